"""What is supposed of a simulated trial: its centres, its outcomes, and the true effect of each arm."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field
from scipy.special import nbdtrik

from ..monitoring.design import PRIMARY, Comparison, Design, watching
from ..monitoring.endpoints.drawing import OutcomeScenario
from ..monitoring.errors import Invalid
from ..monitoring.fields import Model

SUBJECTS_PER_EVENT = 1.5
CHANCE_OF_TOO_FEW = 1e-6
# Every endpoint of a subject is followed for the same time, so those fields cannot differ between endpoints.
ENDPOINT_OPTIONS = (
    *(name for name in OutcomeScenario.model_fields if name not in ("follow_up_days", "dropout")),
    "center_sd",
    "missing",
)
Effects = dict[tuple[str, str], float]
"""The true effects, by arm and endpoint."""


class Scenario(OutcomeScenario):
    centers: int = Field(20, ge=1, le=1000, description="Number of centres.")
    center_sizes: Literal["equal", "skewed"] = Field(
        "equal", description="Each subject's centre is drawn evenly, or in proportion to 1, 1/2, 1/3, ..."
    )
    center_sd: float = Field(
        0.5, ge=0, le=1e6, description="SD of centre effects: in outcome units, log odds or log hazard."
    )
    trend: float = Field(0, ge=-1e6, le=1e6, description="Drift from first subject to last, on the same scale.")
    strata: int = Field(1, ge=1, le=100, description="Number of strata. They take the blocks in turn.")
    stratum_gap: float = Field(
        0, ge=0, le=1e6, description="From the lowest stratum, or level of a minimization factor, to the highest."
    )
    effect: float | None = Field(
        None, description="Treatment - control, or the odds or hazard ratio. The default is the design's, or else none."
    )
    missing: float = Field(0, ge=0, lt=1, description="Share of outcomes missing at random.")
    accrual_days: int = Field(730, ge=1, le=10_000, description="Subjects enter evenly over this many days.")
    subjects: int | None = Field(
        None, ge=2, description="Looks by events: subjects in the compared arms. The default is 1.5 an event."
    )

    def size_in(self, design: Design, counted_share: float = 1.0) -> int:
        """The number of subjects in a trial that runs to its end.

        `counted_share` is a subject's chance of being in the analysis set that the schedule counts. It takes a random
        number of subjects to fill such a set, so the size is then one that all but one trial in a million stay within.
        """
        planned = design.schedule.at[-1]
        if design.schedule.unit == "blocks":
            return planned * (design.block_size or 1)
        if design.schedule.unit == "events":
            return self.subjects or math.ceil(SUBJECTS_PER_EVENT * planned / counted_share)
        if counted_share < 1:  # The number who fall outside the set before it is full is negative binomial.
            return planned + math.ceil(nbdtrik(1 - CHANCE_OF_TOO_FEW, planned, counted_share))
        return planned


def only_watched(design: Design) -> list[Comparison]:
    """The comparisons of the harm, confirmation and futility rules whose arm and endpoint no hypothesis tests."""
    tested = {(comparison.arm, comparison.endpoint_name) for comparison in design.comparisons()}
    return [rule for rule in watching.all_watching(design) if (rule.arm, rule.endpoint_name) not in tested]


class Truth(Model):
    """What a scenario leaves open: each comparison's effect, how endpoints differ and go together, and the sets."""

    effects: dict[str, float] = Field(
        {}, description="Hypothesis, or an endpoint that a rule watches → the true effect."
    )
    null: bool = Field(False, description="Any other effect is at its null, and not the design's.")
    correlation: float = Field(0.3, ge=0, le=1, description="Between endpoints, of how well a subject does.")
    endpoints: dict[str, dict[str, Any]] = Field({}, description="Endpoint → where its scenario differs.")
    set_shares: dict[str, Annotated[float, Field(ge=0.001, le=1)]] = Field(
        {}, description="Analysis set → each subject's chance of being in it. Any other set takes everyone."
    )
    effect_outside: dict[str, float] = Field(
        {}, description="One analysis set → the effect on the primary endpoint outside it, for every arm."
    )

    def partial_sets(self, design: Design) -> dict[str, float]:
        """The shares of the sets that leave someone out, in the design's order."""
        return {name: self.set_shares[name] for name in design.analysis_sets if self.set_shares.get(name, 1) < 1}

    def counted_share(self, design: Design) -> float:
        """A subject's chance of being in the set that the schedule counts."""
        return self.set_shares.get(design.counted_set.name, 1.0) if design.counted_set else 1.0

    def scenario_on(self, endpoint: str, usual: Scenario) -> Scenario:
        if endpoint not in self.endpoints:
            return usual
        return Scenario.model_validate(usual.model_dump() | self.endpoints[endpoint])

    def effects_in(self, design: Design, scenario: Scenario) -> Effects:
        """The true effect in each of the design's comparisons. Refuses one that cannot be simulated.

        Where `effect_outside` names a set, the effects on the primary endpoint are those inside it.
        """
        self._check_names(design)
        self._check_sets(design, scenario)
        by_arm_and_endpoint = defaultdict(list)
        for comparison in (*design.comparisons(), *only_watched(design)):
            by_arm_and_endpoint[comparison.arm, comparison.endpoint_name].append(comparison)
        effects = {}
        for (arm, endpoint), comparisons in by_arm_and_endpoint.items():
            kind, effect = comparisons[0].kind, self._effect(comparisons, scenario)
            if kind.effect_is_ratio and effect <= 0:
                raise Invalid.at("/effect", f"The effect is {kind.effect_name}, so it must be above 0. No effect is 1.")
            kind.check_scenario(self.scenario_on(endpoint, scenario), effect)
            effects[arm, endpoint] = effect
        return effects

    def effect_among_subjects(self, comparison: Comparison, effects: Effects) -> float:
        """The true effect among the subjects whom this comparison analyses.

        If they lie on both sides of the set in `effect_outside`, it is the two effects' mean, weighted by the share.
        Ratios are averaged as logarithms, which only approximates the ratio in the mixed population.
        """
        inside = effects[comparison.arm, comparison.endpoint_name]
        if not self.effect_outside or comparison.endpoint_name != PRIMARY or self._is_inside(comparison):
            return inside
        ((name, outside),) = self.effect_outside.items()
        share = self.set_shares[name]
        if comparison.kind.effect_is_ratio:
            return outside * math.pow(inside / outside, share)
        return outside + share * (inside - outside)

    def _is_inside(self, comparison: Comparison) -> bool:
        """Whether the comparison analyses the set that has another effect outside it."""
        return comparison.analysis_set is not None and comparison.analysis_set.name in self.effect_outside

    def _check_sets(self, design: Design, scenario: Scenario) -> None:
        for pointer, names in (("/set_shares", self.set_shares), ("/effect_outside", self.effect_outside)):
            for name in names:
                if name not in design.analysis_sets:
                    known = ", ".join(design.analysis_sets) or "none"
                    raise Invalid.at(pointer, f"There is no analysis set {name!r}. The design has {known}.")
        if len(self.effect_outside) > 1:
            raise Invalid.at("/effect_outside", "Give the effect outside one analysis set only.")
        kind = design.endpoints[PRIMARY].kind
        for name, effect in self.effect_outside.items():
            if name not in self.partial_sets(design):
                raise Invalid.at("/effect_outside", f"Nobody is outside {name!r}. Give it a --set-share below 1.")
            if kind.effect_is_ratio and effect <= 0:
                detail = f"The effect is {kind.effect_name}, so it must be above 0. No effect is 1."
                raise Invalid.at("/effect_outside", detail)
            kind.check_scenario(self.scenario_on(PRIMARY, scenario), effect)

    def _check_names(self, design: Design) -> None:
        stated = [hypothesis.name for hypothesis in design.hypotheses]
        stated += dict.fromkeys(comparison.name for comparison in only_watched(design))
        for name in self.effects:
            if name not in stated:
                advice = f"The design has {', '.join(stated)}." if stated else "The design states none. Give --effect."
                raise Invalid.at("/effects", f"There is no hypothesis {name!r}. {advice}")
        for name, options in self.endpoints.items():
            if name not in design.endpoints or options.keys() - set(ENDPOINT_OPTIONS):
                detail = f"Name one of {', '.join(design.endpoints)}, and one of {', '.join(ENDPOINT_OPTIONS)}."
                raise Invalid.at("/endpoints", detail)

    def _effect(self, comparisons: Sequence[Comparison], scenario: Scenario) -> float:
        """These comparisons are of one arm on one endpoint, at different margins, and so have one true effect."""
        first, names = comparisons[0], [comparison.name for comparison in comparisons]
        given = {self.effects[name] for name in names if name in self.effects}
        if len(given) > 1:
            raise Invalid.at("/effects", f"{', '.join(names)} are of one effect, so give it once.")
        if given:
            return given.pop()
        if scenario.effect is not None and first.endpoint_name == PRIMARY:
            return scenario.effect
        if self.null:  # At the worst of their nulls, every one of them is true.
            return min((comparison.null for comparison in comparisons), key=first.kind.gain)
        if first.endpoint_name == PRIMARY:  # The effect inside a set is the one that its own hypothesis plans for.
            comparisons = [*filter(self._is_inside, comparisons), *comparisons]
        planned = (comparison.design_effect for comparison in comparisons)
        return next((effect for effect in planned if effect is not None), first.kind.no_effect)
