"""Test a design's comparisons together at one look, by Maurer and Bretz's (2013) procedure.

With one comparison that holds all of alpha, this is the ordinary group sequential test.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from ...stats.graph import Graph
from ..design import Comparison
from ..design.hypotheses import graph_of
from . import sets
from .cohort import Cohort, Selection
from .dataset import DataSet
from .evaluation import ROUNDING, Evaluation, Evidence, Occasion, Standing, Verdict, evaluate
from .growth import expected_growth, pace_of_schedule
from .past import Past, Rejected, Taken
from .results import ARM_IS_CLOSED, HypothesisState, Tested
from .traces import Trace
from .watching import Watch


@dataclass(frozen=True)
class Result:
    """All that a look finds of one comparison."""

    comparison: Comparison
    evidence: Evidence
    standing: Standing
    verdict: Verdict
    trace: Trace | None

    @property
    def alpha(self) -> float:
        return self.standing.weight * self.comparison.boundary.alpha

    def as_tested(self, stated_margin: float | None) -> Tested:
        """The result as a look records it for a stated hypothesis."""
        comparison, evidence, standing, verdict = self.comparison, self.evidence, self.standing, self.verdict
        return Tested(
            name=comparison.name,
            arm=comparison.arm,
            endpoint=comparison.endpoint_name,
            margin=stated_margin,
            state=standing.state,
            rejected=standing.rejected_at is not None,
            rejected_at=standing.rejected_at,
            frozen_at=evidence.frozen_at,
            weight=standing.weight,
            alpha=self.alpha,
            passes=dict(standing.passes),
            boundary=verdict.boundary,
            alpha_spent=verdict.alpha_spent,
            decision=verdict.decision,
            subjects=evidence.subjects,
            events=evidence.events,
            awaited=evidence.awaited,
            z=evidence.z,
            observed=evidence.observed,
            expected=evidence.expected,
            variance=evidence.variance,
            correlation=evidence.correlation,
            spending_time=evidence.spending_time,
            p_nominal=evidence.p_nominal,
            repeated_p=evidence.repeated_p.value,
            futility_boundary=verdict.futility_boundary,
            unconfirmed=verdict.unconfirmed,
            arms=evidence.arms,
            pairs=evidence.pairs,
            all_randomized=evidence.all_randomized,
            effect=verdict.effect,
            simultaneous=comparison.boundary.keeps_alpha and 0 < standing.weight <= comparison.weight + ROUNDING,
            supportive=evidence.supportive,
            conditional_power=verdict.conditional_power,
            projected=verdict.projected,
            final_inference=verdict.final_inference,
            warnings=evidence.warnings,
            data_digest=evidence.data_digest,
        )


def _standings(
    comparisons: Sequence[Comparison],
    pasts: Sequence[Past],
    evaluations: Sequence[Evaluation],
    occasion: Occasion,
    watch: Watch,
) -> list[Standing]:
    """Rejects what can be rejected, passing weight along the graph until nothing more falls."""

    def side_that_counts(index: int, weight: float) -> int:
        side = evaluations[index].side_crossed(weight)
        return 0 if side > 0 and not watch.confirms(comparisons[index].arm) else side

    rejected = {index: past.rejected for index, past in enumerate(pasts) if past.rejected}
    graph = graph_of(comparisons).without(index for index, earlier in rejected.items() if earlier.benefit)
    candidates = [index for index, comparison in enumerate(comparisons) if not (index in rejected or comparison.closed)]
    graph, fallen = graph.test(candidates, side_that_counts)
    rejected |= {index: Rejected(occasion.number, fell.benefit, fell.weight) for index, fell in fallen.items()}
    return [_standing(comparisons, index, graph, rejected.get(index), occasion) for index in range(len(comparisons))]


def _standing(
    comparisons: Sequence[Comparison], index: int, graph: Graph, rejected: Rejected | None, occasion: Occasion
) -> Standing:
    if rejected:
        return Standing("benefit" if rejected.benefit else "harm", rejected.weight, rejected.look, passes={})
    if comparisons[index].closed:
        return Standing("closed", 0.0, None, passes={})
    weight, shares = float(graph.weights[index]), graph.passes[index].tolist()
    passes = {other.name: share for other, share in zip(comparisons, shares, strict=True) if share}
    state: HypothesisState = "testing" if weight else "waiting"
    return Standing("not_rejected" if occasion.final else state, weight, None, passes)


def _result(comparison: Comparison, past: Past, evaluation: Evaluation, standing: Standing, watch: Watch) -> Result:
    evidence, verdict = evaluation.evidence, evaluation.verdict(standing)
    if standing.state == "closed":
        evidence = replace(evidence, repeated_p=ARM_IS_CLOSED)
        verdict = replace(verdict, alpha_spent=past.alpha_spent)
    if verdict.decision == "efficacy" and standing.state != "benefit" and not watch.confirms(comparison.arm):
        verdict = replace(verdict, decision="continue", unconfirmed=True, final_inference=None)
    return Result(comparison, evidence, standing, verdict, evaluation.trace if comparison.stated else None)


def _with_futility(first: Result, watch: Watch) -> Result:
    """Futility on a second endpoint decides the first comparison, unless that has a crossing that counts."""
    undecided = first.verdict.decision in ("continue", "not_evaluable")
    if undecided and watch.futility and watch.futility.crossed:
        return replace(first, verdict=replace(first.verdict, decision="futility"))
    return first


def results_of(
    cohort: Cohort,
    selection: Selection,
    data_sets: Sequence[DataSet],
    history: Sequence[Taken],
    occasion: Occasion,
    watch: Watch,
) -> list[Result]:
    """`data_sets` has this look's data for each of the design's comparisons, and `history` the looks before it."""
    comparisons = [data.comparison for data in data_sets]
    pasts = [Past.of(comparison, index, history) for index, comparison in enumerate(comparisons)]
    evaluations = []
    for data, past in zip(data_sets, pasts, strict=True):
        count = sets.awaited_in(cohort, selection, data)
        if data.method_version > 2 and not data.comparison.closed:
            growth = expected_growth(cohort, selection, data.comparison, occasion.closed_arms, awaited=count)
        else:  # The second method supposed that every comparison keeps pace with the schedule.
            growth = pace_of_schedule(cohort.design.schedule, selection.progress)
        evaluations.append(evaluate(data, past, occasion, awaited=count, growth=growth))
    standings = _standings(comparisons, pasts, evaluations, occasion, watch)
    first, *others = map(partial(_result, watch=watch), comparisons, pasts, evaluations, standings)
    return [_with_futility(first, watch), *others]
