"""How much information a design gives up to its centres, and what would serve it better.

The figures depend on the block size, so they are closed data wherever the design is a running trial's.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..design import Comparison, Design
from ..endpoints.assumptions import Assumptions
from ..errors import Invalid
from ..records import Randomization
from .information import worth_of

TOLERATED_LOSS = 0.1
SHRINK = (
    "The adjustment shrunk is the better choice: it wins nearly all of that back if the centres are alike, "
    "and has no less power if they differ."
)
FRAILTY = (
    "The score_scope frailty with the adjustment shrunk is the better choice: it wins nearly all of that back if the "
    "centres are alike, and has more power if they differ."
)
FEWER_LISTS = (
    "Fewer lists are the better choice, since each costs about half a subject. If the centres are much alike, "
    "randomize centrally and adjust by shrunk. If they differ widely, keep one list for each centre, with no strata."
)


class Centers(NamedTuple):
    """How a trial's subjects are spread, in the terms of `Assumptions`."""

    centers: int
    blocks_within: int | None

    @classmethod
    def of(cls, design: Design, randomizations: Iterable[Randomization]) -> "Centers":
        """Counts the centres so far, and their lists if no block is shared between centres."""
        places = {
            (row.center, (row.stratum, row.period), row.block if design.block_size else None) for row in randomizations
        }
        centers, lists = len({place[0] for place in places}), len({place[:2] for place in places})
        within_centers = len({place[1:] for place in places}) == len(places)
        if not within_centers or lists <= 1:
            return cls(max(centers, 1), None)
        # With no block ids, each stratum is analysed as one block, which costs what a centre does.
        return cls(centers, lists) if design.block_size else cls(lists, None)


def check_blocks_within(comparison: Comparison, assumed: Assumptions) -> None:
    if assumed.blocks_within is None:
        return
    if not comparison.block_places:
        detail = "blocks_within needs the design's block_size. If block ids will be unknown, give centers instead."
        raise Invalid.at("/blocks_within", detail)
    if assumed.blocks_within < assumed.centers:
        detail = "blocks_within counts a list for each centre and stratum, so it cannot be less than centers."
        raise Invalid.at("/blocks_within", detail)


def in_one_center(assumed: Assumptions) -> Assumptions:
    return assumed.model_copy(update={"centers": 1, "blocks_within": None})


def information_lost(comparison: Comparison, assumed: Assumptions, subjects: float) -> float:
    """The share of their information that this many subjects of the two arms lose, if the centres are alike."""
    if comparison.adjustment.method == "shrunk":  # Centres that are alike are shrunk to nothing.
        comparison = replace(comparison, adjustment=comparison.adjustment.model_copy(update={"method": "none"}))
    kept, whole = (worth_of(comparison, case, np.array([subjects]))[0] for case in (assumed, in_one_center(assumed)))
    return float(np.clip(1 - kept / whole, 0, 1)) if whole > 0 else 0.0


def advice(comparison: Comparison, assumed: Assumptions, lost: float) -> list[str]:
    """Says nothing unless over a tenth of the information is lost. Under minimization there is no other choice."""
    if lost <= TOLERATED_LOSS or comparison.minimized:
        return []
    cost = f"about {lost:.0%} of the information at the last look."
    if assumed.blocks_within is not None:
        lists = f"Comparing subjects only inside the blocks of {assumed.blocks_within:,} lists costs {cost}"
        if comparison.endpoint.score_scope == "center":
            return [f"{lists} Part of that is due to the risk sets, which the score_scope frailty saves. {FEWER_LISTS}"]
        return [f"{lists} {FEWER_LISTS}"]
    needs_frailty = comparison.endpoint.score == "logrank"  # No other score can have one.
    better = FRAILTY if needs_frailty and comparison.endpoint.score_scope != "frailty" else SHRINK
    return [f"Conditioning on {assumed.centers:,} centres costs {cost} {better}"]


def design_advice(design: Design, assumed: Assumptions, randomized: int = 0) -> list[str]:
    """The advice for a design at its planned size. `randomized` counts the subjects that it already has."""
    comparison, planned = design.first_comparison, float(design.schedule.at[-1])
    check_blocks_within(comparison, assumed)
    pair_share = sum(comparison.allocation) / sum(design.counted_shares.values())
    if design.schedule.unit == "blocks":
        subjects = planned * (comparison.block_places or 1)
    elif design.schedule.unit == "events":
        counted = randomized * sum(design.counted_shares.values()) / sum(design.shares.values())
        event_share = design.endpoints[design.timing_endpoint].kind.event_share(assumed) or 1
        subjects = max(planned / event_share, counted) * pair_share
    else:
        subjects = planned * pair_share
    return advice(comparison, assumed, information_lost(comparison, assumed, subjects))
