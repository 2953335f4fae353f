"""Simulate a design many times."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from pydantic import Field

from ..monitoring.design import Design, watching
from ..monitoring.errors import Invalid
from ..monitoring.fields import Model
from ..monitoring.sizing.planning import spaced
from ..stats.arrays import Bools, Ints
from .batch import METHODS, Method
from .monitor import Decisions, monitor_by_service, monitor_in_batch
from .parallel import Runner
from .scenario import Scenario, Truth
from .trials import INSIDE, draw

CHUNK_CELLS = 2_500_000
MAX_SUBJECTS = 1_000_000


class Estimate(Model):
    value: float
    error: float = Field(description="The Monte Carlo standard error.")

    @classmethod
    def of(cls, values: Bools | Ints | np.bool_) -> "Estimate":
        return cls(value=values.mean(), error=values.std() / math.sqrt(values.size))


class Characteristics(Model):
    """How a trial fares if it stops at the look that decides its first comparison."""

    rejection: Estimate = Field(description="Efficacy or harm: the size when there is no effect.")
    efficacy: Estimate
    harm: Estimate = Field(description="With the separate harm bounds, which `rejection` does not count.")
    futility: Estimate
    stop_at_look: list[Estimate] = Field(description="For any reason, so they add up to 1.")
    efficacy_at_look: list[Estimate]
    expected_subjects: Estimate

    @classmethod
    def of(cls, decisions: Decisions, looks: int) -> "Characteristics":
        benefit_at, harm, numbers = decisions.benefit_at[:, 0], decisions.harm_at[:, 0] > 0, range(1, looks + 1)
        return cls(
            rejection=Estimate.of((benefit_at > 0) | harm),
            efficacy=Estimate.of(benefit_at > 0),
            harm=Estimate.of(harm | (decisions.halted_at[:, 0] > 0)),
            futility=Estimate.of(decisions.futility_at > 0),
            stop_at_look=[Estimate.of(decisions.settled_at == number) for number in numbers],
            efficacy_at_look=[Estimate.of(benefit_at == number) for number in numbers],
            expected_subjects=Estimate.of(decisions.subjects),
        )


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """What was simulated, and what became of every trial under each method of adjustment."""

    design: Design
    """The design as it was simulated. It has a futility rule only if that was followed."""
    scenario: Scenario
    truth: Truth
    effects: list[float]
    """The true effect in each of the design's comparisons."""
    trials: int
    seed: int
    decisions: dict[Method, Decisions]
    notes: list[str]

    @property
    def subjects(self) -> int:
        """The most subjects that a trial has."""
        return self.scenario.size_in(self.design, self.truth.counted_share(self.design))

    @cached_property
    def methods(self) -> dict[Method, Characteristics]:
        looks = len(self.design.schedule.at)
        return {method: Characteristics.of(decisions, looks) for method, decisions in self.decisions.items()}


def chunk_size(subjects: int, centers: int) -> int:
    """The number of trials that are drawn and analysed together."""
    if subjects > MAX_SUBJECTS:
        raise Invalid.at("/schedule/at", f"The simulator takes trials of at most {MAX_SUBJECTS:,} subjects.")
    return min(max(CHUNK_CELLS // max(centers**2, 8 * subjects), 1), 250)


def simplified(design: Design, *, follow_futility: bool = False, partial_sets: Collection[str] = ()) -> Design:
    """The part of a design that is simulated: the compared arms, adjusted for centre and what minimization balances.

    Each of the `partial_sets` is chosen by a covariate of its own, and every other analysis set takes everyone.
    """
    shares, all_shares = design.counted_shares, sum(design.shares.values())
    fields = design.model_dump()
    fields["arms"]["other"], fields["allocation"] = list(shares)[2:], list(shares.values())
    fields["adjustment"] = {"method": design.adjustment.method}
    fields["analysis_sets"] = {name: {} for name in design.analysis_sets}  # A set with no rule takes everyone.
    for number, name in enumerate(partial_sets, 1):
        fields["analysis_sets"][name] = {"where": {f"simulated_set_{number}": [INSIDE]}}
    if design.randomization and design.minimized:
        if reason := design.randomization.why_not_replayed(len(design.arms.names), design.allocation):
            raise Invalid.at("/randomization", reason)
        fields["adjustment"]["factors"] = ["center"] if design.adjustment.by_center else []
    if not follow_futility:
        fields["futility"] = None
    if design.block_size:
        if design.block_size % all_shares:
            raise Invalid.at("/allocation", "To simulate several arms, give the allocation of every arm.")
        fields["block_size"] = design.block_size // all_shares * sum(shares.values())
    return Design.model_validate(fields)


def _notes_on_sets(design: Design, truth: Truth) -> list[str]:
    notes, shares = [], truth.partial_sets(design)
    for name, share in shares.items():
        notes.append(f"A subject is in the set {name} with chance {share:g}, whatever their arm or other sets.")
    for name, _ in design.tested_sets:
        if name not in truth.set_shares:
            notes.append(f"Every simulated subject is in the set {name}. See --set-share {name}=SHARE.")
    if design.tested_sets:
        notes.append("Exclusions that depend on the arm, which can raise the size, are not simulated.")
    if design.counted_set and design.counted_set.name in shares:
        notes.append(f"The schedule counts only the {design.schedule.unit} in the set {design.counted_set.name}.")
        if design.schedule.unit == "subjects":
            notes.append("A trial enrols until that set is full, so the number of subjects above is an upper limit.")
    for name, effect in truth.effect_outside.items():
        notes.append(
            f"Outside the set {name}, the effect on the primary endpoint is {effect:g}. A test that takes subjects "
            "from both sides is shown with the weighted mean of the two effects, which for a ratio is approximate."
        )
    return notes


def _notes(design: Design, simulated: Design, scenario: Scenario, truth: Truth) -> list[str]:
    """Says where the simulated trials differ from what the design or the user asked for."""
    endpoints, notes = {comparison.endpoint_name: comparison.endpoint for comparison in design.comparisons()}, []
    if design.minimized:
        notes.append(
            "The arms come from Pocock and Simon's rule. There is one stratum, and any factor but the centre has two "
            "equally likely levels, --stratum-gap apart. Other terms of the adjustment are not simulated."
        )
    elif simulated.adjustment != design.adjustment or design.uncounted_arms:
        notes.append("Only the compared arms, centres and strata are simulated: no other arm, factor or covariate.")
    notes += _notes_on_sets(simulated, truth)
    if scenario.strata == 1 and any(endpoint.score_scope == "stratum" for endpoint in endpoints.values()):
        notes.append("With one stratum, these scores are the pooled ones. See --strata and --stratum-gap.")
    if design.futility and not simulated.futility:
        notes.append("The futility rule is ignored, as a non-binding one may be. Add --follow-futility to obey it.")
    if design.boundary.prior:
        notes.append("A prior's bounds need each look's information, so the trials are analysed one at a time.")
    if design.schedule.unit == "randomized" and design.schedule.max_awaited:
        notes.append("A real interim look may be taken with a few outcomes awaited. Here none is.")
    if design.harm:
        notes.append(
            "An arm stops when it crosses a harm bound. That is counted as harm, but not as a rejection. "
            "A trial that crosses for benefit at the same look counts as both."
        )
    for name in dict.fromkeys(comparison.endpoint_name for comparison in watching.all_watching(simulated)):
        if name not in endpoints and name not in truth.effects:
            notes.append(f"No arm has an effect on {name}. To suppose one, give --true {name}=EFFECT.")
        endpoints[name] = design.endpoints[name]
    if design.schedule.endpoint:
        notes.append(f"The events that time the looks are those of {design.schedule.endpoint}.")
    drawn = {*endpoints, *(name for endpoint in endpoints.values() for name in endpoint.kind.part_names)}
    if design.timing_endpoint not in drawn:
        notes.append(f"No hypothesis tests {design.timing_endpoint}, so its events come at one rate on every arm.")
    if untested := [name for name in truth.endpoints if name not in (*drawn, design.timing_endpoint)]:
        notes.append(f"An untested endpoint is not simulated, so --on does nothing for {', '.join(untested)}.")
    return notes


def true_effects(design: Design, scenario: Scenario, truth: Truth) -> list[float]:
    effects = truth.effects_in(design, scenario)
    return [truth.effect_among_subjects(comparison, effects) for comparison in design.comparisons()]


def _chunk(
    design: Design, scenario: Scenario, truth: Truth, methods: Sequence[Method], count: int, rng: np.random.Generator
) -> dict[Method, Decisions]:
    trials = draw(design, scenario, count, rng, truth)
    if design.futility or design.boundary.prior:  # These bounds need the whole of a look.
        return {method: monitor_by_service(design, trials, method) for method in methods}
    return monitor_in_batch(design, trials, methods)


def simulate(
    design: Design,
    scenario: Scenario,
    truth: Truth | None = None,
    *,
    trials: int,
    seed: int,
    runner: Runner,
    methods: Sequence[Method] = METHODS,
    follow_futility: bool = False,
) -> Simulation:
    """Every method analyses the same trials, so their differences are sharper than their errors suggest."""
    truth = truth or Truth()
    simulated = simplified(design, follow_futility=follow_futility, partial_sets=truth.partial_sets(design))
    if design.minimized:  # Its factors are always fixed effects, so there is no other method to compare.
        methods = [design.adjustment.method]
    effects = true_effects(simulated, scenario, truth)
    chunk = chunk_size(scenario.size_in(simulated, truth.counted_share(simulated)), scenario.centers)
    chunks = runner.run(partial(_chunk, simulated, scenario, truth, methods), trials=trials, chunk=chunk, seed=[seed])
    return Simulation(
        design=simulated,
        scenario=scenario,
        truth=truth,
        effects=effects,
        trials=trials,
        seed=seed,
        decisions={method: Decisions.joined([by_method[method] for by_method in chunks]) for method in methods},
        notes=_notes(design, simulated, scenario, truth),
    )


def resized(design: Design, scenario: Scenario, total: int) -> tuple[Design, Scenario]:
    """The same trial, ending at `total` of the schedule's unit. Its looks, targets and subjects keep in proportion."""

    def scaled(count: int | None) -> int | None:
        return None if count is None else math.ceil(count * total / design.schedule.at[-1])

    schedule = design.schedule.model_copy(update={"at": spaced(design.schedule.fractions, total)})
    hypotheses = [stated.model_copy(update={"target": scaled(stated.target)}) for stated in design.hypotheses]
    return (
        design.model_copy(update={"schedule": schedule, "hypotheses": hypotheses}),
        scenario.model_copy(update={"subjects": scaled(scenario.subjects)}),
    )
