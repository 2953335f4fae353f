"""An adverse event's end, action and narrative."""

import pytest

from tests.support.processes import verified
from tests.support.safety import PLAN, events, records
from tests.support.service import answer, pointers

EVENT = {"subject": "S000001", "id": "1", "term": "Rash", "started_on": "2020-03-10"}
DETAILS = {"ended_on": "2020-04", "action": "interrupted", "narrative": "It itched.\nIt was treated."}


@pytest.fixture
def trial(service):
    return service.trial(PLAN).send(records(subjects=12)[0], [])


def details(trial):
    (event,) = answer(trial.get("adverse-events"))["items"]
    return {name: event[name] for name in DETAILS}


def test_details_come_later_with_no_reason_and_can_be_undone(trial):
    answer(events(trial, [EVENT]))
    receipt = answer(events(trial, [EVENT | DETAILS]))
    assert details(trial) == DETAILS
    assert answer(events(trial, [EVENT]))["unchanged"] == 1
    answer(trial.undo(receipt))
    assert details(trial) == dict.fromkeys(DETAILS)
    assert "verified" in verified(trial)


def test_news_needs_no_reason_and_a_correction_does(trial):
    answer(events(trial, [EVENT | DETAILS]))
    for correction in ({"ended_on": "2020-05-01"}, {"ended_on": None}, {"action": "none"}, {"narrative": " "}):
        refused = events(trial, [EVENT | correction])
        assert refused.status_code == 409
        assert "itched" not in refused.text
    news = {"ended_on": "2020-04-20", "action": "withdrawn", "narrative": "It came back."}
    answer(events(trial, [EVENT | news]))
    assert details(trial) == news
    answer(events(trial, [EVENT | {"term": "Fall"}], reason="Renumbered"))
    assert details(trial) == dict.fromkeys(DETAILS)


def test_bad_details_are_refused(trial):
    for name, value in (
        ("ended_on", "2020-03-09"),
        ("ended_on", "2020-02"),
        ("ended_on", "2020-13"),
        ("action", "stopped"),
        ("narrative", "a\0b"),
        ("narrative", "a" * 20_001),
    ):
        assert pointers(events(trial, [EVENT | {name: value}])) == [f"/records/0/{name}"]
    answer(events(trial, [EVENT | {"ended_on": "2020-03"}]))
