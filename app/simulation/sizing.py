"""Find by simulation the size that gives a design its power."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from ..monitoring.design import Design
from ..monitoring.errors import Invalid
from ..monitoring.fields import Model
from ..monitoring.sizing.planning import spaced, with_looks
from .parallel import Runner
from .paths import planned_looks
from .scenario import Scenario, Truth
from .study import Estimate, Simulation, chunk_size, resized, simulate, true_effects
from .trials import draw

FIRST_SUBJECTS = 120
PILOT_TRIALS, PILOT_POWER = 200, 0.8
MOST_RUNS, MOST_GROWTH = 12, 4
LEAST_DRIFT = 0.25
CLOSE_ENOUGH = 0.04
"""A change of size by less than this share is trusted without another run."""
OUT_OF_REACH = "No size was found to give this power. Check the effect, the centres and any futility rule."


def _error_of_z(power: float, trials: int) -> float:
    """The Monte Carlo standard error of a simulated power's normal quantile."""
    density = math.exp(-(ndtri(power) ** 2) / 2) / math.sqrt(2 * math.pi)
    return math.sqrt(power * (1 - power) / trials) / density


@dataclass(frozen=True, kw_only=True)
class Search:
    """A search for the power of a design's first comparison, by the design's own method of adjustment.

    The mean of z grows about as the square root of the size. So the power at one size says which size to try next.
    """

    design: Design
    scenario: Scenario
    truth: Truth
    power: float
    trials: int
    seed: int
    runner: Runner
    follow_futility: bool = False
    announce: Callable[[int, int], None] = lambda total, trials: None
    """This is called before each run, with its size and its number of trials."""

    def total(self) -> int:
        """The size, in the schedule's unit. A few trials find roughly where it is, and then all of them place it."""
        first = self.design.first_comparison
        if first.gain(true_effects(self.design, self.scenario, self.truth)[0]) <= 0:
            needed = "is a benefit" if first.margin is None else f"is better than the margin of {first.name}"
            raise Invalid.at("/effect", f"A search for power needs an effect that {needed}. Give --effect.")
        per_unit = (self.design.block_size or 1) if self.design.schedule.unit == "blocks" else 1
        pilot_power = min(self.power, PILOT_POWER)  # So few trials cannot tell high powers apart.
        rough = self._settle(FIRST_SUBJECTS / per_unit, pilot_power, min(self.trials, PILOT_TRIALS))
        rough *= (self._drift(self.power) / self._drift(pilot_power)) ** 2
        return self._rounded(self._settle(rough, self.power, self.trials))

    def run(self, total: int, trials: int, seed: int) -> Simulation:
        self.announce(total, trials)
        return simulate(
            *resized(self.design, self.scenario, total),
            self.truth,
            trials=trials,
            seed=seed,
            runner=self.runner,
            methods=[self.design.adjustment.method],
            follow_futility=self.follow_futility,
        )

    def error_of_size(self, power: float, trials: int) -> float:
        """The Monte Carlo standard error of a size that this many trials give, as a share of that size."""
        return 2 * _error_of_z(power, trials) / self._drift(power)

    def _drift(self, power: float) -> float:
        """The mean of z at which one look has this power."""
        critical = self.design.first_comparison.at_starting_alpha().boundary.nominal_critical
        return max(critical + float(ndtri(power)), LEAST_DRIFT)

    def _rounded(self, size: float) -> int:
        """The size is rounded up to fill the allocation, and leaves room for every look."""
        schedule = self.design.schedule
        step = 1 if schedule.unit in ("blocks", "events") else sum(self.design.counted_shares.values())
        return step * max(math.ceil(size / step), len(schedule.at))

    def _settle(self, size: float, wanted: float, trials: int) -> float:
        """Moves the size until a run asks for no more change than its own error explains."""
        too_small, too_large = 0.0, math.inf
        tolerance = min(max(CLOSE_ENOUGH, 2 * self.error_of_size(wanted, trials)), 0.5)
        for _ in range(MOST_RUNS):
            total = self._rounded(size)
            # The seed itself is kept for the run that is reported, which then does not depend on the search.
            (found,) = self.run(total, trials, self.seed + 1).methods.values()
            power = min(found.efficacy.value, max(1 - 0.5 / trials, wanted))
            growth = min((self._drift(wanted) / self._drift(power)) ** 2, MOST_GROWTH)
            size = total * growth
            if abs(math.log(growth)) <= tolerance or self._rounded(size) == total:
                return size
            if growth > 1:
                too_small = total
            else:
                too_large = total
            if not too_small < self._rounded(size) < too_large:  # The power is steeper here than the square root says.
                size = math.sqrt(too_small * too_large)
                if self._rounded(size) == too_large or too_large < too_small * (1 + CLOSE_ENOUGH):
                    return size
        if too_small and math.isfinite(too_large):
            return size
        raise Invalid.at("/power", OUT_OF_REACH)


class SimulatedLook(Model):
    at: int
    efficacy: Estimate = Field(description="The chance of stopping for benefit at this look, with the effect.")


class SimulatedSize(Model):
    unit: str
    total: int = Field(description="In the schedule's unit, rounded up to fill the allocation.")
    total_error: float = Field(description="Its approximate Monte Carlo standard error.")
    subjects: int = Field(description="To randomize, over the tested arms.")
    power: Estimate = Field(description="At `total`, in trials that had no part in the search.")
    effect: float
    expected_subjects: Estimate = Field(description="The mean at the stop, with the effect.")
    looks: list[SimulatedLook]
    trials: int
    seed: int
    scenario: Scenario
    truth: Truth
    notes: list[str]
    design: Design = Field(description="The one that was given, with this size.")


def _sized_design(design: Design, scenario: Scenario, total: int) -> Design:
    changes: dict[str, object] = {} if scenario.effect is None else {"design_effect": scenario.effect}
    if any(stated.target for stated in design.hypotheses):
        in_proportion = resized(design, scenario, total)[0].hypotheses
        changes["hypotheses"] = [stated.model_dump(exclude_unset=True) for stated in in_proportion]
    return with_looks(design, spaced(design.schedule.fractions, total), **changes)


def _notes_on_events(simulation: Simulation) -> list[str]:
    """A simulated trial that runs out of events ends early, so its power is not that of the planned events."""
    design, scenario = simulation.design, simulation.scenario
    if design.schedule.unit != "events":
        return []
    count = min(chunk_size(simulation.subjects, scenario.centers), 100)
    trials = draw(design, scenario, count, np.random.default_rng(simulation.seed), simulation.truth)
    reached = planned_looks(design.schedule, trials).progress[:, -1]
    short = float(np.mean(reached < design.schedule.at[-1]))
    if short < 0.1:
        return []
    return [
        f"About {short:.0%} of these trials never reach their events, and they end with {reached.mean():,.0f} on "
        "average. So the events above are overstated. Give a lower --event-share, or a longer --follow-up-days."
    ]


def size_by_simulation(search: Search) -> SimulatedSize:
    total = search.total()
    simulation = search.run(total, search.trials, search.seed)
    (found,) = simulation.methods.values()
    first, *others = search.design.comparisons()
    notes = [f"This sizes {first.name}. For the others' power, run simulate on the sized design."] if others else []
    return SimulatedSize(
        unit=search.design.schedule.unit,
        total=total,
        total_error=total * search.error_of_size(search.power, search.trials),
        subjects=simulation.subjects,
        power=found.efficacy,
        effect=simulation.effects[0],
        expected_subjects=found.expected_subjects,
        looks=[
            SimulatedLook(at=at, efficacy=efficacy)
            for at, efficacy in zip(simulation.design.schedule.at, found.efficacy_at_look, strict=True)
        ],
        trials=search.trials,
        seed=search.seed,
        scenario=simulation.scenario,
        truth=search.truth,
        notes=_notes_on_events(simulation) + notes + simulation.notes,
        design=_sized_design(search.design, search.scenario, total),
    )
