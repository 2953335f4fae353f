"""A binary endpoint whose own measure is a risk ratio or an odds ratio."""

import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats
from scipy.optimize import minimize_scalar

from app.monitoring.design import Design, Endpoint
from app.monitoring.design.hypotheses import fixed_sequence
from app.monitoring.endpoints.assumptions import Assumptions, Pooled
from app.monitoring.endpoints.values import observed_values
from app.monitoring.errors import Conflict, Invalid
from app.monitoring.replay import replay
from app.monitoring.review.subgroups import subgroups
from app.monitoring.sizing.planning import size
from app.stats.risk_ratios import Risks
from tests.monitoring.test_against_r import r
from tests.support.data import design, looks_of, rule, simulated

MEASURES = ("risk_ratio", "odds_ratio")
Z_95 = stats.norm.isf(0.025)
each_measure = pytest.mark.parametrize("measure", MEASURES)


def binary(measure, better="lower"):
    return {"type": "binary", "better": better, "measure": measure}


def at_margin(margin):
    return [{"name": "H1", "weight": 1, "margin": margin}]


def plain(measure, subjects, better="lower", **changes):
    """One look, with no blocks and no adjustment."""
    unadjusted = {"block_size": None, "adjustment": {"method": "none"}, "endpoint": binary(measure, better)}
    return design([subjects], "subjects", **unadjusted | changes)


def table(cases, treated, control_cases, controls, name="S", **more):
    arms = ["A"] * treated + ["B"] * controls
    values = [int(i < cases) for i in range(treated)] + [int(i < control_cases) for i in range(controls)]
    placed = [{"subject": f"{name}{i}", "center": "C", "arm": arm, **more} for i, arm in enumerate(arms)]
    return placed, [{"subject": f"{name}{i}", "value": value} for i, value in enumerate(values)]


def look_at(measure, counts, **changes):
    return looks_of(plain(measure, counts[1] + counts[3], **changes), *table(*counts))[0]


def treated_risk(measure, control, ratio):
    return control * ratio if measure == "risk_ratio" else 1 / (1 + (1 - control) / control / ratio)


def miettinen_nurminen_z(measure, counts, ratio):
    """The paper's statistics, with the likeliest risks found by a search."""
    x1, n1, x0, n0 = counts

    def loss(p0):
        return -stats.binom.logpmf([x1, x0], [n1, n0], [treated_risk(measure, p0, ratio), p0]).sum()

    highest = min(1, 1 / ratio) if measure == "risk_ratio" else 1
    p0 = minimize_scalar(loss, bounds=(1e-12, highest - 1e-12), method="bounded", options={"xatol": 1e-12}).x
    p1, correction = treated_risk(measure, p0, ratio), (n1 + n0) / (n1 + n0 - 1)
    if measure == "risk_ratio":
        variance = p1 * (1 - p1) / n1 + ratio**2 * p0 * (1 - p0) / n0
        return (x1 / n1 - ratio * x0 / n0) / math.sqrt(variance * correction)
    return (x1 - n1 * p1) * math.sqrt((1 / (n1 * p1 * (1 - p1)) + 1 / (n0 * p0 * (1 - p0))) / correction)


@each_measure
@pytest.mark.parametrize("counts", [(12, 80, 15, 40), (56, 60, 25, 30), (1, 30, 9, 45)])
def test_one_table_gives_miettinen_and_nurminens_interval_and_test(measure, counts):
    look = look_at(measure, counts, hypotheses=at_margin(1.4))
    assert look.effect.measure == measure
    assert treated_risk(measure, counts[2] / counts[3], look.effect.estimate) == pytest.approx(counts[0] / counts[1])
    ratios = (look.effect.nominal.lower, look.effect.nominal.upper, 1.4)
    assert [miettinen_nurminen_z(measure, counts, ratio) for ratio in ratios] == pytest.approx(
        [Z_95, -Z_95, look.z], abs=1e-5
    )


@each_measure
def test_an_arm_with_no_event_leaves_one_side_open(measure):
    none_treated, no_control = look_at(measure, (0, 40, 7, 30)).effect, look_at(measure, (7, 30, 0, 40)).effect
    assert (none_treated.estimate, none_treated.nominal.lower) == (None, None)
    assert (no_control.estimate, no_control.nominal.upper) == (None, None)
    assert miettinen_nurminen_z(measure, (0, 40, 7, 30), none_treated.nominal.upper) == pytest.approx(-Z_95, abs=1e-5)
    assert no_control.nominal.lower == pytest.approx(1 / none_treated.nominal.upper)


def test_an_arm_with_only_events_bounds_a_risk_ratio_but_not_an_odds_ratio():
    assert look_at("risk_ratio", (30, 30, 20, 30)).effect.estimate == pytest.approx(1.5)
    odds = look_at("odds_ratio", (30, 30, 20, 30)).effect
    assert (odds.estimate, odds.nominal.upper) == (None, None)
    assert odds.nominal.lower > 1


@each_measure
def test_no_event_at_all_cannot_be_tested_at_a_margin(measure):
    look = look_at(measure, (0, 50, 0, 50), hypotheses=at_margin(2))
    assert (look.decision, look.z, look.effect, look.alpha_spent) == ("not_evaluable", None, None, 0)


def test_a_cure_for_everyone_shows_non_inferiority_by_the_risk_ratio_only():
    counts, margin = (60, 60, 50, 50), {"better": "higher", "hypotheses": at_margin(0.9)}
    look = look_at("risk_ratio", counts, **margin)
    assert (look.decision, look.effect.estimate) == ("efficacy", pytest.approx(1))
    assert look.z == pytest.approx(miettinen_nurminen_z("risk_ratio", counts, 0.9), abs=1e-5)
    assert look_at("odds_ratio", counts, **margin).decision == "not_evaluable"


@pytest.mark.r
def test_the_estimates_are_those_of_glm_and_of_mantel_and_haenszel():
    records = simulated(design([60], endpoint=binary("risk_ratio")), effect=0.6, missing=0.1)
    code = """d <- subset(d, !is.na(value))
        links <- sapply(c("log", "logit"), function(link) coef(glm(value ~ treated, binomial(link), d))[[2]])
        n <- table(d$block, d$treated); x <- xtabs(value ~ block + treated, d); total <- rowSums(n)
        c(exp(links), sum(x[, 2] * n[, 1] / total) / sum(x[, 1] * n[, 2] / total))"""
    unblocked = [{key: value for key, value in placed.items() if key != "block"} for placed in records[0]]
    found = [looks_of(plain(measure, 999), unblocked, records[1], final=True)[0] for measure in MEASURES]
    found += looks_of(design([60], endpoint=binary("risk_ratio"), adjustment={"method": "none"}), *records)
    assert [look.effect.estimate for look in found] == pytest.approx(r(code, records), rel=1e-5)


@each_measure
@pytest.mark.parametrize("method", ["conditional", "shrunk"])
def test_the_interval_agrees_with_the_test_in_small_adjusted_trials(measure, method):
    rng, crossed = np.random.default_rng(5), set()
    for seed in range(12):
        margin = [None, 1.5, 3][seed % 3]
        changes = {"endpoint": binary(measure), "hypotheses": at_margin(margin)}
        changes |= {"boundary": rule("lan_demets_pocock", 0.2), "adjustment": {"method": method, "covariates": ["age"]}}
        plan = design([6, 14], **changes)
        placed, outcomes = simulated(plan, seed, effect=0.7, control_rate=[0.1, 0.6][seed % 2], centers=6, missing=0.1)
        placed = [record | {"covariates": {"age": str(rng.lognormal(3, 1))}} for record in placed]
        for look in looks_of(plan, placed, outcomes):
            if look.z is not None:
                upper = look.effect.repeated.upper
                assert (upper is not None and upper <= (margin or 1)) == (-look.z >= look.boundary)
                crossed.add(-look.z >= look.boundary)
    assert crossed == {True, False}


@each_measure
def test_the_measure_changes_no_test_of_no_effect(measure):
    usual = design([20, 40], endpoint={"type": "binary", "better": "lower"})
    records = simulated(usual, effect=-0.1)
    for look, other in zip(
        looks_of(usual, *records), looks_of(usual | {"endpoint": binary(measure)}, *records), strict=True
    ):
        assert (look.z, look.boundary, look.data_digest) == (other.z, other.boundary, other.data_digest)


def test_a_design_that_gives_no_measure_stores_none():
    assert "measure" not in Design(**design(endpoint={"type": "binary", "better": "lower"})).model_dump_json()
    stored = Design(**design(endpoint=binary("odds_ratio"))).model_dump_json()
    assert Design.model_validate_json(stored).endpoint.kind.measure == "odds_ratio"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"design_effect": -0.1}, "a risk ratio, treatment over control, that is a benefit: between 0 and 1"),
        ({"hypotheses": at_margin(-0.05)}, "Give a risk ratio, treatment over control, from 0.0001"),
        ({"endpoint": binary("risk_ratio") | {"type": "continuous"}}, "Only a binary endpoint has a choice"),
    ],
)
def test_an_effect_on_another_scale_is_refused(changes, words):
    with pytest.raises(ValidationError, match=words):
        Design(**design(endpoint=binary("risk_ratio")) | changes)


@each_measure
def test_futility_by_effect_stops_just_when_the_estimate_is_worse(measure):
    counts = (27, 100, 30, 100)
    estimate = look_at(measure, counts).effect.estimate
    for limit, decision in ((estimate * 1.01, "continue"), (estimate * 0.99, "futility")):
        plan = plain(measure, 200, futility={"method": "stated", "effect": [limit]})
        plan["schedule"]["at"] = [200, 400]
        assert looks_of(plan, *table(*counts))[0].decision == decision


@each_measure
def test_a_priors_bound_uses_the_information_of_the_log_ratio(measure):
    plan = plain(measure, 400, boundary=rule("posterior", probability=[0.975], prior={"mean": 0, "sd": 0.3}))
    plan["schedule"]["at"] = [400, 800]
    look = looks_of(plan, *table(50, 200, 70, 200))[0]
    information = 100 * (0.3 / 0.7 if measure == "risk_ratio" else 0.3 * 0.7)
    assert look.effect.information == pytest.approx(information, rel=0.01)
    assert look.boundary == pytest.approx(Z_95 * math.sqrt(1 + 1 / (0.3**2 * look.effect.information)))


@each_measure
def test_conditional_power_takes_the_design_effect_as_a_ratio(measure):
    plan = plain(measure, 400, design_effect=0.8)
    plan["schedule"]["at"] = [400, 800]
    power = looks_of(plan, *table(55, 200, 65, 200))[0].conditional_power
    information_to_come = 100 * (0.3 / 0.7 if measure == "risk_ratio" else 0.3 * 0.7)
    drift = stats.norm.ppf(power.design) - stats.norm.ppf(power.null)
    assert drift == pytest.approx(-math.log(0.8) * math.sqrt(information_to_come), rel=0.01)


@each_measure
def test_a_graph_passes_from_non_inferiority_to_superiority(measure):
    first, second = fixed_sequence(["H1", "H2"])
    look = look_at(measure, (50, 200, 60, 200), hypotheses=[first | {"margin": 1.5}, second])
    assert [hypothesis.decision for hypothesis in look.hypotheses] == ["efficacy", "not_rejected"]


@each_measure
def test_subgroups_have_the_ratio_and_count_a_level_with_no_event_on_treatment(measure):
    levels = {"a": (20, 50, 20, 50), "b": (0, 50, 20, 50), "c": (0, 10, 0, 10)}
    tables = [table(*counts, name, covariates={"group": name}) for name, counts in levels.items()]
    records = [[record for both in tables for record in both[part]] for part in (0, 1)]
    monitor = replay(Design(**plain(measure, 220, subgroups=["group"])), *records)
    (found,) = subgroups(monitor.history[0].look, monitor.history[0].data(monitor.cohort))
    assert [level.estimate for level in found.levels] == [pytest.approx(1), None, None]
    assert found.levels[1].interval == look_at(measure, levels["b"]).effect.nominal
    assert found.p_interaction < 0.001


def exact_power(kind, treated, controls, control_rate, effect, null):
    """Adds up the chances of all the likely tables that the score test rejects."""
    counts, risks = (treated, controls), (treated_risk(kind.measure, control_rate, effect), control_rate)
    likely = [np.arange(*stats.binom.interval(1 - 1e-5, n, p)) for n, p in zip(counts, risks, strict=True)]
    rejected = np.zeros([len(cases) for cases in likely])
    for i, j in np.ndindex(rejected.shape):
        score = kind.score_at(Risks(likely[0][i] / treated, likely[1][j] / controls, treated / sum(counts)), null)
        rejected[i, j] = -score.value > Z_95 * math.sqrt(score.variance(score.likeliest) / (sum(counts) - 1))
    return stats.binom.pmf(likely[0], treated, risks[0]) @ rejected @ stats.binom.pmf(likely[1], controls, risks[1])


@each_measure
@pytest.mark.parametrize("allocation", [[1, 1], [2, 1]])
@pytest.mark.parametrize(("control_rate", "effect", "margin"), [(0.3, 0.6, None), (0.2, 1, 1.6)])
def test_a_planned_size_has_its_power_and_the_test_its_size(measure, allocation, control_rate, effect, margin):
    plan = Design(**plain(measure, 300, allocation=allocation, hypotheses=at_margin(margin)))
    total = size(plan, Assumptions(control_rate=control_rate, effect=effect)).total
    arms, kind, null = [total * share // sum(allocation) for share in allocation], plan.endpoint.kind, margin or 1
    assert exact_power(kind, *arms, control_rate, effect, null) == pytest.approx(0.9, abs=0.005)
    assert exact_power(kind, *arms, control_rate, null, null) == pytest.approx(0.025, abs=0.002)


def test_a_risk_above_one_is_neither_sized_nor_simulated():
    plan = plain("risk_ratio", 100, "higher")
    with pytest.raises(Invalid, match="times the risk ratio must be below 1"):
        size(Design(**plan), Assumptions(control_rate=0.8, effect=1.3))
    with pytest.raises(Invalid, match="times the risk ratio must be below 1"):
        simulated(plan, control_rate=0.8, effect=1.3)


@each_measure
def test_a_re_estimate_splits_the_pooled_risk_by_the_ratio(measure):
    def reestimated(values):
        pooled = Pooled(observed_values(np.array(values)), None, None, None, active_share=2 / 3)
        return Endpoint(**binary(measure)).kind.reestimate(Assumptions(effect=0.6), pooled)

    control = reestimated([1.0, 0, 0, 0]).assumptions.control_rate
    assert (2 * treated_risk(measure, control, 0.6) + control) / 3 == pytest.approx(0.25)
    with pytest.raises(Conflict):
        reestimated([0.0] * 4)


def test_an_odds_ratio_at_a_margin_warns_when_centres_differ():
    plan = design([100], endpoint=binary("odds_ratio"), hypotheses=at_margin(1.5))
    (look,) = looks_of(plan, *simulated(plan, centers=10, center_sd=1.5))
    assert look.effect.estimand.startswith("The odds of the outcome on treatment over those on control, among")
    assert any("averaged over centres" in warning for warning in look.warnings)
