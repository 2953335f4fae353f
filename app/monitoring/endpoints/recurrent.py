"""Events that a subject can have many times, such as admissions, compared by their rate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...stats import counts, inversion, maturing
from ...stats.arrays import Bools, Floats, Ints
from ...stats.weighted_logrank import Growth
from ..errors import Conflict, Invalid, Unfit
from ..fields import MAX_DAYS
from .assumptions import UNLIKE_CENTERS, Aim, Assumptions, Pooled, Reestimated, Worth, required
from .base import EndpointKind
from .curves import Quantity
from .drawing import Cast, Chance, ManyTrials, OutcomeScenario
from .observed import ArmSummary, Content, Observed, Stored
from .recurrences import Recurrences
from .sample import Sample
from .scales import Measure, Scale, Textbook
from .timeline import DAYS_A_YEAR

LEAST_EVENTS = 5
# The arms are said to differ in their deaths, or their follow-up, below this two-sided p-value. It is lenient because
# the bias is there before the difference is proved.
UNLIKE_ARMS_P = 0.1
UNLIKE_ARMS_Z = 1.645
MOST_SIMULATED_MEAN = 100.0
DEATHS_DIFFER = "Deaths differ between the arms"


def recurrences(observed: Observed) -> Recurrences:
    assert isinstance(observed, Recurrences)
    return observed


def deaths_differ(observed: Recurrences, treated: Bools) -> bool:
    """Whether the deaths are shared between the arms unlike their days of follow-up, by an exact binomial test."""
    days, deaths = observed.measure, int(observed.died.sum())
    if not (deaths and days.any()):
        return False
    share = float(days[treated].sum() / days.sum())
    return counts.binomial_p(int(observed.died[treated].sum()), deaths, share) < UNLIKE_ARMS_P


def _sparse_arm_warnings(observed: Recurrences, treated: Bools) -> list[str]:
    """An arm with next to no events sets the interval's width, however many the other has."""
    on_treatment, on_control = (int((observed.count[arm] > 0).sum()) for arm in (treated, ~treated))
    if min(on_treatment, on_control) >= LEAST_EVENTS:
        return []
    counted = f"The subjects with an event are {on_treatment:,} on treatment and {on_control:,} on control."
    if on_treatment and on_control:
        return [f"{counted} With so few on an arm, the rate ratio's interval may be too narrow."]
    return [f"{counted} The rate ratio has no finite estimate, and its one limit may claim too much."]


def _exposure(sample: Sample) -> counts.Exposure:
    return recurrences(sample.observed).exposure()


def _mean_follow_up(days: Floats, over: Bools, longest: float | None) -> float:
    """The days for which a subject will have been followed in the end, if deaths and losses keep their rate."""
    if not longest:
        return float(days.mean())
    leaving = float((over & (days < longest)).sum() / np.minimum(days, longest).sum())
    return max(-math.expm1(-leaving * longest) / leaving, 1.0) if leaving else longest


class Recurrent(EndpointKind):
    label = "Recurrent events"
    score_names = ("negative_binomial", "mean_function")
    options = ("max_days",)
    record_fields = ("time", "count")
    value_type = None
    timed = True
    timed_outcome = "a count over follow-up"
    effect_name = "a rate ratio"
    effect_meaning = "treatment over control"
    effect_is_ratio = True
    effect_sign = 1

    @property
    def _damped(self) -> bool:
        return self.settings.score == "negative_binomial"

    @property
    def events_recur(self) -> bool:
        return True

    def describe(self) -> str:
        parts = [
            f"Recurrent events, by {'negative binomial' if self._damped else 'mean function'} scores",
            "more are better" if self.settings.better == "higher" else "fewer are better",
        ]
        if self.settings.max_days:
            parts.append(f"followed for at most {self.settings.max_days:,g} days")
        return "; ".join(parts)

    # Records

    @property
    def optional_fields(self) -> tuple[str, ...]:
        return ("event_days", "competing")

    def content(self, record: Mapping[str, Any]) -> Content:
        time, count, days = record.get("time"), record.get("count"), record.get("event_days")
        for name in ("value", "event"):
            if record.get(name) is not None:
                raise Unfit(name, f"This endpoint's outcome is a time with a count or event_days. Leave out {name}.")
        if time is None:
            raise Unfit("time", "Give time, the days of follow-up, or missing: true.")
        if days is None and count is None:
            raise Unfit("count", "Give event_days or count, which is 0 for a subject with no event, or missing: true.")
        if days is not None:
            if count is not None and count != len(days):
                raise Unfit("count", "The count is not the number of event_days.")
            if max(days, default=0) > time:
                raise Unfit("event_days", "An event is after the end of follow-up. No day can be later than time.")
            count, days = len(days), tuple(sorted(day + 0.0 for day in days))
        # No events are stored one way, however they were sent. Adding 0.0 turns −0.0 into 0.0.
        return Content(
            time=time + 0.0, count=count, event_days=days if count else (), competing=record.get("competing") or None
        )

    def check_can_be_cut(self, content: Content) -> None:
        if content.count and content.event_days is None:
            raise Unfit(
                "event_days", "Looks by events have a cut-off, which a count alone cannot take. Give event_days."
            )

    def observed(self, outcomes: Sequence[Stored]) -> Recurrences:
        return Recurrences.from_stored(outcomes)

    def cut(self, observed: Observed, days: Ints | Floats) -> Recurrences:
        return recurrences(observed).cut(days)

    def exported_fields(self, observed: Observed) -> tuple[str, ...]:
        return (*self.record_fields, *self.optional_fields)

    def exported(self, observed: Observed) -> Sequence[np.ndarray]:
        events = recurrences(observed)
        days = np.array([";".join(f"{day:.15g}" for day in days) for days in events.lists_of_days()], dtype=object)
        return [events.measure, events.count, np.where(events.dated, days, ""), events.died.astype(int)]

    # The test and the effect

    def _model(self, sample: Sample, log_ratio: float) -> counts.CountModel:
        count = sample.observed.event_counts.astype(float)
        return counts.with_offset(count, sample.once(_exposure), sample.treated, log_ratio, damped=self._damped)

    def scores(self, sample: Sample) -> Floats:
        return self._model(sample, 0.0).scores(damped=self._damped)

    @property
    def measure(self) -> Measure:
        return "rate_ratio"

    def scale(self, sample: Sample, chosen: Measure | None, critical: float) -> Scale:
        count = sample.observed.event_counts.astype(float)
        infinite = -inversion.eventless_arm(count > 0, sample.treated)
        test = counts.rate_ratio(sample.fit, count, sample.once(_exposure), damped=self._damped, infinite=infinite)
        return Scale(self.measure, test)

    def residuals_at(self, sample: Sample, margin: float) -> Floats:
        return sample.fit.residuals(self._model(sample, math.log(margin)).scores(damped=self._damped))

    def drift_per_design_effect(self, sample: Sample, scale: Scale) -> float:
        """A subject's mean score grows with the log of their rate as their weighted mean count does."""
        model = self._model(sample, 0.0)
        slope = model.weights(damped=self._damped) * model.mean
        treated = sample.treated - slope @ sample.treated / slope.sum()  # The fitted rate takes up the rest.
        return max(float(sample.fit.contrast() @ (slope * treated)), 0.0) / sample.statistic.variance**0.5

    @property
    def averaged_over(self) -> str:
        return "averaged over follow-up, centres and any strata"

    @property
    def matures(self) -> bool:
        return True

    def growth_with_follow_up(self, sample: Sample, subjects: Floats, events: Floats) -> Growth:
        """The dispersion that counts is the one that gives the look's own variance, after its adjustment."""
        model = self._model(sample, 0.0)
        weights = (sample.fit.contrast() * model.weights(damped=self._damped)) ** 2
        dispersion = float((sample.statistic.variance - weights @ model.mean) / (weights @ model.mean**2))
        return maturing.of_counts(model, max(dispersion, 0.0), subjects, events, damped=self._damped)

    @property
    def found_by_search(self) -> bool:
        return True

    def textbook(self, sample: Sample) -> Iterator[Textbook]:
        events = recurrences(sample.observed)
        result = counts.negative_binomial_regression(events.count.astype(float), events.time_at_risk, sample.treated)
        yield Textbook("rate_ratio", "Negative binomial regression on the arm alone, with a constant rate", result)

    # Descriptions

    def curve_quantities(self, observed: Observed) -> Sequence[Quantity]:
        return ("mean_events",) if recurrences(observed).dated.all() else ()

    def summary(self, arm: str, observed: Observed, missing: int) -> ArmSummary:
        return ArmSummary(
            name=arm,
            subjects=len(observed.measure),
            missing=missing,
            events=self.events(observed),
            follow_up=float(observed.measure.sum()),
            competing=int(recurrences(observed).died.sum()),
        )

    def events(self, observed: Observed) -> int:
        return int(observed.event_counts.sum())

    def amounts(self, observed: Observed) -> Floats:
        return observed.event_counts.astype(float)

    def evidence_count(self, observed: Observed) -> float:
        """Many events in a few subjects are little evidence."""
        return int((observed.event_counts > 0).sum())

    def warnings(self, sample: Sample, margin: float | None) -> list[str]:
        events, treated = recurrences(sample.observed), sample.treated
        warnings = _sparse_arm_warnings(events, treated)
        if deaths_differ(events, treated):
            warnings.append(
                f"{DEATHS_DIFFER}: {events.died[treated].sum():,} on treatment and "
                f"{events.died[~treated].sum():,} on control. Death ends follow-up, so an arm that loses its frailest "
                "subjects can seem to have fewer events. Do not read the rate ratio without the deaths."
            )
        if not events.dated.all() and abs(sample.fit.statistic(sample.values).z or 0) > UNLIKE_ARMS_Z:
            warnings.append(
                f"Follow-up differs between the arms, at a mean of {events.measure[treated].mean():,.1f} days on "
                f"treatment and {events.measure[~treated].mean():,.1f} on control, and {(~events.dated).sum():,} "
                "counts have no days. The test then supposes a constant rate, and is biased if the rate changes "
                "over time. Send event_days."
            )
        return warnings

    # Sizing

    def _control_mean(self, assumed: Assumptions) -> float:
        rate = required(assumed.events_per_year, "events_per_year", "the events in a year of follow-up on control")
        days = assumed.mean_follow_up_days or self.settings.max_days
        return rate * required(days, "mean_follow_up_days", "how long a subject is followed") / DAYS_A_YEAR

    def with_event_share(self, assumed: Assumptions, effect: float, treated_share: float) -> Assumptions:
        if assumed.event_share is not None:
            raise Invalid.at("/event_share", "Recurrent events are sized from events_per_year. Leave out event_share.")
        mean = self._control_mean(assumed) * (1 + treated_share * (effect - 1))
        return assumed.model_copy(update={"event_share": mean})

    def event_share_over(self, assumed: Assumptions, effects: Floats, shares: Floats) -> float:
        return self._control_mean(assumed) * float(np.average(effects, weights=shares))

    def fixed_size(self, assumed: Assumptions, aim: Aim) -> float:
        """The variance of the log rate ratio is the negative binomial model's, at the rates that are supposed."""
        mean, share = self._control_mean(assumed), aim.treated_share
        dispersion = required(assumed.dispersion, "dispersion", "k in a count's variance m + k m², or 0 for Poisson")
        variance = (1 - share) / (mean * aim.effect) + share / mean + dispersion
        return aim.size_at_unit_variance * variance * (assumed.event_share or 1)

    def event_share(self, assumed: Assumptions) -> float | None:
        return assumed.event_share

    def effective_size(self, assumed: Assumptions, worth: Worth) -> Floats:
        return worth.adjusted * (assumed.event_share or 1)

    def sizing_notes(self, assumed: Assumptions) -> list[str]:
        equal = "Every subject is supposed to be followed for the same time. If times vary, check by simulation."
        return [equal, UNLIKE_CENTERS]

    def reestimate(self, assumed: Assumptions, pooled: Pooled) -> Reestimated:
        """The pooled rate is split between the arms by the effect that the trial is sized for."""
        events = recurrences(pooled.observed)
        if self.evidence_count(events) < LEAST_EVENTS:
            raise Conflict(f"A re-estimate needs {LEAST_EVENTS} subjects with an event.")
        time, longest = events.time_at_risk, self.settings.max_days
        model = counts.negative_binomial(events.count.astype(float), time)
        rate = float(model.mean.sum() / time.sum()) * DAYS_A_YEAR
        found = {
            "events_per_year": rate / (1 + pooled.active_share * ((assumed.effect or 1) - 1)),
            "dispersion": float(model.dispersion[0]),
            "mean_follow_up_days": _mean_follow_up(time, pooled.follow_up_over | events.died, longest),
        }
        followed = "for no longer than so far, since the design has no max_days"
        if longest:
            followed = "for max_days, unless they die or leave, as they have done so far"
        notes = (
            f"Subjects are supposed to be followed {followed}.",
            "The pooled dispersion includes any effect and any differences between centres, so it errs high.",
        )
        return Reestimated(assumed.model_copy(update=found), rate, notes)

    # Simulation

    def _longest(self, scenario: OutcomeScenario) -> float:
        return min(scenario.follow_up_days, self.settings.max_days or MAX_DAYS)

    def check_scenario(self, scenario: OutcomeScenario, effect: float) -> None:
        if scenario.events_per_year * max(effect, 1) * self._longest(scenario) / DAYS_A_YEAR > MOST_SIMULATED_MEAN:
            detail = f"At most {MOST_SIMULATED_MEAN:g} events a subject can be simulated. Lower the rate or follow-up."
            raise Invalid.at("/events_per_year", detail)

    def draw(self, scenario: OutcomeScenario, cast: Cast, chance: Chance) -> Recurrences:
        """Each subject has a constant rate of their own, and nobody dies."""
        rng, leaving = chance.rng, max(-math.log1p(-scenario.dropout), 1e-12) / DAYS_A_YEAR
        time = np.minimum(np.ceil(rng.standard_exponential(chance.shape) / leaving), self._longest(scenario))
        mean = scenario.events_per_year / DAYS_A_YEAR * time * np.exp(np.clip(cast.level, -50, 50)) * cast.effect
        count = counts.count_exceeded(chance.uniform(), mean, scenario.dispersion)
        owner = np.repeat(np.arange(count.size), count.ravel())
        share_of_time = np.sort(2.0 * owner + rng.random(len(owner))) - 2.0 * owner  # In order within each subject.
        days = np.minimum(np.ceil(share_of_time * time.ravel()[owner]), time.ravel()[owner])
        nobody, first = np.zeros(chance.shape, dtype=bool), np.cumsum(count).reshape(chance.shape) - count
        return Recurrences(time, nobody, count, nobody, ~nobody, first, days)

    def as_records(self, observed: Observed) -> list[dict[str, Any]]:
        outcomes = zip(observed.measure.tolist(), recurrences(observed).lists_of_days(), strict=True)
        return [{"time": time, "event_days": days, "ended": True} for time, days in outcomes]

    def batch_scores(self, observed: Observed, trials: ManyTrials) -> Floats:
        exposure = recurrences(observed).exposure(trials.trial)(np.ones(len(trials.trial)))
        model = counts.fitted(observed.event_counts.astype(float), exposure, trials.trial, damped=self._damped)
        return model.scores(damped=self._damped)
