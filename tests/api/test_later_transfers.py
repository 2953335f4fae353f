"""What a later transfer, an amendment or late news does to recurrent events, visits and hierarchies."""

import json

import pytest

from tests.support.data import TIMED, design
from tests.support.service import answer, pointers

VALUE = {"type": "continuous", "better": "higher"}
RECURRENT = {"type": "recurrent", "better": "lower"}
PARTS = [{"name": "death"} | TIMED, {"name": "hosp"} | RECURRENT, {"name": "kccq"} | VALUE]
HIERARCHY = {"type": "hierarchy", "better": "higher", "components": [{"endpoint": part["name"]} for part in PARTS]}
VISITS = {"endpoint": VALUE | {"earlier": ["week8"]}, "other_endpoints": [{"name": "week8"} | VALUE]}
LAST = json.dumps({"events": {"value": "Week 24"}})
SUBJECTS = [f"S{number}" for number in range(8)]


def plan(**keys):
    return design([8, 16], "randomized", "manual", **keys)


def started(service, **keys):
    trial = service.trial(plan(**keys))
    placed = {"center": "C", "randomized_on": "2024-01-01"}
    rows = [{"subject": name, "block": str(i // 4), "arm": "AB"[i % 2]} | placed for i, name in enumerate(SUBJECTS)]
    answer(trial.randomize(rows))
    return trial


def components(subject, days=100):
    return [
        {"subject": subject, "endpoint": "death", "time": days, "event": False},
        {"subject": subject, "endpoint": "hosp", "time": days, "event_days": []},
        {"subject": subject, "endpoint": "kccq", "value": int(subject[1:])},
    ]


@pytest.mark.parametrize(
    "keys",
    [{"endpoint": HIERARCHY, "other_endpoints": PARTS}, {"other_endpoints": [*PARTS, {"name": "win"} | HIERARCHY]}],
)
def test_the_randomizer_cannot_count_deaths_by_a_missing_component(service, keys):
    trial = started(service, **keys)
    before = answer(trial.get("status", "randomizer"))
    answer(trial.report([{"subject": "S0", "endpoint": "kccq", "missing": True}]))
    assert answer(trial.get("status", "randomizer")) == before


def test_the_status_counts_a_second_hierarchy_by_its_components(service):
    trial = started(service, other_endpoints=[*PARTS, {"name": "win"} | HIERARCHY])
    answer(trial.report(components("S0") + components("S1")[:2]))
    answer(trial.withdraw("S2"))
    assert trial.status()["other_endpoints"][-1] == {
        "name": "win",
        "with_outcome": 1,
        "missing": 1,
        "awaited": 6,
        "at_risk": 0,
    }


def test_a_transfer_that_loses_events_asks_first(service):
    trial, header = started(service, endpoint=RECURRENT), "subject,time,event_days,competing\n"
    answer(trial.upload(header + "S0,90,5;9,0\nS1,90,,1\nS2,90,7,0\nS3,90,7,0\nS4,90,,0"))
    later = header + "S0,99,5,0\nS1,90,,0\nS2,90,8,0"
    assert "takes an event off the record of 'S0'" in answer(trial.upload(later), 409)["errors"][0]["detail"]
    receipt = answer(trial.upload(later, reason="March", absent="retract"))
    assert receipt["ask_first"] == "This file takes recurrent or competing events off the record of 'S0', 'S1', 'S3'."


@pytest.mark.parametrize(
    ("row", "warning"), [("S0,99,2", "moves the competing event of 'S0'"), ("S0,90,3", "count replaces the days")]
)
def test_a_correction_says_what_else_it_changes(service, row, warning):
    trial = started(service, endpoint=RECURRENT)
    answer(trial.upload("subject,time,event_days,competing\nS0,90,5;9,1"))
    assert warning in " ".join(answer(trial.upload(f"subject,time,count\n{row}", reason="March"))["warnings"])


def test_a_stored_visit_that_is_now_imputed_or_gone_is_named(service):
    trial, header = started(service, **VISITS), "USUBJID,AVISIT,AVAL,DTYPE\n"
    answer(trial.upload(header + "S0,Week 8,1,\nS0,Week 24,2,\nS1,Week 8,3,\nS1,Week 24,4,", mapping=LAST))
    answer(trial.report([{"subject": "S2", "missing": True}]))
    later = header + "S0,Week 8,1,\nS0,Week 24,1,LOCF\nS1,Week 24,4,\nS2,Week 8,5,"
    warnings = answer(trial.upload(later, mapping=LAST))["warnings"]
    assert [warning.partition(", whose")[0] for warning in warnings if "is kept" in warning] == [
        "The file has no measured value on 'primary' for 'S0'",
        "The file has no measured value on 'week8' for 'S1'",
    ]


@pytest.mark.parametrize(("visit", "doubted"), [("Week 24", True), ("Week 8", False)])
@pytest.mark.parametrize("kind", ["continuous", "binary"])
def test_a_plain_endpoint_doubts_the_imputed_values_that_it_reads(service, kind, visit, doubted):
    trial = started(service, endpoint=VALUE | {"type": kind}, design_effect=None)
    text = "USUBJID,AVISIT,AVAL,DTYPE\nS0,Week 8,1,\nS0,Week 24,1,LOCF\nS1,Week 8,0,\nS1,Week 24,0,"
    mapping = {"events": {"value": visit}}
    receipt = answer(trial.upload(text, mapping=json.dumps(mapping), dry_run=True))
    assert (receipt["outcomes"]["created"], "'LOCF'" in " ".join(receipt["reading"]["doubts"])) == (2, doubted)
    filtered = answer(trial.upload(text, mapping=json.dumps(mapping | {"filter": {"DTYPE": ""}})))
    assert (filtered["outcomes"]["created"], filtered["reading"]["doubts"]) == (1 if doubted else 2, [])


def test_a_wide_row_keeps_the_visit_that_was_carried_forward_from(service):
    trial = started(service, **VISITS)
    assert answer(trial.upload("subject,week8,value,DTYPE\nS0,3,3,LOCF"))["reading"]["doubts"]
    assert [row["value"] for row in answer(trial.get("outcomes", endpoint="week8"))["items"]] == [3]
    assert trial.status()["with_outcome"] == 0


def test_visits_in_different_units_are_refused(service):
    text = "USUBJID,AVISIT,AVAL,AVALU\nS0,Week 8,70,kg\nS0,Week 24,150,lb"
    refusal = answer(started(service, **VISITS).upload(text, mapping=LAST), 422)
    assert "several units: lb, kg" in refusal["errors"][0]["detail"]


@pytest.mark.parametrize(
    ("keys", "text", "doubts"),
    [
        (VISITS, "subject,Week 8,Week 24\nS0,1,2", ["no column primary"]),
        (VISITS, "subject,Week 8,age\nS0,1,2", []),
        (
            {"endpoint": HIERARCHY, "other_endpoints": PARTS},
            "subject,death_time,death_event,kccq_score\nS0,9,0,50",
            ["no column kccq"],
        ),
    ],
)
def test_an_unread_visit_or_component_is_a_doubt(service, keys, text, doubts):
    assert list(answer(started(service, **keys).upload(text))["reading"]["questions"]) == doubts


def test_a_withdrawn_subject_can_be_declared_missing_on_a_new_component(service):
    two = HIERARCHY | {"components": HIERARCHY["components"][:2]}
    trial = started(service, endpoint=two, other_endpoints=PARTS[:2], design_effect=None)
    answer(trial.withdraw("S0"))
    amended = plan(endpoint=HIERARCHY, other_endpoints=PARTS, design_effect=None) | {"id": trial.id}
    answer(trial.post("amendments", {"design": amended, "reason": "A third level"}), 201)
    assert answer(trial.report(components("S0")[2:]))["skipped"] == ["S0"]
    answer(trial.report([{"subject": "S0", "endpoint": "kccq", "missing": True}]))
    assert (trial.status()["missing"], trial.status()["awaited"]) == (1, 7)


def test_a_retraction_must_name_the_component(service):
    trial = started(service, endpoint=HIERARCHY, other_endpoints=PARTS)
    assert pointers(trial.retract("outcome", "S0")) == ["/records/0/endpoint"]


@pytest.mark.parametrize("endpoint", ["primary", "hosp"])
def test_every_late_event_is_counted_and_so_is_a_late_death(service, endpoint):
    if endpoint == "primary":
        trial = started(service, endpoint=RECURRENT)
        records = [{"subject": name, "time": 20, "event_days": [5] * (i % 3)} for i, name in enumerate(SUBJECTS)]
    else:
        trial = started(service, endpoint=HIERARCHY, other_endpoints=PARTS)
        records = [record for name in SUBJECTS for record in components(name, 20)]
    answer(trial.report(records))
    answer(trial.post("looks", {"number": 1, "cutoff": "2024-03-01"}), 201)
    news = [
        {"subject": "S0", "time": 90, "event_days": [25, 30, 35, 80], "competing": True},
        {"subject": "S3", "time": 40, "event_days": [], "competing": True},
    ]
    answer(trial.report([record | {"endpoint": endpoint} for record in news]))
    page = trial.page()
    assert "3 more events from before its cut-off" in page
    assert "1 competing event from before its cut-off" in page


def test_a_hold_says_how_to_end_the_follow_up_of_the_dead(service):
    schedule = {"unit": "events", "at": [1, 9]}
    trial = started(service, endpoint=RECURRENT, schedule=schedule)
    dead = [{"subject": name, "time": 5, "event_days": []} for name in SUBJECTS[1:]]
    held = answer(trial.report([{"subject": "S0", "time": 90, "event_days": [90]}, *dead]))["held"]
    assert "mark the record as competing" in held["reasons"][0]
    assert answer(trial.report([record | {"competing": True} for record in dead]))["held"] is None
