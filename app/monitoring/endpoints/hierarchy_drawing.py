"""Simulated outcomes on the components of a hierarchy, with effects that add up to a stated win ratio.

A component that a hypothesis tests has that hypothesis's effect. The others share one strength of effect, which is
about the log of the win ratio that each would have alone. A search on fixed samples finds that strength.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import expit, logit

from ...stats.arrays import Floats
from ...stats.roots import falling_root
from ..errors import Invalid
from .base import EndpointKind
from .drawing import Cast, Chance, OutcomeScenario, PartToDraw, TiedChance
from .observed import Observed
from .standings import Rule, Standings

SAMPLES, SUBJECTS_AN_ARM = 60, 500  # Many small samples have far fewer pairs than one large one.
GREATEST_STRENGTH = 5.0
SDS_PER_STRENGTH = math.sqrt(math.pi) / 2  # A normal shift of this many SDs adds about 1 to the log win ratio.
CLOSE_ENOUGH = 0.03  # This is on the scale of the log of the win ratio.


def _effect_of_strength(kind: EndpointKind, scenario: OutcomeScenario, strength: float) -> float:
    """The effect on the kind's own scale. A positive strength is a benefit."""
    shift = kind.settings.direction * kind.effect_sign * strength
    if kind.measure in ("risk_difference", "risk_ratio"):
        risk = float(expit(logit(scenario.control_rate) + shift)) if shift else scenario.control_rate
        return risk / scenario.control_rate if kind.effect_is_ratio else risk - scenario.control_rate
    return math.exp(shift) if kind.effect_is_ratio else shift * SDS_PER_STRENGTH * scenario.sd


def _luck(parts: Sequence[PartToDraw], chance: Chance) -> list[Floats]:
    """A standard normal for each component and subject. They go together, and a higher one is better."""
    health = chance.shared if isinstance(chance, TiedChance) else chance.normal()
    return [TiedChance(chance.rng, chance.shape, health, part.correlation).normal() for part in parts]


def _outcomes(rule: Rule, part: PartToDraw, cast: Cast, luck: Floats, rng: np.random.Generator) -> Observed:
    """It has random numbers of its own, so that a change to one component's effect changes no other component."""
    rng, shape = np.random.default_rng(rng.integers(2**63)), (len(luck), luck.shape[1])
    present = rng.random(shape) >= part.missing
    chance = TiedChance(rng, shape, rule.kind.settings.direction * luck, correlation=1.0)
    return rule.kind.draw(part.scenario, cast, chance).only(present)


@dataclass(frozen=True)
class _Arm:
    """What is supposed of one active arm. Two that are equal have the same effects, which are searched for once."""

    win_ratio: float
    stated: tuple[float | None, ...]
    """The effect on each component that a hypothesis tests."""
    supposed: str
    """All that matters of `rules` and `parts`, which cannot be hashed."""
    rules: Sequence[Rule] = field(compare=False)
    parts: Sequence[PartToDraw] = field(compare=False)

    def effects_at(self, strength: float) -> list[float]:
        return [
            _effect_of_strength(rule.kind, part.scenario, strength) if stated is None else stated
            for rule, part, stated in zip(self.rules, self.parts, self.stated, strict=True)
        ]

    def log_win_ratio(self, strength: float) -> float:
        return self._in_sample(self.effects_at(strength), active=True) - self._by_chance

    @cached_property
    def _by_chance(self) -> float:
        """What the samples' dropouts and missing values give when the arms are alike."""
        return self._in_sample([rule.kind.no_effect for rule in self.rules], active=False)

    def _in_sample(self, effects: Sequence[float], *, active: bool) -> float:
        """The log win ratio of each sample's first half, who each have the centre and the luck of one control."""
        rng, first_half = np.random.default_rng(0), np.arange(2 * SUBJECTS_AN_ARM) < SUBJECTS_AN_ARM
        chance, treated, components = Chance(rng, (SAMPLES, SUBJECTS_AN_ARM)), np.tile(first_half, (SAMPLES, 1)), []
        for rule, part, effect, luck in zip(self.rules, self.parts, effects, _luck(self.parts, chance), strict=True):
            level = np.tile(part.center_sd * chance.normal(), 2)
            cast = Cast(level, np.where(treated, effect, rule.kind.no_effect), treated & active, tested_at_margin=False)
            components.append(_outcomes(rule, part, cast, np.tile(luck, 2), rng))
        samples = Standings.joining(components, self.rules)
        tallies = [samples.of(np.array(row)).against_the_rest(first_half) for row in range(SAMPLES)]
        wins, losses = np.sum(tallies, axis=(0, 2, 3))
        return math.log(max(wins, 1) / max(losses, 1))


def _why_out_of_reach(arm: _Arm) -> str:
    fixed = [f"{rule.name!r} at {one:g}" for rule, one in zip(arm.rules, arm.stated, strict=True) if one is not None]
    detail = f"No effect on the components gives a win ratio of {arm.win_ratio:g} here."
    if not fixed:
        return detail
    return (
        f"{detail} A hypothesis or a rule fixes the effect on {' and '.join(fixed)}, and the others settle too few "
        "pairs to make up the rest. Give other effects with --true, or check --median-days, --follow-up-days and --sd."
    )


@lru_cache(maxsize=64)
def _effects(arm: _Arm) -> list[float]:
    """The effect on each component that gives the arm its win ratio."""
    wanted, no_effects = math.log(arm.win_ratio), [rule.kind.no_effect for rule in arm.rules]
    if not wanted and arm.effects_at(0.0) == no_effects:
        return no_effects
    if None not in arm.stated:
        if abs((implied := arm.log_win_ratio(0.0)) - wanted) > CLOSE_ENOUGH:
            raise Invalid.at(
                "/effect",
                f"Every component has a hypothesis of its own, and their effects give a win ratio of "
                f"{math.exp(implied):.3g}, not {arm.win_ratio:g}. Give that as the hierarchy's effect.",
            )
        return arm.effects_at(0.0)
    strength = falling_root(
        lambda strength: wanted - arm.log_win_ratio(strength),
        start=0.0,
        step=min(abs(wanted) + 0.1, 1.0),
        reach=GREATEST_STRENGTH,
        tolerance=2e-3,
    )
    if strength is None:
        raise Invalid.at("/effect", _why_out_of_reach(arm))
    return arm.effects_at(strength)


def _what_matters(rule: Rule, part: PartToDraw) -> tuple[object, ...]:
    scenario = part.scenario.model_dump(include=set(OutcomeScenario.model_fields))
    return rule.kind.settings, rule.threshold, scenario, part.center_sd, part.missing, part.correlation


def draw(rules: Sequence[Rule], parts: Sequence[PartToDraw], cast: Cast, chance: Chance) -> list[Observed]:
    """The outcomes on each component. `cast` has each subject's win ratio, which holds once follow-up is complete."""
    supposed = repr([_what_matters(rule, part) for rule, part in zip(rules, parts, strict=True)])
    effects: list[Floats] = [np.full(chance.shape, rule.kind.no_effect) for rule in rules]
    waiting = cast.active.copy()
    while waiting.any():  # Each pass deals with the subjects who have the same effects as the first who is waiting.
        first = int(waiting.argmax())
        alike = waiting & (cast.effect == cast.effect.flat[first])
        for part in parts:
            if part.effect is not None:
                alike &= part.effect == part.effect.flat[first]
        stated = tuple(None if part.effect is None else float(part.effect.flat[first]) for part in parts)
        found = _effects(_Arm(float(cast.effect.flat[first]), stated, supposed, rules, parts))
        for rule, part, table, effect in zip(rules, parts, effects, found, strict=True):
            rule.kind.check_scenario(part.scenario, effect)
            table[alike] = effect
        waiting &= ~alike
    return [
        _outcomes(rule, part, Cast(part.level, effect, cast.active, tested_at_margin=False), luck, chance.rng)
        for rule, part, effect, luck in zip(rules, parts, effects, _luck(parts, chance), strict=True)
    ]
