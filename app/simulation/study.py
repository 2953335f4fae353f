"""A design's operating characteristics, and the size that gives a wanted power."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from pydantic import Field

from ..monitoring.design import Design
from ..monitoring.errors import Invalid
from ..monitoring.fields import Model
from ..monitoring.sizing.planning import spaced
from ..stats.arrays import Bools, Ints
from .batch import METHODS, Method
from .monitor import DECISIONS, Stops, paths, stops, stops_with_futility
from .parallel import Runner
from .scenario import Scenario, draw, simplified

CHUNK_CELLS = 2_500_000
MAX_SUBJECTS = 1_000_000


class Estimate(Model):
    value: float
    error: float = Field(description="The Monte Carlo standard error.")

    @classmethod
    def of(cls, values: Bools | Ints) -> "Estimate":
        return cls(value=values.mean(), error=values.std() / math.sqrt(len(values)))


class Characteristics(Model):
    rejection: Estimate = Field(description="Efficacy or harm: the size when there is no effect.")
    efficacy: Estimate
    harm: Estimate
    futility: Estimate
    stop_at_look: list[Estimate] = Field(description="For any reason, so they add up to 1.")
    efficacy_at_look: list[Estimate]
    expected_subjects: Estimate

    @classmethod
    def of(cls, chunks: Sequence[Stops], looks: int) -> "Characteristics":
        look, decision, subjects = (np.concatenate([vars(c)[name] for c in chunks]) for name in vars(chunks[0]))
        why = {name: decision == index for index, name in enumerate(DECISIONS)}
        return cls(
            rejection=Estimate.of(why["efficacy"] | why["harm"]),
            **{name: Estimate.of(why[name]) for name in DECISIONS[1:]},
            stop_at_look=[Estimate.of(look == k) for k in range(looks)],
            efficacy_at_look=[Estimate.of((look == k) & why["efficacy"]) for k in range(looks)],
            expected_subjects=Estimate.of(subjects),
        )


class Study(Model):
    trials: int
    seed: int
    scenario: Scenario
    unit: str
    at: list[int]
    subjects: int
    null: bool = Field(description="There is no effect, so rejection is the size.")
    methods: dict[Method, Characteristics]
    notes: list[str]


def chunk_size(subjects: int, centers: int) -> int:
    if subjects > MAX_SUBJECTS:
        raise Invalid.at("/schedule/at", f"The simulator takes trials of at most {MAX_SUBJECTS:,} subjects.")
    return min(max(CHUNK_CELLS // max(centers**2, 8 * subjects), 1), 250)


def _chunk(
    design: Design, scenario: Scenario, methods: Sequence[Method], futility: bool, size: int, rng: np.random.Generator
) -> dict[Method, Stops]:
    trials = draw(design, scenario, size, rng)
    if futility:
        return {method: stops_with_futility(design, trials, method) for method in methods}
    return {method: stops(design, path) for method, path in paths(design, trials, methods).items()}


def simulate(
    design: Design,
    scenario: Scenario,
    *,
    trials: int,
    seed: int,
    runner: Runner,
    methods: Sequence[Method] = METHODS,
    follow_futility: bool = False,
) -> Study:
    """Every method analyses the same trials, so their differences are sharper than their errors suggest."""
    if design.hypotheses:
        raise Invalid.at("/hypotheses", "A design with hypotheses is simulated as a family.")
    plain, notes = simplified(design), []
    if plain.adjustment != design.adjustment or design.arms.other:
        notes.append("Only the compared arms, centres and strata are simulated: no other arm, factor or covariate.")
    if design.endpoint.score_scope == "stratum" and scenario.strata == 1:
        notes.append("With one stratum, these scores are the pooled ones. See --strata and --stratum-gap.")
    if design.futility and not follow_futility:
        notes.append("The futility rule is ignored, as a non-binding one may be. Add --follow-futility to obey it.")
    if design.schedule.unit == "randomized" and design.schedule.max_awaited:
        notes.append("Each look has all its subjects' outcomes. A real interim look may be taken with a few awaited.")
    size, effect = scenario.size_in(plain), scenario.effect_in(plain)
    chunk = chunk_size(size, scenario.centers)
    work = partial(_chunk, plain, scenario, methods, follow_futility and design.futility is not None)
    chunks = runner.run(work, trials=trials, chunk=chunk, seed=[seed])
    return Study(
        trials=trials,
        seed=seed,
        scenario=scenario.model_copy(update={"effect": effect}),
        unit=plain.schedule.unit,
        at=plain.schedule.at,
        subjects=size,
        null=effect == plain.endpoint.kind.effect_is_ratio,
        methods={m: Characteristics.of([c[m] for c in chunks], len(plain.schedule.at)) for m in methods},
        notes=notes,
    )


def resized(design: Design, scenario: Scenario, total: int) -> tuple[Design, Scenario]:
    """The same fractions, ending at `total` of the schedule's unit."""
    at = spaced(design.schedule.fractions, total)
    if scenario.subjects:
        subjects = math.ceil(scenario.subjects * total / design.schedule.at[-1])
        scenario = scenario.model_copy(update={"subjects": subjects})
    return design.model_copy(update={"schedule": design.schedule.model_copy(update={"at": at})}), scenario


def size_for_power(
    design: Design, scenario: Scenario, power: float, *, trials: int, seed: int, runner: Runner, follow_futility: bool
) -> int:
    """Bisects, to 1%, on the simulated power of the design's own method."""
    effect, method = scenario.effect_in(design), design.adjustment.method
    if design.endpoint.kind.benefit(effect) <= 0:
        raise Invalid.at("/effect", "A search for power needs an effect that is a benefit. Give --effect.")

    def enough(total: int) -> bool:
        plan, supposed = resized(design, scenario, total)
        study = simulate(
            plan, supposed, trials=trials, seed=seed, runner=runner, methods=[method], follow_futility=follow_futility
        )
        return study.methods[method].efficacy.value >= power

    low, high = len(design.schedule.at) - 1, design.schedule.at[-1]
    while not enough(high):
        low, high = high, 2 * high
        if high > 64 * design.schedule.at[-1]:
            raise Invalid.at("/power", "Even a trial 64 times the design's size does not reach this power.")
    while high - low > max(1, high // 100):
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
