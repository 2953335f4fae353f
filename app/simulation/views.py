"""The two forms in which a simulation is reported: by method of adjustment, or by hypothesis."""

import numpy as np
from pydantic import Field

from ..monitoring.design import PRIMARY
from ..monitoring.fields import Model
from .batch import Method
from .scenario import Scenario, Truth
from .study import Characteristics, Estimate, Simulation

ON_THE_NULL = 1e-12


class Study(Model):
    """A design's one comparison, by each method side by side. A trial stops at the look that decides it."""

    trials: int
    seed: int
    scenario: Scenario
    unit: str
    at: list[int]
    subjects: int
    null: bool = Field(description="There is no effect, so rejection is the size.")
    methods: dict[Method, Characteristics]
    notes: list[str]

    @classmethod
    def of(cls, simulation: Simulation) -> "Study":
        design, effect = simulation.design, simulation.effects[0]
        return cls(
            trials=simulation.trials,
            seed=simulation.seed,
            scenario=simulation.truth.scenario_on(PRIMARY, simulation.scenario).model_copy(update={"effect": effect}),
            unit=design.schedule.unit,
            at=design.schedule.at,
            subjects=simulation.subjects,
            null=effect == design.first_comparison.null,
            methods=simulation.methods,
            notes=simulation.notes,
        )


class HypothesisPower(Model):
    name: str
    effect: float
    null: bool = Field(description="It is true, so to reject it for benefit is an error.")
    rejection: Estimate = Field(description="For benefit.")
    harm: Estimate
    rejection_at_look: list[Estimate]


class FamilyStudy(Model):
    """Each of a design's hypotheses, by the design's own method. A trial goes on after a rejection."""

    trials: int
    seed: int
    scenario: Scenario
    truth: Truth
    unit: str
    at: list[int]
    subjects: int
    familywise_error: Estimate = Field(description="The chance of any false rejection.")
    any_rejection: Estimate
    all_rejected: Estimate | None = Field(description="All that are false. Null if none is.")
    futility: Estimate | None = Field(description="The chance of a stop for futility. Null if no rule is followed.")
    hypotheses: list[HypothesisPower]
    notes: list[str]

    @classmethod
    def of(cls, simulation: Simulation) -> "FamilyStudy":
        design, comparisons, effects = simulation.design, simulation.design.comparisons(), simulation.effects
        decisions = simulation.decisions[design.adjustment.method]
        benefit, harm = decisions.benefit_at > 0, decisions.harm_at > 0
        gains = np.array([comparison.gain(effect) for comparison, effect in zip(comparisons, effects, strict=True)])
        no_benefit, no_harm = gains <= ON_THE_NULL, gains >= -ON_THE_NULL
        numbers = range(1, len(design.schedule.at) + 1)
        course = "Every trial runs to its last look with all its arms, and each look has all its subjects' outcomes."
        if design.futility:
            course = f"A trial keeps all its arms, and stops early only if {comparisons[0].name} is futile."
        if design.harm:
            course += " Harm bounds are the exception."
        return cls(
            trials=simulation.trials,
            seed=simulation.seed,
            scenario=simulation.scenario,
            truth=simulation.truth,
            unit=design.schedule.unit,
            at=design.schedule.at,
            subjects=simulation.subjects,
            familywise_error=Estimate.of(((benefit & no_benefit) | (harm & no_harm)).any(axis=1)),
            any_rejection=Estimate.of((benefit | harm).any(axis=1)),
            all_rejected=None if no_benefit.all() else Estimate.of(benefit[:, ~no_benefit].all(axis=1)),
            futility=Estimate.of(decisions.futility_at > 0) if design.futility else None,
            hypotheses=[
                HypothesisPower(
                    name=comparison.name,
                    effect=effects[index],
                    null=bool(no_benefit[index]),
                    rejection=Estimate.of(benefit[:, index]),
                    harm=Estimate.of(harm[:, index] | (decisions.halted_at[:, index] > 0)),
                    rejection_at_look=[Estimate.of(decisions.benefit_at[:, index] == number) for number in numbers],
                )
                for index, comparison in enumerate(comparisons)
            ],
            notes=[course, *simulation.notes],
        )
