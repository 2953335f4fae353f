"""What a fixed-size trial needs, and how much of that a look has once blocks and centres have taken their part."""

import math

import numpy as np

from ...stats.arrays import Floats
from ..design import Comparison
from ..endpoints.assumptions import Aim, Assumptions, Worth


def size_with_one_look(comparison: Comparison, assumed: Assumptions, effect: float) -> float:
    """The analysed subjects of the two arms, or for times the events, with one look and no cost of centres."""
    aim = Aim(
        effect=effect,
        margin=comparison.margin,
        gain=comparison.gain(effect),
        treated_share=comparison.treated_share,
        critical=comparison.boundary.nominal_critical,
        power=assumed.power,
    )
    return comparison.kind.fixed_size(assumed, aim)


def worth_of(comparison: Comparison, assumed: Assumptions, subjects: Floats) -> Floats:
    """What this many subjects of the two arms are worth, in the unit of `size_with_one_look`.

    Each block, each further centre with a subject in it, and each covariate takes one degree of freedom. Blocks
    give theirs back, by being balanced.
    """
    adjustment, centers, analysed = comparison.adjustment, assumed.centers, subjects * (1 - assumed.missing)
    occupied = centers * -np.expm1(analysed * math.log1p(-1 / centers)) if centers > 1 else np.ones(len(subjects))
    spent = np.full(len(subjects), float(len(adjustment.record_covariates)))
    if adjustment.by_center:
        spent += occupied - 1
    places = comparison.block_places
    if places and places > 1:
        blocks = subjects / places * (1 - assumed.missing**places)
        adjusted = (analysed - blocks - spent) * places / (places - 1)
    else:
        adjusted = analysed - spent
    return comparison.kind.effective_size(assumed, Worth(analysed, occupied, adjusted, spent))
