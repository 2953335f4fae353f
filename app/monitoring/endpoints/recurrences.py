"""Many subjects' recurrent events, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import chain
from typing import Self

import numpy as np

from ...stats.arrays import Bools, Floats, Ints
from ...stats.counts import Exposure, MeanFunction
from ..errors import Invalid
from .observed import Observed, Stored

LEAST_DAYS = 0.5  # A subject who had an event was followed for some time, even if that rounds to no days.


@dataclass(frozen=True)
class Recurrences(Observed):
    """`measure` is the days of follow-up. `event` is false throughout, since no recurrent event ends follow-up."""

    count: Ints
    died: Bools
    """Whether follow-up ended in death."""
    dated: Bools
    """Whether the days of the subject's events are known, as they are if there were none."""
    first: Ints
    """Where the subject's events start in `days`. They lie there in order, and the first `count` of them stand."""
    days: Floats
    """The events of all the subjects. It is the one column that has no entry for each subject."""

    @classmethod
    def from_stored(cls, outcomes: Sequence[Stored]) -> Self:
        """Events that were only counted are put at the end of follow-up, by when they had all happened."""
        time = np.array([outcome.time for outcome in outcomes], dtype=float)
        count = np.array([outcome.count or 0 for outcome in outcomes], dtype=np.intp)
        lists = [outcome.event_days or () for outcome in outcomes]
        dated = np.array([len(days) for days in lists], dtype=np.intp) == count
        days = np.repeat(time, count)
        days[np.repeat(dated, count)] = list(chain.from_iterable(lists))
        died = np.array([bool(outcome.competing) for outcome in outcomes], dtype=bool)
        return cls(time, np.zeros(len(time), dtype=bool), count, died, dated, np.cumsum(count) - count, days)

    def of(self, subjects: Ints | Bools) -> Self:
        columns = (column.name for column in fields(self) if column.name != "days")
        return replace(self, **{name: getattr(self, name)[subjects] for name in columns})

    @property
    def event_counts(self) -> Ints:
        return np.where(self.known, self.count, 0)

    def each_event(self) -> tuple[Ints, Floats]:
        count = self.event_counts.ravel()
        owner = np.repeat(np.arange(len(count)), count)
        place = np.arange(len(owner)) - (np.cumsum(count) - count)[owner]
        # A cut-off keeps the events of its whole last day, but ends follow-up at the start of that day.
        return owner, np.minimum(self.days[self.first.ravel()[owner] + place], self.measure.ravel()[owner])

    def lists_of_days(self) -> list[list[float]]:
        days, ends = self.each_event()[1].tolist(), np.cumsum(self.event_counts).tolist()
        return [days[start:end] for start, end in zip([0, *ends], ends, strict=False)]

    def cut(self, days: Ints | Floats) -> Self:
        """The outcomes as they stood this many days after each subject's randomization."""
        later = np.floor(self.measure) > days
        if (later & ~self.dated).any():
            raise Invalid.at(
                "/cutoff",
                "Some subjects were followed beyond the cut-off and have a count with no days, so their events by "
                "then are not known. Send their event_days, or take the look with no cut-off.",
            )
        owner, day = self.each_event()
        happened = np.floor(day) <= np.broadcast_to(days, later.shape).ravel()[owner]
        count = np.bincount(owner[happened], minlength=later.size).reshape(later.shape)
        return replace(self, measure=np.where(later, days, self.measure), count=count, died=self.died & ~later)

    @property
    def time_at_risk(self) -> Floats:
        return np.where((self.measure == 0) & (self.count > 0), LEAST_DAYS, self.measure)

    def mean_function(self, group: Ints | None = None) -> MeanFunction:
        return MeanFunction(self.measure, *self.each_event(), group)

    def exposure(self, group: Ints | None = None) -> Exposure:
        """With every event's day, the rate may change over time. Without, it must be taken as constant."""
        if self.dated.all():
            return self.mean_function(group).expected
        time = self.time_at_risk
        return lambda relative: relative * time
