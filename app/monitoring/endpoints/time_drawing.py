"""Simulated times to an event, with an effect that may come late, and a competing event that may come first."""

import math

import numpy as np

from ...stats.arrays import Floats
from ..fields import MAX_DAYS
from .drawing import Cast, Chance, OutcomeScenario
from .timeline import DAYS_A_YEAR
from .times import Times

EventDays = tuple[Floats, Floats]
"""The days of the event and of the competing event, if follow-up never ended. Either may be infinite."""


def _relative_hazard(cast: Cast) -> Floats:
    return np.exp(np.clip(cast.level, -50, 50))


def _with_effect(without: Floats, start: float, effect: Floats) -> Floats:
    """When an event comes if its hazard is multiplied by `effect` from `start` on. It would have come at `without`.

    The three are in days, or in any unit in which the control's hazard is constant.
    """
    return np.where(without <= start, without, start + (without - start) / effect)


def _competing_ratio(scenario: OutcomeScenario, cast: Cast) -> Floats:
    return np.where(cast.active, scenario.competing_effect, 1.0)


def by_cause(scenario: OutcomeScenario, cast: Cast, chance: Chance) -> EventDays:
    """Each cause has a constant hazard of its own, and the effect multiplies the event's."""
    hazard = math.log(2) / scenario.median_days * _relative_hazard(cast)
    if scenario.delay_days:
        fails = _with_effect(chance.exponential() / hazard, scenario.delay_days, cast.effect)
    else:
        fails = chance.exponential() / (hazard * cast.effect)
    if scenario.competing_median_days is None:
        return fails, np.full(chance.shape, np.inf)
    competing_hazard = math.log(2) / scenario.competing_median_days * _competing_ratio(scenario, cast)
    return fails, chance.rng.standard_exponential(chance.shape) / competing_hazard


def by_subdistribution(scenario: OutcomeScenario, cast: Cast, chance: Chance) -> EventDays:
    """Fine and Gray's model, in which the effect multiplies the hazard of the event's cumulative incidence.

    Controls at an average centre are as in `by_cause`. A subject whom the event would never reach has a competing one.
    """
    if scenario.competing_median_days is None:
        return by_cause(scenario, cast, chance)
    hazard = math.log(2) / scenario.median_days
    either_hazard = hazard + math.log(2) / scenario.competing_median_days
    lifetime_risk = hazard / either_hazard
    start = -math.log1p(lifetime_risk * math.expm1(-either_hazard * scenario.delay_days))
    cumulative_hazard = _with_effect(chance.exponential() / _relative_hazard(cast), start, cast.effect)
    share_of_risk = -np.expm1(-cumulative_hazard) / lifetime_risk
    has_event = share_of_risk < 1
    fails = -np.log1p(-np.where(has_event, share_of_risk, 0)) / either_hazard
    competes = chance.rng.standard_exponential(chance.shape) / (either_hazard * _competing_ratio(scenario, cast))
    return np.where(has_event, fails, np.inf), np.where(has_event, np.inf, competes)


def followed(days: EventDays, scenario: OutcomeScenario, chance: Chance, max_days: float | None) -> Times:
    """What is seen of each subject before they drop out, or their follow-up ends."""
    fails, competes = days
    leaves = chance.rng.standard_exponential(chance.shape) * DAYS_A_YEAR / max(-math.log1p(-scenario.dropout), 1e-12)
    leaves = np.minimum(leaves, min(scenario.follow_up_days, max_days or MAX_DAYS))
    event = fails <= np.minimum(competes, leaves)
    return Times(np.ceil(np.minimum(np.minimum(fails, competes), leaves)), event, ~event & (competes <= leaves))
