"""Fleming and Harrington's weights, S^ρ (1 − S)^γ, and how the information of a test with them will grow."""

from typing import NamedTuple

import numpy as np

from .arrays import Bools, Floats, Ints
from .roots import falling_root
from .scores import RiskSets

GROUPS = 50
"""Those still at risk, and those to come, are each taken in this many groups."""
FARTHEST = 50.0
"""A projection ends at this multiple of the mean time to an event."""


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
    still_followed: Bools
    newcomers: float
    """The subjects who are yet to be randomized."""
    pace: float
    """How many of them come in a day."""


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
    hazard = events / time.sum()
    leaving = (~event & ~ahead.still_followed & (time < longest)).sum() / events
    # From here on, the unit of time is the mean time to an event, and the hazard of leaving is `leaving`.
    middles, end = (np.arange(GROUPS) + 0.5) / GROUPS, hazard * longest
    at_risk = hazard * time[ahead.still_followed & (time < longest)]
    reached = np.append(np.quantile(at_risk, middles) if len(at_risk) else np.zeros(GROUPS), np.zeros(GROUPS))
    waiting = np.append(np.zeros(GROUPS), middles * hazard * ahead.newcomers / ahead.pace)
    subjects = np.repeat([len(at_risk), ahead.newcomers], GROUPS) / GROUPS
    steps = np.linspace(0, 1, GROUPS + 1)[:, None]

    def to_come(wait: float) -> tuple[Floats, Floats]:
        """The events within this wait, by group and step of follow-up, and their weights."""
        further = steps * np.clip(wait - waiting, 0, end - reached)
        counts = subjects * -np.diff(np.exp(-(1 + leaving) * further), axis=0) / (1 + leaving)
        survival = np.exp(-reached - (further[1:] + further[:-1]) / 2)
        return counts, survival**rho * (1 - survival) ** gamma

    def mean_weights(wanted: float) -> Floats:
        """The mean square and the mean of so many further events' weights, or of as many as can ever come."""
        wait = falling_root(
            lambda wait: wanted - to_come(wait)[0].sum(), start=0.0, step=0.1, reach=FARTHEST, tolerance=1e-9
        )
        counts, weights = to_come(FARTHEST if wait is None else wait)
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
