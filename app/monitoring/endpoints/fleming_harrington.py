"""A time to an event, compared by log-rank scores that weight early, middle or late events most."""

import math

from ...stats.arrays import Floats, Ints
from ...stats.scores import RiskSets
from ...stats.weighted_logrank import Ahead, Growth, WeightedSets, information_growth
from ..fields import wrong
from .observed import Observed
from .sample import Sample
from .time_to_event import WITHIN, TimeToEvent

AGAINST_THE_MEAN = (
    "The weighted test and the restricted mean favour different arms. Late weights can favour an arm that is never "
    "better, so read the curves before acting on the test."
)


class FlemingHarrington(TimeToEvent):
    effect_name = "a weighted hazard ratio"

    @property
    def _powers(self) -> tuple[float, float]:
        rho, gamma = self.settings.weights or (0.0, 0.0)
        return rho, gamma

    @property
    def _scores_name(self) -> str:
        return "Fleming-Harrington ({:g}, {:g})".format(*self._powers)

    def check_settings(self) -> None:
        if self.settings.weights is None:
            raise wrong("Give weights as [rho, gamma], such as [0, 1] for an effect that comes late.", "weights")
        if not any(self._powers):
            raise wrong("With the weights [0, 0], this is the log-rank test. Choose the score logrank.", "weights")
        self._check_risk_sets_are_large()

    def check_margin(self, margin: float, *where: str | int) -> None:
        detail = (
            "A margin cannot be tested with Fleming-Harrington weights, which would discount harm at the times that "
            "they weight least. Choose the score logrank."
        )
        raise wrong(detail, *where)

    def warnings(self, sample: Sample, margin: float | None) -> list[str]:
        warnings, z = super().warnings(sample, margin), sample.statistic.z or 0.0
        _, gamma = self._powers
        if gamma and abs(z) > 1 and z * self.restricted_mean_difference(sample).estimate < 0:
            warnings.append(AGAINST_THE_MEAN)
        return warnings

    def _risk_sets_of(self, days: Floats, observed: Observed, group: Ints | None) -> RiskSets:
        return WeightedSets(days, observed.event, self._powers, group)

    @property
    def effect_is_weighted(self) -> bool:
        return True

    @property
    def averaged_over(self) -> str:
        return f"{WITHIN[self.settings.score_scope]}, with each event weighted by its {self._scores_name} weight"

    @property
    def events_count_equally(self) -> bool:
        return False

    def information_growth(self, sample: Sample, ahead: Ahead) -> Growth:
        return information_growth(sample.values, sample.event, self._powers, ahead, self.settings.max_days or math.inf)

    @property
    def sized_by_simulation(self) -> bool:
        return True
