"""Tables 1 to 5 of Zheng and Zelen, rerun beside the printed figures.

The paper leaves its generators half stated. Each table has one generator here, the same for all its cells.
`printed.json` has the paper's figures: blocks of 4, then blocks of 8, in the order of `cells`.
"""

import json
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from ..monitoring.design import EXAMPLE, PRIMARY, Design
from ..monitoring.endpoints.observed import Observed
from ..monitoring.endpoints.values import observed_values
from ..monitoring.fields import Model
from ..stats.arrays import Bools, Floats, Ints
from . import comparators
from .batch import METHODS, BatchLook, Method
from .monitor import Decisions, decide, monitor_in_batch
from .parallel import Runner
from .paths import paths, planned_looks
from .study import Estimate, chunk_size
from .trials import Trials, assign

TITLES = {
    1: "Continuous outcomes, no block variation",
    2: "Continuous outcomes, with block variation",
    3: "Binary outcomes",
    4: "Censored outcomes",
    5: "Four looks at 480 subjects, classical O'Brien-Fleming, one-sided 0.025",
}
CENTERS = {120: (10, 20, 40), 240: (20, 40, 60, 80), 360: (20, 40, 60, 80, 100)}
BLOCK_TREND = np.array([-1, -0.5, 0.5, 1])
CONTINUOUS, BINARY, TIMES = {"type": "continuous"}, {"type": "binary"}, {"type": "time_to_event"}
TIMES_IN_BLOCKS = TIMES | {"score_scope": "block"}
METHOD_NAMES: dict[Method, str] = {"conditional": "Conditional", "none": "Unconditional", "shrunk": "Shrunk"}


class Cell(NamedTuple):
    block_size: int
    subjects: int
    centers: int


class Subjects(NamedTuple):
    """The randomized subjects of many trials, for whom one of the paper's generators draws outcomes."""

    block: Ints
    center: Ints
    treated: Bools
    sites: tuple[int, int]
    """The number of trials, and of centres in each."""

    def of_center(self, effects: Floats) -> Floats:
        return np.take_along_axis(effects, self.center, axis=1)


OutcomeGenerator = Callable[[Subjects, np.random.Generator], Observed]


class Figure(Model):
    test: str
    block_size: int
    subjects: int
    centers: int
    power: Estimate
    printed: float | None


class PaperTable(Model):
    table: int
    title: str
    trials: int
    seed: int
    figures: list[Figure]


def cells(table: int) -> list[Cell]:
    sizes = {480: (10, 20, 40, 60)} if table == 5 else CENTERS
    return [Cell(block, size, count) for block in (4, 8) for size, counts in sizes.items() for count in counts]


def _design(cell: Cell, endpoint: dict[str, str], looks: int = 1) -> Design:
    blocks = cell.subjects // cell.block_size
    plan = {"unit": "blocks", "at": [blocks * k // looks for k in range(1, looks + 1)]}
    test = {"endpoint": {"better": "higher", **endpoint}, "boundary": {"family": "obrien_fleming", "alpha": 0.025}}
    return Design.model_validate(EXAMPLE | test | {"block_size": cell.block_size, "schedule": plan})


def _draw(cell: Cell, count: int, rng: np.random.Generator, outcomes: OutcomeGenerator) -> Trials:
    design = _design(cell, CONTINUOUS)
    block, arm = assign(design, count, cell.subjects, rng)
    center = rng.integers(cell.centers, size=arm.shape)
    observed = outcomes(Subjects(block, center, arm == 0, (count, cell.centers)), rng)
    return Trials(block, np.zeros_like(block), center, arm, design.arms.names, {PRIMARY: observed})


def _measurements(subjects: Subjects, rng: np.random.Generator, *, block_trend: bool = False) -> Observed:
    measure = np.exp(rng.normal(np.where(subjects.treated, 0.5, 0), 1))
    measure += subjects.of_center(rng.normal(0, 2, subjects.sites))
    if block_trend:
        measure += BLOCK_TREND[4 * subjects.block // (subjects.block[-1] + 1)]
    return observed_values(measure)


def _responses(subjects: Subjects, rng: np.random.Generator) -> Observed:
    log_odds = np.where(subjects.treated, math.log(7 / 3), 0) + subjects.of_center(rng.normal(0, 1.73, subjects.sites))
    return observed_values((rng.random(log_odds.shape) < expit(log_odds)).astype(np.float64))


def _times(subjects: Subjects, rng: np.random.Generator, *, freedom: int, censored: float) -> Observed:
    center_mean = subjects.of_center(rng.chisquare(freedom, subjects.sites) / freedom)
    time = rng.exponential(np.where(subjects.treated, 1.5, 1) * center_mean)
    end = np.quantile(time, 1 - censored, axis=1, keepdims=True)
    return Observed(np.minimum(time, end), time <= end)


def _only_look(cell: Cell, trials: Trials, endpoint: dict[str, str]) -> BatchLook:
    return BatchLook(trials, _design(cell, endpoint).first_comparison, np.ones(trials.arm.shape, dtype=bool))


def _significant(z_by_test: dict[str, Floats]) -> dict[str, Bools]:
    return {test: np.abs(z) >= -ndtri(0.025) for test, z in z_by_test.items()}


def _continuous_table(cell: Cell, count: int, rng: np.random.Generator, *, block_trend: bool) -> dict[str, Bools]:
    look = _only_look(cell, _draw(cell, count, rng, partial(_measurements, block_trend=block_trend)), CONTINUOUS)
    return _significant(
        {
            "Conditional test": look.statistics("conditional").z,
            "Randomization test": look.statistics("none").z,
            "Stratified t": comparators.t_test(look, by_block=True),
            "t-test": comparators.t_test(look, by_block=False),
            "Shrunk": look.statistics("shrunk").z,
        }
    )


def _binary_table(cell: Cell, count: int, rng: np.random.Generator) -> dict[str, Bools]:
    look = _only_look(cell, _draw(cell, count, rng, _responses), BINARY)
    return _significant(
        {
            "Conditional test": look.statistics("conditional").z,
            "Mantel-Haenszel & RT": look.statistics("none").z,
            "Single 2 × 2 table": comparators.two_by_two(look),
            "Shrunk": look.statistics("shrunk").z,
        }
    )


def _censored_table(cell: Cell, count: int, rng: np.random.Generator) -> dict[str, Bools]:
    trials = _draw(cell, count, rng, partial(_times, freedom=1, censored=0.19))
    look, pooled = _only_look(cell, trials, TIMES_IN_BLOCKS), _only_look(cell, trials, TIMES)
    gehan = _only_look(cell, trials, TIMES_IN_BLOCKS | {"score": "gehan"})
    return _significant(
        {
            "CT (Gehan score)": gehan.statistics("conditional").z,
            "Stratified Gehan": comparators.log_rank(look, by_block=True, gehan=True),
            "CT (Logrank score)": look.statistics("conditional").z,
            "RT (Logrank score)": look.statistics("none").z,
            "Stratified Logrank": comparators.log_rank(look, by_block=True),
            "Logrank test": comparators.log_rank(look, by_block=False),
            "Conditional, pooled scores": pooled.statistics("conditional").z,
            "Shrunk, pooled scores": pooled.statistics("shrunk").z,
        }
    )


def _sequential_table(cell: Cell, count: int, rng: np.random.Generator) -> dict[str, Bools]:
    decided: dict[str, Decisions] = {}
    for label, endpoint, outcomes in (("Continuous", CONTINUOUS, _measurements), ("Binary", BINARY, _responses)):
        by_method = monitor_in_batch(_design(cell, endpoint, 4), _draw(cell, count, rng, outcomes), METHODS)
        decided |= {f"{label}: {METHOD_NAMES[method]}": decisions for method, decisions in by_method.items()}
    trials = _draw(cell, count, rng, partial(_times, freedom=4, censored=0.185))
    comparison = _design(cell, TIMES_IN_BLOCKS, 4).first_comparison
    looks = planned_looks(comparison.schedule, trials)
    path = paths(comparison, trials, looks, ["conditional"])["conditional"]
    decided["Censored: Conditional (Logrank score)"] = decide([comparison], [path], looks)
    z = [comparators.log_rank(BatchLook(trials, comparison, members), by_block=True) for members in looks.members]
    decided["Censored: Stratified Logrank"] = decide([comparison], [replace(path, z=np.column_stack(z))], looks)
    for method, decisions in monitor_in_batch(_design(cell, TIMES, 4), trials, ("conditional", "shrunk")).items():
        decided[f"Censored: {METHOD_NAMES[method]}, pooled scores"] = decisions
    return {test: decisions.benefit_at[:, 0] > 0 for test, decisions in decided.items()}


TABLES: dict[int, Callable[[Cell, int, np.random.Generator], dict[str, Bools]]] = {
    1: partial(_continuous_table, block_trend=False),
    2: partial(_continuous_table, block_trend=True),
    3: _binary_table,
    4: _censored_table,
    5: _sequential_table,
}


def rerun(table: int, *, trials: int, seed: int, runner: Runner) -> PaperTable:
    printed = json.loads(Path(__file__).with_name("printed.json").read_text("utf-8"))[str(table)]
    figures = []
    for index, cell in enumerate(cells(table)):
        work = partial(TABLES[table], cell)
        chunk = chunk_size(cell.subjects, cell.centers)
        chunks = runner.run(work, trials=trials, chunk=chunk, seed=[seed, table, index])
        for test in chunks[0]:
            power = Estimate.of(np.concatenate([chunk[test] for chunk in chunks]))
            in_print = printed[test][index] if test in printed else None
            figures.append(Figure(test=test, **cell._asdict(), power=power, printed=in_print))
    return PaperTable(table=table, title=TITLES[table], trials=trials, seed=seed, figures=figures)
