"""What is true of each arm on each endpoint of a design with hypotheses, and the drawing of such trials."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field
from scipy.special import expit, log_ndtr, logit, ndtr

from ..monitoring.design import PRIMARY, Design, Hypothesis
from ..monitoring.errors import Invalid
from ..monitoring.fields import Model
from ..stats.arrays import Ints
from .scenario import Scenario, Trials, draw_centers, draw_levels, entry_days, followed, shaped

Effects = dict[tuple[str, str], float]
OWN_TO_AN_ENDPOINT = (
    "sd",
    "sd_ratio",
    "noise",
    "control_rate",
    "control_shares",
    "median_days",
    "center_sd",
    "missing",
)


class Truth(Model):
    effects: dict[str, float] = Field({}, description="Hypothesis → the true effect of its arm on its endpoint.")
    null: bool = Field(False, description="Any other effect is at its null, and not the design's.")
    correlation: float = Field(0.3, ge=0, le=1, description="Between endpoints, of how well a subject does.")
    endpoints: dict[str, dict[str, Any]] = Field({}, description="Endpoint → where its scenario differs.")

    def scenario_on(self, endpoint: str, usual: Scenario) -> Scenario:
        return Scenario.model_validate(usual.model_dump() | self.endpoints.get(endpoint, {}))

    def effects_in(self, design: Design, scenario: Scenario) -> Effects:
        """By arm and endpoint."""
        by_name = {one.name: one for one in design.hypotheses}
        for name in self.effects.keys() - by_name:
            raise Invalid.at("/effects", f"There is no hypothesis {name!r}. The design has {', '.join(by_name)}.")
        for name, own in self.endpoints.items():
            if name not in design.endpoints or own.keys() - set(OWN_TO_AN_ENDPOINT):
                detail = f"Name one of {', '.join(design.endpoints)}, and one of {', '.join(OWN_TO_AN_ENDPOINT)}."
                raise Invalid.at("/endpoints", detail)
        found: Effects = {}
        for one in design.hypotheses:
            key = design.arm_of(one), one.endpoint
            found.setdefault(
                key,
                self._effect(design, scenario, [h for h in design.hypotheses if (design.arm_of(h), h.endpoint) == key]),
            )
            supposed = self.scenario_on(one.endpoint, scenario).model_copy(update={"effect": found[key]})
            supposed.effect_in(design.alone(one))  # refuses an effect that is off its scale
        return found

    def _effect(self, design: Design, scenario: Scenario, alike: list[Hypothesis]) -> float:
        """`alike` are the hypotheses of one arm and endpoint."""
        endpoint, given = design.endpoints[alike[0].endpoint], {self.effects.get(one.name) for one in alike} - {None}
        if len(given) > 1:
            raise Invalid.at("/effects", f"{', '.join(one.name for one in alike)} are of one effect, so give it once.")
        worst = min(map(design.null_of, alike), key=endpoint.kind.gain)
        hoped = [scenario.effect if alike[0].endpoint == PRIMARY else None, *map(design.effect_of, alike)]
        return next(
            own for own in (*given, *([worst] if self.null else hoped), endpoint.kind.no_effect) if own is not None
        )


@dataclass(frozen=True)
class ArmedTrials:
    """`by_endpoint` has every tested arm's subjects, and `arm` their places in `arms`."""

    arms: list[str]
    arm: Ints
    by_endpoint: dict[str, Trials]

    def comparison(self, arm: str, control: str, endpoint: str) -> Trials:
        whole, treated = self.by_endpoint[endpoint], self.arm == self.arms.index(arm)
        paired = treated | (self.arm == self.arms.index(control))
        return replace(
            whole, treated=treated, measure=np.where(paired, whole.measure, np.nan), event=whole.event & paired
        )

    def records(self, design: Design, row: int) -> tuple[list[Any], list[Any]]:
        """One trial as the service would be sent it."""
        outcomes: list[Any] = []
        for name, trials in self.by_endpoint.items():
            placed, own = trials.records(design.model_copy(update={"endpoint": design.endpoints[name]}), row)
            outcomes += [record | {"endpoint": name} for record in own]
        return [record | {"arm": self.arms[arm]} for record, arm in zip(placed, self.arm[row], strict=True)], outcomes


def _assign(design: Design, shape: tuple[int, int], rng: np.random.Generator) -> tuple[Ints, Ints]:
    shares, size = np.array(list(design.shares.values())), design.block_size
    if not size:
        return np.zeros(shape[1], dtype=np.intp), rng.choice(len(shares), shape, p=shares / shares.sum())
    pattern = np.repeat(np.arange(len(shares)), shares * size // shares.sum())
    blocks = np.broadcast_to(pattern, (shape[0], math.ceil(shape[1] / size), size))
    return np.arange(shape[1]) // size, rng.permuted(blocks, axis=2).reshape(shape[0], -1)[:, : shape[1]]


def draw_armed(design: Design, usual: Scenario, truth: Truth, trials: int, rng: np.random.Generator) -> ArmedTrials:
    """A risk difference is the same in every centre, as a margin on it supposes, as far as risks allow."""
    shape, effects, arms = (trials, usual.size_in(design)), truth.effects_in(design, usual), design.arms.names
    block, arm = _assign(design, shape, rng)
    center, health, active = (
        draw_centers(usual, shape, rng),
        rng.standard_normal(shape),
        arm != arms.index(design.arms.control),
    )
    found = {}
    for name in dict.fromkeys(one.endpoint for one in design.hypotheses):
        endpoint, scenario = design.endpoints[name], truth.scenario_on(name, usual)
        effect = np.array([effects.get((own, name), endpoint.kind.no_effect) for own in arms])[arm]
        level, event = draw_levels(design, scenario, block, center, rng), np.zeros(shape, dtype=bool)
        own = math.sqrt(1 - truth.correlation) * rng.standard_normal(shape)
        normal = endpoint.direction * math.sqrt(truth.correlation) * health + own
        if endpoint.type == "continuous":
            measure = level + effect + scenario.sd * scenario.sd_ratio**active * shaped(scenario, normal)
        elif endpoint.type == "binary":
            measure = 1.0 * (ndtr(-normal) < expit(logit(scenario.control_rate) + level) + effect)
        elif endpoint.type == "ordinal":
            cuts = scenario.cuts_in(design.model_copy(update={"endpoint": endpoint}))
            measure = 1.0 * np.searchsorted(cuts, level + np.log(effect) + logit(ndtr(normal)))
        else:
            measure, event = followed(endpoint, scenario, level, effect, -log_ndtr(-normal), rng)
        lost, day = rng.random(shape) < scenario.missing, entry_days(usual, shape[1])
        found[name] = Trials(block, day, center, active, np.where(lost, np.nan, measure), event & ~lost, usual.strata)
    return ArmedTrials(arms, arm, found)
