"""A look's place among the others: its bounds, and everything else that needs only z and information.

Looks that could not be evaluated are left out, so their share of alpha passes on. Inside this module z
and the futility bounds are oriented so that benefit is positive.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...stats import boundaries, futility, inference, power
from ...stats.arrays import Floats
from ...stats.integration import correlations_of
from ...stats.spending import Spending
from ..design import Comparison, Design
from ..design.boundary import finite
from ..design.parts import entry_for_time
from ..design.stated import StatedRule, entry_at
from .results import SPENDS_NOTHING, Decision, Look, Power, Projection, RepeatedP


def side_crossed(z: float, bound: float, sides: int) -> int:
    """This is 1 if z has reached the bound for benefit, −1 if that for harm, and otherwise 0."""
    if z >= bound:
        return 1
    return -1 if sides == 2 and z <= -bound else 0


@dataclass(frozen=True)
class Stage:
    """An earlier evaluable look, as later ones need it."""

    time: float
    correlation: float
    bound: float
    spent: float
    futility: float = -math.inf
    stated_bound: float = math.inf
    """Under a stated rule, the charter's bound. `bound` is higher if that would have spent too much."""

    @classmethod
    def of(cls, look: Look, direction: int) -> "Stage":
        bound = math.inf if look.boundary is None else look.boundary
        floor = -math.inf if look.futility_boundary is None else direction * look.futility_boundary
        return cls(look.spending_time, look.correlation or 1.0, bound, look.alpha_spent, floor)


@dataclass(frozen=True)
class SequentialTest:
    """One comparison at the present look, with its earlier looks and the planned ones that remain."""

    comparison: Comparison
    earlier: Sequence[Stage]
    progress: int
    """How far it has come: in the schedule's unit, or in its own if it has a target."""
    remaining: Sequence[int]
    """Its progress at each later look. There is none at its final look."""
    correlation: float = 1.0
    """The correlation of z with that of the last of the earlier looks."""
    retained: float = 1.0
    """The share of the blocks' degrees of freedom that the adjustment leaves."""
    growth: Floats | None = None
    """Its size at each later look, relative to now, if it does not keep pace with its progress."""
    known_information: Floats | None = None
    """The information of the later looks, relative to now, if it need not be projected."""
    schedule_progress: int | None = None
    """The look's progress in the schedule's unit, if `progress` may be in another."""
    present_information: float | None = None
    """This look's 1 / SE² of the gain, which only a rule with a prior needs."""
    mean_growth: Floats | None = None
    """The score's mean at each later look, relative to now, if it does not grow as the information does."""

    @classmethod
    def at_first_look(cls, comparison: Comparison, known_information: Floats | None = None) -> "SequentialTest":
        first, *later = comparison.schedule.at
        return cls(comparison, [], first, later, known_information=known_information)

    @property
    def final(self) -> bool:
        return not self.remaining

    @cached_property
    def times(self) -> list[float]:
        """The spending time of each look, from the first to the last."""
        total = self.comparison.target or self.comparison.schedule.at[-1]
        before_the_last = [at / total for at in [self.progress, *self.remaining][:-1]]
        return [*(stage.time for stage in self.earlier), *before_the_last, 1.0]

    @cached_property
    def information(self) -> Floats:
        """The information of the remaining looks, relative to now.

        It grows with progress, except that what the adjustment has cost so far is not paid again.
        """
        if self.known_information is not None:
            return self.known_information
        growth = np.array(self.remaining) / max(self.progress, 0.5) if self.growth is None else self.growth
        if self.comparison.boundary.information == "fraction":
            return growth
        return 1 + (growth - 1) / self.retained

    @cached_property
    def _precision(self) -> Floats:
        """The estimate's 1 / SE² at this look and the remaining ones, relative to now. The mean of z is as its root."""
        later = self.information if self.mean_growth is None else self.mean_growth**2 / self.information
        return np.append(1.0, later)

    @cached_property
    def correlations(self) -> list[float]:
        ahead = correlations_of(np.append(1.0, self.information))[1:]
        return [*(stage.correlation for stage in self.earlier), self.correlation, *ahead]

    @property
    def now(self) -> int:
        """The index of the present look, among those in `times`."""
        return len(self.earlier)

    @property
    def planned_index(self) -> int:
        """The planned look that this one stands for, in a classical design."""
        at = self.comparison.schedule.at
        return len(at) - 1 if self.final else bisect_right(at, self.progress) - 1

    def _stated_bounds(self, rule: StatedRule) -> Floats:
        """The bounds that the charter gives to every look, before the spending is held to alpha."""
        schedule = self.comparison.schedule
        reached = self.progress if self.schedule_progress is None else self.schedule_progress
        places, stated = [reached, *schedule.after(reached)], [stage.stated_bound for stage in self.earlier]
        for ahead, growth in enumerate(self._precision):
            information = None if self.present_information is None else self.present_information * growth
            entry = entry_at(schedule.at, places[ahead])
            stated.append(rule.stated_bound(entry, final=ahead == len(self.remaining), information=information))
        return np.array(stated)

    @cached_property
    def bounds(self) -> boundaries.Bounds:
        """The bounds of the earlier looks as they were, of this one, and of the remaining ones as projected."""
        rule, planned = self.comparison.boundary, self.comparison.schedule.fractions
        if stated := rule.stated_rule:
            return stated.bounds(self._stated_bounds(stated), self.correlations)
        held = [stage.bound for stage in self.earlier]
        if rule.classical:
            critical = np.append(held, rule.constants(planned)[self.planned_index :])
            return boundaries.Bounds(critical, boundaries.spent_by(critical, self.correlations, sides=rule.sides))
        spending = rule.spending(planned)
        targets = [stage.spent / rule.sides for stage in self.earlier]
        targets += [spending(t, rule.alpha / rule.sides) for t in self.times[self.now :]]
        return boundaries.spending_bounds(targets, self.correlations, sides=rule.sides, held=held)

    @property
    def bound(self) -> float:
        return float(self.bounds.critical[self.now])

    @property
    def spent(self) -> float:
        return float(self.bounds.spent[self.now])

    @property
    def confidence_if_overspent(self) -> float | None:
        """The confidence of the repeated intervals, if stated bounds will have spent more than alpha by the end."""
        rule, spent = self.comparison.boundary.stated_rule, float(self.bounds.spent[-1])
        if rule is None or not rule.overspending(spent):
            return None
        return max(1 - 2 * spent / rule.sides, 1e-6)

    def futility_bounds(self, design_drift: float | None, drift_per_gain: float | None = None) -> list[float]:
        """The futility bounds of this look and the remaining ones. The final look has none.

        `drift_per_gain` is the z that goes with one unit of gain now. Without it, stated effects give no bounds.
        """
        rule, critical = self.comparison.futility, self.bounds.critical
        if rule is None or self.final:
            return [-math.inf] * (1 + len(self.remaining))
        if rule.method == "stated":
            return [*(self._stated_floor(k, drift_per_gain) for k in range(len(self.remaining))), -math.inf]
        if rule.beta is not None:
            spending = Spending(rule.family, rule.parameter or 0.0)
            targets = [spending(t, rule.beta) for t in self.times]
            held = [stage.futility for stage in self.earlier]
            found = futility.beta_spending_bounds(critical, self.correlations, targets, held=held)
            return [*found[self.now : -1], -math.inf]
        drift = design_drift if rule.under == "design" else None
        return [*(self._threshold_bound(k, drift) for k in range(len(self.remaining))), -math.inf]

    def _stated_floor(self, ahead: int, drift_per_gain: float | None) -> float:
        comparison, rule = self.comparison, self.comparison.futility
        assert rule
        entry = entry_for_time(
            rule.z or rule.effect or [None], comparison.schedule.fractions, self.times[self.now + ahead]
        )
        if entry is not None and rule.z:
            return entry
        if entry is None or drift_per_gain is None:
            return -math.inf
        return comparison.gain(entry) * drift_per_gain * math.sqrt(self._precision[ahead])

    def _threshold_bound(self, ahead: int, drift: float | None) -> float:
        assert self.comparison.futility and self.comparison.futility.threshold
        information = np.append(1.0, self.information)[ahead:]
        bound, *later = self.bounds.critical[self.now + ahead :]

        if self.comparison.boundary.stated_rule and np.isinf(later).all():  # No later look can reject.
            return float(bound)

        mean_growth = None
        if self.mean_growth is not None:
            mean_growth = self.mean_growth[ahead:] / np.append(1.0, self.mean_growth)[ahead]

        def power_at(z: float) -> float:
            mean = z if drift is None else drift * math.sqrt(self._precision[ahead])
            relative = information[1:] / information[0]
            # The harm bound is left out, so that power only ever rises with z.
            return power.conditional_power(z, mean, np.array(later), relative, sides=1, mean_growth=mean_growth)

        return min(futility.threshold_bound(power_at, self.comparison.futility.threshold), float(bound))

    def decide(self, z: float, futility_bound: float = -math.inf) -> Decision:
        if side := side_crossed(z, self.bound, self.comparison.boundary.sides):
            return "efficacy" if side > 0 else "harm"
        if self.final:
            return "not_rejected"
        return "futility" if z < futility_bound else "continue"

    def projections(self, futility_bounds: Sequence[float]) -> list[Projection]:
        """Describes this look and the remaining ones."""
        places = ([self.progress, *self.remaining], self.times[self.now :], np.append(1.0, self.information))
        return [
            Projection(
                progress=at,
                information_fraction=t,
                relative_information=information,
                boundary=finite(bound),
                futility_boundary=finite(self.comparison.direction * floor),
            )
            for at, t, information, bound, floor in zip(
                *places, self.bounds.critical[self.now :], futility_bounds, strict=True
            )
        ]

    def power(self, z: float, design_drift: float | None) -> Power | None:
        if self.final:
            return None
        later, sides = self.bounds.critical[self.now + 1 :], self.comparison.boundary.sides

        def under(drift: float) -> float:
            return power.conditional_power(z, drift, later, self.information, sides=sides, mean_growth=self.mean_growth)

        return Power(
            trend=under(z),
            null=under(0.0),
            design=None if design_drift is None else under(design_drift),
            predictive=power.predictive_power(z, later, self.information, sides=sides, mean_growth=self.mean_growth),
        )

    def repeated_p(self, z: float) -> RepeatedP:
        rule, planned = self.comparison.boundary, self.comparison.schedule.fractions
        if stated := rule.stated_rule:
            so_far, correlations = self._stated_bounds(stated)[: self.now + 1], self.correlations[: self.now + 1]
            if so_far[-1] == math.inf:
                return SPENDS_NOTHING
            return RepeatedP(value=stated.repeated_p(z, so_far, correlations))
        if rule.family == "custom":
            return RepeatedP(value=None, reason="A custom table gives bounds at its own alpha only.")
        if rule.family == "haybittle_peto" and not self.final:
            return RepeatedP(value=None, reason="Haybittle-Peto interim bounds do not depend on alpha.")
        if not rule.classical:
            times, correlations = self.times[: self.now + 1], self.correlations[: self.now + 1]
            if times[-1] <= max(times[:-1], default=0) and math.isinf(self.bound):
                return SPENDS_NOTHING
            spending = rule.spending(planned)
            return RepeatedP(value=inference.repeated_p(z, spending, times, correlations, sides=rule.sides))
        z = abs(z) if rule.sides == 2 else z
        if rule.family == "haybittle_peto":
            touching = np.append(rule.constants(planned)[:-1], z)
        else:
            touching = rule.shape(planned) * z / rule.shape(planned)[self.planned_index]
        size = boundaries.spent_by(touching, correlations_of(planned), sides=rule.sides)[-1]
        return RepeatedP(value=min(float(size), inference.LARGEST_P))

    def stagewise(self, z: float) -> inference.Stagewise:
        rule, held = self.comparison.boundary, [stage.bound for stage in self.earlier]
        correlations = self.correlations[: self.now + 1]
        return inference.stagewise(z, held, correlations, alpha=rule.alpha, sides=rule.sides)


def planned_looks(design: Design) -> list[Projection]:
    """The bounds if information keeps pace with the schedule. Futility under the design's effect needs data."""
    comparison = design.first_comparison.at_starting_alpha()
    if comparison.futility and comparison.futility.threshold and comparison.futility.under == "design":
        comparison = replace(comparison, futility=None)
    start = SequentialTest.at_first_look(replace(comparison, target=None))
    return start.projections(start.futility_bounds(None))
