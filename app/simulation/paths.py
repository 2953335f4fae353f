"""The planned looks of many simulated trials, and the path that a comparison's z takes through them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..monitoring.design import PRIMARY, Comparison, Schedule
from ..stats.arrays import Bools, Floats, Ints, levels
from ..stats.integration import MAX_CORRELATION
from ..stats.statistic import CORRELATION_RANGE
from .batch import BatchLook, Method
from .trials import Trials


class Looks(NamedTuple):
    """A table has a row for each trial, and a column for each planned look."""

    members: list[Bools]
    """For each planned look, the subjects of each trial who are in it."""
    cutoffs: Floats | None
    """The day of each look, where looks are by events. It is infinite if the events are never reached."""
    progress: Ints
    final: Bools
    taken: Bools
    """This is false after a trial's final look, and for a target that an earlier look had already reached."""

    @property
    def subjects(self) -> Ints:
        return np.column_stack([members.sum(axis=1) for members in self.members])


@dataclass(frozen=True)
class Path:
    """One comparison's figures, with a row for each trial and a column for each planned look."""

    z: Floats
    """This is NaN where the look was not taken or could not be evaluated, and once the target has been reached."""
    correlation: Floats
    """The correlation with the last earlier look that has a z."""
    spending_time: Floats


def _days_of_events(trials: Trials, endpoint: str, counted: Bools, *, least: int) -> Floats:
    """A row for each trial, with the days of its counted events in order. Infinity fills at least `least` columns."""
    owner, days = trials.outcomes[endpoint].each_event()
    trial, subject = np.divmod(owner, len(trials.day))
    place = np.arange(len(trial)) - np.searchsorted(trial, np.arange(len(counted)))[trial]
    table = np.full((len(counted), max(levels(place), least)), np.inf)
    table[trial, place] = np.where(counted[trial, subject], trials.day[subject] + days, np.inf)
    return np.sort(table, axis=1)


def planned_looks(schedule: Schedule, trials: Trials) -> Looks:
    """A trial with too few events, or too few subjects in the counted set, ends on a final look at all of them."""
    (count, size), at = trials.arm.shape, np.array(schedule.at)
    counted = trials.included_in(trials.counted_set)
    if schedule.unit == "events":
        event_days = _days_of_events(trials, schedule.endpoint or PRIMARY, counted, least=at[-1])
        cutoffs = event_days[:, at - 1]
        members = [trials.day <= day[:, None] for day in cutoffs.T]
        happened = np.isfinite(event_days)
        progress = np.column_stack([(happened & (event_days <= day[:, None])).sum(axis=1) for day in cutoffs.T])
        final = np.isinf(cutoffs) | (progress >= at[-1])
    elif not counted.all():  # A look takes everyone up to the subject who brings the set to its target.
        counted_before: Ints = np.cumsum(counted, axis=1) - counted
        members = [counted_before < target for target in at]
        cutoffs, progress = None, np.minimum(at, counted.sum(axis=1, keepdims=True))
        final = progress == progress[:, -1:]
    else:
        place = trials.block if schedule.unit == "blocks" else np.arange(size)
        members = [np.tile(place < target, (count, 1)) for target in at]
        cutoffs, progress = None, np.tile(at, (count, 1))
        final = progress == at[-1]
    taken = np.ones_like(final)
    taken[:, 1:] = ~final[:, :-1] & (progress[:, :-1] < at[1:])
    return Looks(members, cutoffs, progress, final, taken)


class _Follower:
    """Builds one method's path, look by look. It keeps what the next look needs of each trial's last z."""

    def __init__(self, comparison: Comparison, method: Method, trials: Trials, spending_time: Floats) -> None:
        self._comparison, self._method, shape = comparison, method, spending_time.shape
        self.path = Path(np.empty(shape), np.ones(shape), spending_time)
        self._contributions = np.zeros(trials.arm.shape)
        self._variance, self._progress = np.ones((2, shape[0]))
        self._ended = np.zeros(shape[0], dtype=bool)

    def add(self, index: int, look: BatchLook, progress: Ints, taken: Bools) -> None:
        z, variance, residuals, weights = look.statistics(self._method)
        tested = taken & ~self._ended & ~np.isnan(z)
        if self._comparison.boundary.information == "fraction":
            correlation = np.minimum(np.sqrt(self._progress / np.maximum(progress, 0.5)), MAX_CORRELATION)
        else:
            covariance = look.total(self._contributions[look.analysed] * residuals)
            correlation = covariance / np.sqrt(np.maximum(self._variance * variance, 1e-300))
            correlation = np.minimum(correlation, CORRELATION_RANGE[1])
        self.path.z[:, index] = np.where(tested, z, np.nan)
        self.path.correlation[:, index] = np.maximum(correlation, CORRELATION_RANGE[0])
        self._contributions[tested] = look.spread(weights * residuals)[tested]
        self._variance[tested], self._progress[tested] = variance[tested], progress[tested]
        self._ended |= tested & (self.path.spending_time[:, index] >= 1)


def paths(comparison: Comparison, trials: Trials, looks: Looks, methods: Sequence[Method]) -> dict[Method, Path]:
    """The comparison's path by each method of adjustment."""
    spending_time, total = np.empty(looks.progress.shape), comparison.target or comparison.schedule.at[-1]
    followers = {method: _Follower(comparison, method, trials, spending_time) for method in methods}
    for index, members in enumerate(looks.members):
        look = BatchLook(trials, comparison, members, None if looks.cutoffs is None else looks.cutoffs[:, index])
        progress = looks.progress[:, index] if comparison.target is None else look.events_or_subjects()
        spending_time[:, index] = np.where(looks.final[:, index], 1.0, np.minimum(progress / total, 1))
        for follower in followers.values():
            follower.add(index, look, progress, looks.taken[:, index])
    return {method: follower.path for method, follower in followers.items()}
