"""Reading an adverse event's end, action and narrative from files."""

import pytest

from app.monitoring.errors import Refusal
from tests.support.safety import PLAN, events, records
from tests.support.safety_files import FileTrial
from tests.support.service import answer

HEADER = "USUBJID,AESEQ,AEDECOD,AESTDTC"
MESSY = f"""{HEADER},AEENDTC,AEACN,Narrative
S1,1,Rash,2020-03-10,2020-04,DRUG WITHDRAWN,"It itched.\r\nIt spread."
S1,2,Fall,2020-03-10,2020-03-01,Antibiotics,
S1,3,Pain,2020-03-10,ongoing,NOT APPLICABLE,{"long " * 5000}
S1,4,Cough,2020-03-10,2020-03-12T10:30,DOSE NOT CHANGED,
S1,4,Cough,2020-03-10,2020-03-14,DOSE REDUCED,
S1,,,,2020-03-14,,
"""


@pytest.fixture
def files():
    trial = FileTrial(PLAN)
    trial.take("subject,center,block,arm\nS1,1,1,A\n", kind="randomizations")
    return trial


def details(trial):
    return [(event.ended_on, event.action, event.narrative) for event in trial.events]


def test_a_file_that_was_taken_without_its_details_is_not_refused_for_them(files):
    files.take(MESSY, columns=dict.fromkeys(("ended_on", "action", "narrative")))
    reading = files.take(MESSY)
    warnings = " ".join(reading.warnings)
    assert details(files) == [
        ("2020-04", "withdrawn", "It itched.\nIt spread."),
        (None, None, None),
        (None, None, None),
        ("2020-03-12", "none", None),
    ]
    for words in ("'AEENDTC' was left blank in row 3", "before its start", "'AEACN' was left blank", "20,000"):
        assert words in warnings
    assert not any(words in reading.model_dump_json() for words in ("long long", "itched"))
    files.take(MESSY)
    assert files.written == 0


def test_a_column_that_the_mapping_asks_for_must_be_right(files):
    content = f"{HEADER},Done\nS1,1,Rash,2020-03-10,4\n"
    with pytest.raises(Refusal):
        files.take(content, columns={"action": "Done"})
    files.take(content, columns={"action": "Done"}, values={"action": {"4": "withdrawn"}})
    assert details(files) == [(None, "withdrawn", None)]


def test_ends_neither_change_how_starts_are_read_nor_refuse_a_file_by_their_headers(files):
    rows = "S1,1,Rash,13/03/2020,04/25/2020\nS1,2,Fall,02/03/2020,04/26/2020\n"
    files.take(f"{HEADER},AEENDTC\n{rows}")
    assert [event.started_on for event in files.events] == ["2020-03-13", "2020-03-02"]
    reading = files.take(f"{HEADER},End date,Stop date\nS1,3,Pain,2020-03-10,2020-03-11,2020-03-12\n")
    assert any("Several columns could be the ended_on" in warning for warning in reading.warnings)


def test_a_blank_erases_no_narrative_and_a_corrected_end_waits_for_a_reason(files):
    header = f"{HEADER},AENDT,Narrative\nS1,1,Rash,2020-03-10"
    files.take(f"{header},2020-03-11,It itched.\n")
    files.take(f"{header},2020-03-12,\n")
    assert details(files) == [("2020-03-11", None, "It itched.")]
    files.take(f"{header},2020-03-12,\n", reason="Queried")
    assert details(files) == [("2020-03-12", None, "It itched.")]


def test_a_retracted_event_does_not_come_back_because_its_end_is_now_read(service):
    trial = service.trial(PLAN).send(records(subjects=12)[0], [])
    answer(events(trial, [{"subject": "S000001", "id": "1", "term": "Rash", "started_on": "2020-03-10"}]))
    wrong = {"what": "adverse_event", "subject": "S000001", "id": "1"}
    answer(trial.post("retractions", {"records": [wrong], "reason": "Sent in error"}))
    refused = trial.upload(f"{HEADER},AEENDTC\nS000001,1,Rash,2020-03-10,2020-03-11\n")
    assert "was retracted" in refused.text
