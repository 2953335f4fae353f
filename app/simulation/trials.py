"""Many simulated trials at once: their subjects, arms and outcomes, and how those are drawn."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..monitoring.design import PRIMARY, Comparison, Design
from ..monitoring.design.analysis_sets import NamedSet
from ..monitoring.endpoints.base import EndpointKind
from ..monitoring.endpoints.drawing import Cast, Chance, PartToDraw, TiedChance
from ..monitoring.endpoints.observed import Observed
from ..monitoring.errors import Invalid
from ..monitoring.look.roll import day_number, day_text
from ..stats.arrays import Bools, Floats, Ints
from ..stats.minimization import minimize
from .scenario import Scenario, Truth, only_watched

FIRST_DAY = day_number("2020-01-06")
INSIDE, OUTSIDE = "inside", "outside"
"""The values of the covariate by which a simulated trial's records say whether a subject is in an analysis set."""


@dataclass(frozen=True)
class Trials:
    """A table has a row for each trial, and a column for each subject in order of entry."""

    block: Ints
    """Each subject's block. Like the day of entry, it is the same in every trial."""
    day: Ints
    center: Ints
    arm: Ints
    """Each subject's arm, as its place in `arms`."""
    arms: list[str]
    outcomes: dict[str, Observed]
    """The outcomes on each endpoint that the design tests, and on their parts."""
    strata: int = 1
    factors: dict[str, Ints] = field(default_factory=dict)
    """Each subject's level of the covariates that minimization balances."""
    sets: dict[str, Bools] = field(default_factory=dict)
    """The subjects who are in each analysis set that leaves someone out."""
    counted_set: NamedSet | None = None
    """The set whose events or outcomes the schedule counts."""

    @property
    def stratum(self) -> Ints:
        return self.block % self.strata

    def on_arm(self, name: str) -> Bools:
        return self.arm == self.arms.index(name)

    def included_in(self, analysis_set: NamedSet | None) -> Bools:
        if analysis_set is None or analysis_set.name not in self.sets:
            return np.ones(self.arm.shape, dtype=bool)
        return self.sets[analysis_set.name]

    def joined(self, comparison: Comparison, cutoff: Floats | None) -> Observed:
        """The outcomes on an endpoint with parts, with each part as it stood on each trial's day of cut-off."""
        kind = comparison.kind
        parts = [self._as_it_stood(name, part, cutoff) for name, part in kind.parts.items()]
        return kind.join(self._as_it_stood(comparison.endpoint_name, kind, cutoff), parts)

    def _as_it_stood(self, name: str, kind: EndpointKind, cutoff: Floats | None) -> Observed:
        if cutoff is None:
            return self.outcomes[name]
        days = np.maximum(cutoff[:, None] - self.day, 0)
        return kind.cut(self.outcomes[name], days).only(days >= (kind.settings.known_after_days or 0))

    def records(self, design: Design, row: int) -> tuple[list[Any], list[Any]]:
        """One trial's randomizations and outcomes, as the service would be sent them."""
        subjects = [f"S{number:06}" for number in range(1, len(self.block) + 1)]
        columns = (column.tolist() for column in (self.block, self.day, self.center[row], self.arm[row]))
        randomizations: list[dict[str, Any]] = []
        outcomes = []
        for subject, block, day, center, arm in zip(subjects, *columns, strict=True):
            record = {"subject": subject, "center": f"C{center + 1:03}", "arm": self.arms[arm]}
            record["randomized_on"] = day_text(day)
            if self.strata > 1:
                record["stratum"] = f"G{block % self.strata + 1}"
            if design.block_size:
                record["block"] = str(block + 1)
            randomizations.append(record)
        for name, levels in self.factors.items():
            for randomization, level in zip(randomizations, levels[row].tolist(), strict=True):
                randomization.setdefault("covariates", {})[name] = f"L{level + 1}"
        for name, included in self.sets.items():
            (covariate,) = design.analysis_sets[name].where  # `study.simplified` gives the set this rule.
            for randomization, is_inside in zip(randomizations, included[row].tolist(), strict=True):
                randomization.setdefault("covariates", {})[covariate] = INSIDE if is_inside else OUTSIDE
        for name, in_all_trials in self.outcomes.items():
            if not design.endpoints[name].kind.record_fields:
                continue
            observed, endpoint = in_all_trials.of(np.array(row)), {} if name == PRIMARY else {"endpoint": name}
            contents = iter(design.endpoints[name].kind.as_records(observed.of(observed.known)))
            for subject, known in zip(subjects, observed.known.tolist(), strict=True):
                outcomes.append({"subject": subject, **(next(contents) if known else {"missing": True}), **endpoint})
        return randomizations, outcomes


def assign(design: Design, count: int, size: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Each subject's block, and their arm as its place among the compared arms.

    The arms come from permuted blocks, or from a draw for each subject when the design has no blocks.
    """
    shares, places = np.array(list(design.counted_shares.values())), design.block_size
    if not places:
        return np.zeros(size, dtype=np.intp), rng.choice(len(shares), (count, size), p=shares / shares.sum())
    last_places = np.cumsum(shares) * places // shares.sum()
    pattern = np.repeat(np.arange(len(shares)), np.diff(last_places, prepend=0))
    blocks = np.broadcast_to(pattern, (count, math.ceil(size / places), places))
    return np.arange(size) // places, rng.permuted(blocks, axis=2).reshape(count, -1)[:, :size]


def _minimized(design: Design, center: Ints, factors: dict[str, Ints], rng: np.random.Generator) -> Ints:
    """Each subject's arm, as its place among the two."""
    scheme = design.randomization
    assert scheme is not None
    if reason := scheme.why_not_replayed(len(design.arms.names), design.allocation):
        raise Invalid.at("/randomization", reason)
    assert scheme.probability is not None
    levels = factors | {"center": center, "stratum": np.zeros_like(center)}
    treated = minimize([levels[name] for name in scheme.factors], scheme.probability, trials=len(center), rng=rng)
    return np.where(treated, 0, 1)


def _draw_centers(scenario: Scenario, shape: tuple[int, int], rng: np.random.Generator) -> Ints:
    weights = 1 / np.arange(1, scenario.centers + 1) if scenario.center_sizes == "skewed" else np.ones(scenario.centers)
    return rng.choice(scenario.centers, shape, p=weights / weights.sum())


def _draw_levels(scenario: Scenario, block: Ints, center: Ints, rng: np.random.Generator) -> Floats:
    """What each subject's centre, time of entry and stratum add to their outcome."""
    level = np.take_along_axis(rng.normal(0, scenario.center_sd, (len(center), scenario.centers)), center, axis=1)
    level += scenario.trend * np.linspace(-0.5, 0.5, len(block))
    if scenario.strata > 1:
        level += scenario.stratum_gap * np.linspace(-0.5, 0.5, scenario.strata)[block % scenario.strata]
    return level


def draw(
    design: Design, scenario: Scenario, count: int, rng: np.random.Generator, truth: Truth | None = None
) -> Trials:
    """Draws this many trials, with the arms and endpoints that the design compares.

    The order in which numbers are taken from `rng` fixes every seeded figure, including those of the demo.
    """
    if scenario.strata > 1 and not design.block_size:
        raise Invalid.at("/strata", "Strata are simulated only for a design with a block size.")
    truth, comparisons, arms = truth or Truth(), design.comparisons(), list(design.counted_shares)
    comparisons += only_watched(design)
    effects, size = truth.effects_in(design, scenario), scenario.size_in(design, truth.counted_share(design))
    shape = (count, size)
    block, arm = assign(design, count, size, rng)
    center, factors = _draw_centers(scenario, shape, rng), {}
    if design.minimized:  # The arms then follow from the subjects' levels.
        factors = {name: rng.integers(2, size=shape) for name in design.adjustment.extra_factors}
        arm = _minimized(design, center, factors, rng)
    sets = {name: rng.random(shape) < share for name, share in truth.partial_sets(design).items()}
    active = arm != arms.index(design.arms.control)
    # A subject in better health does better on every endpoint. A single comparison has nothing to be tied to.
    health = rng.standard_normal(shape) if len(comparisons) > 1 or design.schedule.endpoint else None
    with_margin = {comparison.endpoint_name for comparison in comparisons if comparison.margin is not None}
    names = dict.fromkeys([*(comparison.endpoint_name for comparison in comparisons), design.timing_endpoint])
    parts = [part for name in names for part in design.endpoints[name].kind.part_names]
    if len(set(parts)) < len(parts):
        raise Invalid.at("/other_endpoints", "Two tested endpoints read the same endpoint, which cannot be simulated.")

    def effects_on(name: str) -> Floats:
        return np.array([effects.get((arm_name, name), design.endpoints[name].kind.no_effect) for arm_name in arms])

    def levels_under(supposed: Scenario) -> Floats:
        level = _draw_levels(supposed, block, center, rng)
        for levels in factors.values():
            level += supposed.stratum_gap * (levels - 0.5)
        return level

    outcomes: dict[str, Observed] = {}
    for name in (name for name in names if name not in parts):
        endpoint, supposed = design.endpoints[name], truth.scenario_on(name, scenario)
        level = levels_under(supposed)
        effect = effects_on(name)[arm]
        if name == PRIMARY:
            for set_name, effect_outside in truth.effect_outside.items():
                effect = np.where(active & ~sets[set_name], effect_outside, effect)
        cast = Cast(level, effect, active, name in with_margin)
        chance = Chance(rng, shape)
        if health is not None:
            chance = TiedChance(rng, shape, endpoint.direction * health, truth.correlation)
        if not endpoint.kind.parts:
            observed = endpoint.kind.draw(supposed, cast, chance)
            outcomes[name] = observed.only(rng.random(shape) >= supposed.missing)
            continue
        to_draw, with_effect = [], {endpoint_name for _, endpoint_name in effects}
        for part in endpoint.kind.part_names:
            of_part, stated = truth.scenario_on(part, scenario), effects_on(part)[arm] if part in with_effect else None
            of_center = levels_under(of_part), of_part.center_sd
            to_draw.append(PartToDraw(of_part, *of_center, of_part.missing, stated, truth.correlation))
        itself = PartToDraw(supposed, level, supposed.center_sd, supposed.missing, effect)
        drawn = endpoint.kind.draw_with_parts(itself, to_draw, cast, chance)
        outcomes |= zip((name, *endpoint.kind.part_names), drawn, strict=True)
    day = FIRST_DAY + np.arange(size) * scenario.accrual_days // size
    return Trials(block, day, center, arm, arms, outcomes, scenario.strata, factors, sets, design.counted_set)
