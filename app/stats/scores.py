"""Scores: mid-ranks, and the log-rank and Gehan scores of censored times."""

import numpy as np

from .arrays import Bools, Floats, Ints, total_by


def midranks(values: Floats) -> Floats:
    _, tie, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[tie]


class RiskSets:
    """Censored times, sorted once, so that each set of scores costs O(n).

    A subject censored at t outlives an event at t. With `group`, subjects are at risk only with their
    own group. Arrays other than `event` and `slot` have one entry for each distinct (group, time).
    """

    def __init__(self, time: Floats, event: Bools, group: Ints | None = None) -> None:
        group = np.zeros(len(time), dtype=np.intp) if group is None else group
        order = np.lexsort((time, group))
        time, group = time[order], group[order]
        fresh = np.ones(len(time), dtype=bool)
        fresh[1:] = (time[1:] != time[:-1]) | (group[1:] != group[:-1])
        self.event = event
        self.slot = np.empty(len(time), dtype=np.intp)
        self.slot[order] = np.cumsum(fresh) - 1
        self.time = time[fresh]
        self._first = np.searchsorted(group[fresh], group[fresh], side="left")
        self._end = np.searchsorted(group[fresh], group[fresh], side="right")
        self.events = total_by(self.slot, event)
        self.at_risk = self._total_followed(np.ones(len(time), dtype=bool))

    def total_at_risk(self, values: Floats | Bools) -> Floats:
        return self._total_followed(values)

    def _total_followed(self, values: Floats | Bools) -> Floats:
        later = np.append(np.cumsum(total_by(self.slot, values)[::-1])[::-1], 0.0)
        return later[:-1] - later[self._end]

    def total_before(self, values: Floats) -> Floats:
        """Adds up, for each distinct time, the values of its group's earlier times."""
        running = np.append(0.0, np.cumsum(values))
        return running[:-1] - running[self._first]

    def total_after(self, values: Floats) -> Floats:
        """Adds up, for each distinct time, the values of its group's later times."""
        running = np.append(0.0, np.cumsum(values))
        return running[self._end] - running[1:]

    def left_before(self, hazards: Floats) -> Floats:
        """The product-limit curve of these hazards, just before each distinct time.

        Only a group's last time can have a hazard of 1, and no later time of the group reads that.
        """
        return np.exp(self.total_before(np.log1p(-np.where(hazards < 1, hazards, 0))))

    def while_at_risk(self, steps: Floats) -> Floats:
        """Adds up, for each subject, the steps at the times at which they are at risk."""
        running = np.append(0.0, np.cumsum(steps))
        return (running[1:] - running[self._first])[self.slot]

    def cumulative_hazard(self, relative: Floats) -> Floats:
        """Breslow's baseline at each subject's own time, where subjects' hazards are in these proportions."""
        return self.while_at_risk(self.events / np.maximum(self.total_at_risk(relative), 1e-12))

    def weights(self, *, gehan: bool) -> Floats:
        return self.at_risk if gehan else np.ones(len(self.at_risk))

    def scores(self, *, gehan: bool) -> Floats:
        """y = ∫ K (at risk × dΛ − dN), with the Nelson-Aalen Λ.

        K = 1 gives the log-rank score, the cumulative hazard minus the event indicator. K = the number at
        risk gives Gehan's: subjects known to fail earlier, minus subjects known to fail later.
        """
        weight = self.weights(gehan=gehan)
        return self.while_at_risk(self.events * (weight / self.at_risk)) - self.event * weight[self.slot]

    def kaplan_meier(self) -> Floats:
        """Gives the survival just after each distinct time, for ungrouped data."""
        return np.cumprod(1 - self.events / self.at_risk, dtype=np.float64)
