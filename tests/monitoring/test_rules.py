"""Whom the safety rules count, for how long, and in what order."""

import json
import math
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from app.monitoring.design import Design
from app.monitoring.records import ADVERSE_EVENT, COURSE
from app.monitoring.records.ledger import Ledger
from app.monitoring.records.undoing import Retraction, Revision
from app.monitoring.replay import ledger_of
from app.monitoring.review.population import Population
from app.monitoring.review.rule_matches import first_matches
from app.monitoring.review.rules import rule_states
from app.stats.partial_likelihood import excess_hazard
from benchmarks.rules import Setting, TurningFatal, UnequalTreatment
from tests.support.data import design
from tests.support.processes import run

CASES = Path(__file__).parents[1] / "cases" / "figures"
BY_TIME = {"name": "Any", "by": "time_at_risk", "alpha": 0.05}
DEATHS = {"name": "Deaths", "fatal": True, "alpha": 0.05, "max_events": 20}


def day(number):
    return str(date(2024, 1, 1) + timedelta(int(number)))


def trial_of(arms, rule, courses=(), events=()):
    plan = Design(**design([6], "subjects", block_size=None, safety_window_days=10, safety_rules=[rule]))
    ledger = ledger_of(plan, [{"subject": s, "center": "C", "arm": arm} for s, arm in arms.items()], [])
    ledger.add(COURSE, courses, entry=1, reason=None)
    ledger.add(ADVERSE_EVENT, events, entry=1, reason=None)
    return ledger


def state_of(ledger, cutoff=None, today="2026-01-01"):
    (state,) = rule_states(Population(ledger, cutoff, today))
    return state


def event(subject, onset=None, number="1", **more):
    return {"subject": subject, "id": number, "term": "Sepsis", "started_on": onset, **more}


def course(subject, first, last, **more):
    return {"subject": subject, "first_dose_on": day(first), "last_dose_on": day(last), **more}


def plain_evidence(arms, days_at_risk, event_day):
    """E by its definition, from each subject's set of days at risk."""
    ratios = []
    for theta in (1.5, 2, 3, 5):
        ratio = 1
        for subject, onset in event_day.items():
            at_risk = [arms[other] for other, days in days_at_risk.items() if onset in days]
            share = at_risk.count("A") / len(at_risk)
            ratio *= (theta if arms[subject] == "A" else 1) / (1 - share + share * theta)
        ratios.append(ratio)
    return sum(ratios) / 4


@pytest.mark.parametrize("seed", range(5))
def test_the_evidence_is_that_of_following_each_subject_day_by_day(seed):
    rng, cutoff = np.random.default_rng(seed), 70
    arms = {f"S{number}": str(rng.choice(["A", "B"])) for number in range(60)}
    courses, events, days_at_risk, event_day, left_out = [], [], {}, {}, {"A": 0, "B": 0}
    for subject, arm in arms.items():
        first = rng.integers(50)
        last = first + rng.integers(50 if arm == "A" else 20)
        ended = last + rng.integers(20) if rng.random() < 0.5 else math.inf
        ending = {"status": "completed", "ended_on": day(ended)} if ended < math.inf else {}
        onsets = (first + rng.integers(-5, 50, size=rng.integers(3))).tolist()
        courses.append(course(subject, first, last, **ending))
        events += [event(subject, day(onset), str(number)) for number, onset in enumerate(onsets)]
        days_at_risk[subject] = set()
        for today in range(first, min(last + 10, ended, cutoff) + 1):
            days_at_risk[subject].add(today - first)
            if today in onsets:
                event_day[subject] = today - first
                break
        else:
            left_out[arm] += any(first <= onset <= cutoff for onset in onsets)
    state = state_of(trial_of(arms, BY_TIME, courses, events), day(cutoff))
    assert state.evidence == pytest.approx(plain_evidence(arms, days_at_risk, event_day))
    assert (state.of, state.left_out) == (len(event_day), left_out)


def test_overwhelming_evidence_stays_a_number():
    on_arm = np.arange(20_000) < 5000
    assert excess_hazard(np.ones(20_000), on_arm, on_arm).evidence == pytest.approx(1e100)


def test_later_and_undated_events_are_counted_beside_the_rule_even_if_flagged_or_fatal():
    arms = dict(zip("PQRSTUV", "AAAABBB", strict=True))
    events = [event("P", day(30)), event("Q", day(31), fatal=True, emergent=True), event("R"), event("S", day(3))]
    events += [event("T", "2024-01"), event("U", day(-1)), event("V", day(5), emergent=False)]
    ledger = trial_of(arms, BY_TIME, [course(subject, 0, 20) for subject in "PQRTUV"], events)
    state = state_of(ledger)
    assert (state.count, state.of, state.expected, state.left_out) == (1, 1, 0.5, {"A": 3, "B": 1})
    assert "leaves out 4 of the 5 subjects with an event (3 on A, 1 on B)" in state.warnings[0]


@pytest.mark.parametrize(("undated", "warnings"), [(2, 0), (3, 1)])
def test_the_warning_comes_at_over_a_tenth(undated, warnings):
    arms = {str(number): "AB"[number % 2] for number in range(20)}
    events = [event(subject, None if int(subject) < undated else day(4)) for subject in arms]
    assert len(state_of(trial_of(arms, BY_TIME, [course(s, 0, 20) for s in arms], events)).warnings) == warnings


def test_a_rule_by_time_at_risk_does_not_change_as_days_pass_with_no_records():
    courses = [course("P", 0, 20), course("Q", 0, 20), course("R", 15, 20)]
    ledger = trial_of({"P": "A", "Q": "B", "R": "B"}, BY_TIME, courses, [event("P", day(12))])
    assert state_of(ledger, today=day(21)) == state_of(ledger, today=day(400))


def test_a_rule_with_no_doses_says_that_it_cannot_signal():
    (warning,) = state_of(trial_of({"P": "A", "Q": "B"}, BY_TIME, [course("P", 0, 5)])).warnings
    assert "cannot signal, since no dose is on file for B" in warning


def test_trials_sent_month_by_month_give_what_the_study_computes():
    rng = np.random.default_rng(0)
    assert UnequalTreatment(Setting((360, 120)), rng).agrees_as_records()
    assert TurningFatal(rng).agrees_as_records()


ALIVE, FATAL = event("P", day(1), fatal=False), event("P", day(1), fatal=True)
ONGOING, DIED = {"subject": "P"}, {"subject": "P", "status": "died", "ended_on": day(9)}


@pytest.mark.parametrize(
    ("kind", "versions", "entry", "entry_by_second_method"),
    [
        (ADVERSE_EVENT, [ALIVE, FATAL], 2, 1),
        (ADVERSE_EVENT, [ALIVE, FATAL, FATAL | {"related": True}], 2, 1),
        (ADVERSE_EVENT, [FATAL, ALIVE, FATAL], 1, 1),
        (ADVERSE_EVENT, [ALIVE, FATAL, ALIVE, FATAL], 4, 1),
        (ADVERSE_EVENT, [FATAL, ALIVE, FATAL | {"grade": 5}], 3, 1),
        (ADVERSE_EVENT, [FATAL, "undo", FATAL], 3, 3),
        (ADVERSE_EVENT, [FATAL, "retract", "undo"], 1, 1),
        (COURSE, [ONGOING, DIED, DIED | {"ended_on": day(8)}], 2, 3),
        (COURSE, [DIED, ONGOING, DIED | {"ended_on": day(90)}], 3, 3),
        (COURSE, [DIED, ONGOING, "undo"], 1, 3),
        (COURSE, [ONGOING, DIED, "undo", DIED], 4, 4),
    ],
)
def test_a_subject_takes_their_place_when_they_first_match(kind, versions, entry, entry_by_second_method):
    ledger, stored = trial_of({"P": "A"}, DEATHS), []
    for number, sent in enumerate(versions, 1):
        revision = Revision(ledger, number)
        if sent == "undo":
            revision.undo(number - 1, [kind], {kind: stored}, (), str)
        elif sent == "retract":
            revision.retract([Retraction(subject="P", what="adverse_event", id="1")])
        else:
            stored += ledger.add(kind, [sent], entry=number, reason="Corrected")[0]
        stored += revision.rows[kind].values()
    loaded = Ledger(ledger.design, ledger.randomizations)
    loaded.load(kind, reversed(stored))

    def place(ledger, **method):
        return first_matches(Population(ledger, None, day(99), **method), ledger.design.safety_rules[0])["P"].entry

    assert (place(ledger), place(loaded), place(loaded, method_version=2)) == (entry, entry, entry_by_second_method)


def review_of_case(name, folder, *options, **changes):
    plan, review = folder / "design.json", folder / "review.json"
    plan.write_text(json.dumps(json.loads((CASES / name / "design.json").read_text()) | changes))
    run("analyze", "--design", plan, CASES / name / "records.csv", "--review", review, *options)
    return json.loads(review.read_text())


def test_a_closed_arm_is_compared_with_the_controls_who_could_have_had_it(tmp_path):
    case = CASES / "closed-arm-false-excess"
    options = ["--adverse-events", case / "events.csv", "--courses", case / "courses.csv", "--close", "Low=1"]
    high, low = review_of_case(case.name, tmp_path, *options, "--review-cutoff", "2022-07-19")["rules"]
    assert (low["count"], low["of"], low["signal"], high["signal"]) == (30, 68, False, False)


def test_longer_treatment_makes_no_signal_by_time_at_risk_and_is_named_beside_one_by_subjects(tmp_path):
    case = CASES / "rates-off-treatment-time"
    rules = [{"name": "Serious", "serious": True, "alpha": 0.05, "max_events": 100}, BY_TIME | {"serious": True}]
    options = ["--adverse-events", case / "adae.csv", "--courses", case / "adsl.csv"]
    review = review_of_case(case.name, tmp_path, *options, safety_window_days=30, safety_rules=rules)
    by_subjects, by_time = review["rules"]
    assert (by_subjects["signal"], by_time["signal"], by_time["of"], by_time["warnings"]) == (True, False, 64, [])
    assert "has signalled for T. Longer treatment may be the cause" in review["attention"][0]
