"""Minimization, simple randomization and periods."""

import csv
import re
from itertools import product

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import sparse
from scipy.special import ndtr

from app.monitoring.design import Design
from app.monitoring.errors import Invalid
from app.monitoring.look.dataset import DataSet
from app.monitoring.look.resampling import ResamplingRequest, resample
from app.monitoring.replay import replay
from app.simulation.monitor import service_looks
from app.simulation.parallel import runner
from app.simulation.paths import paths, planned_looks
from app.simulation.scenario import Scenario
from app.simulation.study import simulate
from app.simulation.trials import draw
from app.stats.minimization import minimize, minimized_fit, rank
from app.stats.screening import screen
from tests.support.data import CASES, TIMED, assert_expected, design, looks_of, read_folder, simulated
from tests.support.processes import verified
from tests.support.safety import freeze
from tests.support.service import answer, pointers

SCHEME = {"method": "minimization", "factors": ["center", "sex"], "probability": 0.8}
PLAN = design([40, 80], "randomized", block_size=None, randomization=SCHEME)
SIMPLE = design([600], "randomized", block_size=None, randomization={"method": "simple"})
FOLDER = CASES / "charters" / "minimization"


def indicators(*factors):
    return np.column_stack([np.equal.outer(codes, np.unique(codes)) for codes in map(np.array, factors)]).astype(float)


def least_squares(terms, treated, values):
    """The residuals, and the weight I / (n − p)."""
    left = np.eye(len(terms)) - terms @ np.linalg.pinv(terms)
    return left @ values, treated @ left @ treated / (len(terms) - np.linalg.matrix_rank(terms))


@pytest.mark.parametrize("method", ["conditional", "none", "shrunk"])
def test_the_case_whatever_adjustment_is_asked_for(method):
    plan, *records = read_folder(FOLDER)
    del plan["block_size"]
    (look,) = looks_of(plan | {"adjustment": {"method": method}}, *records)
    assert_expected([look.model_dump()], FOLDER)
    assert look.effect.estimand.endswith("adjusted for centre, sex, any stratum.")


def test_the_variance_covariance_and_interval_are_those_of_least_squares():
    randomizations, outcomes = simulated(PLAN, centers=9, stratum_gap=1)
    for index, record in enumerate(randomizations):  # The last stratum has one subject, and so one arm.
        record["stratum"] = "rare" if index == 3 else record["covariates"]["sex"]
    treated = np.array([record["arm"] == "A" for record in randomizations], dtype=float)
    values = np.array([outcome["value"] for outcome in outcomes])
    terms = indicators(*([record[name] for record in randomizations] for name in ("center", "stratum")))
    (early, early_weight), (late, weight) = (least_squares(terms[:n], treated[:n], values[:n]) for n in (40, 80))
    first, second = looks_of(PLAN, randomizations, outcomes)
    assert (first.variance, second.variance) == pytest.approx((early_weight * early @ early, weight * late @ late))
    covariance = early_weight * early @ late[:40]
    assert second.correlation == pytest.approx(covariance / (first.variance * second.variance) ** 0.5)

    lower = second.effect.nominal.lower
    shifted, _ = least_squares(terms, treated, values - lower * treated)
    assert shifted @ treated / (weight * shifted @ shifted) ** 0.5 == pytest.approx(1.959964)
    (tested,) = looks_of(
        PLAN | {"hypotheses": [{"name": "H", "weight": 1, "margin": lower}]}, randomizations, outcomes
    )[1:]
    assert tested.z == pytest.approx(1.959964)


def test_the_rank_counts_nested_and_collinear_terms_once():
    rng = np.random.default_rng(0)
    center, sex, age = rng.integers(12, size=60), rng.integers(2, size=60), rng.normal(size=60)
    factors, covariates = [center // 4, center, sex, 1 - sex], [age, 2 * age + sex, np.ones(60)]
    assert rank(factors, covariates) == np.linalg.matrix_rank(np.column_stack([indicators(*factors), *covariates]))


def chance_of(arms, factors, probability):
    """Pocock and Simon's rule, word for word."""
    chance = 1.0
    for subject, arm in enumerate(arms):
        leads = [sum(2 * arms[i] - 1 for i in range(subject) if codes[i] == codes[subject]) for codes in factors]
        chosen, other = (sum(abs(lead + step) for lead in leads) for step in (2 * arm - 1, 1 - 2 * arm))
        if chosen == other:
            chance *= 0.5
        else:
            chance *= probability if chosen < other else 1 - probability
    return chance


def test_the_exact_check_agrees_with_a_list_of_every_allocation():
    plan = design([10], "randomized", block_size=None, randomization=SCHEME)
    randomizations, outcomes = simulated(plan, seed=2, centers=2)
    outcomes[1] = {"subject": outcomes[1]["subject"], "missing": True}
    monitor = replay(Design(**plan), randomizations[::-1], outcomes)
    data, look = DataSet(monitor.cohort, monitor.cohort.everyone, None), monitor.last
    factors = [[row["center"] for row in randomizations], [row["covariates"]["sex"] for row in randomizations]]
    residuals = np.insert(data.statistic.residuals, 1, 0)
    extreme = (arms for arms in product((0, 1), repeat=10) if residuals @ arms >= data.statistic.score - 1e-9)
    checked = resample(ResamplingRequest(method="minimization", draws=40_000), [look], [data])
    exact = sum(chance_of(arms, factors, 0.8) for arms in extreme)
    assert checked.p_value == pytest.approx(exact, abs=4 * checked.monte_carlo_error)


def test_the_safety_screen_of_one_term_agrees_with_its_z():
    rng = np.random.default_rng(1)
    center = rng.integers(100, size=300)
    treated = minimize([center], 0.9, trials=1, rng=rng)[0]
    fit = minimized_fit(np.zeros(300, dtype=np.intp), treated, factors=[center], covariates=[])
    had = (rng.random(300) < 0.4 + 0.1 * treated).astype(float)
    screened = screen(fit, sparse.csr_array(had[None]), np.array([0]), draws=4000, seed=1)
    residuals, weight = least_squares(indicators(center), treated.astype(float), had)
    z = residuals @ treated / (weight * residuals @ residuals) ** 0.5
    assert screened.z[0] == pytest.approx(z)
    assert screened.p_familywise[0] == pytest.approx(ndtr(-z), abs=0.015)


@pytest.mark.parametrize(
    "changes",
    [{}, {"endpoint": TIMED, "schedule": {"unit": "events", "at": [25, 50]}, "adjustment": {"method": "none"}}],
)
def test_the_simulator_takes_the_services_looks(changes):
    plan = Design(**PLAN | changes)
    trials = draw(plan, Scenario(centers=5, stratum_gap=1, missing=0.1), 2, np.random.default_rng(0))
    path = paths(plan.first_comparison, trials, planned_looks(plan.schedule, trials), ["conditional"])["conditional"]
    for row in range(2):
        looks = service_looks(plan, trials, row)
        assert path.z[row] == pytest.approx([look.z for look in looks])
        assert path.correlation[row, 1] == pytest.approx(looks[1].correlation)


def test_only_what_can_be_replayed_is_simulated():
    with runner(1) as pool:
        assert list(simulate(Design(**PLAN), Scenario(), trials=3, seed=1, runner=pool).methods) == ["conditional"]
        with pytest.raises(Invalid) as refusal:
            simulate(Design(**PLAN | {"allocation": [2, 1]}), Scenario(), trials=3, seed=1, runner=pool)
    assert "two arms at 1:1" in refusal.value.faults[0].detail


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"randomization": {"method": "cluster"}}, "Cluster randomization is not supported"),
        ({"randomization": {"method": "response_adaptive"}}, "Response-adaptive randomization is not supported"),
        ({"randomization": {"method": "minimization"}}, "Name the factors"),
        ({"randomization": {"method": "simple", "factors": ["sex"]}}, "Only minimization has factors"),
        ({"block_size": 4}, "Only a trial that is randomized in blocks"),
        ({"adjustment": {"covariates": ["sex"]}}, "cannot also be another term"),
    ],
)
def test_a_scheme_is_refused_with_its_reason(changes, said):
    with pytest.raises(ValidationError, match=said):
        Design(**PLAN | changes)


def test_arms_that_are_too_even_are_warned_of_unless_the_design_explains_them():
    plan, *records = read_folder(FOLDER)
    for scheme, warned in ((None, True), ({"method": "blocks"}, False), (SCHEME, False)):
        (look,) = looks_of(plan | {"randomization": scheme}, *records)
        assert ("If the trial uses minimization" in " ".join(look.warnings)) == warned


def with_a_change_of_ratio():
    randomizations, outcomes = simulated(SIMPLE, seed=1, trend=3)
    for record, luck in zip(randomizations[300:], np.random.default_rng(0).random(300), strict=True):
        record["arm"] = "A" if luck < 0.8 else "B"
    periods = [record | {"period": "early" if index < 300 else "late"} for index, record in enumerate(randomizations)]
    return randomizations, periods, outcomes


def test_a_period_splits_each_stratum_and_answers_the_warnings():
    unsplit, split, outcomes = with_a_change_of_ratio()
    as_strata = [record | {"stratum": named["period"]} for record, named in zip(unsplit, split, strict=True)]
    (wrong,), (right,), (stratified,) = (looks_of(SIMPLE, records, outcomes) for records in (unsplit, split, as_strata))
    assert (wrong.decision, right.decision) == ("efficacy", "not_rejected")
    assert right.z == pytest.approx(stratified.z)
    assert "change over time" in " ".join(wrong.warnings)
    assert right.warnings == []


def test_each_period_may_number_its_own_blocks():
    plan = design([20])
    randomizations, outcomes = simulated(plan)
    renumbered = [
        row | {"period": str(index // 40), "block": str(index % 40 // 4)} for index, row in enumerate(randomizations)
    ]
    assert looks_of(plan, renumbered, outcomes)[0].z == pytest.approx(looks_of(plan, randomizations, outcomes)[0].z)


def test_a_period_is_read_from_a_file_exported_and_undone(service):
    trial = service.trial(SIMPLE | {"schedule": {"unit": "randomized", "at": [4]}})
    header = "subject,center,arm,period,value\n"
    answer(trial.upload(header + "S1,C1,A,1,3\nS2,C1,B,1,1\n"))
    moved = answer(trial.randomize([{"subject": "S1", "center": "C1", "arm": "A", "period": "2"}], reason="Late"))
    assert answer(trial.get("randomizations", subject="S1"))["items"][0]["period"] == "2"
    answer(trial.undo(moved))
    answer(trial.upload(header + "S3,C1,A,2,5\nS4,C1,B,2,4\n"))
    lines = answer(trial.get("looks/1/data.csv")).decode().splitlines()
    assert [row[5] for row in csv.reader(lines)] == ["period", "1", "1", "2", "2"]
    assert verified(trial)


def test_a_correction_keeps_the_period_unless_it_sends_null(service):
    trial, record = service.trial(SIMPLE), {"subject": "S1", "center": "C1", "arm": "A"}
    answer(trial.randomize([record | {"period": "2"}]))
    assert answer(trial.randomize([record]))["unchanged"] == 1
    for change, period in (({"center": "C2"}, "2"), ({"period": None}, None)):
        assert answer(trial.randomize([record | change], reason="A slip"))["corrected"] == 1
        assert answer(trial.get("randomizations", subject="S1"))["items"][0]["period"] == period
    assert verified(trial)


def test_subjects_with_no_period_are_warned_of_only_if_they_come_late():
    plan = design([40], "randomized", block_size=None)
    randomizations, outcomes = simulated(plan)
    for index, record in enumerate(randomizations):
        record["randomized_on"] = f"2024-01-{index // 2 + 1:02}"
        record["period"] = "2" if index > 20 else None  # The period changes in the course of a day.
    assert "no period" not in " ".join(looks_of(plan, randomizations, outcomes)[0].warnings)
    randomizations[30]["period"] = None
    assert "after others who have one: 1." in " ".join(looks_of(plan, randomizations, outcomes)[0].warnings)


def test_a_period_keeps_one_spelling_from_file_to_file(service):
    trial, header = service.trial(SIMPLE), "subject,center,arm,period\n"
    answer(trial.upload(header + "S1,C1,A,2\n"))
    assert "The period '2.0' was read as '2'." in answer(trial.upload(header + "S2,C1,B,2.0\n"))["warnings"]
    assert {row["period"] for row in answer(trial.get("randomizations"))["items"]} == {"2"}
    assert "another spelling of '2'" in trial.upload(header + "S3,C1,B,02\n").text
    sent = answer(trial.randomize([{"subject": "S3", "center": "C1", "arm": "A", "period": "2.0"}]))
    assert "period '2.0' resembles '2'" in " ".join(sent["warnings"])


@pytest.mark.parametrize("later_period", [None, "2"])
def test_a_look_speaks_of_periods_only_if_it_has_several(service, later_period):
    plan = design([40], "randomized", block_size=None, adjustment={"method": "none"})
    randomizations, outcomes = simulated(plan)
    for record in randomizations[20:]:
        record["period"] = later_period
    trial = service.trial(plan).send(randomizations, outcomes)
    look, closed, checks = answer(trial.get("looks/1")), trial.page("/looks/1"), trial.page("/looks/1/checks")
    if later_period:
        assert look["periods"] == 2
        assert "There are 2 periods, and the arms are compared within each. The ratio stated is the first" in closed
        assert all("period and any stratum" in text for text in (look["effect"]["estimand"], closed, checks))
    else:
        assert "period" not in look["effect"]["estimand"] + closed + checks + trial.page(role="observer")
    assert verified(trial)


def test_a_minimized_trial_is_described_and_checked_as_one(service):
    trial = service.trial(PLAN | {"subgroups": ["sex"]}).send(*simulated(PLAN))
    closed = trial.page("/looks/1")
    assert "by minimization on centre, sex, with a chance of 0.8" in closed
    pages = closed + trial.page(role="observer") + trial.page("/looks/1/checks")
    assert re.findall(r".{0,40}[Bb]lock.{0,40}", pages) == []
    assert answer(trial.post("looks/1/resampling", {"method": "minimization", "draws": 200}))["p_value"] > 0
    assert pointers(trial.post("looks/1/resampling", {"method": "blocks"})) == ["/method"]
    freeze(trial)
    assert verified(trial)


def test_a_review_says_what_a_safety_rule_supposes_of_the_periods(service):
    rule = {"name": "Serious events", "serious": True, "alpha": 0.05, "max_events": 50}
    trial = service.trial(SIMPLE | {"safety_rules": [rule]})
    answer(trial.randomize(with_a_change_of_ratio()[1]))
    freeze(trial)
    said = " ".join(answer(trial.get("reviews/1"))["attention"])
    assert "'Serious events' may signal falsely, or late" in said
    assert "shares are not the design's" not in said
