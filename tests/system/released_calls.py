"""Calls the names of release 0.2 that today's code has only through `app.compat`, on small trials.

This file runs under that release too, which is where `released_behaviour.json` comes from. To write that again, run
this file as a script with a checkout of release 0.2 on `PYTHONPATH`, and save what it prints.
"""

import json
from datetime import date, timedelta

import numpy as np
from app.monitoring.records.other_outcomes import endpoint_named

from app.monitoring.design import EXAMPLE, SCORES, Design
from app.monitoring.design.hypotheses import check_margin, check_on_scale
from app.monitoring.look import (
    Cohort,
    DataSet,
    Monitor,
    agreement,
    effects,
    endpoints,
    hypotheses,
    measures,
    retained_freedom,
    summaries,
)
from app.monitoring.look.results import Interval
from app.monitoring.look.sequence import Position, Stage
from app.monitoring.look.supportive import restricted_horizon
from app.monitoring.look.traces import Trace, observed_correlation
from app.monitoring.records import OTHER_OUTCOME, OUTCOME, Unfit, outcome_content
from app.monitoring.records.outcomes import record_of, stored_content
from app.monitoring.replay import ledger_of
from app.monitoring.sizing import planning
from app.monitoring.sizing.information import Assumptions, effective_size, fixed_size

# Each endpoint comes with a design effect and a margin.
ENDPOINTS = {
    "mean": ({"type": "continuous", "better": "higher"}, 0.4, -0.3),
    "rank": ({"type": "continuous", "better": "lower", "score": "rank"}, -0.4, 0.3),
    "risk": ({"type": "binary", "better": "lower"}, -0.15, 0.1),
    "odds": ({"type": "ordinal", "better": "higher", "levels": ["poor", "fair", "good"]}, 1.8, 0.7),
    "time": ({"type": "time_to_event", "better": "higher", "score_scope": "frailty"}, 0.7, 1.3),
}
ASSUMED = Assumptions(sd=1, control_rate=0.4, control_shares=[3, 4, 3], event_share=0.6, centers=4, missing=0.1)


def design_of(primary, other=None, **changes):
    """With another endpoint, the design has hypotheses, margins and a third arm."""
    endpoint, effect, margin = ENDPOINTS[primary]
    plan = EXAMPLE | {
        "endpoint": endpoint,
        "design_effect": effect,
        "adjustment": {"covariates": ["age"]},
        "futility": {"method": "beta_spending", "beta": 0.2},
        "schedule": {"unit": "blocks", "at": [10, 20, 30]},
    }
    if other:
        second, second_effect, second_margin = ENDPOINTS[other]
        on_second = {"endpoint": "second", "margin": second_margin, "design_effect": second_effect}
        plan |= {
            "arms": {"treatment": "A", "control": "B", "other": ["C"]},
            "block_size": 6,
            "other_endpoints": [second | {"name": "second"}],
            "hypotheses": [
                {"name": "H1", "weight": 0.6, "margin": margin, "passes": {"H2": 1}},
                {"name": "H2", "weight": 0.4, "arm": "C", **on_second},
            ],
        }
    return Design(**plan | changes)


def outcome_for(endpoint, latent):
    if endpoint.type == "time_to_event":
        return {"time": min(round(100 * np.exp(latent)), 200), "event": bool(latent < 0.7)}
    if endpoint.levels:
        return {"value": endpoint.levels[np.searchsorted([-0.4, 0.6], latent)]}
    return {"value": int(latent > 0) if endpoint.type == "binary" else round(latent, 3)}


def trial_of(design, seed=0):
    """Arm C gets no subjects after block 15, and every seventeenth subject's second outcome is awaited."""
    rng, placed, outcomes = np.random.RandomState(seed), [], []  # This generator's stream never changes.
    for block in range(22):
        arms = design.arms.names * 2 if block < 15 else ["A", "B"] * len(design.arms.names)
        for arm in rng.permutation(arms).tolist():
            subject, day = f"S{len(placed):03}", date(2024, 1, 1) + timedelta(len(placed))
            where = {"center": f"C{rng.randint(4)}", "block": str(block), "randomized_on": day.isoformat()}
            placed.append({"subject": subject, "arm": arm, **where, "covariates": {"age": str(rng.randint(40, 80))}})
            for name, endpoint in design.endpoints.items():
                latent = rng.normal(0, 0.8) if arm == "B" else rng.normal(0.3 * endpoint.direction, 1)
                if name == "primary" or len(placed) % 17:
                    outcomes.append({"subject": subject, "endpoint": name, **outcome_for(endpoint, latent)})
    return ledger_of(design, placed, outcomes)


def refusal(call, *arguments):
    try:
        call(*arguments)
    except Unfit as error:
        return error.detail
    except ValueError as error:
        return str(error)
    return None


def design_calls(design):
    endpoint, sized = design.endpoint, planning.tested(design)
    effect = planning.effect_to_detect(sized, None)
    yield "endpoint", [endpoint.timed, endpoint.effect_is_ratio, endpoint.no_effect, endpoint.place_of("fair")]
    yield "gain", [endpoint.gain(0.5), endpoint.gain(0.5, 0.8), endpoint.benefit(0.5), *SCORES[endpoint.type]]
    yield "checks", [refusal(check, endpoint, -2) is None for check in (check_on_scale, check_margin)]
    yield "sized", [design.margin, sized.boundary.alpha, effect, fixed_size(sized, ASSUMED, effect)]
    yield "effective size", effective_size(sized, ASSUMED, np.array([50.0, 100.0])).tolist()
    yield "estimand", [measures.measure_of(design), effects.estimand(design)]
    for stated in design.hypotheses[1:]:
        alone = design.alone(stated, 0.01)
        yield "hypothesis", [design.arm_of(stated), design.null_of(stated), design.effect_of(stated)]
        yield "alone", [*alone.arms.names, alone.endpoint.type, alone.margin, alone.boundary.alpha, alone.futility]
        yield "size alone", [fixed_size(alone, ASSUMED, alone.design_effect)]


def record_calls(ledger):
    endpoint, row = ledger.design.endpoint, ledger.outcomes["S000"]
    record = record_of(row, endpoint)
    yield "record", [*record, *record.values(), record == OUTCOME.resent(row, ledger.design)]
    ended = {name: value for name, value in record.items() if name != "ended"}
    yield "stored content", [*stored_content(endpoint, ended, row._replace(ended=1))]
    yield "content", [refusal(outcome_content, endpoint.type, {"value": value}) for value in (2, True)]
    yield "endpoint named", [refusal(endpoint_named, ledger.design.endpoints, "second")]
    if other := ledger.other_outcomes.get(("S000", "second")):
        view, cohort = ledger.on_endpoint("second"), Cohort(ledger).on_endpoint("second")
        yield "as primary", [*other.as_primary()[:10], OTHER_OUTCOME.resent(other, ledger.design)["endpoint"]]
        yield "on endpoint", [view.design.endpoint.type, len(view.outcomes), cohort.design.endpoint.type]


def data_calls(data):
    estimates, scale = effects.Effects(data), measures.scale_of(data)
    effect, residuals = effects.effect(data, 2.5), estimates.residuals
    yield "data", [data.design.arms.treatment, data.design.endpoint.type, data.digest()[:12], data.center_names[0]]
    yield "terms", [len(data.factors), data.covariate("age").mean(), retained_freedom(data)]
    yield "inversion", [data.inversion.effect_at(0.0), scale.clinical(scale.test.effect_at(0.0))]
    yield "at margin", [estimates.statistic.z, measures.statistic_at_margin(data, scale).z, residuals @ residuals]
    yield "effect", [effect.estimate, effect.repeated.lower, effects.design_drift(data)]
    yield "widening", [summaries.needed_widening(data), restricted_horizon(data)]
    half = Trace(data.cohort.arrival[data.analysed][::2], residuals[::2])
    yield "correlation", [observed_correlation(half, residuals @ residuals, data, residuals, 2 * residuals @ residuals)]
    if data.design.endpoint.timed:
        yield "times", [data.risk_sets.scores(gehan=False)[0], data.frailty_model.scores(data.frailties)[0]]


def look_calls(design, look, data):
    """`look` has the figures of the hypothesis that `design` tests."""
    position = Position(design, [Stage(0.3, 1.0, 3.9, 0.00005, -1.0)], 20, False, 0.7, 0.9)
    futility = position.futility_bounds(2.0)
    yield "position", [position.now, position.planned_index, *position.remaining, *position.times]
    yield "information", [*position.information, *position.correlations]
    yield "bounds", [position.bound, position.spent, position.bounds.critical[-1], position.decide(0.1, futility[0])]
    yield "ahead", [position.projections(futility)[0].futility_boundary, position.power(1.5, 2.0).design]
    final = effects.final_inference(data, 2.6, position.stagewise(2.6 * design.endpoint.direction))
    yield "inference", [position.repeated_p(2.6).value, final.p_value, final.estimate]
    yield "own total", [Position(design, [], 20, False, 1.0, total=40).bound, Position(design, [], 20, True, 1.0).bound]
    limits = Interval(lower=0.75, upper=0.8)
    sides = agreement.side(design, look, limits), agreement.side_of(design, look.effect, limits, 0.5)
    yield "sides", [*sides, agreement.good_way(design, look.effect.measure)]
    yield "reasons", [reason[:30] for reason in agreement.reasons(design, look.model_copy(update={"decision": "harm"}))]
    larger = look.model_copy(update={"variance": 1e9})
    warnings = summaries.warnings(data, summaries.by_arm(data), summaries.uninformative(data), larger)
    yield "warnings", [warning[:30] for warning in warnings]


def hypothesis_calls(monitor, selection):
    cohort, (first, last), second = monitor.cohort, monitor.history, monitor.design.hypotheses[1]
    tested, traces = hypotheses.test(cohort, selection, [(first.look, first.traces)], final=False, closed=["C"])
    for result in tested:
        yield result.name, [result.state, result.z, result.boundary, result.correlation, result.repeated_p]
    tested[0] = tested[0].model_copy(update={"warnings": ["Take care."]})
    look = hypotheses.look_with(monitor.design, dict(last.look) | {"warnings": []}, tested)
    yield "look", [look.z, *look.warnings, *traces]
    for closed in ([], ["C"]):
        data = endpoints.data_for(cohort, selection, second, closed)
        view = cohort.on_endpoint("second").comparing(monitor.design.alone(second), closed)
        awaited = endpoints.count_awaited(cohort, selection, second, closed)
        everyone = DataSet(view, view.everyone, None)
        yield f"closed {closed}", [len(data.analysed), awaited, effects.Effects(everyone).statistic.z]
    (summary,) = endpoints.summaries(cohort, selection)
    yield "other endpoint", [summary.awaited, *endpoints.warnings(cohort, selection, final=True)]


def results_of(design, seed=0):
    """Gives a list of figures for each group of calls, on a trial of this design at its second look."""
    ledger = trial_of(design, seed)
    monitor = Monitor(Cohort(ledger))
    monitor.take(monitor.due())
    selection = monitor.due()
    taken = monitor.take(selection)
    calls = [*design_calls(design), *record_calls(ledger)]
    if design.hypotheses:
        data = taken.data(monitor.cohort, 1)
        calls += [*look_calls(data.design, taken.look.about(1), data), *hypothesis_calls(monitor, selection)]
    else:
        data = taken.data(monitor.cohort)
        calls += look_calls(design, taken.look, data)
    return dict([*calls, *data_calls(data)])


TRIALS = ["mean", "rank", "time", "odds risk", "risk odds", "mean time"]

if __name__ == "__main__":
    results = {
        f"{trial}: {name}": row for trial in TRIALS for name, row in results_of(design_of(*trial.split())).items()
    }
    print("{\n" + ",\n".join(f"  {json.dumps(name)}: {json.dumps(row)}" for name, row in results.items()) + "\n}")
