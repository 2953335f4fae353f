"""Sizes under the conditions of a real trial: blocks inside centres, large effects, accrual and many small centres."""

import math

import numpy as np
import pytest
from click.testing import CliRunner

from app.cli import main
from app.monitoring.endpoints.assumptions import Assumptions
from app.monitoring.endpoints.timeline import Timeline
from app.monitoring.errors import Invalid
from app.monitoring.sizing.information import worth_of
from app.monitoring.sizing.planning import size
from app.simulation.monitor import monitor_by_service, monitor_in_batch
from app.simulation.scenario import Scenario
from app.simulation.trials import draw
from benchmarks.sizing import MEAN, TIMES, draw_within_centers, power, two_looks
from tests.support.service import answer, bearer, pointers

TIMELINE = {"control_median_days": 365, "accrual_days": 730, "follow_up_days": 365}
MEANS = {"effect": 0.3, "sd": 1}


def plan(arguments):
    done = CliRunner().invoke(main, ["plan", *arguments.split()])
    assert done.exit_code == 0, done.output
    return done.output


@pytest.mark.parametrize(("subjects", "lists", "missing"), [(480, 140, 0), (300, 240, 0.2), (600, 20, 0.1)])
def test_lists_inside_centres_are_worth_what_a_count_of_their_blocks_says(subjects, lists, missing):
    rng, information = np.random.default_rng(1), []
    for _ in range(60):
        lengths = rng.multinomial(subjects, np.full(lists, 1 / lists))
        arms = rng.permuted(np.tile([1, 1, 0, 0], (lists, 20, 1)), axis=2)
        present = (np.arange(80) < lengths[:, None]).reshape(arms.shape) & (rng.random(arms.shape) >= missing)
        treated, everyone = (arms * present).sum(axis=2), present.sum(axis=2)
        information.append(4 * (treated * (everyone - treated) / np.maximum(everyone, 1)).sum())
    assumed = Assumptions(blocks_within=lists, missing=missing)
    worth = worth_of(two_looks(MEAN).first_comparison, assumed, np.array([subjects]))
    assert worth[0] == pytest.approx(np.mean(information), rel=0.02)


def test_a_size_for_lists_inside_centres_has_its_power():
    sized = size(two_looks(MEAN), Assumptions(centers=60, blocks_within=240, **MEANS))
    scenario = Scenario(centers=60, strata=4)
    assert power(sized.design, scenario, draw_within_centers, "none", 3000) == pytest.approx(0.9, abs=0.015)
    assert sized.looks[0].information_fraction < 0.45
    assert "240 lists" in sized.warnings[0]


def test_the_study_of_lists_decides_as_the_service_does():
    design = size(two_looks(MEAN), Assumptions(effect=0.6, sd=1, power=0.6)).design
    trials = draw_within_centers(design, Scenario(centers=6, strata=2), 8, np.random.default_rng(1))
    by_service = monitor_by_service(design, trials, "conditional").benefit_at
    assert by_service.any() and (by_service == monitor_in_batch(design, trials, ["none"])["none"].benefit_at).all()


def test_looks_by_blocks_lose_nothing_to_lists_but_randomize_more():
    design = two_looks(MEAN, schedule={"unit": "blocks", "at": [1, 2]})
    central, within = (size(design, Assumptions(blocks_within=lists, **MEANS)) for lists in (None, 20))
    assert (within.total, within.subjects) == (central.total, pytest.approx(central.subjects + 20 * 1.5, abs=1))


@pytest.mark.parametrize("allocation", [[1, 1], [1, 2], [2, 1]])
def test_a_size_for_a_large_effect_has_its_power(allocation):
    design = two_looks(TIMES, allocation=allocation, block_size=2 * sum(allocation))
    sized = size(design, Assumptions(effect=0.3, **TIMELINE))
    share = allocation[0] / sum(allocation)
    schoenfeld = (1.959964 + 1.281552) ** 2 / (share * (1 - share) * math.log(0.3) ** 2)
    assert sized.fixed / sized.textbook_ratio == pytest.approx(schoenfeld)
    scenario = Scenario(centers=1, center_sd=0, subjects=sized.subjects)
    assert power(sized.design, scenario, draw, "none") == pytest.approx(sized.power, abs=0.015)


def test_an_early_look_counts_the_subjects_who_have_entered_by_its_day():
    sized = size(two_looks(TIMES), Assumptions(effect=0.7, blocks_within=240, **TIMELINE))
    scenario, rng = Scenario(centers=240, center_sd=0, subjects=sized.subjects), np.random.default_rng(1)
    drawn = [draw_within_centers(sized.design, scenario, 200, rng) for _ in range(5)]
    stopped_at = np.array([monitor_in_batch(sized.design, trials, ["none"])["none"].benefit_at for trials in drawn])
    assert (stopped_at == 1).mean() == pytest.approx(sized.looks[0].with_effect.efficacy, abs=0.035)


def test_the_expected_events_allow_for_the_longest_follow_up():
    rng, count = np.random.default_rng(1), 200_000
    timeline = Timeline.of(Assumptions(dropout_per_year=0.2, **TIMELINE), 0.5, 0.75, 500)
    entry, hazard = rng.uniform(0, 730, count), math.log(2) / 365 * np.where(rng.random(count) < 0.75, 0.5, 1)
    fails, leaves = rng.exponential(1 / hazard), rng.exponential(365.25 / -math.log(0.8), count)
    for day in (200, 600, 900, 1095):
        seen = fails < np.minimum(np.minimum(leaves, 500), day - entry)
        assert timeline.share_by(day) == pytest.approx(seen.mean(), abs=0.003)


@pytest.mark.parametrize(
    ("design", "given", "pointer"),
    [
        (two_looks(TIMES), {"control_median_days": 365}, "/accrual_days"),
        (two_looks(TIMES), {"control_median_days": 365, "accrual_days": 700}, "/follow_up_days"),
        (two_looks(TIMES), {"dropout_per_year": 0.1}, "/control_median_days"),
        (two_looks(TIMES), TIMELINE | {"event_share": 0.5}, "/event_share"),
        (two_looks(TIMES, schedule={"unit": "randomized", "at": [9]}), TIMELINE, "/design/schedule/unit"),
        (two_looks(MEAN), TIMELINE | {"sd": 1}, "/control_median_days"),
        (two_looks(TIMES), {"centers": 60, "blocks_within": 4}, "/blocks_within"),
        (two_looks(TIMES, block_size=None), {"blocks_within": 40}, "/blocks_within"),
    ],
)
def test_half_given_or_contradictory_assumptions_are_refused(lite, design, given, pointer):
    request = {"design": design.model_dump(exclude_unset=True), "effect": 0.7} | given
    assert pointers(lite.client.post("/v1/sample-size", json=request, headers=bearer(lite.admin_token))) == [pointer]


@pytest.mark.parametrize("effect", [1e-4, 0.05, 0.995, 20, 1e4])
@pytest.mark.parametrize(
    "given",
    [
        {"event_share": 1},
        {"event_share": 1e-4},
        {"control_median_days": 0.01, "accrual_days": 9000, "follow_up_days": 0},
    ],
)
def test_extreme_times_get_a_size_or_a_refusal(effect, given):
    design = two_looks(TIMES | {"better": "higher" if effect < 1 else "lower"})
    try:
        assert size(design, Assumptions(effect=effect, **given)).power >= 0.899
    except Invalid as refusal:
        assert "size" in str(refusal) or "effect" in str(refusal)


def test_plan_prints_its_alpha_and_days():
    times = "--endpoint time_to_event --better higher --effect 0.7 --looks 3"
    times += " --control-median-days 365 --accrual-days 730 --follow-up-days 365"
    one_sided = plan(times)
    assert "335 events, or 502 subjects" in one_sided and "Alpha: 0.025, one-sided" in one_sided
    assert "Expected day" in one_sided and "1,095" in one_sided
    assert "add --alpha 0.05" in plan(f"{times} --sides 2")
    usual = plan(f"{times} --sides 2 --alpha 0.05")
    assert "0.05 over both sides" in usual and "--alpha" not in usual


@pytest.mark.parametrize(
    ("endpoint", "method", "centers", "better"),
    [
        (MEAN, "conditional", 146, "The adjustment shrunk"),
        (MEAN, "conditional", 30, None),
        (MEAN, "shrunk", 146, None),
        (TIMES, "conditional", 146, "frailty"),
        (TIMES | {"score_scope": "center"}, "none", 146, "frailty"),
        (TIMES | {"score_scope": "frailty"}, "shrunk", 146, None),
    ],
)
def test_a_loss_of_over_a_tenth_names_the_better_choice(endpoint, method, centers, better):
    design = two_looks(endpoint, adjustment={"method": method})
    sized = size(design, Assumptions(centers=centers, **(MEANS if endpoint is MEAN else {"effect": 0.7})))
    assert (sized.information_lost > 0.1) == bool(better) == bool(sized.warnings)
    if better:
        assert better in sized.warnings[0] and sized.warnings[0] in sized.notes


def test_a_reestimate_counts_the_lists_of_everyone_randomized(lite):
    design = two_looks(MEAN, schedule={"unit": "randomized", "at": [200, 400]}, design_effect=0.3)
    drawn = draw_within_centers(design, Scenario(centers=30, strata=4), 1, np.random.default_rng(1))
    placed, outcomes = drawn.records(design, 0)
    trial = lite.trial(design.model_dump(exclude_unset=True)).send(placed[:190], outcomes[:120])
    lists = len({(record["center"], record["stratum"]) for record in placed[:190]})
    estimate = answer(trial.get("sample-size"))
    assert (estimate["assumptions"]["centers"], estimate["assumptions"]["blocks_within"]) == (30, lists)
    assert estimate["size"]["cost_of_centers"] == pytest.approx(lists / 2, rel=0.1)
    assert answer(trial.get("sample-size", centers=60))["assumptions"]["blocks_within"] == 2 * lists
    assert answer(trial.get("sample-size", blocks_within=120))["assumptions"]["blocks_within"] == 120
