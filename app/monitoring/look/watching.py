"""What a look finds on the endpoints that watch for harm, confirm an early stop or decide futility."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from scipy.special import ndtr

from ..design import Comparison, watching
from ..design.boundary import finite
from .cohort import Cohort, Selection
from .dataset import DataSet
from .evaluation import Evaluation, Occasion, Standing, evaluate
from .growth import pace_of_schedule
from .past import EarlierTest, Past, Taken
from .results import Confirmation, FutilityCheck, HarmCheck
from .sets import awaited_in
from .traces import Trace

WITH_BOUNDS = Standing("testing", 1.0, None, passes={})
WITHOUT_BOUNDS = Standing("waiting", 0.0, None, passes={})
# A later look needs these figures of an earlier test of harm. They have the same names in a look.
CARRIED = ("boundary", "spending_time", "correlation", "alpha_spent", "subjects", "events", "variance")


class Watch(NamedTuple):
    """All that these endpoints say at one look."""

    harm: list[HarmCheck]
    confirmations: list[Confirmation]
    futility: FutilityCheck | None
    traces: dict[str, Trace]
    """What later looks need of the data of each harm bound that spends alpha."""

    def confirms(self, arm: str) -> bool:
        """Whether a crossing for benefit counts for this arm. It does wherever no confirmation is asked for."""
        return all(confirmation.confirms for confirmation in self.confirmations if confirmation.arm == arm)


def _trace_name(comparison: Comparison) -> str:
    """No label has a tab in it, so this cannot be the name of a hypothesis."""
    return f"harm\t{comparison.endpoint_name}\t{comparison.arm}"


def _past_of_harm(comparison: Comparison, history: Sequence[Taken]) -> Past:
    """The earlier tests of a harm bound that spends alpha. Stated z values need none, and so have left no trace."""
    tests, name = [], _trace_name(comparison)
    for taken in history:
        for check in taken.look.harm:
            if (check.endpoint, check.arm) == (comparison.endpoint_name, comparison.arm) and name in taken.traces:
                look = taken.look.model_copy(update={field: getattr(check, field) for field in CARRIED})
                tests.append(EarlierTest(look, comparison.boundary.alpha, taken.traces[name], 1.0))
    return Past(tests, alpha_spent=tests[-1].look.alpha_spent if tests else 0.0)


def _reading(comparison: Comparison, evaluation: Evaluation) -> dict[str, Any]:
    """The fields of `Reading`."""
    evidence = evaluation.evidence
    return {
        "endpoint": comparison.endpoint_name,
        "arm": comparison.arm,
        "subjects": evidence.subjects,
        "events": evidence.events,
        "awaited": evidence.awaited,
        "z": evidence.z,
        "effect": evaluation.verdict(WITHOUT_BOUNDS).effect,
        "warnings": evidence.warnings,
    }


def _harm(comparison: Comparison, evaluation: Evaluation) -> HarmCheck:
    rule, evidence = comparison.harm, evaluation.evidence
    assert rule
    if rule.family:
        verdict = evaluation.verdict(WITH_BOUNDS)
        bound, spent = math.inf if verdict.boundary is None else verdict.boundary, verdict.alpha_spent
    else:
        bound, spent = rule.stated_bound(comparison.schedule.fractions, evidence.spending_time), None
    return HarmCheck(
        **_reading(comparison, evaluation),
        boundary=finite(bound),
        crossed=evidence.z is not None and -comparison.direction * evidence.z >= bound,
        alpha_spent=spent,
        spending_time=evidence.spending_time,
        correlation=evidence.correlation,
        variance=evidence.variance,
    )


def _confirmation(comparison: Comparison, evaluation: Evaluation, needed: float) -> Confirmation:
    z = evaluation.evidence.z
    p = None if z is None else float(ndtr(-comparison.direction * z))
    return Confirmation(**_reading(comparison, evaluation), p=p, needed=needed, confirms=p is not None and p <= needed)


def _futility(comparison: Comparison, evaluation: Evaluation) -> FutilityCheck:
    z, bound = evaluation.evidence.z, evaluation.verdict(WITH_BOUNDS).futility_boundary
    crossed = z is not None and bound is not None and comparison.direction * (z - bound) < 0
    return FutilityCheck(**_reading(comparison, evaluation), boundary=bound, crossed=crossed)


def watch(
    cohort: Cohort, selection: Selection, history: Sequence[Taken], occasion: Occasion, method_version: int
) -> Watch:
    """Each endpoint is evaluated on the outcomes that the look's subjects have. The final look checks only harm."""
    design, closed = cohort.design, occasion.closed_arms

    def evaluated(comparison: Comparison, past: Past) -> Evaluation:
        data = DataSet.of(cohort, selection, comparison, method_version)
        count = awaited_in(cohort, selection, data)
        growth = pace_of_schedule(design.schedule, selection.progress)
        return evaluate(data, past, occasion, awaited=count, growth=growth, projects=False)

    harm, traces = [], {}
    for comparison in watching.for_harm(design, closed):
        evaluation = evaluated(comparison, _past_of_harm(comparison, history))
        harm.append(_harm(comparison, evaluation))
        if comparison.harm and comparison.harm.family and (trace := evaluation.trace):
            traces[_trace_name(comparison)] = trace
    if occasion.final:
        return Watch(harm, [], None, traces)
    confirmations = [
        _confirmation(comparison, evaluated(comparison, Past()), needed)
        for comparison, needed in watching.for_confirmation(design, closed)
    ]
    deciding = watching.for_futility(design, closed)
    futility = _futility(deciding, evaluated(deciding, Past())) if deciding else None
    return Watch(harm, confirmations, futility, traces)
