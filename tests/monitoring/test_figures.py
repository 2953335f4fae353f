"""Figures that must answer the committee's question under the conditions of a real trial."""

import json

import numpy as np
import pytest
from scipy.stats import binomtest, chi2, norm

from app.monitoring.design import Design
from app.monitoring.look import Cohort, Monitor
from app.monitoring.records import ADVERSE_EVENT, COURSE, RANDOMIZATION
from app.monitoring.records.allocation import share_warnings, unlike_the_design
from app.monitoring.replay import ledger_of, replay, replay_ledger
from app.monitoring.review.attention import of_shares
from app.monitoring.review.package import Occasion, build_review
from app.monitoring.review.population import Population
from app.monitoring.review.subgroups import subgroups
from benchmarks import whole_trials
from tests.support.data import CASES, TIMED, design, rule, simulated
from tests.support.processes import run

FIGURES = CASES / "figures"
THREE_ARMS = {
    "arms": {"treatment": "A", "control": "B", "other": ["C"]},
    "allocation": [1, 1, 1],
    "block_size": 3,
    "hypotheses": [{"name": "H1", "weight": 0.5}, {"name": "H2", "arm": "C", "weight": 0.5}],
}


def analyzed(case, *flags, file="records.csv"):
    return run("analyze", FIGURES / case / file, "--design", FIGURES / case / "design.json", *flags)


def looks_in(case, *flags, **options):
    return json.loads(analyzed(case, "--json", *flags, **options).stdout)["items"]


def test_conditional_power_allows_for_the_subjects_that_closed_arms_no_longer_take():
    look = looks_in("closed-arm-conditional-power", "--close", "Mid=1", "--close", "Low=1")[1]
    (last,) = look["projected"]
    assert (look["subjects"], last["relative_information"]) == (250, pytest.approx(650 / 250))
    # z grows by an independent step of 400 subjects, whose mean follows from the information so far.
    drift = 0.25 * look["effect"]["information"] ** 0.5
    needed = (last["boundary"] * 650**0.5 - look["z"] * 250**0.5) / 400**0.5 - drift * (400 / 250) ** 0.5
    assert look["conditional_power"]["design"] == pytest.approx(norm.sf(needed), abs=1e-6)
    assert (look["conditional_power"]["design"], look["decision"]) == (pytest.approx(0.425, abs=1e-3), "continue")


def after_closing(unit, at, later_block, **changes):
    """Arm C has a third of the first 120 subjects, and is closed after the first look."""
    rng, randomizations, outcomes = np.random.default_rng(1), [], []
    blocks = ["ABC"] * 40 + [later_block] * (120 // len(later_block))
    for number, arms in enumerate(blocks):
        for arm in rng.permutation(list(arms)):
            subject, day = f"S{len(outcomes):03}", str(np.datetime64("2020-01-01") + len(outcomes))
            placed = {"center": "X", "block": str(number), "block_size": len(arms), "randomized_on": day}
            randomizations.append({"subject": subject, "arm": str(arm), **placed})
            outcome = {"time": rng.exponential(200), "event": True} if unit == "events" else {"value": rng.normal()}
            outcomes.append({"subject": subject, **outcome})
    plan = Design(**design(at, unit, **THREE_ARMS | changes))
    return replay_ledger(ledger_of(plan, randomizations, outcomes), closings={"C": 1}, ignore_holds=True)


@pytest.mark.parametrize(
    ("unit", "at", "later_block"),
    [
        ("subjects", [120, 160, 240], "AB"),
        ("randomized", [120, 160, 240], "AB"),
        ("blocks", [40, 60, 100], "AB"),
        ("blocks", [40, 50, 70], "AABB"),
    ],
)
def test_the_projected_growth_after_a_closing_is_what_then_happens(unit, at, later_block):
    first, second, last = (taken.look for taken in after_closing(unit, at, later_block).history)
    assert (first.subjects, second.subjects, last.subjects) == (80, 120, 200)
    assert second.projected[0].relative_information == pytest.approx(200 / 120)


def test_by_events_a_closed_arm_goes_on_adding_to_the_count():
    plan = {"subjects": 240, "start": "2020-01-01", "end": "2020-08-28"}
    monitor = after_closing("events", [30, 60, 230], "AB", endpoint=TIMED, accrual_plan=plan)
    _, second, last = (taken.look for taken in monitor.history)
    assert second.projected[0].relative_information == pytest.approx(last.events / second.events, rel=0.03)


def test_by_fraction_the_correlation_after_a_closing_follows_the_comparisons_own_subjects():
    monitor = after_closing("randomized", [120, 160, 240], "AB", boundary=rule(information="fraction"))
    assert [taken.look.correlation for taken in monitor.history[1:]] == pytest.approx([(80 / 120) ** 0.5, 0.6**0.5])


def test_the_final_look_is_expected_to_have_the_outcomes_that_are_awaited_now():
    plan = design([300, 400], "randomized", adjustment={"method": "none"})
    randomizations, outcomes = simulated(plan)
    monitor = Monitor(Cohort(ledger_of(Design(**plan), randomizations, outcomes[:270])))
    look = monitor.take(monitor.due()).look
    assert look.projected[0].relative_information == pytest.approx(400 / 270)


def test_a_subject_put_on_a_closed_arm_by_mistake_adds_no_late_controls():
    cohort = after_closing("randomized", [120, 240], "AB").cohort
    placed = [RANDOMIZATION.resent(row, cohort.design) for row in cohort.randomizations]
    stray = {"subject": "Stray", "center": "X", "block": "999", "arm": "C", "randomized_on": "2021-01-01"}
    ledger = ledger_of(cohort.design, [*placed, stray], [{"subject": row["subject"], "value": 1.0} for row in placed])
    people = Population(ledger, None, "2021-06-01", closed_arms=["C"])
    assert [group.sum() for group in people.arm_and_controls(people.comparisons[1])] == [41, 40]
    assert ["before 'Stray' came" in point for point in of_shares(people, [])] == [True]
    roll, closed = Cohort(ledger).roll, cohort.design.comparisons(["C"])[1]
    assert [roll.in_comparison(closed, method).sum() for method in (3, 2)] == [81, 141]


@pytest.mark.parametrize(("cutoff", "deaths"), [("2024-07-19", 0), ("2025-02-01", 1), (None, 1)])
def test_an_event_is_not_fatal_at_a_cut_off_before_the_death(cutoff, deaths):
    rules = [{"name": "Deaths", "fatal": True, "alpha": 0.05, "max_events": 50}]
    placed = [{"subject": arm, "center": "X", "block": "1", "arm": arm, "randomized_on": "2024-01-01"} for arm in "AB"]
    ledger = ledger_of(Design(**design(safety_rules=rules)), placed, [])
    course = {"subject": "A", "first_dose_on": "2024-01-01", "status": "died", "ended_on": "2025-01-20"}
    event = {"subject": "A", "id": "1", "term": "Sepsis", "grade": 5, "started_on": "2024-02-01"}
    ledger.add(COURSE, [course], entry=2, reason=None)
    ledger.add(ADVERSE_EVENT, [event], entry=3, reason=None)
    review = build_review(ledger, Occasion(1, cutoff, "2026-01-01", [], ""))
    assert (review.rules[0].count, len(review.safety.deaths), len(review.safety.serious)) == (deaths, deaths, 1)


def test_a_corrected_value_keeps_its_date_unless_the_record_clears_it():
    placed = [{"subject": "S", "center": "X", "block": "1", "arm": "A"}]
    ledger = ledger_of(Design(**design()), placed, [{"subject": "S", "value": 1.0, "measured_on": "2024-06-04"}])
    dates = []
    for entry, record in enumerate(({"value": 1.5}, {"value": 2.0, "measured_on": None}), 2):
        ledger.add_outcomes([{"subject": "S"} | record], entry=entry, reason="A slip")
        dates.append(ledger.outcomes["S"].measured_on)
    assert dates == ["2024-06-04", None]


def test_no_failure_in_either_arm_shows_non_inferiority():
    (look,), (with_one,) = looks_in("margin-no-failures"), looks_in("margin-no-failures", file="one_failure.csv")
    assert (look["z"], look["decision"]) == (pytest.approx(0.05 / (0.95 * 0.05 / 200 * 400 / 399) ** 0.5), "efficacy")
    assert look["z"] == pytest.approx(3.240, abs=5e-4)
    assert 0 < with_one["z"] < look["z"]
    # With no failures, Miettinen and Nurminen's limit is Wilson's for one arm, but for the factor 400/399.
    limit = 1 / (1 + 200 * 399 / 400 / norm.isf(0.025) ** 2)
    effect = look["effect"]
    assert [effect["estimate"], *effect["nominal"].values()] == pytest.approx([0, -limit, limit], abs=1e-7)
    assert not any("decides nothing" in warning for warning in look["warnings"])


@pytest.mark.parametrize("value", [0, 1])
def test_outcomes_that_do_not_vary_test_a_margin_at_every_look_but_not_superiority(value):
    hypotheses = [{"name": "NI", "weight": 1, "margin": -0.04, "passes": {"Sup": 1}}, {"name": "Sup", "weight": 0}]
    plan = design([20, 100], endpoint={"type": "binary", "better": "higher"}, hypotheses=hypotheses, design_effect=0)
    placed = [{"subject": f"S{i}", "center": f"C{i % 7}", "block": str(i // 4), "arm": "AB"[i % 2]} for i in range(400)]
    ledger = ledger_of(Design(**plan), placed, [{"subject": row["subject"], "value": value} for row in placed])
    first, last = (taken.look for taken in replay_ledger(ledger).history)
    assert (first.decision, last.decision, last.hypotheses[1].decision) == ("continue", "efficacy", "not_evaluable")
    assert 0.5 < first.conditional_power.design <= 1
    monitor = Monitor(Cohort(ledger))
    assert monitor.take(monitor.due(), method_version=2).look.decision == "not_evaluable"


def test_a_level_with_no_event_in_one_arm_counts_in_the_test_of_interaction(tmp_path):
    analyzed("subgroup-level-dropped", "--review", tmp_path / "r.json", "--review-look", 1)
    (marker,) = json.loads((tmp_path / "r.json").read_text())["efficacy"]["subgroups"]
    assert [level["estimate"] is None for level in marker["levels"]].count(True) == 1
    assert 0.00025 < marker["p_interaction"] < 0.001, marker  # Cox's likelihood ratio test gives 0.0005.


def test_for_means_the_test_of_interaction_is_near_that_of_a_linear_model():
    rng = np.random.default_rng(4)
    group, treated = rng.integers(3, size=900), np.arange(900) % 2
    values = rng.normal(size=900) + group + treated * (0.3 + 0.2 * group)
    placed = [
        {"subject": f"S{i}", "center": "X", "arm": "BA"[treated[i]], "covariates": {"group": "xyz"[group[i]]}}
        for i in range(900)
    ]
    plan = Design(**design([900], "subjects", block_size=None, subgroups=["group"]))
    monitor = replay(plan, placed, [{"subject": f"S{i}", "value": values[i]} for i in range(900)])
    (found,) = subgroups(monitor.last, monitor.history[0].data_set(monitor.cohort))
    levels = np.eye(3)[group]
    common, separate = (
        np.linalg.lstsq(np.column_stack([levels, arms]), values)[1][0] for arms in (treated, levels * treated[:, None])
    )
    assert chi2.isf(found.p_interaction, 2) == pytest.approx((common - separate) / (common / 900), rel=0.1)


@pytest.mark.parametrize("allocation", [[1, 1], [2, 1]])
def test_shares_are_warned_of_just_when_an_exact_test_rejects_them(allocation):
    comparison = Design(**design(allocation=allocation, block_size=6)).first_comparison
    for on_arm in range(101):
        tails = (binomtest(on_arm, 100, comparison.treated_share, side).pvalue for side in ("less", "greater"))
        assert bool(unlike_the_design(comparison, on_arm, 100 - on_arm)) == (2 * min(tails) <= 0.001)


def test_shares_that_are_not_the_designs_are_warned_of_at_the_import_and_at_the_look():
    result = analyzed("rule-allocation-unchecked", "--json")
    warning = "The arms' shares are not the design's: 300 were randomized to T and 150 to C"
    assert warning in result.stderr
    assert any(warning in text for text in json.loads(result.stdout)["items"][0]["warnings"])


@pytest.mark.parametrize("with_events", [True, False])
def test_a_review_warns_of_such_shares_once_and_beside_any_signal(with_events, tmp_path):
    events = ("--adverse-events", FIGURES / "rule-allocation-unchecked" / "events.csv") if with_events else ()
    analyzed("rule-allocation-unchecked", *events, "--review", tmp_path / "r.json")
    review = json.loads((tmp_path / "r.json").read_text())
    (point,) = (point for point in review["attention"] if "shares are not the design's" in point)
    assert point.startswith("The safety rule “Bleeds” has signalled") == with_events
    assert "shares are not" not in json.dumps(review["open"])


def test_an_arm_that_has_stopped_gives_its_sender_no_warning():
    cohort = after_closing("randomized", [120, 240], "AB").cohort
    assert share_warnings(cohort.design, cohort.randomizations) == []


@pytest.mark.parametrize("seed", range(2))
def test_a_first_page_has_the_true_counts_when_every_hard_condition_holds_at_once(seed):
    assert whole_trials.judged(np.random.default_rng(seed)).wrong_counts == []
