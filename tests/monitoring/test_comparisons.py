"""A design is a list of comparisons, and one with no hypotheses is the case of one."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from app.monitoring.design import Design
from app.monitoring.look import Cohort, Monitor
from app.monitoring.replay import ledger_of, replay_ledger
from tests.support import doses
from tests.support.data import ORDINAL, TIMED, design, looks_of, rule, simulated

ONE = {"hypotheses": [{"name": "H1", "weight": 1}]}
BINARY = {"type": "binary", "better": "lower"}
ENDPOINTS = [{"type": "continuous", "better": "higher"}, BINARY, ORDINAL, TIMED | {"score_scope": "frailty"}]
BETA = {"method": "beta_spending", "beta": 0.2}


def figures(look):
    """All that a look records, but for what only a stated hypothesis has."""
    return look.model_dump(exclude={"hypotheses": True, "effect": {"repeated_confidence"}})


def assert_same(plain, stated):
    if isinstance(plain, dict):
        assert plain.keys() == stated.keys()
        for key in plain:
            assert_same(plain[key], stated[key])
    elif isinstance(plain, list):
        for left, right in zip(plain, stated, strict=True):
            assert_same(left, right)
    else:
        assert stated == (pytest.approx(plain, rel=1e-7, abs=1e-9) if isinstance(plain, float) else plain)


def replayed(plan, records, **options):
    monitor = replay_ledger(ledger_of(Design(**plan), *records), final=True, ignore_holds=True, **options)
    return [taken.look for taken in monitor.history]


def test_a_design_with_no_hypotheses_has_one_comparison():
    (only,) = Design(**design(futility=BETA, design_effect=0.4, allocation=[3, 1])).comparisons()
    assert (only.arm, only.control, only.endpoint_name, only.stated) == ("A", "B", "primary", False)
    assert (only.margin, only.null, only.weight, only.design_effect) == (None, 0, 1, 0.4)
    assert (only.treated_share, only.block_places, only.futility.beta) == (0.75, 4, 0.2)


def test_each_hypothesis_knows_its_arm_endpoint_margin_and_effect():
    plan = design(
        arms={"treatment": "High", "control": "Placebo", "other": ["Low"]},
        allocation=[2, 3, 1],
        block_size=12,
        design_effect=0.5,
        futility=BETA,
        other_endpoints=[ORDINAL | {"name": "pain"}],
        hypotheses=[
            {"name": "H1", "weight": 0.5, "margin": 0},
            {"name": "H2", "weight": 0.5, "arm": "Low", "margin": -0.2, "design_effect": 0.1},
            {"name": "H3", "weight": 0, "endpoint": "pain", "target": 90},
        ],
    )
    high, low, pain = Design(**plan).comparisons(["Low"])
    assert (high.margin, high.design_effect, high.allocation, high.block_places) == (None, 0.5, (2, 3), 10)
    assert (low.arm, low.margin, low.design_effect, low.allocation, low.block_places) == ("Low", -0.2, 0.1, (1, 3), 8)
    assert (pain.arm, pain.null, pain.design_effect, pain.target, pain.direction) == ("High", 1, None, 90, -1)
    assert [(one.closed, one.futility is None) for one in (high, low, pain)] == [(0, 0), (1, 1), (0, 1)]
    assert (low.gain(0.1), pain.gain(0.5)) == pytest.approx((0.3, math.log(2)))
    assert [one.at_starting_alpha().boundary.alpha for one in (high, pain)] == [0.0125, 0.025]


@pytest.mark.parametrize("seed", range(16))
def test_one_stated_hypothesis_gives_every_figure_of_the_plain_design(seed):
    """The trials cross or not, and end short of their plan or beyond it."""
    rng, endpoint = np.random.default_rng(seed), ENDPOINTS[seed % 4]
    boundary = rule(alpha=0.1, sides=int(rng.integers(1, 3)), information=("observed", "fraction")[seed // 4 % 2])
    plan = design([15, 30, 45], endpoint=endpoint, boundary=boundary, futility=BETA)
    effect = {"continuous": 0.6, "binary": -0.25}.get(endpoint["type"], 0.4) if seed >= 8 else None
    records = simulated(plan | {"schedule": {"unit": "blocks", "at": [int(rng.choice([38, 60]))]}}, seed, effect=effect)
    plain, stated = (replayed(one, records, overrun=True) for one in (plan, plan | ONE))
    assert plain[-1].final
    assert_same(list(map(figures, plain)), list(map(figures, stated)))


@pytest.mark.parametrize("stated", [{}, ONE])
def test_a_fall_in_the_variance_after_a_correction_is_warned_of(stated):
    plan = design([10, 20], trigger="manual") | stated
    randomizations, outcomes = simulated(plan)
    ledger = ledger_of(Design(**plan), randomizations, [outcomes[0] | {"value": 500.0}, *outcomes[1:40]])
    first = next(Monitor(Cohort(ledger)).take_due())
    ledger.add_outcomes(outcomes, entry=2, reason="A slip of the pen")
    second = next(Monitor(Cohort(ledger), [first]).take_due()).look
    fell = "The variance is lower than at look 1, as can follow a correction."
    assert (fell in first.look.warnings, fell in second.warnings) == (False, True)


@pytest.mark.parametrize(("method", "correlation"), [(3, math.sqrt(20 / 50)), (2, math.sqrt(20 / 40))])
def test_by_fraction_a_final_look_beyond_its_plan_has_the_correlation_of_its_real_size(method, correlation):
    plan = design([20, 40], boundary=rule(information="fraction")) | ONE
    monitor = Monitor(Cohort(ledger_of(Design(**plan), *simulated(design([50])))))
    first = monitor.take(monitor.due(), method_version=method).look
    last = monitor.take(monitor.on_demand(final=True, cutoff=None), final=True, method_version=method).look
    assert last.correlation == pytest.approx(correlation)
    inside = multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf([first.boundary, last.boundary])
    assert 1 - inside == pytest.approx(0.025, abs=2e-5)


@pytest.mark.parametrize(("method", "has_bound"), [(3, True), (2, False)])
def test_the_second_method_is_recomputed_with_no_futility_bound_at_a_crossing(method, has_bound):
    plan = design([20, 40], futility=BETA) | ONE
    monitor = Monitor(Cohort(ledger_of(Design(**plan), *simulated(plan, effect=1.5))))
    look = monitor.take(monitor.due(), method_version=method).look
    assert (look.decision, look.futility_boundary is not None) == ("efficacy", has_bound)


@pytest.mark.parametrize(("method", "repeated_p"), [(3, None), (2, 0.5)])
def test_a_look_that_has_come_no_further_spends_nothing(method, repeated_p):
    plan = design([20, 40]) | ONE
    monitor = Monitor(Cohort(ledger_of(Design(**plan), *simulated(design([20])))))
    first = monitor.take(monitor.due(), method_version=method).look
    again = monitor.take(monitor.on_demand(final=False, cutoff=None), method_version=method).look
    assert (again.boundary, again.alpha_spent, again.decision) == (None, first.alpha_spent, "continue")
    assert not any("variance is lower" in warning for warning in again.warnings)
    assert (again.repeated_p.value, again.about(0).repeated_p) == (repeated_p, again.repeated_p)


def with_target(target, **changes):
    """The second hypothesis starts with no alpha, and ends its test at its own number of subjects."""
    hypotheses = [
        {"name": "H1", "weight": 1, "passes": {"H2": 1}},
        {"name": "H2", "weight": 0, "endpoint": "pain", "target": target},
    ]
    pain = {"name": "pain", "type": "continuous", "better": "lower"}
    return design([20, 40, 60], other_endpoints=[pain], hypotheses=hypotheses, **changes)


def test_a_hypothesis_at_its_target_keeps_its_data_and_is_tested_with_weight_that_comes_later():
    randomizations, primary = simulated(design([60]), 5)
    arm = {record["subject"]: record["arm"] for record in randomizations}
    pain = [o | {"endpoint": "pain", "value": o["value"] - (arm[o["subject"]] == "A")} for o in primary]
    late = [o | {"value": o["value"] + 2 * (arm[o["subject"]] == "A")} for o in primary[160:]]
    looks = looks_of(with_target(160), randomizations, primary[:160] + late + pain)
    waiting, frozen, last = (look.hypotheses[1] for look in looks)
    assert [one.state for one in (waiting, frozen, last)] == ["waiting", "waiting", "benefit"]
    assert [one.decision for one in (waiting, frozen, last)] == ["continue", "continue", "efficacy"]
    assert [(one.spending_time, one.frozen_at) for one in (waiting, frozen, last)] == [(0.5, None), (1, 2), (1, 2)]
    assert (frozen.boundary, frozen.alpha_spent, last.rejected_at, frozen.simultaneous) == (None, 0, 3, False)
    assert (last.z, last.subjects, last.repeated_p) == (frozen.z, 160, frozen.repeated_p)
    # Its bound is the one that it would have had, had it held all of alpha at its own two looks.
    first_bound = norm.isf(2 * norm.sf(norm.isf(0.0125) / math.sqrt(0.5)))
    inside = multivariate_normal(cov=[[1, last.correlation], [last.correlation, 1]]).cdf([first_bound, last.boundary])
    assert (1 - inside, last.alpha_spent) == pytest.approx((0.025, 0.025), abs=2e-5)


def test_a_hypothesis_with_a_target_is_projected_at_the_pace_of_its_own_count():
    plan = with_target(100, boundary=rule(information="fraction"))
    plan["hypotheses"] = [hypothesis | {"weight": 0.5} for hypothesis in plan["hypotheses"]]
    randomizations, primary = simulated(design([60]), 5)
    pain = [outcome | {"endpoint": "pain"} for outcome in primary[::2]]
    first, second, last = (look.hypotheses[1] for look in looks_of(plan, randomizations, primary + pain))
    assert [(one.subjects, one.spending_time) for one in (first, second, last)] == [(40, 0.4), (80, 0.8), (120, 1)]
    assert [(look.progress, look.information_fraction) for look in first.projected] == [(80, 0.8), (100, 1)]
    assert (second.correlation, last.correlation) == pytest.approx((math.sqrt(40 / 80), math.sqrt(80 / 120)))
    assert (last.decision, last.state, last.final_inference) == ("not_rejected", "not_rejected", None)


def test_a_closed_arm_keeps_what_it_has_spent_and_passes_nothing_on():
    records = doses.PLACED, doses.PRIMARY + doses.RELAPSE
    low = next(index for index, one in enumerate(Design(**doses.PLAN).comparisons()) if one.arm == "Low" and one.weight)
    before, after, *_ = (look.hypotheses[low] for look in replayed(doses.PLAN, records, closings={"Low": 1}))
    assert (before.state, after.state, after.weight, after.passes) == ("testing", "closed", 0, {})
    assert (after.boundary, after.repeated_p, after.alpha_spent) == (None, None, before.alpha_spent)
    assert after.explained_repeated_p.reason == "Its arm is closed."


def test_inference_concludes_only_at_the_look_that_ends_the_test():
    plan = design([10, 20, 40, 60], endpoint=BINARY)
    for effect, decisions in ((-0.3, ["continue", "continue", "efficacy"]), (0, ["continue"] * 3)):
        plain, stated = (looks_of(one, *simulated(plan, 1, effect=effect)) for one in (plan, plan | ONE))
        assert [look.decision for look in plain[:3]] == decisions
        assert [bool(look.final_inference) for look in plain] == [False, False, bool(effect), not effect]
        assert [[one.measure for one in look.supportive] for look in plain] == [["risk_ratio", "odds_ratio"]] * 4
        assert (plain[0].effect.repeated_confidence, stated[0].effect.repeated_confidence) == (None, 0.95)


@pytest.mark.parametrize(("method", "analyses"), [(1, 0), (2, 2), (3, 2)])
def test_textbook_analyses_came_with_the_second_method(method, analyses):
    plan = design([20], endpoint=BINARY)
    monitor = Monitor(Cohort(ledger_of(Design(**plan), *simulated(plan))))
    assert len(monitor.take(monitor.due(), method_version=method).look.supportive) == analyses


def test_a_look_that_cannot_be_evaluated_has_no_result_and_spends_nothing():
    plan = design([10, 20], endpoint=BINARY)
    randomizations, outcomes = simulated(plan)
    first, last = looks_of(plan, randomizations, [one | {"value": 0} for one in outcomes[:40]] + outcomes[40:])
    assert (first.decision, first.alpha_spent, first.supportive, first.effect) == ("not_evaluable", 0, [], None)
    assert (last.correlation, last.boundary) == (None, pytest.approx(norm.isf(0.025)))


@pytest.mark.parametrize(("gain", "keeps_interval"), [(0, True), (2, False)])
def test_a_frozen_interval_stands_only_while_its_alpha_does(gain, keeps_interval):
    plan = with_target(80)
    plan["hypotheses"] = [hypothesis | {"weight": 0.5} for hypothesis in plan["hypotheses"]]
    randomizations, outcomes = simulated(design([60]), 5)
    treated = {record["subject"] for record in randomizations[80:] if record["arm"] == "A"}
    primary = [one | {"value": one["value"] + gain} if one["subject"] in treated else one for one in outcomes]
    looks = looks_of(plan, randomizations, primary + [one | {"endpoint": "pain"} for one in outcomes])
    frozen, later, last = (look.hypotheses[1] for look in looks)
    assert later.effect.repeated == (frozen.effect.repeated if keeps_interval else None)
    assert later.boundary == pytest.approx(norm.isf(0.0125 if keeps_interval else 0.025))
    assert [one.decision for one in (frozen, later, last)] == ["continue", "continue", "not_rejected"]
    assert (frozen.simultaneous, later.simultaneous) == (True, keeps_interval)


def test_a_hypothesis_with_a_target_is_expected_to_move_on_at_each_look():
    plan = with_target(100)
    plan["schedule"]["at"] = [40, 41, 60]
    plan["hypotheses"] = [hypothesis | {"weight": 0.5} for hypothesis in plan["hypotheses"]]
    randomizations, primary = simulated(design([60]), 5)
    first = looks_of(plan, randomizations, primary + [one | {"endpoint": "pain"} for one in primary[:12]])[0]
    assert [look.progress for look in first.hypotheses[1].projected] == [13, 18]


@pytest.mark.parametrize(("today", "possible"), [("2020-01-08", False), ("2020-01-09", True)])
def test_a_horizon_may_be_one_day_after_the_look_for_a_centre_further_east(today, possible):
    taken = replay_ledger(ledger_of(Design(**design([10])), *simulated(design([10])))).history[0]
    assert replace(taken, horizon="2020-01-10").horizon_was_possible(today) == possible
