"""Events and courses that were once misread, and others of the same kinds."""

import json
import random

import pytest

from app.monitoring.errors import Invalid
from tests.support.files import table
from tests.support.safety_files import CASES, FileTrial


@pytest.fixture
def trial():
    return FileTrial.of_case("not-events")


def question(trial, content, **options):
    with pytest.raises(Invalid) as raised:
        trial.take(content, **options)
    return raised.value.faults[0].detail


@pytest.mark.parametrize("name", ["y", "yes", "dm", "outcome"])
def test_ten_deaths_from_every_file(name):
    trial = FileTrial.of_case("deaths-not-read")
    trial.take(CASES / "deaths-not-read" / f"{name}.csv")
    by_course = [course for course in trial.ledger.courses.values() if course.status == "died"]
    assert len(by_course + [event for event in trial.events if event.is_fatal]) == 10


@pytest.mark.parametrize(("name", "subjects"), [("solicited", 1), ("none", 1), ("inactive", 2), ("aetrtem", 1)])
def test_rows_that_are_no_events(trial, name, subjects):
    mapping = json.loads((CASES / "not-events" / "inactive.json").read_text()) if name == "inactive" else {}
    trial.take(CASES / "not-events" / f"{name}.csv", **mapping)
    assert len({event.subject for event in trial.events if event.is_emergent(None)}) == subjects
    assert not any(event.is_fatal for event in trial.events)


def test_a_flag_of_only_ones_is_asked_about_until_the_mapping_says(trial):
    path = CASES / "first-transfer-all-ones" / "ae.csv"
    assert "1 in every row" in question(trial, path)
    assert "1 in every row" in question(trial, table("USUBJID,TRTSDT,DTHFL", ("T-001", "2024-01-02", 1)))
    assert len(trial.take(path, values={"fatal": {"1": "no"}}).doubts) == 2
    assert not any(event.is_fatal for event in trial.events)


def test_an_outcome_that_only_mentions_a_death(trial):
    assert trial.take(CASES / "outcome-mentions-death" / "ae.csv").doubts == []
    assert [event.is_fatal for event in trial.events] == [False] * 3


@pytest.mark.parametrize("outcome", ["Death from other cause", "Died, unrelated", "Not recovered / died", "5"])
def test_an_outcome_that_could_mean_either_is_asked_about(trial, outcome):
    content = table("USUBJID,AESEQ,AEDECOD,AEOUT", ("T-001", 1, "Rash", f'"{outcome}"'))
    assert "could mean a death" in question(trial, content)
    trial.take(content, values={"outcome": {outcome: "fatal"}})
    assert trial.events[0].is_fatal


def test_dates_with_times():
    trial = FileTrial.of_case("adam-datetimes")
    for name in ("courses", "adae"):
        trial.take(CASES / "adam-datetimes" / f"{name}.csv")
    placed = trial.ledger.randomizations
    arms = [placed[event.subject].arm for event in trial.events if event.serious and event.started_on <= "2024-06-30"]
    assert sorted(arms) == ["Drug", "Drug", "Placebo", "Placebo"]
    assert {course[:2] for course in trial.courses.values()} == {("2024-01-02", "2024-11-02")}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("AESEQ,AEDECOD,AESDTH,AEOUT", (1, "MI", "N", "FATAL")),
        ("AESEQ,AEDECOD,AESDTH,AEOUT", (1, "MI", "Y", "RECOVERED")),
        ("AESEQ,AEDECOD,AESDTH,AETOXGR", (1, "MI", "N", 5)),
        ("AESEQ,AEDECOD,AESDTH,AETOXGR", (1, "MI", "Y", 4)),
        ("DTHFL,DTHDT", ("N", "2024-03-01")),
        ("DTHFL,EOSSTT", ("Y", "ONGOING")),
        ("DTHFL,DCDECOD", ("N", "DEATH")),
    ],
)
def test_columns_that_disagree_on_a_death_keep_it_and_say_so(trial, header, cells):
    doubts = trial.take(table(f"USUBJID,{header}", ("T-001", *cells))).doubts
    assert "tells of a death" in doubts[0]
    assert any(event.is_fatal for event in trial.events) or trial.ledger.courses["T-001"].status == "died"


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("TRTSDT,DTHFL", ("2024-01-02", "Oui")),
        ("TRTSDT,DCDECOD", ("2024-01-02", 3)),
        ("AESEQ,AEDECOD,AEOCCUR", (1, "Rash", "Nein")),
        ("AESEQ,AEDECOD,RecordActive", (1, "Rash", "X")),
    ],
)
def test_no_unknown_value_is_guessed(trial, header, cells):
    assert "option values" in question(trial, table(f"USUBJID,{header}", ("T-001", *cells)))


def test_a_status_that_is_not_sdtms_drops_no_event(trial):
    (doubt,) = trial.take(table("USUBJID,AESEQ,AEDECOD,AESTAT", ("T-001", 1, "Rash", 1))).doubts
    assert ("not understood" in doubt, len(trial.events)) == (True, 1)


def test_a_row_of_no_event_cannot_be_fatal(trial):
    assert "but also" in question(trial, table("subject,id,term,fatal", ("T-001", 1, "None", "Yes")))


def test_a_death_with_a_partial_date_is_kept(trial):
    assert "lacks its day" in trial.take(table("USUBJID,DTHDTC", ("T-001", "2024-03"))).doubts[0]
    assert trial.courses["T-001"] == (None, None, "died", None, None)


def test_a_first_dose_beside_an_event_is_compared_with_the_one_on_file(trial):
    trial.take(table("USUBJID,TRTSDT", ("T-001", "2024-01-02"), ("T-002", "2024-01-02")))
    rows = [("T-001", 1, "Rash", "2024-01-02"), ("T-002", 1, "Rash", "2024-02-01")]
    (doubt,) = trial.take(table("USUBJID,AESEQ,AEDECOD,TRTSDT", *rows)).doubts
    assert "differs from the first dose on file in row 3" in doubt


def test_a_log_with_no_id_keeps_its_events_when_rows_come_go_and_move(trial):
    header = "subject,term,grade,onset"
    rows = [
        ("T-001", "Rash", 1, "2024-02-01"),
        ("T-001", "Rash", 3, "2024-02-01"),
        ("T-001", "Rash", 1, "2024-03-01"),
        ("T-001", "Fall", 2, "2024-02-01"),
        ("T-002", "Rash", 1, "2024-02-01"),
    ]
    assert "cannot be told from a repeated entry" in trial.take(table(header, *rows)).doubts[0]
    assert len(trial.events) == 5
    later = [*rows[:2], *rows[3:], ("T-001", "Cough", 1, "2024-01-15")]
    random.Random(1).shuffle(later)
    trial.take(table(header, *later))
    assert (trial.written, len(trial.events)) == (1, 6)


def test_coding_a_term_does_not_change_a_derived_id(trial):
    for coded in (None, "Pruritus"):
        trial.take(table("USUBJID,AETERM,AEDECOD", ("T-001", "itchy", coded)), reason="Coded")
    assert [event.term for event in trial.events] == ["Pruritus"]


def test_a_derived_id_survives_another_programs_spelling(trial):
    for term in ("Ménière's disease", "Me\u0301nie\u0300re\u2019s disease"):
        trial.take(table("subject,term,grade", ("T-001", term, 1)), reason="Saved again")
    assert len(trial.events) == 1
