"""Simulated visits: values that go together within a subject, and subjects who leave between visits."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from ...stats.arrays import Floats
from .continuous import values_from
from .drawing import Cast, Chance, OutcomeScenario, PartToDraw


def _noises(count: int, correlation: float, chance: Chance) -> list[Floats]:
    """Standard normals for each visit, whose correlation falls by this factor with each visit between them.

    They are drawn backwards, since it is the last visit that goes with the subject's luck on other endpoints.
    """
    noises = [chance.normal()]
    while len(noises) < count:
        noises.append(correlation * noises[-1] + math.sqrt(1 - correlation**2) * chance.rng.normal(size=chance.shape))
    return noises[::-1]


def _effects(visits: Sequence[PartToDraw], cast: Cast) -> list[Floats]:
    """A visit that is tested itself has that effect. Otherwise the effect is `early_effect`, or else grows evenly."""
    early = visits[-1].scenario.early_effect
    effects: list[Floats] = []
    for number, visit in enumerate(visits, 1):
        supposed = cast.effect * (number / len(visits)) if early is None else np.where(cast.active, early, 0.0)
        effects.append(supposed if visit.effect is None else visit.effect)
    return effects


def _chance_of_leaving(scenario: OutcomeScenario, badness: Floats, intervals: int) -> Floats:
    """The chance of leaving before the next visit. `badness` is how many SDs worse than average the latest value is."""
    usual = 1 - (1 - scenario.visit_dropout) ** (1 / intervals)
    return expit(logit(usual) + scenario.dropout_by_value * badness)


def draw(visits: Sequence[PartToDraw], cast: Cast, chance: Chance, direction: int) -> list[Floats]:
    """Each visit's values, in order of time. They are NaN once a subject has left, and at a visit that they missed."""
    scenario, rng = visits[-1].scenario, chance.rng
    noises = _noises(len(visits), scenario.visit_correlation, chance)
    staying, drawn = np.ones(chance.shape, dtype=bool), []
    for visit, effect, noise in zip(visits, _effects(visits, cast), noises, strict=True):
        values = values_from(noise, visit.scenario, cast._replace(effect=effect))
        drawn.append(np.where(staying & (rng.random(chance.shape) >= visit.missing), values, np.nan))
        leaving = _chance_of_leaving(scenario, -direction * values / visit.scenario.sd, len(visits) - 1)
        staying &= rng.random(chance.shape) >= leaving
    return drawn
