"""Fleming and Harrington's weights, S^ρ (1 − S)^γ, and how the information of a test with them will grow."""

from typing import NamedTuple

import numpy as np

from .arrays import Bools, Floats, Ints
from .events_ahead import EventsAhead, Pool
from .scores import RiskSets


class WeightedSets(RiskSets):
    """Risk sets whose times are weighted by the group's Kaplan-Meier curve S just before each."""

    def __init__(self, time: Floats, event: Bools, powers: tuple[float, float], group: Ints | None = None) -> None:
        super().__init__(time, event, group)
        (rho, gamma), survival = powers, self.left_before(self.events / self.at_risk)
        self._weight = survival**rho * (1 - survival) ** gamma

    def weights(self, *, gehan: bool) -> Floats:
        return self._weight * super().weights(gehan=gehan)


class Ahead(NamedTuple):
    """What is supposed of a trial's future, over the arms together."""

    growth: Floats
    """The events at each later look, as a multiple of those so far."""
    pool: Pool


class Growth(NamedTuple):
    """The score at each later look, as multiples of what it has now."""

    information: Floats
    """Its variance, to which an event adds the square of its weight."""
    mean: Floats
    """Its mean under a constant hazard ratio, to which an event adds its weight."""


def information_growth(time: Floats, event: Bools, powers: tuple[float, float], ahead: Ahead, longest: float) -> Growth:
    """How the weighted score will grow by each later look. Nobody is followed beyond `longest`.

    The hazards of the event and of leaving without it are supposed to be constant. That gives the day on which each
    look's events will be in, and the weights that they will have.
    """
    events, (rho, gamma) = int(event.sum()), powers
    to_come = EventsAhead(time, events, ahead.pool, longest)

    def mean_weights(wanted: float) -> Floats:
        """The mean square and the mean of so many further events' weights, or of as many as can ever come."""
        counts, days = to_come.by_step(to_come.wait_for(wanted))
        survival = np.exp(-to_come.hazard * days)
        weights = survival**rho * (1 - survival) ** gamma
        return _totals(counts, weights) / counts.sum() if counts.any() else so_far / events

    sets = WeightedSets(time, event, powers)
    so_far = _totals(sets.events, sets.weights(gehan=False))
    if not so_far.all():
        return Growth(ahead.growth, ahead.growth)
    added = [count * mean_weights(count) for count in events * np.maximum(ahead.growth - 1, 0)]
    return Growth(*np.maximum.accumulate(1 + np.reshape(added, (-1, 2)) / so_far).T)


def _totals(events: Floats, weights: Floats) -> Floats:
    """The sums of these events' squared weights and of their weights."""
    return np.array([(events * weights**2).sum(), (events * weights).sum()])
