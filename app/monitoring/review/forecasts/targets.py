"""What a look's target asks of the subjects, in each unit of a schedule."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....stats.arrays import Bools, Ints
from ....stats.recruitment import DRAWS
from ...design import Design
from ...endpoints.follow_up import events_in
from ...look.holds import ROUNDING
from ...records import AnyOutcome, Randomization


class Need(NamedTuple):
    subjects: int
    """The fewest subjects who must have been randomized."""
    outcomes: Ints
    """Draws of how many outcomes must be in. They differ only for blocks, some of which are left unfilled."""


def _places_that_fill_blocks(design: Design, placed: Sequence[Randomization]) -> list[int]:
    """The place in the list of each subject who is the last of a block."""
    members, places = Counter[tuple[str, str | None, str]](), []
    for place, row in enumerate(placed):
        members[row.stratum, row.period, row.block] += 1
        if members[row.stratum, row.period, row.block] == (row.block_size or design.block_size):
            places.append(place)
    return places


def _outcomes_at_least(design: Design, target: int) -> int:
    """How many of the first `target` subjects randomized must have an outcome."""
    if target == design.schedule.at[-1]:
        return target
    return max(math.ceil(target * (1 - design.schedule.max_awaited) - ROUNDING), 1)


def is_reached(
    design: Design, placed: Sequence[Randomization], outcomes: Sequence[AnyOutcome | None], target: int
) -> bool:
    """The subjects are those who count towards the schedule, in order of entry."""
    unit = design.schedule.unit
    if unit == "events":
        return sum(events_in(outcome) for outcome in outcomes if outcome) >= target
    known = [row for row, outcome in zip(placed, outcomes, strict=True) if outcome]
    if unit == "blocks":
        return len(_places_that_fill_blocks(design, known)) >= target
    if unit == "subjects":
        return len(known) >= target
    among_first = sum(1 for outcome in outcomes[:target] if outcome)
    return len(placed) >= target and among_first >= _outcomes_at_least(design, target)


def _for_blocks(design: Design, placed: Sequence[Randomization], target: int, random: np.random.RandomState) -> Need:
    """Each list of blocks, other than the one that meets the target, may have a block that is partly filled."""
    filling = _places_that_fill_blocks(design, placed)
    if len(filling) >= target:
        return Need(filling[target - 1] + 1, np.full(DRAWS, filling[target - 1] + 1))
    size = len(placed) / math.fsum(1 / (row.block_size or design.block_size or 1) for row in placed)
    blocks = {(row.stratum, row.period, row.block) for row in placed}
    within_centers = len({(row.stratum, row.period, row.block, row.center) for row in placed}) == len(blocks)
    lists = {(row.stratum, row.center if within_centers else "") for row in placed}
    unfilled = random.randint(round(size), size=(DRAWS, len(lists) - 1)).sum(axis=1)
    fewest = max(round(target * size), len(placed) + 1)
    return Need(fewest, np.maximum(round(target * size) + unfilled, fewest))


def need_of(
    design: Design, placed: Sequence[Randomization], is_in: Bools, target: int, random: np.random.RandomState
) -> Need:
    """What a look that is yet to be reached needs, if it is not by events."""
    if design.schedule.unit == "randomized":
        return Need(target, np.full(DRAWS, _outcomes_at_least(design, target)))
    if design.schedule.unit == "subjects":
        return Need(target, np.full(DRAWS, target))
    need = _for_blocks(design, placed, target, random)
    return Need(need.subjects, np.maximum(need.outcomes, is_in.sum() + 1))
