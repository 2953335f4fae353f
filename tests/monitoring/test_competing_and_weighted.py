"""Times with competing risks or Fleming-Harrington weights, from the records to the look and the review."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner
from pydantic import ValidationError

from app.cli import main
from app.monitoring.design import Design
from app.monitoring.design.hypotheses import fixed_sequence
from app.monitoring.endpoints.fleming_harrington import AGAINST_THE_MEAN
from app.monitoring.endpoints.gray import NOTHING_COMPETES, UNLIKE_CENSORING
from app.monitoring.look import Cohort, DataSet
from app.monitoring.look.effects import Estimates
from app.monitoring.look.roll import day_number
from app.monitoring.replay import ledger_of
from app.monitoring.review.forecast import forecast
from app.monitoring.review.population import Population
from app.monitoring.review.subgroups import subgroups
from app.simulation.monitor import service_looks
from app.simulation.paths import paths, planned_looks
from app.simulation.scenario import Scenario
from app.simulation.trials import draw
from app.stats.competing import FineGraySets, Incidence
from tests.support.data import CASES, TIMED, assert_expected, changed, design, looks_of, read_folder, rule, simulated

GRAY = TIMED | {"score": "gray"}
LATE = TIMED | {"score": "fleming_harrington", "weights": [0, 1]}
COMPETING = {"competing_median_days": 500, "dropout": 0.05}
each_score = pytest.mark.parametrize("endpoint", [TIMED, GRAY, LATE], ids=["logrank", "gray", "late"])


def by_events(at, endpoint, **changes):
    return design(at, "events", endpoint=endpoint, **changes)


def test_the_case_of_competing_risks():
    folder = CASES / "endpoints" / "competing"
    plan, placed, outcomes = read_folder(folder)
    rows = csv.DictReader((folder / "records.csv").read_text().splitlines())
    outcomes = [outcome | {"competing": row["competing"] == "1"} for outcome, row in zip(outcomes, rows, strict=True)]
    assert_expected([json.loads(look.model_dump_json()) for look in looks_of(plan, placed, outcomes)], folder)


def test_the_command_says_which_hazard_ratio_is_the_competing_events():
    folder = CASES / "endpoints" / "competing"
    done = CliRunner().invoke(main, ["analyze", str(folder / "records.csv"), "--design", str(folder / "design.json")])
    printed = " ".join(done.stdout.split())
    assert "3.0324" in printed and "[Of the competing event: Cox" in printed


@pytest.mark.parametrize("seed", range(5))
def test_grays_scores_are_the_sums_that_define_them_however_times_tie(seed):
    rng = np.random.default_rng(seed)
    time, cause = rng.integers(0, 7, 30).astype(float), rng.integers(0, 3, 30)

    def uncensored_before(day):
        days = np.unique(time[(time < day) & (cause == 0)])
        return np.prod([1 - ((time == at) & (cause == 0)).sum() / (time >= at).sum() for at in days])

    expected, before_own_time = -1.0 * (cause == 1), np.array([uncensored_before(day) for day in time])
    for day in time[cause == 1]:
        weights = np.where(time >= day, 1, (cause == 2) * uncensored_before(day) / before_own_time)
        expected += weights / weights.sum()
    assert FineGraySets(time, cause == 1, cause == 2).scores(gehan=False) == pytest.approx(expected)


def test_with_nothing_competing_grays_test_is_the_log_rank_and_says_so():
    records = simulated(by_events([40], TIMED))
    (gray,), (plain,) = (looks_of(by_events([40], endpoint), *records) for endpoint in (GRAY, TIMED))
    assert gray.z == pytest.approx(plain.z)
    assert set(gray.warnings) - set(plain.warnings) == {NOTHING_COMPETES}


def test_grays_test_warns_when_one_arm_loses_more_subjects():
    plan = design([200], "randomized", endpoint=GRAY)
    placed, outcomes = simulated(plan, **COMPETING)
    assert UNLIKE_CENSORING not in looks_of(plan, placed, outcomes)[0].warnings
    lost = {row["subject"] for row in placed[::3] if row["arm"] == "A"}
    cut_short = [row | {"event": False, "competing": False} if row["subject"] in lost else row for row in outcomes]
    assert UNLIKE_CENSORING in looks_of(plan, placed, cut_short)[0].warnings


def test_under_the_log_rank_score_a_competing_event_is_a_censoring():
    plan = by_events([40], TIMED)
    placed, outcomes = simulated(plan, subjects=120, **COMPETING)
    (look,) = looks_of(plan, placed, outcomes)
    (censored,) = looks_of(plan, placed, [outcome | {"competing": False, "ended": True} for outcome in outcomes])
    assert (look.z, look.effect) == (censored.z, censored.effect)
    assert look.arms.control.competing and look.data_digest != censored.data_digest


@each_score
@pytest.mark.parametrize("follow_up", ["last_contact", "cutoff"])
def test_a_look_knows_nothing_of_a_competing_event_after_its_cut_off(endpoint, follow_up):
    plan = by_events([30, 60], endpoint | {"follow_up": follow_up})
    placed, outcomes = simulated(plan, subjects=160, **COMPETING)
    look = looks_of(plan, placed, outcomes)[0]
    room = {row["subject"]: day_number(look.cutoff) - day_number(row["randomized_on"]) for row in placed}
    assert any(outcome.get("competing") and outcome["time"] > room[outcome["subject"]] > 0 for outcome in outcomes)
    as_it_stood = [
        outcome if outcome["time"] <= days else {"subject": outcome["subject"], "time": days, "event": False}
        for outcome in outcomes
        if (days := room[outcome["subject"]]) >= 0
    ]
    (then,) = looks_of(plan, [row for row in placed if room[row["subject"]] >= 0], as_it_stood)
    for name in ("z", "data_digest", "arms", "effect", "conditional_power", "projected"):
        assert getattr(then, name) == getattr(look, name), name


@pytest.mark.parametrize("endpoint", [GRAY, LATE], ids=["gray", "late"])
def test_the_repeated_interval_leaves_out_1_just_when_the_bound_is_crossed(endpoint):
    plan = by_events([30, 60], endpoint, boundary=rule("lan_demets_pocock", 0.1))
    trials = [simulated(plan, seed, subjects=140, effect=0.65, **COMPETING) for seed in range(6)]
    looks = [look for records in trials for look in looks_of(plan, *records)]
    assert {look.crossed for look in looks} == {True, False}
    assert [look.effect.repeated.upper < 1 for look in looks] == [look.crossed for look in looks]


def test_a_margin_at_the_intervals_limit_puts_z_on_the_bound():
    plan = by_events([60], GRAY | {"score_scope": "stratum"})
    records = simulated(plan, subjects=160, strata=2, **COMPETING)
    (look,) = looks_of(plan, *records)
    hypothesis = {"name": "H1", "weight": 1, "margin": look.effect.repeated.upper}
    assert looks_of(plan | {"hypotheses": [hypothesis]}, *records)[0].z == pytest.approx(look.boundary)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"endpoint": LATE | {"weights": None}}, "Give weights"),
        ({"endpoint": LATE | {"weights": [0, 0]}}, "this is the log-rank test"),
        ({"endpoint": GRAY | {"weights": [0, 1]}}, "Only the score fleming_harrington"),
        ({"endpoint": GRAY | {"score_scope": "frailty"}}, "pooled or stratum"),
        ({"endpoint": LATE | {"score_scope": "block"}}, "pooled or stratum"),
        ({"hypotheses": [{"name": "H1", "weight": 1, "margin": 1.3}]}, "A margin cannot be tested"),
        ({"endpoint": GRAY, "hypotheses": [{"name": "H1", "weight": 1, "margin": 1.3}]}, "to be stratum\\."),
        ({"boundary": rule("pocock")}, "Choose a spending function"),
        ({"boundary": rule(information="fraction")}, "Choose information: observed"),
    ],
)
def test_a_design_that_would_mislead_is_refused(changes, words):
    with pytest.raises(ValidationError, match=words):
        Design(**by_events([30, 60], LATE) | changes)


@each_score
def test_the_simulators_effect_is_the_one_that_the_score_estimates(endpoint):
    plan = design([4000], "randomized", endpoint=endpoint)
    records = simulated(plan, effect=0.6, center_sd=0, competing_effect=2, **COMPETING)
    cohort = Cohort(ledger_of(Design(**plan), *records))
    data = DataSet(cohort, cohort.everyone, None)
    limits = Estimates(data.comparison, data).effect(2.5).repeated
    assert 0.45 < limits.lower < 0.6 < limits.upper < 0.8


@each_score
def test_a_delayed_effect_leaves_the_arms_alike_until_it_starts(endpoint):
    plan = Design(**design([4000], "randomized", endpoint=endpoint))
    scenario = Scenario(effect=0.3, delay_days=200, center_sd=0, competing_median_days=730)
    trials = draw(plan, scenario, 10, np.random.default_rng(0))

    def risks(arm):
        times = trials.outcomes["primary"].of(trials.on_arm(arm))
        curve = Incidence(times.measure, times.event, times.competing)
        return np.interp([200, 600], curve.time, curve.risk)

    on_control = 2 / 3 * (1 - 0.5 ** (np.array([200, 600]) * 3 / 730))
    assert risks("B") == pytest.approx(on_control, abs=0.01)
    assert risks("A")[0] == pytest.approx(on_control[0], abs=0.01)
    assert risks("A")[1] < on_control[1] - 0.1


@each_score
def test_the_batched_simulator_gives_the_services_z(endpoint):
    plan = Design(**by_events([15, 30], endpoint | {"score_scope": "stratum"}))
    scenario = Scenario(centers=4, subjects=100, strata=2, missing=0.05, **COMPETING)
    trials = draw(plan, scenario, 3, np.random.default_rng(1))
    path = paths(plan.first_comparison, trials, planned_looks(plan.schedule, trials), ["conditional"])["conditional"]
    for row in range(3):
        first, last = service_looks(plan, trials, row)
        assert [*path.z[row], path.correlation[row, 1]] == pytest.approx([first.z, last.z, last.correlation], abs=1e-6)


def test_late_weights_that_favour_an_arm_which_is_never_better_bring_a_warning():
    """Treatment brings every event of the first year forward to day 1, and changes nothing else."""
    plan = design([400], "randomized", endpoint=LATE)
    placed, outcomes = simulated(plan, center_sd=0)
    for row, outcome in zip(placed, outcomes, strict=True):
        if row["arm"] == "A" and outcome["time"] < 365:
            outcome["time"] = 1
    outcomes = [row if row["time"] < 450 else row | {"time": 450, "event": False} for row in outcomes]
    (look,) = looks_of(plan, placed, outcomes)
    assert look.z > 2 and look.supportive[-1].interval.upper < 0
    assert AGAINST_THE_MEAN in look.warnings


@pytest.mark.parametrize("endpoint", [GRAY, LATE], ids=["gray", "late"])
def test_a_subgroup_and_an_analysis_set_are_analysed_as_trials_of_their_own(endpoint):
    plan = design([200], "randomized", endpoint=endpoint, block_size=None, subgroups=["sex"])
    placed, outcomes = simulated(plan, effect=0.6, **COMPETING)
    placed = [row | {"covariates": {"sex": "FM"[number % 2]}} for number, row in enumerate(placed)]
    (alone,) = looks_of(changed(plan, schedule={"at": [100]}), placed[::2], outcomes[::2])

    in_set = plan | {"analysis_sets": {"women": {"where": {"sex": ["F"]}}}, "analysis_set": "women"}
    assert looks_of(in_set, placed, outcomes)[0].z == pytest.approx(alone.z)

    cohort = Cohort(ledger_of(Design(**plan), placed, outcomes))
    (by_sex,) = subgroups(looks_of(plan, placed, outcomes)[0], DataSet(cohort, cohort.everyone, None))
    women = next(level for level in by_sex.levels if level.level == "F")
    assert [women.estimate, women.interval.upper] == pytest.approx([alone.effect.estimate, alone.effect.nominal.upper])
    assert 0 < by_sex.p_interaction < 1


def test_alpha_passes_from_a_weighted_test_to_grays():
    first, second = fixed_sequence(["H1", "H2"])
    hypotheses = [first, second | {"endpoint": "relapse", "design_effect": 0.4}]
    plan = by_events([60, 120], LATE, other_endpoints=[GRAY | {"name": "relapse"}], hypotheses=hypotheses)
    last = looks_of(plan, *simulated(plan, subjects=320, effect=0.35, **COMPETING))[-1]
    assert [(one.state, one.effect.measure, one.effect.weighted) for one in last.hypotheses] == [
        ("benefit", "hazard_ratio", True),
        ("benefit", "subdistribution_hazard_ratio", False),
    ]


def test_the_forecast_allows_for_subjects_whom_a_competing_event_will_take():
    """Half of the subjects will never have the event, so 500 events can come of 1,200 subjects, and 750 cannot."""
    accrual = {"subjects": 1200, "start": "2020-01-01", "end": "2021-12-31"}
    plan = by_events([500, 750], GRAY, accrual_plan=accrual)
    records = simulated(plan, subjects=1200, center_sd=0, competing_median_days=365)
    people = Population(ledger_of(Design(**plan), *records), "2021-09-01", "2026-01-01")
    reachable, beyond = forecast(people, 0, [500, 750]).looks
    assert reachable.earliest < looks_of(plan, *records)[0].cutoff < reachable.latest
    assert beyond.chance < 0.1
