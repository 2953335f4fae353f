"""The days until an event, which may be censored, compared by log-rank or Gehan scores."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import exp1

from ...stats import inversion, logrank, textbook
from ...stats.arrays import Bools, Floats, Ints
from ...stats.frailty import Frailties, FrailtyModel, frailty_hazard
from ...stats.scores import RiskSets
from ..errors import Conflict, Unfit
from ..fields import MAX_DAYS, wrong
from .assumptions import UNLIKE_CENTERS, USUAL_EVENT_SHARE, Aim, Assumptions, Pooled, Reestimated, Worth
from .base import EndpointKind
from .drawing import Cast, Chance, ManyTrials, OutcomeScenario
from .observed import ArmSummary, Content, Observed, Stored
from .sample import Sample
from .scales import BY_CENTER, Measure, Scale, Textbook
from .timeline import DAYS_A_YEAR, Timeline

LEAST_EVENTS = 5
# Schoenfeld's number of events stands if it is within the first share of what is needed, which is under a point of
# power. From the second share on, it is corrected in full. Between them the size moves smoothly from one to the other.
SCHOENFELD_ERRORS = (0.03, 0.05)
LOCAL_LOG_RATIO = 0.01  # So near to no effect, there is nothing to correct.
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


def fitted_frailty(sample: Sample) -> tuple[FrailtyModel, Frailties]:
    model = FrailtyModel(RiskSets(sample.values, sample.event, sample.stratum), sample.center)
    return model, model.fit()


class TimeToEvent(EndpointKind):
    label = "Time to event"
    score_names = ("logrank", "gehan")
    options = ("score_scope", "follow_up", "max_days")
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

    def describe(self) -> str:
        settings = self.settings
        parts = [
            f"Time to event, by {'Gehan' if self._gehan else 'log-rank'} scores{SCOPES[settings.score_scope]}",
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

    def check_margin(self, margin: float, *where: str | int) -> None:
        super().check_margin(margin, *where)
        if self.settings.score_scope not in ("center", "frailty", "stratum"):
            detail = (
                "A margin on times needs the endpoint's score_scope to be stratum, center or frailty. A hazard ratio "
                "averaged over strata and centres lies nearer 1, which flatters non-inferiority."
            )
            raise wrong(detail, *where)

    def warnings(self, sample: Sample, margin: float | None) -> list[str]:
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
        return Content(None, time + 0.0, int(event))  # Adding 0.0 turns −0.0 into 0.0.

    def observed(self, outcomes: Sequence[Stored]) -> Observed:
        times = np.array([outcome.time for outcome in outcomes], dtype=float)
        return Observed(times, np.array([outcome.event == 1 for outcome in outcomes], dtype=bool))

    def cut(self, observed: Observed, days: Ints | Floats) -> Observed:
        later = np.floor(observed.measure) > days
        return Observed(np.where(later, days, observed.measure), observed.event & ~later)

    def exported(self, observed: Observed) -> Sequence[np.ndarray]:
        return [observed.measure, observed.event.astype(int)]

    def risk_sets(self, sample: Sample) -> RiskSets:
        match self.settings.score_scope:
            case "block":
                return RiskSets(sample.values, sample.event, sample.block)
            case "center":
                return RiskSets(sample.values, sample.event, sample.center_and_stratum)
            case "stratum" | "frailty":
                return RiskSets(sample.values, sample.event, sample.stratum)
            case "pooled":
                return RiskSets(sample.values, sample.event)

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

    def drift_per_design_effect(self, sample: Sample, scale: Scale) -> float | None:
        """The design's hazard ratio is the one within a centre, whose own score is the frailty's.

        The mean of any other statistic grows as its covariance with that score.
        """
        if sample.method_version == 1:
            return None
        model, frailties = sample.once(fitted_frailty)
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

    def textbook(self, sample: Sample) -> Iterator[Textbook]:
        cox = textbook.stratified_cox(sample.values, sample.event, sample.treated, sample.center_and_stratum)
        yield Textbook("hazard_ratio", f"Cox, {BY_CENTER}", cox)
        horizon = self.restricted_horizon(sample)
        method = f"Days free of the event up to day {horizon:,.6g}, treatment minus control, by Kaplan-Meier"
        area = textbook.restricted_mean_difference(sample.values, sample.event, sample.treated, horizon)
        yield Textbook("restricted_mean_difference", method, area)

    def summary(self, arm: str, observed: Observed, missing: int) -> ArmSummary:
        return ArmSummary(
            name=arm,
            subjects=len(observed.measure),
            missing=missing,
            events=self.events(observed),
            follow_up=float(observed.measure.sum()),
            median=_median_days(observed),
        )

    def events(self, observed: Observed) -> int:
        return int(observed.event.sum())

    def amounts(self, observed: Observed) -> Floats | Bools:
        return observed.event

    def evidence_count(self, observed: Observed) -> float:
        return self.events(observed)

    def textbook_size(self, assumed: Assumptions, aim: Aim) -> float:
        """This is Schoenfeld's (1983) number of events."""
        return aim.size_at_unit_variance

    def fixed_size(self, assumed: Assumptions, aim: Aim) -> float:
        """Schoenfeld's formula holds for ratios near 1. It is corrected where it would miss the power."""
        schoenfeld = self.textbook_size(assumed, aim)
        if aim.margin is not None or abs(aim.gain) < LOCAL_LOG_RATIO:
            return schoenfeld
        timeline = Timeline.of(assumed, aim.effect, aim.treated_share, self.settings.max_days)
        timeline = timeline or Timeline.with_share(self.event_share(assumed), aim.effect, aim.treated_share)
        needed = logrank.events_needed(
            timeline.fates(), aim.treated_share, aim.block_places, critical=aim.critical, z_for_power=aim.z_for_power
        )
        corrected_part = float(np.interp(abs(needed / schoenfeld - 1), SCHOENFELD_ERRORS, (0, 1)))
        return schoenfeld + corrected_part * (needed - schoenfeld)

    def event_share(self, assumed: Assumptions) -> float:
        return assumed.event_share or USUAL_EVENT_SHARE

    def effective_size(self, assumed: Assumptions, worth: Worth) -> Floats:
        share = self.event_share(assumed)
        if self.settings.score_scope != "center":
            return worth.adjusted * share
        return worth.within_centers * share * _kept_by_risk_sets(assumed, worth, share)

    def sizing_notes(self, assumed: Assumptions) -> list[str]:
        notes = []
        if assumed.centers > 1 and not assumed.event_share:
            notes.append(
                "For the cost of centres, two subjects in three are supposed to have an event. See event_share."
            )
        notes.append(UNLIKE_CENTERS)
        if self._gehan:
            notes.append("This is the size for log-rank scores. Gehan's need more if the hazard ratio is constant.")
        return notes

    def reestimate(self, assumed: Assumptions, pooled: Pooled) -> Reestimated:
        """The hazard is taken to be constant up to `max_days`. Without that, the share with an event so far stands."""
        days, event, longest = pooled.observed.measure, pooled.observed.event, self.settings.max_days
        if self.settings.follow_up == "cutoff" and pooled.days_in_trial is not None:
            days = np.where(pooled.follow_up_over, days, np.clip(pooled.days_in_trial, 0, longest or np.inf))
        if event.sum() < LEAST_EVENTS or not days.any():
            raise Conflict(f"A re-estimate needs {LEAST_EVENTS} events.")
        hazard = float(event.sum() / days.sum())
        share = -math.expm1(-hazard * longest) if longest else float(event.mean())
        so_far = "" if longest else ", and with no max_days suppose no more follow-up than so far"
        note = f"The pooled rate does not change the events needed. The subjects follow from it{so_far}."
        return Reestimated(
            assumed.model_copy(update={"event_share": max(share, 0.0001)}), hazard * DAYS_A_YEAR, (note,)
        )

    def draw(self, scenario: OutcomeScenario, cast: Cast, chance: Chance) -> Observed:
        hazard = math.log(2) / scenario.median_days * np.exp(np.clip(cast.level, -50, 50)) * cast.effect
        fails = chance.exponential() / hazard
        leaves = (
            chance.rng.standard_exponential(chance.shape) * DAYS_A_YEAR / max(-math.log1p(-scenario.dropout), 1e-12)
        )
        leaves = np.minimum(leaves, min(scenario.follow_up_days, self.settings.max_days or MAX_DAYS))
        return Observed(np.ceil(np.minimum(fails, leaves)), fails <= leaves)

    def as_records(self, observed: Observed) -> list[dict[str, Any]]:
        """A design that follows subjects to the cut-off must be told that a censored subject's follow-up has ended."""
        censored = {"event": False, "ended": True} if self.settings.follow_up == "cutoff" else {"event": False}
        outcomes = zip(observed.measure.tolist(), observed.event.tolist(), strict=True)
        return [{"time": time, "event": True} if event else {"time": time, **censored} for time, event in outcomes]

    def batch_scores(self, observed: Observed, trials: ManyTrials) -> Floats:
        scope = self.settings.score_scope
        group = {"block": trials.block, "center": trials.center}.get(scope, trials.trial)
        if scope != "pooled":
            group = group * trials.strata + trials.stratum
        risk_sets = RiskSets(observed.measure, observed.event, group)
        if not self._frailty:
            return risk_sets.scores(gehan=self._gehan)
        present, center = np.unique(trials.center, return_inverse=True)
        model = FrailtyModel(risk_sets, center, np.unique(present // trials.centers, return_inverse=True)[1])
        return model.scores(model.fit())


def _kept_by_risk_sets(assumed: Assumptions, worth: Worth, event_share: float) -> Floats:
    """The share of the information inside centres that is left when each centre has its own risk sets.

    An event among r subjects at risk is worth 1 − 1/r. This averages that over centres whose sizes are Poisson.
    Entry is staggered, so half of those with no event are supposed to be censored while the events are happening.
    """
    groups = assumed.blocks_within or assumed.centers
    at_start = np.maximum(worth.analysed / groups, 1e-3)
    left_at_end = max((1 - event_share) / 2, 1e-9)
    lost = (exp1(at_start) - exp1(at_start * left_at_end) - math.log(left_at_end)) / (1 - left_at_end)
    kept = (at_start - lost) / (at_start + np.expm1(-at_start))
    return 1 - (1 - kept) * (1 - 1 / groups)


def _median_days(observed: Observed) -> float | None:
    """The first time at which the Kaplan-Meier curve is at a half or less."""
    if not observed.event.any():
        return None
    risk_sets = RiskSets(observed.measure, observed.event)
    reached = risk_sets.time[risk_sets.kaplan_meier() <= 0.5 + 1e-12]
    return float(reached[0]) if len(reached) else None
