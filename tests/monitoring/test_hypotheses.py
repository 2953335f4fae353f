import numpy as np
import pytest
from pydantic import ValidationError

from app.monitoring.design import Design
from app.monitoring.design.hypotheses import fixed_sequence
from app.monitoring.errors import Invalid
from app.monitoring.look.results import ARM_IS_CLOSED
from app.monitoring.replay import ledger_of, replay, replay_ledger
from app.reports import states
from app.simulation.monitor import monitor_in_batch
from app.simulation.scenario import Scenario, Truth
from app.simulation.trials import draw
from tests.support import doses
from tests.support.data import ORDINAL, TIMED, design, looks_of, rule, simulated

FRAIL, BINARY = TIMED | {"score_scope": "frailty"}, {"type": "binary", "better": "lower"}
MARGINS = {
    "mean": ({"type": "continuous", "better": "higher"}, -0.3),
    "rank": ({"type": "continuous", "better": "lower", "score": "rank"}, 0.3),
    "risk": (BINARY, 0.15),
    "odds": (ORDINAL, 1.7),
    "center": (TIMED | {"score_scope": "center"}, 1.45),
    "frailty": (FRAIL, 1.45),
}


def one(**more):
    return [{"name": "H1", "weight": 1, **more}]


def with_margin(name):
    endpoint, margin = MARGINS[name]
    tests = [node | more for node, more in zip(fixed_sequence(["NI", "Sup"]), [{"margin": margin}, {}], strict=True)]
    timed = endpoint["type"] == "time_to_event"
    return design([100, 200], "events" if timed else "randomized", endpoint=endpoint, hypotheses=tests)


def test_the_reference_trial():
    doses.assert_as_expected(
        [k.model_dump() for k in looks_of(doses.PLAN, doses.PLACED, doses.PRIMARY + doses.RELAPSE)]
    )


@pytest.mark.parametrize("endpoint", [MARGINS["mean"][0], BINARY, ORDINAL, FRAIL])
@pytest.mark.parametrize("sides", [1, 2])
def test_one_hypothesis_with_all_the_weight_is_the_plain_design(endpoint, sides):
    plan = design(
        [20, 40, 60], endpoint=endpoint, boundary=rule(sides=sides), futility={"method": "beta_spending", "beta": 0.2}
    )
    records = simulated(plan, 3)
    for plain, graphed in zip(looks_of(plan, *records), looks_of(plan | {"hypotheses": one()}, *records), strict=True):
        for name in ("z", "boundary", "futility_boundary", "alpha_spent", "decision", "data_digest", "correlation"):
            assert getattr(graphed, name) == pytest.approx(getattr(plain, name), abs=1e-7), name
        assert graphed.repeated_p.value == pytest.approx(plain.repeated_p.value)
        assert dict(graphed.conditional_power or {}) == pytest.approx(dict(plain.conditional_power or {}), abs=1e-6)
        assert (graphed.final_inference and graphed.final_inference.p_value) == pytest.approx(
            plain.final_inference and plain.final_inference.p_value
        )


@pytest.mark.parametrize("name", MARGINS)
def test_a_margin_is_rejected_just_when_the_repeated_interval_excludes_it(name):
    plan, seen = with_margin(name), set()
    endpoint, margin = Design(**plan).endpoint, MARGINS[name][1]
    for seed in range(6):
        looks = looks_of(plan, *doses.drawn(plan, seed), final=True)
        for look in looks:
            first, limits = look.hypotheses[0], look.effect.repeated
            excluded = all(endpoint.kind.gain(limit, margin) > 0 for limit in (limits.lower, limits.upper))
            crossed = endpoint.direction * look.z >= look.boundary
            assert excluded == crossed == (first.repeated_p <= first.alpha) == (look.decision == "efficacy")
            assert (look.hypotheses[1].alpha == 0.025) == first.rejected
            assert look.z == pytest.approx((look.observed - look.expected) / look.variance**0.5)
            seen.add(crossed)
        assert ("is non-inferior" in states.state(Design(**plan), looks).sentence) == first.rejected
    assert seen == {True, False}


def test_z_at_a_margin_is_the_z_of_shifted_outcomes_and_power_speaks_of_the_margin():
    plan = design([20, 40], hypotheses=one(margin=-0.25), design_effect=0)
    placed, outcomes = doses.drawn(plan)
    shifted = [o | {"value": o["value"] + 0.25 * (r["arm"] == "A")} for r, o in zip(placed, outcomes, strict=True)]
    for ours, plain in zip(
        looks_of(plan, placed, outcomes), looks_of(design([20, 40], design_effect=0.25), placed, shifted), strict=True
    ):
        assert (ours.z, ours.boundary) == pytest.approx((plain.z, plain.boundary))
        assert dict(ours.conditional_power or {}) == pytest.approx(dict(plain.conditional_power or {}), abs=0.01)


def test_a_hypothesis_is_frozen_at_its_target_and_falls_when_weight_reaches_it():
    tests = fixed_sequence(["H1", "H2"])
    plan = doses.PLAN | {"hypotheses": [tests[0], tests[1] | {"endpoint": "relapse", "target": 120}]}
    looks = looks_of(plan, doses.PLACED, doses.PRIMARY + doses.RELAPSE)
    second = [look.hypotheses[1] for look in looks]
    assert {(one.z, one.repeated_p, one.subjects, one.frozen_at) for one in second} == {
        (second[0].z, second[0].repeated_p, 120, 1)
    }
    assert second[0].repeated_p == pytest.approx(second[0].p_nominal)
    assert ([one.rejected_at for one in second], second[2].boundary) == ([None, None, 3], pytest.approx(1.959964))


def test_harm_is_rejected_but_passes_no_weight_on():
    plan = doses.PLAN | {"boundary": rule(alpha=0.05, sides=2)}
    look = looks_of(plan, *doses.drawn(plan, effects={"H1": -1, "H3": -0.4}))[-1]
    assert [(one.state, one.alpha) for one in look.hypotheses[::2]] == [("harm", 0.025), ("not_rejected", 0)]
    assert (look.decision, states.state(Design(**plan), [look]).tone) == ("harm", "bad")


def test_a_closed_arm_keeps_only_concurrent_controls_and_its_weight_is_lost():
    plan = doses.PLAN | {"block_size": None, "schedule": {"unit": "randomized", "at": [180, 420]}}
    placed = [r for i, r in enumerate(doses.PLACED) if i < 180 or r["arm"] != "Low"]
    last = max(i for i, r in enumerate(placed) if r["arm"] == "Low")
    outcomes = [
        {"subject": r["subject"], "value": i % 7 + 3.0 * (r["arm"] == "Low" and i < 6)} for i, r in enumerate(placed)
    ]
    outcomes = [
        o | {"value": o["value"] + 9 * (r["arm"] == "High" and i > 180)}
        for i, (r, o) in enumerate(zip(placed, outcomes, strict=True))
    ]
    look = replay_ledger(ledger_of(Design(**plan), placed, outcomes), closings={"Low": 1}).last
    high, low, relapse, _ = look.hypotheses
    assert low.arms.control.subjects == sum(r["arm"] == "Placebo" for r in placed[: last + 1]) <= 60
    assert (high.state, low.state, low.alpha, low.boundary, relapse.alpha) == ("benefit", "closed", 0, None, 0.00625)


def test_an_arm_that_is_rejected_and_then_closed_gains_no_precision():
    plan = doses.PLAN | {"block_size": None, "schedule": {"unit": "randomized", "at": [180, 420]}}
    placed = [r for i, r in enumerate(doses.PLACED) if i < 180 or r["arm"] != "Low"]
    outcomes = [{"subject": r["subject"], "value": i % 7 + 4.0 * (r["arm"] == "Low")} for i, r in enumerate(placed)]
    history = replay_ledger(ledger_of(Design(**plan), placed, outcomes), closings={"Low": 1}).history
    before, after = (taken.look.hypotheses[1] for taken in history)
    assert (before.state, after.state, after.rejected_at) == ("benefit", "benefit", 1)
    assert before.effect.repeated and before.repeated_p < before.alpha
    assert (after.effect.repeated, after.explained_repeated_p) == (None, ARM_IS_CLOSED)


def test_another_endpoint_is_analysed_for_a_subject_whose_primary_outcome_is_awaited():
    plan = doses.PLAN | {"schedule": {"unit": "randomized", "at": [180, 540]}}
    (look,) = looks_of(plan, doses.PLACED, doses.PRIMARY[6:200] + doses.RELAPSE[:150])
    assert [(one.subjects, one.awaited) for one in look.hypotheses[2:]] == [(100, 20), (100, 20)]
    assert (look.hypotheses[0].awaited, look.other_endpoints[0].awaited, look.accounting.randomized) == (4, 30, 540)
    assert "'relapse' is awaited for 30 of the look's 180 subjects" in look.warnings[0]


MIXED = doses.PLAN | {
    "boundary": rule("lan_demets_pocock", 0.2, sides=2),
    "endpoint": TIMED | {"score_scope": "center"},
    "schedule": {"unit": "events", "at": [40, 80, 120], "max_awaited": 1},
    "other_endpoints": [{"name": "relapse"} | BINARY, {"name": "rankin"} | ORDINAL, {"name": "death"} | TIMED],
    "hypotheses": [
        {"name": "H1", "weight": 0.4, "passes": {"H2": 0.5, "H3": 0.5}, "margin": 1.4},
        {"name": "H2", "arm": "Low", "endpoint": "relapse", "weight": 0.3, "passes": {"H4": 1}, "margin": 0.15},
        {"name": "H3", "endpoint": "rankin", "weight": 0.1, "passes": {"H1": 1}, "margin": 1.5},
        {"name": "H4", "arm": "Low", "endpoint": "death", "weight": 0.2, "passes": {"H3": 1}, "target": 50},
    ],
}


@pytest.mark.parametrize(
    "plan", [MIXED, doses.PLAN, doses.PLAN | {"boundary": rule(alpha=0.1, information="fraction")}]
)
def test_the_simulator_rejects_what_the_service_would(plan):
    parsed = Design(**plan)
    truth = Truth(effects={"H4": 0.6} if plan is MIXED else {"H1": 0.3, "H2": 0.15, "H3": -0.15})
    trials = draw(parsed, Scenario(centers=5, missing=0.03), 12, np.random.default_rng(2), truth)
    (decisions,) = monitor_in_batch(parsed, trials, [parsed.adjustment.method]).values()
    fast = decisions.benefit_at - decisions.harm_at
    for row, found in enumerate(fast.tolist()):
        last = replay(parsed, *trials.records(parsed, row), final=True, ignore_holds=True).last
        assert found == [(one.rejected_at or 0) * (-1 if one.state == "harm" else 1) for one in last.hypotheses]
    assert len(np.unique(fast)) >= 3


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"boundary": rule("pocock")}, "/boundary/family", "spending family"),
        ({"hypotheses": one(arm="Low")}, "/hypotheses/0", "first hypothesis"),
        ({"hypotheses": one(arm="Placebo")}, "/hypotheses/0/arm", "'High', 'Low'"),
        ({"hypotheses": one(endpoint="death")}, "/hypotheses/0/endpoint", "'relapse'"),
        ({"hypotheses": one(passes={"H1": 1})}, "/hypotheses/0/passes/H1", "another"),
        ({"hypotheses": [*one(), {"name": "H2", "arm": "Low", "weight": 0.1}]}, "/hypotheses", "add up to 1.1"),
        ({"hypotheses": [*one(), {"name": "H2", "weight": 0, "margin": 0}]}, "/hypotheses/1", "the same"),
        ({"hypotheses": one(margin=1.3), "endpoint": TIMED}, "/hypotheses/0/margin", "center or frailty"),
        ({"hypotheses": one(margin=10), "endpoint": BINARY}, "/hypotheses/0/margin", "proportion"),
        ({"hypotheses": one(margin=-0.2), "design_effect": -0.3}, "/design_effect", "good side"),
        ({"other_endpoints": [{"name": "Primary"} | BINARY]}, "/other_endpoints/0/name", "already"),
    ],
)
def test_a_faulty_design_is_refused_where_it_is_wrong(changes, pointer, words):
    with pytest.raises(ValidationError) as refused:
        Design(**doses.PLAN | changes)
    (fault,) = Invalid.of(refused.value, "The design").faults
    assert (fault.pointer, words in fault.detail) == (pointer, True)


def test_a_design_warns_of_a_margin_with_the_wrong_sign_and_of_weight_that_never_arrives():
    warnings = Design(**doses.PLAN | {"hypotheses": [*one(margin=0.2), {"name": "H2", "weight": 0}]}).warnings
    assert ["ever reach H2" in warnings[0], "itself a benefit" in warnings[1]] == [True, True]
