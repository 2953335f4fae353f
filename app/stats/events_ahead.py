"""The events that a trial's subjects will have as the days pass, if their hazards stay constant."""

from typing import NamedTuple

import numpy as np

from .arrays import Bools, Floats
from .roots import falling_root

GROUPS = 50
"""Those still at risk, and those to come, are each taken in this many groups."""
STEPS = 50
"""Each group's further follow-up is taken in this many steps."""
FARTHEST = 50.0
"""A projection ends at this multiple of the mean time to an event."""


class Pool(NamedTuple):
    """Those who can still have an event, over the arms together."""

    still_followed: Bools
    newcomers: float
    """The subjects who are yet to be randomized."""
    pace: float
    """How many of them come in a day."""


class EventsAhead:
    """`time` is each subject's follow-up so far, which has brought `events`. Nobody is followed beyond `longest`.

    Subjects leave the pool at their rate so far, whatever the cause. So this serves for events that recur as well.
    """

    def __init__(self, time: Floats, events: int, pool: Pool, longest: float) -> None:
        days, within_limit = max(float(time.sum()), 1.0), time < longest
        self.hazard = events / days
        self._leaving = max(int((~pool.still_followed & within_limit).sum()) / days, 1e-12)
        middles, at_risk = (np.arange(GROUPS) + 0.5) / GROUPS, time[pool.still_followed & within_limit]
        self._reached = np.append(np.quantile(at_risk, middles) if len(at_risk) else np.zeros(GROUPS), np.zeros(GROUPS))
        self._waiting = np.append(np.zeros(GROUPS), middles * pool.newcomers / pool.pace)
        self._subjects = np.repeat([len(at_risk), pool.newcomers], GROUPS) / GROUPS
        self._longest = longest

    def by_step(self, wait: float) -> tuple[Floats, Floats]:
        """The events within this many days, by step and group, and the day of follow-up on which each comes."""
        further = np.linspace(0, 1, STEPS + 1)[:, None] * np.clip(
            wait - self._waiting, 0, self._longest - self._reached
        )
        days_at_risk = -np.diff(np.expm1(-self._leaving * further), axis=0) / self._leaving
        return self._subjects * self.hazard * days_at_risk, self._reached + (further[1:] + further[:-1]) / 2

    def within(self, wait: float) -> float:
        return float(self.by_step(wait)[0].sum())

    def wait_for(self, wanted: float) -> float:
        """The days until so many further events, or until as many as can ever come."""
        mean_time = 1 / self.hazard
        farthest = FARTHEST * mean_time + float(self._waiting.max())
        wait = falling_root(
            lambda wait: wanted - self.within(wait), start=0.0, step=mean_time / 10, reach=farthest, tolerance=1e-7
        )
        return farthest if wait is None else wait
