"""One cell of a study: a design and a truth, whose simulated trials go through the service's own looks."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from app.monitoring.design import EXAMPLE, Design
from app.monitoring.replay import replay
from app.simulation.monitor import monitor_in_batch
from app.simulation.parallel import Runner
from app.simulation.scenario import Scenario, Truth
from app.simulation.trials import Trials, draw
from app.stats.arrays import Bools
from benchmarks.coverage import holds

THREE_LOOKS = {"schedule": {"unit": "randomized", "at": [132, 264, 396]}, "block_size": 6}
ALLOCATIONS = ((1, 1), (2, 1))
LEAST_COVERAGE = 0.935
ERRORS_ALLOWED = 2
HEADER = (
    "| cell | allocation | trials | size or power | nominal, last look | repeated, all looks | final |\n"
    "| --- | --- | --- | --- | --- | --- | --- |"
)
Records = tuple[list[Any], list[Any]]


@dataclass(frozen=True)
class Cell:
    """A cell whose true effect is the one that is tested measures the size. Every cell measures coverage."""

    name: str
    design: Mapping[str, Any]
    """The keys that differ from the example design with `THREE_LOOKS`, such as `endpoint`."""
    effect: float
    """What the first comparison's intervals should hold."""
    scenario: Mapping[str, Any] = field(default_factory=dict)
    """The fields of `Scenario`. The effect that is drawn is `effect`, unless these give another."""
    truth: Mapping[str, Any] = field(default_factory=dict)
    """The fields of `Truth`."""
    records: Callable[[Design, np.random.Generator], Records] | None = None
    """Draws one trial's randomizations and outcomes, where the simulator cannot. It must not be a lambda."""
    allocations: tuple[tuple[int, int], ...] = ALLOCATIONS
    trials: int = 2000
    batched_trials: int = 0
    """If given, the size or power is from this many trials of the batched simulator, which is far quicker."""

    def simulated(self, design: Design, count: int, rng: np.random.Generator) -> Trials:
        scenario = Scenario.model_validate({"effect": self.effect, **self.scenario})
        return draw(design, scenario, count, rng, Truth.model_validate(self.truth))


class Result(NamedTuple):
    """What became of one trial. An interval that was not given is NaN."""

    rejected: float
    nominal: float
    repeated: float
    final: float


def _one_trial(cell: Cell, design: Design, rng: np.random.Generator) -> Result:
    records = cell.records(design, rng) if cell.records else cell.simulated(design, 1, rng).records(design, 0)
    looks = [taken.look.about(0) for taken in replay(design, *records, final=True, ignore_holds=True).history]
    effects = [look.effect for look in looks if look.effect]
    final = next((look.final_inference for look in looks if look.final_inference), None)
    return Result(
        rejected=any(look.decision == "efficacy" for look in looks),
        nominal=holds(effects[-1].nominal, cell.effect) if effects else math.nan,
        repeated=all(holds(effect.repeated, cell.effect) for effect in effects) if effects else math.nan,
        final=holds(final.interval, cell.effect) if final else math.nan,
    )


def _many_trials(cell: Cell, design: Design, count: int, rng: np.random.Generator) -> list[Result]:
    return [_one_trial(cell, design, rng) for _ in range(count)]


def _rejected_in_batch(cell: Cell, design: Design, count: int, rng: np.random.Generator) -> Bools:
    method = design.adjustment.method
    return monitor_in_batch(design, cell.simulated(design, count, rng), [method])[method].benefit_at[:, 0] > 0


def _share(results: np.ndarray, *, least: float = 0.0, size: float | None = None) -> str:
    """A share with its Monte Carlo error, in bold if it is under `least`, or too far over `size` to be chance."""
    given = results[~np.isnan(results)]
    if not len(given):
        return "–"
    share, count = float(given.mean()), len(given)
    text = f"{share:.3f} ± {math.sqrt(share * (1 - share) / count):.3f}"
    too_large = size is not None and share > size + ERRORS_ALLOWED * math.sqrt(size * (1 - size) / count)
    text = f"**{text}**" if share < least or too_large else text
    return text if count == len(results) else f"{text} (of {count:,})"


def row(cell: Cell, allocation: tuple[int, int], pool: Runner, *, trials: int, seed: list[int]) -> str:
    design = Design.model_validate({**EXAMPLE, **THREE_LOOKS, "allocation": list(allocation), **cell.design})
    chunks = pool.run(partial(_many_trials, cell, design), trials=trials, chunk=50, seed=seed)
    rejected, *covered = np.concatenate(chunks, dtype=float).T
    if cell.batched_trials:
        work = partial(_rejected_in_batch, cell, design)
        rejected = np.concatenate(pool.run(work, trials=cell.batched_trials, chunk=100, seed=[*seed, 1]), dtype=float)
    rule = design.boundary
    if cell.effect == design.first_comparison.null:
        rejection = f"size {_share(rejected, size=rule.alpha / rule.sides)}"
    else:
        rejection = f"power {_share(rejected)}"
    if cell.batched_trials:
        rejection += f" (of {cell.batched_trials:,})"
    coverages = " | ".join(_share(column, least=LEAST_COVERAGE) for column in covered)
    return f"| {cell.name} | {allocation[0]}:{allocation[1]} | {trials:,} | {rejection} | {coverages} |"
