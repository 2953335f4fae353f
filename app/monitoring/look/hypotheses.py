"""Test a design's hypotheses at one look, by Maurer and Bretz's (2013) procedure."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...stats import boundaries, inference
from ...stats.graph import Graph, Rejection
from ..design import Design
from ..design.boundary import finite
from ..design.hypotheses import graph_of
from . import agreement, endpoints, summaries
from .cohort import Cohort, Selection
from .effects import Effects
from .results import Decision, HypothesisState, Look, Tested
from .sequence import Position, Stage
from .supportive import supportive
from .traces import Trace, correlation_by_fraction, observed_correlation, retained_freedom

Earlier = Sequence[tuple[Look, Mapping[str, Trace]]]
ROUNDING = 1e-12


def _stages(design: Design, times: Sequence[float], correlations: Sequence[float]) -> list[Stage]:
    """With the bounds that they would have had at this design's alpha."""
    rule = design.boundary
    spending = rule.spending(design.schedule.fractions)
    targets = [spending(time, rule.alpha / rule.sides) for time in times]
    bounds = boundaries.spending_bounds(targets, correlations, sides=rule.sides)
    return list(map(Stage, times, correlations, bounds.critical.tolist(), bounds.spent.tolist()))


class _Evidence:
    """What the data say of one hypothesis, whatever alpha it holds."""

    def __init__(self, design: Design, index: int, earlier: Earlier) -> None:
        self.design, self.hypothesis = design, design.hypotheses[index]
        self.before = earlier[-1][0].hypotheses[index] if earlier else None
        name = self.hypothesis.name
        self.tests = [(look.hypotheses[index], traces[name]) for look, traces in earlier if name in traces]
        self.figures: dict[str, Any] = {}
        self.trace: Trace | None = None

    @property
    def path(self) -> tuple[list[float], list[float]]:
        """The spending times and correlations of its earlier tests."""
        return [one.spending_time for one, _ in self.tests], [one.correlation or 1.0 for one, _ in self.tests]

    @property
    def side(self) -> int:
        return 1 if self.design.endpoints[self.hypothesis.endpoint].direction * self.figures["z"] > 0 else -1

    def verdict(self, weight: float) -> int:
        p = self.figures["repeated_p"]
        if p is None or p > weight * self.design.boundary.alpha or p == inference.LARGEST_P:
            return 0
        return self.side if self.design.boundary.sides == 2 else 1

    def at(self, alpha: float, state: HypothesisState, *, newly: bool) -> dict[str, Any]:
        """The figures that depend on the alpha that it holds."""
        raise NotImplementedError


class _Frozen(_Evidence):
    """It reached its target at an earlier look. Only its bound can still change."""

    def __init__(self, design: Design, index: int, earlier: Earlier) -> None:
        super().__init__(design, index, earlier)
        assert self.before
        self.figures = dict(self.before)

    def at(self, alpha: float, state: HypothesisState, *, newly: bool) -> dict[str, Any]:
        if not alpha:
            return {"boundary": None}
        last = _stages(self.design.alone(self.hypothesis, alpha), *self.path)[-1]
        found: dict[str, Any] = {"boundary": finite(last.bound), "alpha_spent": last.spent}
        if self.before and self.before.effect and not math.isclose(alpha, self.before.alpha):
            # The interval was of the alpha that it held then, and would no longer agree with the test.
            found["effect"] = self.before.effect.model_copy(update={"repeated": None, "repeated_confidence": None})
        return found


class _Fresh(_Evidence):
    def __init__(
        self, cohort: Cohort, selection: Selection, index: int, earlier: Earlier, final: bool, closed: Collection[str]
    ) -> None:
        super().__init__(cohort.design, index, earlier)
        hypothesis, target = self.hypothesis, self.hypothesis.target
        self.data = data = endpoints.data_for(cohort, selection, hypothesis, closed)
        self.effects = Effects(data) if data.statistic.z is not None else None
        statistic = self.effects.statistic if self.effects else data.statistic
        events = int(data.event.sum()) if data.design.endpoint.timed else None
        self.look_progress = selection.progress
        self.progress = selection.progress if not target else len(data.analysed) if events is None else events
        reached = bool(target and self.progress >= target)
        self.final = final or reached
        arms, previous = summaries.by_arm(data), self.tests[-1][0] if self.tests else None
        self.figures = {
            "subjects": len(data.analysed),
            "events": events,
            "awaited": endpoints.count_awaited(cohort, selection, hypothesis, closed),
            "z": statistic.z,
            "observed": statistic.observed,
            "expected": statistic.expected,
            "variance": statistic.variance,
            "spending_time": 1.0 if self.final else self.progress / (target or self.design.schedule.at[-1]),
            "frozen_at": len(earlier) + 1 if reached and statistic.z is not None else None,
            "arms": arms,
            "warnings": summaries.warnings(data, arms, summaries.uninformative(data), None),
            "data_digest": data.digest(),
            **dict.fromkeys(("correlation", "p_nominal", "repeated_p")),
        }
        if statistic.z is not None:
            self._evaluate(statistic.z, previous)

    def _evaluate(self, z: float, previous: Tested | None) -> None:
        data, rule, time = self.data, self.design.boundary, self.figures["spending_time"]
        assert self.effects
        residuals = self.effects.residuals
        # Standardized, so that a later look needs nothing else of this one.
        scale = data.fit.blocks.variance(residuals) ** 0.5
        self.trace = Trace(data.cohort.arrival[data.analysed], data.fit.blocks.subject_weight * residuals / scale)
        correlation = None
        if previous and rule.information == "fraction":
            correlation = correlation_by_fraction(previous.spending_time, max(time, ROUNDING))
        elif previous:
            correlation = observed_correlation(self.tests[-1][1], 1.0, data, residuals, scale**2)
        benefit, (times, correlations) = data.design.endpoint.direction * z, self.path
        spending = rule.spending(self.design.schedule.fractions)
        self.figures |= {
            "correlation": correlation,
            "p_nominal": rule.nominal_p(benefit),
            "repeated_p": inference.repeated_p(
                benefit, spending, [*times, time], [*correlations, correlation or 1.0], sides=rule.sides
            ),
            "supportive": supportive(data),
        }

    def _position(self, alpha: float) -> Position:
        design, target = self.design.alone(self.hypothesis, alpha), self.hypothesis.target
        if target:  # its own count is supposed to keep pace with the schedule
            pace = self.progress / max(self.look_progress, 0.5)
            ahead = {
                min(max(round(pace * at), self.progress + 1), target)
                for at in design.schedule.after(self.look_progress)
            }
            plan = design.schedule.model_copy(update={"at": sorted(ahead) or [target]})
            design = design.model_copy(update={"schedule": plan})
        stages = _stages(design, *self.path)
        for place, (one, _) in enumerate(self.tests):
            if one.futility_boundary is not None:
                stages[place] = replace(stages[place], futility=design.endpoint.direction * one.futility_boundary)
        correlation = self.figures["correlation"] or 1.0
        return Position(design, stages, self.progress, self.final, correlation, retained_freedom(self.data), target)

    def at(self, alpha: float, state: HypothesisState, *, newly: bool) -> dict[str, Any]:
        z, effects = self.figures["z"], self.effects
        if z is None or effects is None:
            return {"boundary": None, "alpha_spent": self.before.alpha_spent if self.before else 0.0}
        if not alpha:
            return {"boundary": None, "alpha_spent": 0.0, "effect": effects.effect(math.inf)}
        position, direction = self._position(alpha), self.data.design.endpoint.direction
        drift, confidence = effects.design_drift(), position.design.boundary.confidence
        futility = (
            position.futility_bounds(drift) if state == "testing" else [-math.inf] * (1 + len(position.remaining))
        )
        whole = self.hypothesis.weight == 1 and (newly or (self.final and state not in ("benefit", "harm")))
        return {
            "boundary": finite(position.bound),
            "futility_boundary": finite(direction * futility[0]),
            "alpha_spent": position.spent,
            "effect": effects.effect(position.bound).model_copy(update={"repeated_confidence": confidence}),
            "conditional_power": position.power(direction * z, drift),
            "projected": position.projections(futility)[1:],
            "final_inference": effects.final_inference(z, position.stagewise(direction * z)) if whole else None,
        }


def _decision(one: _Evidence, figures: Mapping[str, Any], weight: float, *, final: bool) -> Decision:
    """Of this look's own figures, so a hypothesis that was rejected earlier need not be beyond its bound now."""
    if figures["z"] is None:
        return "not_evaluable"
    if weight and (side := one.verdict(weight)):
        return "efficacy" if side > 0 else "harm"
    if final:
        return "not_rejected"
    floor, direction = figures.get("futility_boundary"), one.design.endpoints[one.hypothesis.endpoint].direction
    return "futility" if floor is not None and direction * figures["z"] < direction * floor else "continue"


def _result(
    one: _Evidence, index: int, graph: Graph, fell: Rejection | None, number: int, final: bool, closed: Collection[str]
) -> Tested:
    design, hypothesis, before = one.design, one.hypothesis, one.before
    weight, rejected_at = float(graph.weights[index]), None
    state: HypothesisState = "not_rejected" if final else "testing" if weight else "waiting"
    if before and before.rejected:
        state, weight, rejected_at = before.state, before.weight, before.rejected_at
    elif fell:
        state, weight, rejected_at = "benefit" if fell.benefit else "harm", fell.weight, number
    elif design.arm_of(hypothesis) in closed:
        state, weight = "closed", 0.0
    alpha = weight * design.boundary.alpha
    figures = one.figures | one.at(alpha, state, newly=fell is not None)
    if state == "closed":
        figures |= {"repeated_p": None, "alpha_spent": before.alpha_spent if before else 0.0}
    edges = zip(design.hypotheses, graph.passes[index].tolist(), strict=True)
    return Tested.model_validate(
        figures
        | {
            "name": hypothesis.name,
            "arm": design.arm_of(hypothesis),
            "endpoint": hypothesis.endpoint,
            "margin": hypothesis.margin,
            "state": state,
            "rejected": rejected_at is not None,
            "rejected_at": rejected_at,
            "weight": weight,
            "alpha": alpha,
            "passes": {other.name: share for other, share in edges if share and state not in ("closed", "harm")},
            "decision": _decision(one, figures, weight, final=final),
            "simultaneous": 0 < weight <= hypothesis.weight + ROUNDING,
        }
    )


def test(
    cohort: Cohort, selection: Selection, earlier: Earlier, *, final: bool, closed: Collection[str]
) -> tuple[list[Tested], dict[str, Trace]]:
    design, last = cohort.design, earlier[-1][0].hypotheses if earlier else []
    evidence = [
        _Frozen(design, index, earlier)
        if last and last[index].frozen_at
        else _Fresh(cohort, selection, index, earlier, final, closed)
        for index in range(len(design.hypotheses))
    ]
    graph = graph_of(design.hypotheses).without(index for index, one in enumerate(last) if one.state == "benefit")
    candidates = [
        index
        for index, one in enumerate(evidence)
        if not (one.before and one.before.rejected) and design.arm_of(one.hypothesis) not in closed
    ]
    graph, fallen = graph.test(candidates, lambda index, weight: evidence[index].verdict(weight))
    number = len(earlier) + 1
    tested = [_result(one, i, graph, fallen.get(i), number, final, closed) for i, one in enumerate(evidence)]
    return tested, {one.hypothesis.name: one.trace for one in evidence if one.trace}


def look_with(design: Design, fields: Mapping[str, Any], tested: list[Tested]) -> Look:
    """Its own figures are the first hypothesis's, and its warnings are everyone's, each said once."""
    look, said = Look(**{**fields, **tested[0].as_look(), "hypotheses": tested}), dict[str, list[str]]()
    tested = tested.copy()
    for index, (hypothesis, one) in enumerate(zip(design.hypotheses, look.hypotheses, strict=True)):
        reasons = agreement.reasons(design.alone(hypothesis, one.alpha), look.about(index)) if one.alpha else []
        tested[index] = one.model_copy(update={"warnings": list(dict.fromkeys(one.warnings + reasons))})
        for warning in tested[index].warnings if one.state != "closed" else ():
            said.setdefault(warning, []).append(one.name)
    named = [f"{', '.join(names)}: " * (len(tested) > 1) + warning for warning, names in said.items()]
    return look.model_copy(update={"hypotheses": tested, "warnings": look.warnings + named})
