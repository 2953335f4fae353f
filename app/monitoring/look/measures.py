"""Which effect a look estimates, and the test to invert for it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...stats import frailty, inversion, ordinal, risks
from ...stats.inversion import Inversion
from ...stats.statistic import ZERO_VARIANCE, Statistic
from ...stats.ties import tie_jump
from ..design import Design
from .dataset import LEAST_ARM_INFORMATION, DataSet
from .results import RATIOS, Measure

# By how far z jumps at a tie: when ranks lie on a grid, and when the grid is too coarse for a shift to mean much.
GRID_JUMP, COARSE_JUMP = 0.25, 2.0


class Scale(NamedTuple):
    measure: Measure
    test: Inversion | None
    """None when the adjustment terms explain the arm, so that the data say nothing of the effect."""
    sign: int = 1
    """−1 where higher scores make the measure lower."""
    resolution: float = 0.0
    """A search that ends this near to 0 has found the step that ties make there."""

    def internal(self, clinical: float) -> float:
        """The effect that `test` takes, for this one on the clinical scale."""
        return self.sign * math.log(clinical) if self.measure in RATIOS else clinical

    def clinical(self, effect: float | None) -> float | None:
        if effect is None:
            return None
        if abs(effect) < self.resolution:
            return 0.0
        if self.measure in RATIOS:
            return math.exp(self.sign * effect)
        return min(max(effect, -1.0), 1.0) if self.measure == "risk_difference" else effect


def measure_of(design: Design) -> Measure:
    """Heavily tied ranks get win odds in place of a shift, which only the data can show."""
    kinds: dict[str, Measure] = {"time_to_event": "hazard_ratio", "binary": "risk_difference", "ordinal": "odds_ratio"}
    return kinds.get(design.endpoint.type, "location_shift" if design.endpoint.score == "rank" else "mean_difference")


def scale_of(data: DataSet, chosen: Measure | None = None) -> Scale:
    """`chosen` holds a part of a look to the measure that the whole of it has."""
    measure, fit, null = measure_of(data.design), data.fit, data.statistic
    if data.design.margin is not None:  # it is on that scale, however many values tie
        chosen = measure
    if data.method_version > 1 and data.arm_information >= LEAST_ARM_INFORMATION:
        if measure == "location_shift":
            return _for_ranks(data, chosen)
        if measure == "risk_difference":
            return Scale(measure, risks.risk_difference(fit, null, data.values))
        if measure == "odds_ratio":
            return Scale(measure, ordinal.odds_ratio(fit, null, data.values))
        if data.design.endpoint.score_scope == "frailty":
            return Scale(measure, frailty.frailty_hazard(fit, null, data.frailty_model, data.frailties), -1)
    return Scale(measure, data.inversion, -1 if measure == "hazard_ratio" else 1)


def _for_ranks(data: DataSet, chosen: Measure | None) -> Scale:
    jump = tie_jump(data.values, float(data.treated.mean()))
    if chosen == "location_shift" or (jump < COARSE_JUMP and not chosen):
        grid = float(np.median(np.diff(np.unique(data.values)))) if jump > GRID_JUMP else 0.0
        shift = inversion.rank_shift(data.fit, data.values, grid=grid)
        critical = data.design.boundary.nominal_critical
        lower, upper = shift.effects_between(-critical, critical) if grid else (None, None)
        if chosen or lower is None or upper is None or upper - lower > grid / 100:
            return Scale("location_shift", shift, resolution=2 * shift.tolerance * (jump > 0))
    return Scale("win_odds", ordinal.win_odds(data.fit, data.statistic, data.values), data.design.endpoint.direction)


def statistic_at_margin(data: DataSet, scale: Scale) -> Statistic:
    """The inverted test at the design's margin. With none, it is the look's own statistic."""
    null, margin = data.statistic, data.design.margin
    if margin is None or null.z is None:
        return null
    if scale.test is None:
        return replace(null, z=None)
    score, variance = scale.test.moments(scale.internal(margin))
    z = score / variance**0.5 if variance > ZERO_VARIANCE * null.variance else None
    return replace(null, score=score, variance=variance, z=z)
