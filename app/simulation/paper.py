"""Tables 1 to 5 of Zheng and Zelen, rerun beside the printed figures.

The paper leaves its generators half stated. Each table has one generator here, the same for all its cells.
`printed.json` has the paper's figures: blocks of 4, then blocks of 8, in the order of `cells`.
"""

import json
import math
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from ..monitoring.design import EXAMPLE, Design, Endpoint
from ..monitoring.fields import Model
from ..stats.arrays import Bools, Floats
from . import comparators
from .batch import BatchLook
from .monitor import paths, stops
from .parallel import Runner
from .scenario import Trials, assign
from .study import Estimate, chunk_size

TITLES = {
    1: "Continuous outcomes, no block variation",
    2: "Continuous outcomes, with block variation",
    3: "Binary outcomes",
    4: "Censored outcomes",
    5: "Four looks at 480 subjects, classical O'Brien-Fleming, one-sided 0.025",
}
CENTERS = {120: (10, 20, 40), 240: (20, 40, 60, 80), 360: (20, 40, 60, 80, 100)}
BLOCK_TREND = np.array([-1, -0.5, 0.5, 1])


class Cell(NamedTuple):
    block_size: int
    subjects: int
    centers: int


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
    own = {"endpoint": {"better": "higher", **endpoint}, "boundary": {"family": "obrien_fleming", "alpha": 0.025}}
    return Design.model_validate(EXAMPLE | own | {"block_size": cell.block_size, "schedule": plan})


def _draw(table: int, kind: str, cell: Cell, count: int, rng: np.random.Generator) -> Trials:
    shape, sites = (count, cell.subjects), (count, cell.centers)
    block, treated = assign(_design(cell, {"type": kind}), count, cell.subjects, rng)
    center, event = rng.integers(cell.centers, size=shape), np.zeros(shape, dtype=bool)

    def of_center(effects: Floats) -> Floats:
        return np.take_along_axis(effects, center, axis=1)

    if kind == "continuous":
        measure = np.exp(rng.normal(0.5 * treated, 1)) + of_center(rng.normal(0, 2, sites))
        if table == 2:
            measure += BLOCK_TREND[4 * block // (block[-1] + 1)]
    elif kind == "binary":
        chance = expit(math.log(7 / 3) * treated + of_center(rng.normal(0, 1.73, sites)))
        measure = (rng.random(shape) < chance).astype(np.float64)
    else:
        freedom, censored = (4, 0.185) if table == 5 else (1, 0.19)
        time = rng.exponential(1.5**treated * of_center(rng.chisquare(freedom, sites) / freedom))
        end = np.quantile(time, 1 - censored, axis=1, keepdims=True)
        measure, event = np.minimum(time, end), time <= end
    return Trials(block, np.zeros_like(block), center, treated, measure, event)


def _single_look(table: int, cell: Cell, count: int, rng: np.random.Generator) -> dict[str, Bools]:
    kind = {3: "binary", 4: "time_to_event"}.get(table, "continuous")
    trials = _draw(table, kind, cell, count, rng)

    def scored(**score: str) -> BatchLook:
        endpoint = Endpoint.model_validate({"type": kind, "better": "higher", **score})
        return BatchLook(trials, endpoint, np.ones_like(trials.treated))

    look = scored(score_scope="block") if table == 4 else scored()
    conditional, unadjusted = look.statistics("conditional").z, look.statistics("none").z
    if table == 4:
        pooled = scored()
        z = {
            "CT (Gehan score)": scored(score="gehan", score_scope="block").statistics("conditional").z,
            "Stratified Gehan": comparators.log_rank(look, by_block=True, gehan=True),
            "CT (Logrank score)": conditional,
            "RT (Logrank score)": unadjusted,
            "Stratified Logrank": comparators.log_rank(look, by_block=True),
            "Logrank test": comparators.log_rank(look, by_block=False),
            "Conditional, pooled scores": pooled.statistics("conditional").z,
            "Shrunk, pooled scores": pooled.statistics("shrunk").z,
        }
    elif table == 3:
        z = {"Conditional test": conditional, "Mantel-Haenszel & RT": unadjusted}
        z |= {"Single 2 × 2 table": comparators.two_by_two(look), "Shrunk": look.statistics("shrunk").z}
    else:
        z = {"Conditional test": conditional, "Randomization test": unadjusted}
        z["Stratified t"] = comparators.t_test(look, by_block=True)
        z |= {"t-test": comparators.t_test(look, by_block=False), "Shrunk": look.statistics("shrunk").z}
    return {name: np.abs(values) >= -ndtri(0.025) for name, values in z.items()}


def _four_looks(table: int, cell: Cell, count: int, rng: np.random.Generator) -> dict[str, Bools]:
    rejected = {}
    for kind in ("continuous", "binary"):
        design = _design(cell, {"type": kind}, 4)
        found = paths(design, _draw(table, kind, cell, count, rng), ("conditional", "none", "shrunk"))
        for name, path in zip(("Conditional", "Unconditional", "Shrunk"), found.values(), strict=True):
            rejected[f"{kind.title()}: {name}"] = stops(design, path).decision == 1
    trials = _draw(table, "time_to_event", cell, count, rng)
    design, pooled = (_design(cell, {"type": "time_to_event", "score_scope": s}, 4) for s in ("block", "pooled"))
    path = paths(design, trials, ["conditional"])["conditional"]
    rejected["Censored: Conditional (Logrank score)"] = stops(design, path).decision == 1
    for k, at in enumerate(design.schedule.at):
        look = BatchLook(trials, design.endpoint, np.tile(trials.block < at, (count, 1)))
        path.z[:, k] = comparators.log_rank(look, by_block=True)
    rejected["Censored: Stratified Logrank"] = stops(design, path).decision == 1
    for method, path in paths(pooled, trials, ("conditional", "shrunk")).items():
        rejected[f"Censored: {method.title()}, pooled scores"] = stops(pooled, path).decision == 1
    return rejected


def rerun(table: int, *, trials: int, seed: int, runner: Runner) -> PaperTable:
    printed = json.loads(Path(__file__).with_name("printed.json").read_text("utf-8"))[str(table)]
    figures = []
    for index, cell in enumerate(cells(table)):
        work = partial(_four_looks if table == 5 else _single_look, table, cell)
        chunk = chunk_size(cell.subjects, cell.centers)
        chunks = runner.run(work, trials=trials, chunk=chunk, seed=[seed, table, index])
        for test in chunks[0]:
            power = Estimate.of(np.concatenate([chunk[test] for chunk in chunks]))
            in_print = printed[test][index] if test in printed else None
            figures.append(Figure(test=test, **cell._asdict(), power=power, printed=in_print))
    return PaperTable(table=table, title=TITLES[table], trials=trials, seed=seed, figures=figures)
