"""Competing risks: Fine and Gray's risk sets, and Aalen and Johansen's cumulative incidence."""

import math

import numpy as np

from .arrays import Bools, Floats, Ints, total_by
from .inversion import MAX_LOG_RATIO
from .roots import falling_root
from .scores import RiskSets
from .textbook import Wald


class FineGraySets(RiskSets):
    """Risk sets that keep a subject after a competing event, for as long as they would have been followed.

    One whose competing event came at s has the weight G(t−) / G(s−) at a later t. G is the group's Kaplan-Meier curve
    of censoring, whose risk set on a day has everyone who was followed until then, however that day ended. With no
    competing event, these are the usual risk sets.
    """

    def __init__(self, time: Floats, event: Bools, competing: Bools, group: Ints | None = None) -> None:
        super().__init__(time, event, group)
        self._uncensored = self.left_before(total_by(self.slot, ~(event | competing)) / self.at_risk)
        self._kept = competing / self._uncensored[self.slot]
        self.at_risk = self.total_at_risk(np.ones(len(time), dtype=bool))

    def total_at_risk(self, values: Floats | Bools) -> Floats:
        kept = self.total_before(total_by(self.slot, values * self._kept))
        return super().total_at_risk(values) + self._uncensored * kept

    def while_at_risk(self, steps: Floats) -> Floats:
        return super().while_at_risk(steps) + self._kept * self.total_after(steps * self._uncensored)[self.slot]


def fine_gray(sets: FineGraySets, treated: Bools) -> Wald | None:
    """Gives the log subdistribution hazard ratio, with Breslow's ties and a sandwich error that takes G as known."""
    on_treatment, on_control = sets.total_at_risk(treated), sets.total_at_risk(~treated)
    observed = int((sets.event & treated).sum())
    if not sets.events @ (on_control == 0) < observed < sets.events @ (on_treatment > 0):
        return None

    def shares(effect: float) -> Floats:
        return on_treatment / (on_treatment + math.exp(-effect) * on_control)

    root = falling_root(
        lambda effect: observed - float(sets.events @ shares(effect)),
        start=0.0,
        step=0.5,
        reach=MAX_LOG_RATIO,
        tolerance=1e-11,
    )
    if root is None:
        return None
    share, relative = shares(root), np.exp(root * treated)
    hazard = sets.events / sets.total_at_risk(relative)
    expected = relative * (treated * sets.while_at_risk(hazard) - sets.while_at_risk(share * hazard))
    residuals = sets.event * (treated - share[sets.slot]) - expected
    return Wald(root, math.sqrt(residuals @ residuals) / float(sets.events @ (share * (1 - share))))


class Incidence:
    """The chance of having had the event by each distinct time, when a competing event can come first."""

    def __init__(self, time: Floats, event: Bools, competing: Bools) -> None:
        sets = RiskSets(time, event)
        self.time, self._at_risk = sets.time, sets.at_risk
        self._hazard = sets.events / sets.at_risk
        self._competing_hazard = total_by(sets.slot, competing) / sets.at_risk
        self._leaving = total_by(sets.slot, event | competing) / sets.at_risk
        self._free_before = sets.left_before(self._leaving)
        self.risk: Floats = np.cumsum(self._free_before * self._hazard)
        """The cumulative incidence just after each distinct time."""

    def days_without(self, horizon: float) -> Wald:
        """The mean days without the event up to the horizon, counting those that follow a competing event.

        Its variance is by the delta method, and is Greenwood's if nothing competes.
        """
        at_stake = self._free_before * np.maximum(horizon - self.time, 0)
        lost = self._hazard * at_stake
        lost_later = np.append(np.cumsum(lost[::-1])[::-1][1:], 0.0)
        # These are the changes in the days lost, for a change in each time's two hazards.
        by_competing = -lost_later / np.where(self._leaving < 1, 1 - self._leaving, 1)
        by_event = at_stake + by_competing
        mean = by_event * self._hazard + by_competing * self._competing_hazard
        spread = by_event**2 * self._hazard + by_competing**2 * self._competing_hazard - mean**2
        return Wald(horizon - float(lost.sum()), math.sqrt(max(float((spread / self._at_risk).sum()), 0)))
