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


def information_growth(time: Floats, event: Bools, powers: tuple[float, float], ahead: Ahead, longest: float) -> Floats:
    """The information of each later look, as a multiple of the present one's. Nobody is followed beyond `longest`.

    An event is worth the square of its weight. The hazards of the event and of leaving without it are supposed to be
    constant. That gives the day on which each look's events will be in, and the weights that they will have.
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

    def to_come(wait: float) -> tuple[float, float]:
        """The events within this wait, and their information."""
        further = steps * np.clip(wait - waiting, 0, end - reached)
        by_step = subjects * -np.diff(np.exp(-(1 + leaving) * further), axis=0) / (1 + leaving)
        survival = np.exp(-reached - (further[1:] + further[:-1]) / 2)
        return float(by_step.sum()), float((by_step * squared_weight(survival)).sum())

    def squared_weight(survival: Floats) -> Floats:
        return survival ** (2 * rho) * (1 - survival) ** (2 * gamma)

    def mean_information(wanted: float) -> float:
        """Of so many further events. If they can never come, it is that of those which can."""
        wait = falling_root(lambda wait: wanted - to_come(wait)[0], start=0.0, step=0.1, reach=FARTHEST, tolerance=1e-9)
        count, information = to_come(FARTHEST if wait is None else wait)
        return information / count if count else so_far / events

    sets = WeightedSets(time, event, powers)
    so_far = float(sets.events @ sets.weights(gehan=False) ** 2)
    if not so_far:
        return ahead.growth
    more = events * np.maximum(ahead.growth - 1, 0)
    return np.maximum.accumulate(1 + more * np.array([mean_information(count) for count in more]) / so_far)
