"""Many subjects' times to an event, which a competing event can forestall, and what describes them."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...stats.arrays import Bools, Floats
from ...stats.competing import Incidence
from ...stats.scores import RiskSets
from ...stats.textbook import Wald
from .observed import Observed


@dataclass(frozen=True)
class Times(Observed):
    competing: Bools
    """Whether the time ended in a competing event, after which the event cannot happen."""

    def only(self, kept: Bools) -> Self:
        return replace(super().only(kept), competing=self.competing & kept)


def competing_in(observed: Observed) -> Bools:
    """Plain outcomes have no competing events."""
    return observed.competing if isinstance(observed, Times) else np.zeros_like(observed.event)


def median_days(observed: Observed) -> float | None:
    """The first time by which the risk of the event has reached a half."""
    if not observed.event.any():
        return None
    if (competing := competing_in(observed)).any():
        incidence = Incidence(observed.measure, observed.event, competing)
        reached = incidence.time[incidence.risk >= 0.5 - 1e-12]
    else:
        risk_sets = RiskSets(observed.measure, observed.event)
        reached = risk_sets.time[risk_sets.kaplan_meier() <= 0.5 + 1e-12]
    return float(reached[0]) if len(reached) else None


def days_without_event(days: Floats, observed: Observed, treated: Bools, horizon: float) -> Wald:
    """The mean days without the event up to the horizon, treatment minus control, allowing for competing events."""
    on_treatment, on_control = (
        Incidence(days[arm], observed.event[arm], competing_in(observed)[arm]).days_without(horizon)
        for arm in (treated, ~treated)
    )
    return Wald(on_treatment.estimate - on_control.estimate, math.hypot(on_treatment.error, on_control.error))
