"""What a review counts."""

import numpy as np
import pytest

from app.monitoring.design import Design
from app.monitoring.records import ADVERSE_EVENT, COURSE
from app.monitoring.replay import ledger_of, replay
from app.monitoring.review.package import Occasion, build_review
from app.monitoring.review.subgroups import subgroups
from benchmarks.safety import flagged, screened
from tests.support.data import design, looks_of, simulated
from tests.support.safety import PLAN, records


def review_of(plan, randomizations, outcomes, courses, events, cutoff=None):
    ledger = ledger_of(Design(**plan), randomizations, outcomes)
    ledger.add(COURSE, courses, entry=1, reason=None)
    ledger.add(ADVERSE_EVENT, events, entry=1, reason=None)
    return build_review(ledger, Occasion(1, cutoff, "2024-12-31", [], ""))


def test_who_and_what_is_counted():
    placed = [
        {"subject": s, "center": "C", "arm": arm, "randomized_on": "2024-01-01"}
        for s, arm in zip("PQRSTU", "AAABBB", strict=True)
    ]
    placed[2] |= {"arm_received": "B"}
    dosed = {"first_dose_on": "2024-03-15"}
    courses = [{"subject": s, **dosed} for s in "PR"] + [
        {"subject": "S", **dosed, "status": "died", "ended_on": "2024-03-24"}
    ]
    courses += [{"subject": "U", **dosed, "status": "discontinued", "reason": "Moved", "ended_on": "2024-11-01"}]
    events = [
        {"subject": "P", "id": "1", "term": "Rash", "body_system": "Skin", "grade": 1, "started_on": "2024-03-24"},
        {"subject": "P", "id": "2", "term": "RASH", "grade": 3, "started_on": "2024-04"},
        {"subject": "P", "id": "3", "term": "Rash", "started_on": "2024-02"},  # before the first dose
        {"subject": "P", "id": "4", "term": "Rash", "started_on": "2024-08-01"},  # after the cut-off
        {"subject": "R", "id": "1", "term": "Rash", "started_on": "2024-03"},
        {"subject": "R", "id": "2", "term": "Fall", "started_on": "2024-05-01", "emergent": False},
        {"subject": "T", "id": "1", "term": "Stroke", "fatal": True, "serious": False},
    ]
    review = review_of(design([6], "subjects", block_size=None), placed, [], courses, events, "2024-06-22")
    safety = review.safety
    assert (safety.treated, safety.not_emergent) == ({"A": 1, "B": 4}, 2)
    assert [(r.body_system, r.term, *r.subjects.values(), *r.events.values()) for r in safety.rows] == [
        (None, None, 1, 2, 2, 2),
        ("Skin", None, 1, 1, 2, 1),
        ("Skin", "Rash", 1, 1, 2, 1),
        (None, "Stroke", 0, 1, 0, 1),
    ]
    assert {row.kind: row.subjects["B"] for row in safety.overview} == {
        "any": 2,
        "serious": 1,
        "severe": 1,
        "related": 0,
        "fatal": 2,
    }
    assert [(row.subject, row.term, row.day) for row in safety.deaths] == [("S", None, 10), ("T", "Stroke", None)]
    assert safety.rows[2].worst_grade["A"] == [0, 0, 0, 1, 0, 0]
    assert safety.rows[2].per_100_years["A"] == pytest.approx(100 / (10 / 365.25))
    assert safety.rows[3].per_100_years["B"] == pytest.approx(100 / ((100 + 10 + 174 / 2 + 100) / 365.25))
    flow = {row.step: list(row.subjects.values()) for row in review.flow}
    assert [flow[step] for step in ("treated", "other_arm", "ongoing", "discontinued", "died")] == [
        [2, 3],
        [1, 0],
        [2, 1],
        [0, 0],
        [0, 2],
    ]
    assert review.exposure["A"].mean == 100


@pytest.mark.parametrize("adjustment", [{}, {"method": "none"}, {"factors": ["center", "sex"], "covariates": ["age"]}])
def test_a_terms_z_is_the_designs_for_having_had_it(adjustment):
    plan, (randomizations, _, courses, events) = PLAN | {"adjustment": adjustment}, records()
    randomizations[0]["arm_received"] = "B" if randomizations[0]["arm"] == "A" else "A"
    row = next(r for r in review_of(plan, randomizations, [], courses, events).safety.rows if r.term == "Fatigue")
    had = {event["subject"] for event in events if event["term"] == "Fatigue"}
    binary = plan | design([30], endpoint={"type": "binary", "better": "lower"})
    placed = randomizations
    (look,) = looks_of(binary, placed, [{"subject": r["subject"], "value": int(r["subject"] in had)} for r in placed])
    assert row.against_control["A"].z == pytest.approx(look.z)


def test_the_order_of_the_records_changes_nothing():
    parts = records()
    assert review_of(PLAN, *parts) == review_of(PLAN, *(part[::-1] for part in parts))


def test_a_subgroup_with_its_own_effect_is_found():
    plan = design([400], "subjects", block_size=None, subgroups=["sex"], adjustment={"method": "none"})
    randomizations, outcomes = simulated(plan)
    placed = [r | {"covariates": {"sex": "FM"[i % 2]}} for i, r in enumerate(randomizations)]
    helped = [
        o | {"value": o["value"] + (r["arm"] == "A") * (i % 2)}
        for i, (r, o) in enumerate(zip(placed, outcomes, strict=True))
    ]
    monitor = replay(Design(**plan), placed, helped)
    (found,) = subgroups(monitor.history[0].look, monitor.history[0].data(monitor.cohort))
    values, treated = np.array([o["value"] for o in helped]), np.array([r["arm"] == "A" for r in placed])
    differences = [values[own::2][treated[own::2]].mean() - values[own::2][~treated[own::2]].mean() for own in (0, 1)]
    assert [level.estimate for level in found.levels] == pytest.approx(differences)
    assert found.p_interaction < 0.01


@pytest.mark.parametrize(
    ("trial", "arguments", "lowest", "highest"),
    [
        (screened, [2.5], [0, 0.5], [0.12, 1]),
        (flagged, [0.2], [0, 0.4], [0.12, 1]),
    ],
)
def test_error_rates_in_a_short_simulation(trial, arguments, lowest, highest):
    rng = np.random.default_rng(0)
    rates = np.mean([trial(*arguments, rng) for _ in range(60)], axis=0)
    assert np.all((lowest <= rates) & (rates <= highest)), rates
