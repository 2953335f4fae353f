"""Decide simulated trials: in batches, or one at a time through the service's own code."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..monitoring.design import Comparison, Design
from ..monitoring.design.hypotheses import graph_of
from ..monitoring.look.results import Look
from ..monitoring.replay import replay
from ..stats.arrays import Bools, Floats, Ints
from ..stats.boundaries import spending_bounds
from ..stats.graph import Graph
from .batch import Method
from .paths import Looks, Path, paths, planned_looks
from .stated import StatedBatch
from .trials import Trials
from .watching import Watched, watched


class Decisions(NamedTuple):
    """What became of many trials. Looks are known by their number in the plan, from 1, and 0 means never."""

    benefit_at: Ints
    """For each trial and comparison, the look that rejected it for benefit."""
    harm_at: Ints
    futility_at: Ints
    """For each trial, the look at which it was stopped for futility."""
    settled_at: Ints
    """For each trial, the look that decided its first comparison, or else the final one."""
    subjects: Ints
    """For each trial, its size at that look."""
    halted_at: Ints
    """For each trial and comparison, the look at which a separate harm bound stopped its arm while it was undecided."""

    @classmethod
    def of(cls, benefit_at: Ints, harm_at: Ints, futility_at: Ints, halted_at: Ints, looks: Looks) -> "Decisions":
        decided_at = np.maximum.reduce([benefit_at[:, 0], harm_at[:, 0], futility_at, halted_at[:, 0]])
        settled_at = np.where(decided_at > 0, decided_at, looks.final.argmax(axis=1) + 1)
        subjects = looks.subjects[np.arange(len(settled_at)), settled_at - 1]
        return cls(benefit_at, harm_at, futility_at, settled_at, subjects, halted_at)

    @classmethod
    def joined(cls, chunks: Sequence["Decisions"]) -> "Decisions":
        return cls(*(np.concatenate(columns) for columns in zip(*chunks, strict=True)))


class _BatchTest:
    """One comparison's sequential test in many trials, at whatever share of alpha it comes to hold."""

    def __init__(self, comparison: Comparison, path: Path, looks: Looks) -> None:
        self._rule, self._schedule, self._path, self._looks = comparison.boundary, comparison.schedule, path, looks
        self.benefit = comparison.direction * path.z
        self._size = np.abs(self.benefit) if self._rule.sides == 2 else self.benefit
        self._tested = ~np.isnan(path.z)
        at_target = self._tested & (path.spending_time >= 1)
        self._last = np.where(at_target.any(axis=1), at_target.argmax(axis=1), len(self._schedule.at))
        self._spent_by_weight: dict[float, Floats] = {}
        self._comparison, self._stated_by_weight = comparison, dict[float, StatedBatch]()

    def sides_crossed(self, rows: Ints, look: int, weight: float) -> Ints:
        """For each of these trials: 1 if it is rejected for benefit, −1 if for harm, and otherwise 0.

        A comparison that has reached its target keeps the z that it had there, and only its bound can change.
        """
        columns = np.minimum(look, self._last[rows])
        if self._rule.stated_rule:
            crossed = self._stated(weight).crosses(rows, columns, self._size[rows, columns])
        elif self._rule.classical:
            crossed = self._size[rows, columns] >= self._classical_bounds[rows, columns]
        else:
            crossed = self._crosses_spending_bound(rows, columns, weight)
        return np.where(crossed, np.where(self.benefit[rows, columns] > 0, 1, -1), 0)

    @cached_property
    def _classical_bounds(self) -> Floats:
        planned = np.searchsorted(self._schedule.at, self._looks.progress, side="right") - 1
        return self._rule.constants(self._schedule.fractions)[np.where(self._looks.final, -1, planned)]

    def _stated(self, weight: float) -> StatedBatch:
        if weight not in self._stated_by_weight:
            comparison = self._comparison.at_alpha(weight * self._rule.alpha)
            self._stated_by_weight[weight] = StatedBatch(comparison, self._path, self._looks)
        return self._stated_by_weight[weight]

    def _spent(self, weight: float) -> Floats:
        """The alpha that each trial has spent on one side by each look."""
        if weight not in self._spent_by_weight:
            spending = self._rule.spending(self._schedule.fractions)
            times, place = np.unique(self._path.spending_time, return_inverse=True)
            targets = np.array([spending(time, weight * self._rule.alpha / self._rule.sides) for time in times])
            by_look = np.where(self._tested, targets[place.reshape(self._tested.shape)], 0)
            self._spent_by_weight[weight] = np.maximum.accumulate(by_look, axis=1)
        return self._spent_by_weight[weight]

    def _crosses_spending_bound(self, rows: Ints, columns: Ints, weight: float) -> Bools:
        """A spending bound lies between the normal quantiles of all that is spent and of the look's own share.

        Only a trial whose z is between those two needs the integration.
        """
        spent, size, sides = self._spent(weight), self._size[rows, columns], self._rule.sides
        so_far, before = spent[rows, columns], np.where(columns > 0, spent[rows, columns - 1], 0)
        crossed = size >= -ndtri(so_far - before)
        for unsure in np.flatnonzero(~crossed & (size >= -ndtri(so_far * sides))):
            row = rows[unsure]
            tested = np.flatnonzero(self._tested[row, : columns[unsure] + 1])
            bounds = spending_bounds(spent[row, tested], self._path.correlation[row, tested], sides=sides)
            crossed[unsure] = size[unsure] >= bounds.critical[-1]
        return crossed


def _weights(start: Graph, beneficial: Bools) -> Floats:
    """Each trial's weights, once the comparisons that have shown benefit in it have passed theirs on."""
    pattern = beneficial @ 2 ** np.arange(beneficial.shape[1])  # Trials with the same rejections get one number.
    _, examples, place = np.unique(pattern, return_index=True, return_inverse=True)
    return np.array([start.without(np.flatnonzero(beneficial[row]).tolist()).weights for row in examples])[place]


def _crossings(comparison: Comparison, path: Path, looks: Looks) -> Bools:
    test, (count, planned) = _BatchTest(comparison, path, looks), looks.taken.shape
    sides = np.column_stack([test.sides_crossed(np.arange(count), look, 1.0) for look in range(planned)])
    return (sides > 0) & looks.taken


def decide(
    comparisons: Sequence[Comparison], followed: Sequence[Path], looks: Looks, rules: Watched | None = None
) -> Decisions:
    """Tests the comparisons together at each look, as `look.procedure` does for one trial. Futility is ignored."""
    tests = [_BatchTest(comparison, path, looks) for comparison, path in zip(comparisons, followed, strict=True)]
    start, (count, planned) = graph_of(comparisons), looks.taken.shape
    benefit_at, harm_at, halted_at = np.zeros((3, count, len(tests)), dtype=np.intp)
    rules = rules or Watched.without_rules(looks, len(tests))
    for look in range(planned):
        to_test = looks.taken[:, look]
        running = (benefit_at == 0) & (harm_at == 0) & (halted_at == 0)
        halted_at[running & rules.harmed[:, look]] = look + 1
        while (undecided := to_test[:, None] & running & (benefit_at == 0) & (harm_at == 0)).any():
            weights, sides = np.where(undecided, _weights(start, benefit_at > 0), 0), np.zeros_like(benefit_at)
            for index, (test, held) in enumerate(zip(tests, weights.T, strict=True)):
                for weight in np.unique(held[held > 0]).tolist():
                    rows = np.flatnonzero(held == weight)
                    sides[rows, index] = test.sides_crossed(rows, look, weight)
            sides[(sides > 0) & ~rules.confirmed[:, look]] = 0
            benefit_at[sides > 0], harm_at[sides < 0] = look + 1, look + 1
            to_test = sides.max(axis=1) > 0  # Only benefit passes weight on, which may reject more.
    return Decisions.of(benefit_at, harm_at, np.zeros(count, dtype=np.intp), halted_at, looks)


def monitor_in_batch(design: Design, trials: Trials, methods: Sequence[Method]) -> dict[Method, Decisions]:
    comparisons, looks = design.comparisons(), planned_looks(design.schedule, trials)
    followed = [paths(comparison, trials, looks, methods) for comparison in comparisons]
    rules = watched(design, trials, looks, methods, _crossings)
    return {
        method: decide(comparisons, [by_method[method] for by_method in followed], looks, rules[method])
        for method in methods
    }


def service_looks(design: Design, trials: Trials, row: int) -> list[Look]:
    return [taken.look for taken in replay(design, *trials.records(design, row), final=True, ignore_holds=True).history]


def monitor_by_service(design: Design, trials: Trials, method: Method) -> Decisions:
    """This obeys the futility rule. Its bounds need the whole of a look, so this is far slower than a batch.

    A trial stops when its first comparison is futile, unless that has already been rejected.
    """
    design = design.model_copy(update={"adjustment": design.adjustment.model_copy(update={"method": method})})
    looks, count, compared = planned_looks(design.schedule, trials), len(trials.arm), len(design.comparisons())
    benefit_at, harm_at, halted_at = np.zeros((3, count, compared), dtype=np.intp)
    arms = [comparison.arm for comparison in design.comparisons()]
    futility_at = np.zeros(count, dtype=np.intp)
    for row in range(count):
        number, undecided = 1, set(range(compared))
        for look in service_looks(design, trials, row):
            for index in sorted(undecided):
                if (figures := look.without_harm().about(index)).crossed:
                    rejected_at = benefit_at if figures.decision == "efficacy" else harm_at
                    rejected_at[row, index] = number
                    undecided.remove(index)
                if any(check.arm == arms[index] for check in look.harm_crossed):
                    halted_at[row, index] = number
                    undecided.discard(index)
            if look.test_decision == "futility" and 0 in undecided:
                futility_at[row] = number
                break
            number = 1 + len(design.schedule.at) - len(design.schedule.after(look.progress))
    return Decisions.of(benefit_at, harm_at, futility_at, halted_at, looks)
