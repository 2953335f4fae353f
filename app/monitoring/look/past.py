"""The looks that have been taken, and what a later look needs to know of them for each comparison."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...stats import boundaries
from ...stats.arrays import Floats, Ints
from ..design import Comparison
from .cohort import Cohort, Selection
from .dataset import DataSet
from .results import Look, Tested
from .roll import day_number
from .sequence import Stage
from .stated import stated_bound_of
from .traces import Trace


@dataclass(frozen=True)
class Taken:
    """A look, with what later looks need of its data."""

    look: Look
    members: Ints
    """The arrival numbers of its subjects, missing outcomes and other arms included."""
    contributions: Floats
    """Each member's block weight times their residual, in the first comparison's test of no effect."""
    horizon: str | None
    traces: Mapping[str, Trace] = field(default_factory=dict)
    """Each stated hypothesis that was tested on new data has its own here, scaled to a variance of 1."""

    def horizon_was_possible(self, today: str | None) -> bool:
        """A date after the look was taken is a slip, and must not bind the looks that follow its correction."""
        known = self.look.taken_at or today
        return not (self.horizon and known and day_number(self.horizon) > day_number(known[:10]) + 1)

    def data_set(self, cohort: Cohort, hypothesis: int = 0) -> DataSet:
        """The data set of the comparison at this index again, from the cohort as it stood."""
        look = self.look
        selection = Selection(np.isin(cohort.arrival, self.members), look.cutoff, look.progress)
        comparison = cohort.design.comparisons(look.closed_arms)[hypothesis]
        return DataSet.of(cohort, selection, comparison, look.method_version)


class EarlierTest(NamedTuple):
    """An earlier look at which a comparison was evaluated on new data."""

    look: Look
    """The look, with this comparison's figures."""
    alpha: float
    trace: Trace
    trace_variance: float


class Rejected(NamedTuple):
    look: int
    benefit: bool
    weight: float


@dataclass(frozen=True)
class Past:
    """What the looks so far have recorded of one comparison."""

    tests: Sequence[EarlierTest] = ()
    rejected: Rejected | None = None
    frozen: Tested | None = None
    """Its last result, if it has reached its target and so is tested on no more data."""
    alpha_spent: float = 0.0
    unconfirmed: bool = False
    """Whether it has crossed a bound for benefit at a look that did not confirm it."""
    harmed: bool = False
    """Whether its arm has crossed a separate harm bound on its endpoint."""

    @classmethod
    def of(cls, comparison: Comparison, index: int, history: Sequence[Taken]) -> "Past":
        """`index` is the comparison's place among the design's.

        A look of a design that states no hypothesis is recorded with no list of them, and with no trace but its own.
        """
        tests, rejected, frozen, alpha_spent = [], None, None, 0.0
        for taken in history:
            look, weight = taken.look.about(index), 1.0
            if look.hypotheses:
                (tested,) = look.hypotheses
                weight, frozen = tested.weight, tested if tested.frozen_at else None
                if comparison.name in taken.traces:
                    tests.append(EarlierTest(look, tested.alpha, taken.traces[comparison.name], 1.0))
            elif look.z is not None:
                trace = Trace(taken.members, taken.contributions)
                tests.append(EarlierTest(look, comparison.boundary.alpha, trace, look.variance))
            if look.crossed and rejected is None:
                rejected = Rejected(look.number, look.test_decision == "efficacy", weight)
            alpha_spent = look.alpha_spent
        unconfirmed = any(taken.look.about(index).unconfirmed for taken in history)
        harms = {(check.endpoint, check.arm) for taken in history for check in taken.look.harm_crossed}
        harmed = (comparison.endpoint_name, comparison.arm) in harms
        return cls(tests, rejected, frozen, alpha_spent, unconfirmed, harmed)

    def stages(self, comparison: Comparison) -> list[Stage]:
        """The earlier tests, with the bounds that they would have had at this comparison's alpha.

        If it has always held that alpha, these are the bounds on record.
        """
        rule = comparison.boundary
        recorded = [Stage.of(test.look, comparison.direction) for test in self.tests]
        correlations = [stage.correlation for stage in recorded]
        if stated := rule.stated_rule:
            as_stated = [stated_bound_of(stated, comparison, test.look) for test in self.tests]
            recorded = [replace(stage, stated_bound=bound) for stage, bound in zip(recorded, as_stated, strict=True)]
            bounds = stated.bounds(as_stated, correlations)
        elif all(test.alpha == rule.alpha for test in self.tests):
            return recorded
        else:
            spending = rule.spending(comparison.schedule.fractions)
            targets = [spending(stage.time, rule.alpha / rule.sides) for stage in recorded]
            bounds = boundaries.spending_bounds(targets, correlations, sides=rule.sides)
        return [
            replace(stage, bound=bound, spent=spent)
            for stage, bound, spent in zip(recorded, bounds.critical.tolist(), bounds.spent.tolist(), strict=True)
        ]
