"""The measures in which an effect is given, and how each relates to the test that is inverted for it."""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

from ...stats.inversion import Inversion
from ...stats.statistic import ZERO_VARIANCE, Statistic
from ...stats.textbook import Wald

Measure = Literal[
    "mean_difference",
    "location_shift",
    "risk_difference",
    "risk_ratio",
    "hazard_ratio",
    "subdistribution_hazard_ratio",
    "rate_ratio",
    "odds_ratio",
    "win_odds",
    "win_ratio",
]
SupportiveMeasure = Literal[Measure, "restricted_mean_difference"]
RATIOS = (
    "hazard_ratio",
    "odds_ratio",
    "win_odds",
    "risk_ratio",
    "subdistribution_hazard_ratio",
    "rate_ratio",
    "win_ratio",
)
# These compare the chances of doing better, so above 1 is a benefit whichever way the outcome is better.
WINS = ("win_odds", "win_ratio")
ESTIMANDS: dict[Measure, str] = {
    "mean_difference": "The mean outcome on treatment minus that on control",
    "location_shift": "The shift in outcome, treatment minus control, that makes the arms' ranks alike",
    "risk_difference": "The proportion with the outcome on treatment minus that on control",
    "risk_ratio": "The proportion with the outcome on treatment over that on control",
    "hazard_ratio": "The hazard on treatment over that on control",
    "subdistribution_hazard_ratio": (
        "The hazard of the event's cumulative incidence on treatment over that on control, "
        "with those who had a competing event still counted as free of it"
    ),
    "rate_ratio": "The rate of events during follow-up on treatment over that on control",
    "odds_ratio": "The odds of a higher level on treatment over those on control, common to every cut of the scale",
    "win_odds": "The odds that a treated subject does better than a control, with ties counted half each way",
    "win_ratio": "The pairs in which the treated subject does better than the control, over those in which worse",
}
BY_CENTER = "stratified by centre and any stratum"


class Scale(NamedTuple):
    """A measure on the clinical scale, with the test whose inversion estimates it."""

    measure: Measure
    test: Inversion | None
    """This is None when the adjustment terms explain the arm, so that the data say nothing of the effect."""
    sign: int = 1
    """This is −1 where higher scores make the measure lower."""
    resolution: float = 0.0
    """A search that ends this near to 0 has found the step that ties make there."""

    def internal(self, clinical: float) -> float:
        """The effect that `test` takes, for this one on the clinical scale."""
        return self.sign * math.log(clinical) if self.measure in RATIOS else clinical

    def clinical(self, effect: float | None) -> float | None:
        """The effect on the clinical scale, for this one of `test`."""
        if effect is None:
            return None
        if abs(effect) < self.resolution:
            return 0.0
        if self.measure in RATIOS:
            return math.exp(self.sign * effect)
        return min(max(effect, -1.0), 1.0) if self.measure == "risk_difference" else effect

    def statistic_at(self, margin: float, null: Statistic) -> Statistic:
        """The test that the effect equals this margin. `null` is the test of no effect on the same data."""
        if self.test is None:
            return replace(null, z=None)
        score, variance = self.test.moments(self.internal(margin))
        z = score / variance**0.5 if variance > ZERO_VARIANCE * null.variance else None
        return replace(null, score=score, variance=variance, z=z)


class Textbook(NamedTuple):
    """A conventional analysis that is shown beside the test, and decides nothing."""

    measure: SupportiveMeasure
    method: str
    result: Wald | None
