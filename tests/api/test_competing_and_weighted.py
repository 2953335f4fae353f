"""Times with competing risks or Fleming-Harrington weights in a running trial, and on its pages."""

import pytest

from app.monitoring.design.hypotheses import holm
from app.reports.by_endpoint.time_to_event import CAUSE_SPECIFIC, LATE_WEIGHTS, SUBDISTRIBUTION
from tests.support.data import TIMED, design, simulated
from tests.support.service import answer

GRAY = TIMED | {"score": "gray"}
LATE = TIMED | {"score": "fleming_harrington", "weights": [0, 1]}
SCENARIO = {"subjects": 120, "competing_median_days": 500}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("endpoint", "words"),
    [
        (TIMED, [CAUSE_SPECIFIC]),
        (GRAY, [SUBDISTRIBUTION, "Subdistribution hazard ratio"]),
        (LATE, [LATE_WEIGHTS, "Weighted hazard ratio", "Restricted mean: days free of the event"]),
    ],
    ids=["logrank", "gray", "late"],
)
def test_the_page_has_both_incidences_and_says_what_is_compared(lite, endpoint, words):
    plan = design([30, 200], "events", endpoint=endpoint)
    page = lite.trial(plan).send(*simulated(plan, **SCENARIO)).page()
    for expected in ("incidence of the event", "incidence of a competing event", *words):
        assert expected in page
    assert "Numbers at risk (and free of the event)" not in page


def test_a_look_is_held_for_follow_up_but_not_for_any_after_a_competing_event(lite):
    plan = design([10, 200], "events", endpoint=GRAY)
    placed, outcomes = simulated(plan, subjects=160, median_days=900, competing_median_days=60)
    trial = lite.trial(plan).send(placed, [outcome for outcome in outcomes if outcome["event"]])
    assert "are awaited" in trial.status()["held"]["reasons"][0]
    answer(trial.report(outcomes))
    (look,) = trial.looks()
    assert (trial.status()["held"], look["follow_up_completeness"]) == (None, 1)


def test_the_randomizer_cannot_tell_a_competing_event_from_a_censoring(lite):
    plan = design([200], "events", endpoint=GRAY)
    placed, outcomes = simulated(plan, **SCENARIO)
    censored = [outcome | {"competing": False} for outcome in outcomes]
    trials = [lite.trial(plan).send(placed, sent) for sent in (outcomes, censored)]
    one, other = (answer(trial.get("status", "randomizer")) | {"id": None} for trial in trials)
    assert one == other
    answer(trials[0].get("outcomes", "randomizer"), 403)


@pytest.mark.parametrize("endpoint", [GRAY, LATE], ids=["gray", "late"])
def test_a_closed_arm_is_compared_only_with_the_controls_of_its_time(lite, endpoint):
    first, second = holm(["H1", "H2"])
    arms = {"treatment": "A", "control": "B", "other": ["C"]}
    plan = design([20, 40, 200], "events", endpoint=endpoint, arms=arms, block_size=6)
    plan |= {"hypotheses": [first, second | {"arm": "C"}]}
    plan |= {"accrual_plan": {"subjects": 240, "start": "2020-01-01", "end": "2021-12-31"}}
    placed, outcomes = simulated(plan, subjects=240, competing_median_days=500)
    trial = lite.trial(plan).send(placed[:60], outcomes[:60])
    closing = {"recommendation": "modify", "closes": ["C"], "rationale": "Futile"}
    answer(trial.post("recommendations", closing, "committee"), 201)
    later = {row["subject"]: row | {"block_size": 4} for row in placed[60:] if row["arm"] != "C"}
    trial.send(list(later.values()), [outcome for outcome in outcomes if outcome["subject"] in later])
    still_open, closed = trial.looks()[-1]["hypotheses"]
    assert (closed["state"], closed["subjects"]) == ("closed", 40)
    assert still_open["subjects"] > 40 and 0 < still_open["conditional_power"]["predictive"] < 1
