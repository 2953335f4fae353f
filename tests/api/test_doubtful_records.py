"""Records of recurrent events, visits and hierarchies that are valid one by one, and still need a word."""

import json

import pytest

from tests.api.test_later_transfers import (
    HIERARCHY,
    LAST,
    PARTS,
    RECURRENT,
    SUBJECTS,
    VISITS,
    components,
    plan,
    started,
)
from tests.support.service import answer

CUTOFF = "2024-07-01"
BY_DEATHS = {"unit": "events", "endpoint": "death", "at": [5, 9], "trigger": "manual"}
ONLY_DEATHS_REPORTED = [PARTS[0] | {"follow_up": "cutoff"}, *PARTS[1:]]


def lines(text):
    return text.replace(" ", "\n")


def refusal_of(response, status=422):
    return " ".join(error["detail"] for error in answer(response, status)["errors"])


def test_times_that_may_run_from_the_last_event_are_a_doubt(service):
    trial = started(service, endpoint=RECURRENT)
    for text, doubts in {
        "subject,time,event S0,30,1 S0,20,1 S0,200,0": ["gap times:time"],
        "subject,time,event S0,200,0 S0,20,1 S1,5,1 S0,30,1 S1,9,0": [],
        "USUBJID,ASEQ,AVAL,CNSR S0,10,20,0 S0,9,31,0 S0,11,214,1": ["gap times:AVAL"],
        "USUBJID,ASEQ,AVAL,CNSR S0,10,31,0 S0,9,20,0 S0,11,214,1": [],
        "subject,begin,time,event S0,0,20,1 S0,20,30,1 S0,50,100,0": ["unread start:begin"],
        "subject,begin,time,event S0,0,20,1 S0,0,30,0": [],
        "subject,start,stop,event S0,20,30,1 S0,0,20,1 S0,30,100,0": [],
        "subject,event_on,last_contact_on S0,2024-03-01, S0,2024-02-01, S0,,2024-04-01": [],
    }.items():
        assert list(answer(trial.upload(lines(text), dry_run=True))["reading"]["questions"]) == doubts, text
        confirmed = trial.upload(lines(text), dry_run=True, mapping=json.dumps({"confirmed": doubts}))
        assert answer(confirmed)["reading"]["doubts"] == []


def test_what_comes_after_a_death_is_named_in_closed_data_only(service):
    trial = started(service, endpoint=HIERARCHY, other_endpoints=PARTS)
    records = {(row["subject"], row["endpoint"]): row for name in SUBJECTS for row in components(name)}
    for subject, admitted, measured in (("S0", 51, "2024-02-20"), ("S1", 50.5, "2024-02-21"), ("S2", 9, "2024-02")):
        records[subject, "death"] |= {"time": 50, "event": True}
        records[subject, "hosp"] |= {"event_days": [5, admitted]}
        records[subject, "kccq"] |= {"measured_on": measured}
    records["S3", "hosp"] |= {"event_days": [99]}
    receipt = answer(trial.report(list(records.values())))
    warnings = answer(trial.post("looks", {"number": 1}), 201)["warnings"]
    assert [warning.partition(". ")[0] for warning in warnings if "after the day" in warning] == [
        "'hosp' has an event after the day of the event on 'death' for 'S0'",
        "'kccq' has a value after the day of the event on 'death' for 'S1'",
    ]
    assert "after the day" in trial.page()
    assert "after the day" not in json.dumps([receipt, trial.status()]) + trial.page(role="observer")


def visit(subject, endpoint, day):
    return {"subject": subject, "endpoint": endpoint, "value": int(subject[1:]) ** 2 % 5, "measured_on": day}


def test_visits_dated_out_of_order_are_named(service):
    trial = started(service, **VISITS)
    earlier = {"S0": "2024-06-16", "S1": "2024-06", "S2": "2024-07", "S3": "2024-06-15", "S4": None}
    records = [visit(name, "week8", earlier.get(name, "2024-03-01")) for name in SUBJECTS]
    receipt = answer(trial.report(records + [visit(name, "primary", "2024-06-15") for name in SUBJECTS]))
    assert "dated before an earlier one for 'S0', 'S2'. " in " ".join(answer(trial.get("next-look"))["warnings"])
    assert "dated before an earlier" not in json.dumps(receipt)


def test_a_late_visit_from_before_the_cutoff_is_a_change(service):
    trial = started(service, **VISITS, schedule={"unit": "subjects", "at": [8, 16], "trigger": "manual"})
    answer(trial.report([visit(name, "primary", "2024-06-15") for name in SUBJECTS[:6]]))
    answer(trial.report([visit("S0", "week8", "2024-03-01")]))
    answer(trial.post("looks", {"number": 1, "cutoff": CUTOFF}), 201)
    no_news = [visit("S7", "week8", "2024-07-02"), visit("S2", "week8", None)]
    answer(trial.report([*no_news, {"subject": "S3", "endpoint": "week8", "missing": True}]))
    assert "The data have changed" not in trial.page()
    answer(trial.report([visit("S1", "week8", "2024-03-01"), visit("S6", "week8", "2024-03-01")]))
    assert "since look 1: sites reported 2 more values from before its cut-off. " in trial.page()
    answer(trial.report([visit("S6", "primary", CUTOFF)]))
    assert "3 more values from before its cut-off" in trial.page()


def counts_of(counts):
    return [counts[name] for name in ("with_outcome", "missing", "awaited", "at_risk")]


@pytest.mark.parametrize("is_primary", [True, False])
def test_survivors_are_not_awaited_where_only_deaths_are_reported(service, is_primary):
    keys = {"other_endpoints": [*ONLY_DEATHS_REPORTED, {"name": "win"} | HIERARCHY]}
    if is_primary:
        keys = {"endpoint": HIERARCHY, "other_endpoints": ONLY_DEATHS_REPORTED}
    trial = started(service, schedule=BY_DEATHS, **keys)
    answer(trial.report([record for name in SUBJECTS[:4] for record in components(name)[1:]]))
    answer(trial.report([{"subject": "S4", "endpoint": name, "missing": True} for name in ("hosp", "kccq")]))
    answer(trial.report([{"subject": "S5", "endpoint": "death", "time": 9, "event": True}]))
    answer(trial.withdraw("S6"))
    status = trial.status()
    assert counts_of(status["other_endpoints"][0]) == [1, 1, 0, 6]
    assert counts_of(status if is_primary else status["other_endpoints"][-1]) == [5, 1, 2, 0]
    assert "No event reported" in trial.page(role="observer")
    if is_primary:
        accounting = answer(trial.get("next-look"))["accounting"]
        assert (accounting["missing"], accounting["analysed"]) == (1, 7)
        answer(trial.post("reviews", {"number": 1, "cutoff": CUTOFF}), 201)
        conduct = answer(trial.get("reviews/1/open", "observer"))["conduct"]
        assert (conduct["missing"], conduct["awaited"]) == (1, 2)


@pytest.mark.parametrize("endpoint", ["primary", "hosp"])
def test_a_preview_refuses_a_cutoff_that_counts_cannot_take(service, endpoint):
    keys = {"endpoint": RECURRENT} if endpoint == "primary" else {"other_endpoints": PARTS[1:2]}
    trial = started(service, **keys)
    answer(trial.report([{"subject": name, "endpoint": endpoint, "time": 100, "count": 2} for name in SUBJECTS]))
    if endpoint == "hosp":
        answer(trial.report([{"subject": name, "value": int(name[1:]) % 2} for name in SUBJECTS]))
    refusal = refusal_of(trial.get("next-look", cutoff="2024-03-01"))
    assert refusal == refusal_of(trial.post("looks", {"number": 1, "cutoff": "2024-03-01"}))
    assert answer(trial.get("next-look", cutoff=CUTOFF))["accounting"]["analysed"] == 8


def test_a_refused_file_of_events_says_what_to_change(service):
    trial, rows = started(service, endpoint=RECURRENT), lines("subject,time,event S0,30,1 S0,40,1 S0,300,0")
    assert "however many rows give its events" in refusal_of(trial.upload(rows, expect=json.dumps({"rows": 3})))
    dates = lines("subject,event_on,last_contact_on S0,2024-02-01,2024-10-01")
    assert "Add a row that has the last contact and no event's date" in refusal_of(trial.upload(dates))
    answer(trial.upload(rows))
    for days in ("20;40", "30;35;40"):
        moved = trial.upload(f"subject,time,event_days\nS0,330,{days}")
        assert "adds or moves an event of 'S0' within the follow-up" in refusal_of(moved, 409)


def test_recurrent_outcomes_can_be_sent_back_with_no_doubt(service):
    trial = started(service, endpoint=RECURRENT)
    answer(trial.report([{"subject": "S0", "time": 90, "event_days": [5, 9]}]))
    receipt = answer(trial.upload(json.dumps({"records": answer(trial.get("outcomes"))["items"]})))
    assert (receipt["outcomes"]["unchanged"], receipt["reading"]["doubts"]) == (1, [])


def test_an_unknown_parameter_with_visits_is_chosen_by_a_filter(service):
    trial, text = started(service, **VISITS), "USUBJID,PARAMCD,AVISIT,AVAL\nS0,X,Week 8,1\nS0,X,Week 24,2"
    assert 'option filter, such as {"PARAMCD": "X"}' in refusal_of(trial.upload(text, mapping=LAST))
    mapping = json.dumps(json.loads(LAST) | {"filter": {"PARAMCD": "X"}})
    assert answer(trial.upload(text, mapping=mapping))["reading"]["endpoints"] == ["primary", "week8"]


def test_an_amendment_to_a_hierarchy_says_how_to_get_past_a_withdrawal(service):
    trial = started(service, other_endpoints=PARTS, design_effect=None)
    answer(trial.withdraw("S0"))
    design = plan(endpoint=HIERARCHY, other_endpoints=PARTS, design_effect=None) | {"id": trial.id}
    refused = trial.post("amendments", {"design": design, "reason": "A hierarchy"})
    assert "missing for 'S0'. Retract each withdrawal" in refusal_of(refused, 409)
    answer(trial.retract("withdrawal", "S0"))
    answer(trial.post("amendments", {"design": design, "reason": "A hierarchy"}), 201)
    answer(trial.withdraw("S0"))
    assert counts_of(trial.status()) == [0, 1, 7, 0]
