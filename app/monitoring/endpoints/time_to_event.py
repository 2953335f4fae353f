"""The days until an event, which may be censored, compared by log-rank or Gehan scores.

A competing event ends follow-up, so these scores compare the event's cause-specific hazard. `gray.py` and
`fleming_harrington.py` subclass this kind with risk sets of their own.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...stats import inversion, textbook
from ...stats.arrays import Bools, Floats, Ints
from ...stats.frailty import Frailties, FrailtyModel, frailty_hazard
from ...stats.scores import RiskSets
from ...stats.textbook import Wald
from ..errors import Invalid, Unfit
from ..fields import wrong
from . import time_drawing
from .curves import Quantity
from .drawing import Cast, Chance, ManyTrials, OutcomeScenario
from .observed import ArmSummary, Content, Observed, Stored
from .sample import Sample
from .scales import BY_CENTER, Measure, Scale, Textbook
from .time_sizing import SizedByEvents
from .times import Times, competing_in, days_without_event, median_days

UNLIKE_COMPETING_Z = 1.96
# For each `score_scope`: how a design's scores are described, and which hazard ratio they estimate.
SCOPES = {
    "pooled": "",
    "block": " inside each block",
    "stratum": " inside each stratum",
    "center": " inside each centre and stratum",
    "frailty": " with a frailty for each centre",
}
WITHIN = {
    "pooled": "averaged over follow-up, centres and any strata",
    "block": "within a block, averaged over follow-up and the centres that share a block",
    "stratum": "within a stratum, averaged over follow-up and centres",
    "center": "within a centre and any stratum, averaged over follow-up",
    "frailty": "within a centre and any stratum, averaged over follow-up",
}
COMPETING_DIFFER = "Competing events come at a"


def _competing_cox(sample: Sample) -> Wald | None:
    return textbook.stratified_cox(
        sample.values, competing_in(sample.observed), sample.treated, sample.center_and_stratum
    )


def _competing_warnings(sample: Sample) -> list[str]:
    """The arms are compared by a log-rank test of the competing event, which an arm with none does not upset."""
    competing, treated = competing_in(sample.observed), sample.treated
    if not competing.any():
        return []
    z = sample.fit.statistic(RiskSets(sample.values, competing).scores(gehan=False)).z
    if z is None or abs(z) < UNLIKE_COMPETING_Z:
        return []
    return [
        f"{COMPETING_DIFFER} {'lower' if z > 0 else 'higher'} rate on treatment, with "
        f"{competing[treated].sum():,} there and {competing[~treated].sum():,} on control. A subject who has one can "
        "no longer have the event, so fewer events need not be a benefit. Read the curves of both."
    ]


def _empty_arm_warnings(sample: Sample) -> list[str]:
    """The interval takes its variance from the other arm's events, so it can be far tighter than an exact one."""
    if not inversion.eventless_arm(sample.event, sample.treated):
        return []
    on_treatment, on_control = (int(sample.event[arm].sum()) for arm in (sample.treated, ~sample.treated))
    return [
        f"The subjects with an event are {on_treatment:,} on treatment and {on_control:,} on control. The hazard ratio "
        "has no finite estimate, and its one limit may claim far too much."
    ]


def fitted_frailty(sample: Sample) -> tuple[FrailtyModel, Frailties]:
    model = FrailtyModel(RiskSets(sample.values, sample.event, sample.stratum), sample.center)
    return model, model.fit()


class TimeToEvent(SizedByEvents):
    label = "Time to event"
    score_names = ("logrank", "gehan", "gray", "fleming_harrington")
    options = ("score_scope", "follow_up", "max_days", "weights")
    record_fields = ("time", "event")
    value_type = None
    timed = True
    effect_name = "a hazard ratio"
    effect_meaning = "treatment over control"
    effect_is_ratio = True
    effect_sign = -1

    @property
    def _gehan(self) -> bool:
        return self.settings.score == "gehan"

    @property
    def _frailty(self) -> bool:
        return self.settings.score_scope == "frailty"

    @property
    def _scores_name(self) -> str:
        return "Gehan" if self._gehan else "log-rank"

    def describe(self) -> str:
        settings = self.settings
        parts = [
            f"Time to event, by {self._scores_name} scores{SCOPES[settings.score_scope]}",
            "longer is better" if settings.better == "higher" else "shorter is better",
        ]
        if settings.max_days:
            parts.append(f"followed for at most {settings.max_days:,g} days")
        if settings.follow_up == "cutoff":
            parts.append("at risk until the cut-off unless an event or a loss is reported")
        return "; ".join(parts)

    def check_settings(self) -> None:
        if self._frailty and self._gehan:
            raise wrong("A frailty goes with log-rank scores only.", "score_scope")
        if self.settings.weights is not None:
            raise wrong("Only the score fleming_harrington takes weights.", "weights")

    def _check_risk_sets_are_large(self) -> None:
        """This is for scores whose weights come from a Kaplan-Meier curve of each risk set."""
        if self.settings.score_scope not in ("pooled", "stratum"):
            detail = (
                f"The score {self.settings.score} takes the score_scope pooled or stratum. Its weights come from a "
                "Kaplan-Meier curve, for which a block or a centre is too small, and it has no frailty."
            )
            raise wrong(detail, "score_scope")

    def check_margin(self, margin: float, *where: str | int) -> None:
        super().check_margin(margin, *where)
        if self.settings.score_scope not in ("center", "frailty", "stratum"):
            detail = (
                "A margin on times needs the endpoint's score_scope to be stratum, center or frailty. A hazard ratio "
                "averaged over strata and centres lies nearer 1, which flatters non-inferiority."
            )
            raise wrong(detail, *where)

    def warnings(self, sample: Sample, margin: float | None) -> list[str]:
        return self._margin_warnings(sample, margin) + _empty_arm_warnings(sample) + _competing_warnings(sample)

    def _margin_warnings(self, sample: Sample, margin: float | None) -> list[str]:
        if margin is None or self.settings.score_scope != "stratum":
            return []
        if sample.stratum.max() == sample.center_and_stratum.max():  # No stratum has more than one centre.
            return []
        return [
            "The margin is tested on the hazard ratio within a stratum, averaged over centres. Where centres differ, "
            "that lies nearer 1 than the ratio within a centre, so a margin meant for that ratio is too easily met."
        ]

    def content(self, record: Mapping[str, Any]) -> Content:
        time, event = record.get("time"), record.get("event")
        if record.get("value") is not None:
            raise Unfit("value", "This endpoint's outcome is a time and an event, not a value.")
        if time is None or event is None:
            raise Unfit("time" if time is None else "event", "Give both time and event, or missing: true.")
        if event and record.get("competing"):
            raise Unfit("competing", "A time ends in the event or in a competing event, not both. Give the first.")
        # Adding 0.0 turns −0.0 into 0.0.
        return Content(time=time + 0.0, event=int(event), competing=True if record.get("competing") else None)

    @property
    def optional_fields(self) -> tuple[str, ...]:
        return ("competing",)

    def observed(self, outcomes: Sequence[Stored]) -> Observed:
        return Times(
            np.array([outcome.time for outcome in outcomes], dtype=float),
            np.array([outcome.event == 1 for outcome in outcomes], dtype=bool),
            np.array([outcome.competing == 1 for outcome in outcomes], dtype=bool),
        )

    def cut(self, observed: Observed, days: Ints | Floats) -> Observed:
        later = np.floor(observed.measure) > days
        return Times(np.where(later, days, observed.measure), observed.event & ~later, competing_in(observed) & ~later)

    def exported_fields(self, observed: Observed) -> tuple[str, ...]:
        """Data with no competing event have no column for one."""
        return (*self.record_fields, "competing") if competing_in(observed).any() else self.record_fields

    def exported(self, observed: Observed) -> Sequence[np.ndarray]:
        columns = {"time": observed.measure, "event": observed.event.astype(int)}
        columns["competing"] = competing_in(observed).astype(int)
        return [columns[name] for name in self.exported_fields(observed)]

    def _risk_sets_of(self, days: Floats, observed: Observed, group: Ints | None) -> RiskSets:
        return RiskSets(days, observed.event, group)

    def risk_sets(self, sample: Sample) -> RiskSets:
        group: Ints | None
        match self.settings.score_scope:
            case "block":
                group = sample.block
            case "center":
                group = sample.center_and_stratum
            case "stratum" | "frailty":
                group = sample.stratum
            case "pooled":
                group = None
        return self._risk_sets_of(sample.values, sample.observed, group)

    def scores(self, sample: Sample) -> Floats:
        if self._frailty:
            model, frailties = sample.once(fitted_frailty)
            return model.scores(frailties)
        return sample.once(self.risk_sets).scores(gehan=self._gehan)

    @property
    def measure(self) -> Measure:
        return "hazard_ratio"

    def scale(self, sample: Sample, chosen: Measure | None, critical: float) -> Scale:
        if self._frailty:
            test = frailty_hazard(sample.fit, sample.statistic, *sample.once(fitted_frailty))
        else:
            infinite = inversion.eventless_arm(sample.event, sample.treated) if sample.method_version > 1 else 0
            risk_sets = sample.once(self.risk_sets)
            test = inversion.hazard(sample.fit, sample.statistic, risk_sets, gehan=self._gehan, infinite=infinite)
        return Scale(self.measure, test, self.effect_sign)

    def _design_model(self, sample: Sample) -> tuple[FrailtyModel, Frailties]:
        """The model in which the design's ratio is the one within a centre, fitted with no effect."""
        return sample.once(fitted_frailty)

    def drift_per_design_effect(self, sample: Sample, scale: Scale) -> float | None:
        """The design's hazard ratio is the one within a centre, whose own score is the frailty's.

        The mean of any other statistic grows as its covariance with that score.
        """
        if sample.method_version == 1:
            return None
        model, frailties = self._design_model(sample)
        weighted = sample.fit.blocks.subject_weight * sample.statistic.residuals / sample.statistic.variance**0.5
        return max(float(weighted @ model.scores(frailties)), 0.0)

    @property
    def averaged_over(self) -> str:
        return WITHIN[self.settings.score_scope]

    @property
    def found_by_search(self) -> bool:
        return self._frailty

    def restricted_horizon(self, sample: Sample) -> float:
        """The last day to which both arms have been followed."""
        longest = (float(sample.values[arm].max()) for arm in (sample.treated, ~sample.treated))
        return min(*longest, self.settings.max_days or math.inf)

    def restricted_mean_difference(self, sample: Sample) -> Wald:
        horizon = self.restricted_horizon(sample)
        if competing_in(sample.observed).any():
            return days_without_event(sample.values, sample.observed, sample.treated, horizon)
        return textbook.restricted_mean_difference(sample.values, sample.event, sample.treated, horizon)

    def textbook(self, sample: Sample) -> Iterator[Textbook]:
        cox = textbook.stratified_cox(sample.values, sample.event, sample.treated, sample.center_and_stratum)
        days = f"Days free of the event up to day {self.restricted_horizon(sample):,.6g}, treatment minus control"
        if competing_in(sample.observed).any():
            yield Textbook("hazard_ratio", f"Cause-specific Cox, {BY_CENTER}", cox)
            yield Textbook("hazard_ratio", f"Of the competing event: Cox, {BY_CENTER}", _competing_cox(sample))
            method = f"{days}, by Aalen-Johansen. Days after a competing event count as free of it"
        else:
            yield Textbook("hazard_ratio", f"Cox, {BY_CENTER}", cox)
            method = f"{days}, by Kaplan-Meier"
        yield Textbook("restricted_mean_difference", method, self.restricted_mean_difference(sample))

    def curve_quantities(self, observed: Observed) -> Sequence[Quantity]:
        return ("risk", "competing_risk") if competing_in(observed).any() else ("risk",)

    def summary(self, arm: str, observed: Observed, missing: int) -> ArmSummary:
        return ArmSummary(
            name=arm,
            subjects=len(observed.measure),
            missing=missing,
            events=self.events(observed),
            follow_up=float(observed.measure.sum()),
            median=median_days(observed),
            competing=int(competing_in(observed).sum()) or None,
        )

    def events(self, observed: Observed) -> int:
        return int(observed.event.sum())

    def amounts(self, observed: Observed) -> Floats | Bools:
        return observed.event

    def evidence_count(self, observed: Observed) -> float:
        return self.events(observed)

    def check_scenario(self, scenario: OutcomeScenario, effect: float) -> None:
        if scenario.competing_effect != 1 and scenario.competing_median_days is None:
            raise Invalid.at("/competing_effect", "An effect on competing events needs competing_median_days.")

    def _event_days(self, scenario: OutcomeScenario, cast: Cast, chance: Chance) -> time_drawing.EventDays:
        return time_drawing.by_cause(scenario, cast, chance)

    def draw(self, scenario: OutcomeScenario, cast: Cast, chance: Chance) -> Observed:
        return time_drawing.followed(self._event_days(scenario, cast, chance), scenario, chance, self.settings.max_days)

    def as_records(self, observed: Observed) -> list[dict[str, Any]]:
        """A design that follows subjects to the cut-off must be told that a censored subject's follow-up has ended."""
        censored = {"event": False, "ended": True} if self.settings.follow_up == "cutoff" else {"event": False}
        endings = [censored, {"event": True}, {"event": False, "competing": True}]
        outcomes = zip(observed.measure.tolist(), (observed.event + 2 * competing_in(observed)).tolist(), strict=True)
        return [{"time": time, **endings[ending]} for time, ending in outcomes]

    def batch_scores(self, observed: Observed, trials: ManyTrials) -> Floats:
        scope = self.settings.score_scope
        group = {"block": trials.block, "center": trials.center}.get(scope, trials.trial)
        if scope != "pooled":
            group = group * trials.strata + trials.stratum
        risk_sets = self._risk_sets_of(observed.measure, observed, group)
        if not self._frailty:
            return risk_sets.scores(gehan=self._gehan)
        present, center = np.unique(trials.center, return_inverse=True)
        model = FrailtyModel(risk_sets, center, np.unique(present // trials.centers, return_inverse=True)[1])
        return model.scores(model.fit())
