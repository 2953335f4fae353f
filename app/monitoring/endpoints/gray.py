"""A time to an event with competing risks, compared by the event's cumulative incidence."""

from collections.abc import Iterator

from ...stats.arrays import Floats, Ints
from ...stats.competing import FineGraySets, fine_gray
from ...stats.frailty import Frailties, FrailtyModel
from ...stats.scores import RiskSets
from ..fields import wrong
from . import time_drawing
from .drawing import Cast, Chance, OutcomeScenario
from .observed import Observed
from .sample import Sample
from .scales import Measure, Textbook
from .time_to_event import TimeToEvent
from .times import competing_in

NOTHING_COMPETES = (
    "No subject has a competing event, so Gray's scores are the log-rank scores. If some had one, check that their "
    "records say competing, and are not only censored."
)
UNLIKE_CENSORING = (
    "Subjects are censored at different rates in the two arms. Gray's score supposes that they are censored alike, so "
    "the test is biased towards fewer events on the arm that loses more. Read the cumulative incidence curves."
)
UNLIKE_CENSORING_Z = 2.58


def _censoring_differs(sample: Sample) -> bool:
    """The arms are compared by a log-rank test of censoring."""
    censored = ~(sample.event | competing_in(sample.observed))
    z = sample.fit.statistic(RiskSets(sample.values, censored).scores(gehan=False)).z
    return z is not None and abs(z) >= UNLIKE_CENSORING_Z


class Gray(TimeToEvent):
    effect_name = "a subdistribution hazard ratio"

    @property
    def _scores_name(self) -> str:
        return "Gray's competing-risk"

    @property
    def needs_competing(self) -> bool:
        return True

    def check_settings(self) -> None:
        super().check_settings()
        self._check_risk_sets_are_large()

    def check_margin(self, margin: float, *where: str | int) -> None:
        if self.settings.score_scope != "stratum":
            detail = (
                "A margin with Gray's score needs the endpoint's score_scope to be stratum. A ratio averaged over "
                "strata lies nearer 1, which flatters non-inferiority."
            )
            raise wrong(detail, *where)
        super().check_margin(margin, *where)

    def warnings(self, sample: Sample, margin: float | None) -> list[str]:
        warnings = super().warnings(sample, margin)
        if not competing_in(sample.observed).any():
            return [*warnings, NOTHING_COMPETES]
        return [*warnings, UNLIKE_CENSORING] if _censoring_differs(sample) else warnings

    def _risk_sets_of(self, days: Floats, observed: Observed, group: Ints | None) -> RiskSets:
        return FineGraySets(days, observed.event, competing_in(observed), group)

    def _design_model(self, sample: Sample) -> tuple[FrailtyModel, Frailties]:
        model = FrailtyModel(self._risk_sets_of(sample.values, sample.observed, sample.stratum), sample.center)
        return model, model.fit()

    @property
    def measure(self) -> Measure:
        return "subdistribution_hazard_ratio"

    def textbook(self, sample: Sample) -> Iterator[Textbook]:
        sets = FineGraySets(sample.values, sample.event, competing_in(sample.observed))
        yield Textbook(self.measure, "Fine and Gray, unadjusted", fine_gray(sets, sample.treated))
        yield from super().textbook(sample)

    @property
    def sized_by_simulation(self) -> bool:
        return True

    def _event_days(self, scenario: OutcomeScenario, cast: Cast, chance: Chance) -> time_drawing.EventDays:
        return time_drawing.by_subdistribution(scenario, cast, chance)
