"""A measured outcome whose earlier visits stand in for the last, where a subject has left or has yet to reach it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...stats import sandwich, textbook
from ...stats.arrays import Bools, Floats
from ...stats.statistic import Fit, Statistic
from ...stats.visits import Completed, Obstacle, complete, gaps, information_ratio, latest_values
from ..fields import wrong
from . import visits_drawing
from .continuous import Continuous
from .drawing import Cast, Chance, ManyTrials, PartToDraw
from .observed import ArmSummary, Observed, VisitSummary
from .sample import Sample
from .scales import Textbook
from .values import observed_values, rounding_warnings

# A look carries a warning beyond these limits.
ABSENT_SHARE = 0.10
ABSENT_GAP = 0.05
FEW_AT_THE_LAST_VISIT = 20


@dataclass(frozen=True)
class AtVisits(Observed):
    """`measure` is each subject's latest value, whichever visit it is from."""

    visits: Floats
    """Its last axis has the visits in order of time. A visit with no value is NaN."""


def _visits(observed: Observed) -> Floats:
    assert isinstance(observed, AtVisits)
    return observed.visits


def _completed(sample: Sample) -> Completed | Obstacle:
    return complete(_visits(sample.observed), sample.treated, sample.layout.covariates)


class Visits(Continuous):
    def describe(self) -> str:
        return f"Continuous, completed from {', '.join(self.part_names)}; {self.settings.better} is better"

    def check_settings(self) -> None:
        if self.ranked:
            raise wrong("Earlier visits complete a mean, and not a rank. Leave out score, or earlier.", "score")

    @property
    def part_names(self) -> tuple[str, ...]:
        return tuple(self.settings.earlier or ())

    def check_parts(self, *where: str | int) -> None:
        for name, part in self.parts.items():
            if not isinstance(part, Continuous):
                raise wrong(f"An earlier visit must be continuous, and {name!r} is not.", *where, "earlier")
            units = {part.settings.unit, self.settings.unit} - {None}
            if part.settings.better != self.settings.better or len(units) > 1:
                detail = f"An earlier visit measures the same thing, so {name!r} needs the same better and unit."
                raise wrong(detail, *where, "earlier")
        due = [kind.settings.known_after_days for kind in (*self.parts.values(), self)]
        if any(first >= second for first, second in pairwise(day for day in due if day is not None)):
            detail = (
                "List the earlier visits in order of time. Each must fall due before the next, and before the last."
            )
            raise wrong(detail, *where, "earlier")

    def join(self, own: Observed, parts: Sequence[Observed]) -> AtVisits:
        visits = np.stack([visit.measure for visit in (*parts, own)], axis=-1)
        return AtVisits(latest_values(visits), own.event, visits)

    # The test and the effect

    @property
    def scores_use_arms(self) -> bool:
        return True

    def scores(self, sample: Sample) -> Floats:
        """Values that cannot be completed all score 0, which leaves no variance."""
        completed = sample.once(_completed)
        return completed.values if isinstance(completed, Completed) else np.zeros(len(sample.treated))

    def statistic(self, sample: Sample, fit: Fit) -> Statistic:
        completed = sample.once(_completed)
        if isinstance(completed, Obstacle):
            return fit.statistic(sample.scores)
        return sandwich.statistic(fit, completed.values, completed.for_variance)

    def why_not_evaluable(self, sample: Sample) -> str | None:
        obstacle = sample.once(_completed)
        if isinstance(obstacle, Completed):
            return None
        visit = [*map(repr, self.part_names), "the last visit"][obstacle.visit]
        if obstacle.cause == "full_leverage":
            return (
                f"One subject alone decides part of the prediction of {visit}, as when too few have been seen there "
                "or a covariate singles one out"
            )
        return f"Nobody on {'treatment' if obstacle.cause == 'no_treated' else 'control'} has a value at {visit}"

    def residuals_at(self, sample: Sample, margin: float) -> Floats:
        """Every prediction has a term for the arm, so a shift of the last visit shifts the completed values alike."""
        return sample.statistic.residuals - margin * sample.fit.residuals(sample.treated.astype(np.float64))

    def worth_in_finished(self, sample: Sample, finished: Bools) -> float | None:
        completed = sample.once(_completed)
        if isinstance(completed, Obstacle) or sample.statistic.z is None:
            return None
        variances = np.array([sample.variance_of(sample.fit.residuals(step)) for step in completed.steps.T])
        if not variances.any():
            return None
        return float(finished.sum()) * information_ratio(_visits(sample.observed), variances, finished)

    def textbook(self, sample: Sample) -> Iterator[Textbook]:
        visits, treated = _visits(sample.observed), sample.treated
        completed = complete(visits, treated) if sample.layout.covariates else sample.once(_completed)
        if isinstance(completed, Completed):
            method = "As a mixed model for repeated measures gives it, with an unstructured covariance and no covariate"
            result = textbook.mean_difference(completed.values, treated, completed.for_variance)
            yield Textbook("mean_difference", method, result)
        seen = ~np.isnan(visits[:, -1])
        result = textbook.mean_difference(visits[seen, -1], treated[seen], visits[seen, -1])
        yield Textbook("mean_difference", "Among those seen at the last visit alone", result)

    # Descriptions

    def summary(self, arm: str, observed: Observed, missing: int) -> ArmSummary:
        """The mean, SD and median are those of the values at the last visit."""
        visits, by_visit = _visits(observed), []
        for name, values, is_gap in zip((*self.part_names, None), visits.T, gaps(visits).T, strict=True):
            seen = super().summary(arm, observed_values(values[~np.isnan(values)]), missing)
            by_visit.append(
                VisitSummary(endpoint=name, subjects=seen.subjects, gaps=int(is_gap.sum()), mean=seen.mean, sd=seen.sd)
            )
        return seen.model_copy(update={"subjects": len(visits), "visits": by_visit})

    def evidence_count(self, observed: Observed) -> float:
        return int((~np.isnan(_visits(observed)[:, -1])).sum())

    def warnings(self, sample: Sample, margin: float | None) -> list[str]:
        visits, warnings = _visits(sample.observed), rounding_warnings(sample)
        treated, control = (np.isnan(visits[arm, -1]) for arm in (sample.treated, ~sample.treated))
        shares = treated.mean(), control.mean()
        if max(shares) > ABSENT_SHARE or abs(shares[0] - shares[1]) > ABSENT_GAP:
            warnings.append(
                f"The last visit has no value for {shares[0]:.0%} of those analysed on treatment and {shares[1]:.0%} "
                "on control. The test supposes that they would have done as others did on their arm with the same "
                "earlier values."
            )
        if (fewest := min((~treated).sum(), (~control).sum())) < FEW_AT_THE_LAST_VISIT:
            warnings.append(f"Only {fewest} subjects of one arm have the last visit, so the variance is uncertain.")
        if (is_gap := gaps(visits)).any():
            warnings.append(
                f"Visits with no value before a later one: {is_gap.sum():,}, in {is_gap.any(axis=1).sum():,} of "
                f"{len(visits):,} subjects. Each takes the previous visit's value or, at the first visit, that "
                "visit's mean over both arms."
            )
        return warnings

    # Sizing and simulation

    @property
    def sized_by_simulation(self) -> bool:
        return True

    def draw_with_parts(
        self, itself: PartToDraw, parts: Sequence[PartToDraw], cast: Cast, chance: Chance
    ) -> Sequence[Observed]:
        *earlier, last = visits_drawing.draw([*parts, itself], cast, chance, self.settings.direction)
        return [observed_values(values) for values in (last, *earlier)]

    def batch_scores(self, observed: Observed, trials: ManyTrials) -> Floats:
        raise NotImplementedError("Scores that use the arms are found one trial at a time.")
