"""Counts, days of events and competing events, from a record's first version to its archive."""

import csv
import io

import pandas as pd
import pytest

import interlook
from tests.support.data import TIMED, design
from tests.support.databases import new_database
from tests.support.processes import run, verified
from tests.support.service import Trial, answer, in_process, pointers

PLAN = design(
    [2],
    endpoint={"type": "recurrent", "better": "lower"},
    other_endpoints=[
        {"name": "relapse", "score": "gray"} | TIMED,
        {"name": "walk", "type": "continuous", "better": "higher"},
    ],
)
PLACED = [{"subject": f"S{n}", "center": "C", "block": str(n // 4), "arm": "AB"[n % 2]} for n in range(12)]
FIRST = {"subject": "S0", "time": 100, "event_days": [30]}
RELAPSE = {"subject": "S0", "endpoint": "relapse", "time": 100, "event": False}


def started(service, *outcomes):
    trial = service.trial(PLAN)
    answer(trial.randomize(PLACED))
    if outcomes:
        answer(trial.report(list(outcomes)))
    return trial


def held(trial, endpoint="primary", **query):
    rows = answer(trial.get("outcomes", endpoint=endpoint, **query))["items"]
    return [(row["time"], row.get("count"), row.get("event_days"), row.get("competing")) for row in rows]


def test_a_bad_record_names_its_field_and_stores_nothing(lite):
    trial = started(lite)
    for record, field, words in [
        (FIRST | {"event_days": [30, 101]}, "event_days", "after the end of follow-up"),
        (FIRST | {"event_days": [-1]}, "event_days/0", "0"),
        (FIRST | {"count": 2}, "count", "not the number of event_days"),
        ({"subject": "S0", "time": 9, "count": -1}, "count", "0"),
        ({"subject": "S0", "time": 9, "count": 1.5}, "count", "integer"),
        ({"subject": "S0", "time": 9}, "count", "0 for a subject with no event"),
        ({"subject": "S0", "count": 1, "missing": True}, "missing", "missing outcome"),
        (RELAPSE | {"event": True, "competing": True}, "competing", "not both"),
        (RELAPSE | {"count": 1}, "count", "Only a recurrent endpoint"),
        ({"subject": "S0", "endpoint": "walk", "value": 1, "competing": True}, "competing", "competing event"),
    ]:
        refusal = trial.report([FIRST | {"subject": "S1"}, record])
        assert pointers(refusal) == [f"/records/1/{field}"]
        assert words in refusal.json()["errors"][0]["detail"]
    assert held(trial) == []


def test_a_bad_row_is_found_in_its_file(lite):
    trial = started(lite)
    for text, column in [
        ("subject,time,event_days\nS0,9,10", "event_days"),
        ("subject,time,count,event_days\nS0,9,2,3", "count"),
        ("subject,relapse_time,relapse_event,relapse_competing\nS0,9,1,1", "relapse_competing"),
    ]:
        fault = answer(trial.upload(text), 422)["errors"][0]
        assert (fault["row"], fault["column"]) == (2, column)


def test_only_news_of_later_days_needs_no_reason(lite):
    counted, dead = {"subject": "S0", "time": 100, "count": 1}, {"competing": True}
    changes = [
        (FIRST, FIRST | {"time": 200, "event_days": [150, 30]}, True),
        (FIRST, FIRST | {"time": 200} | dead, True),
        (counted, FIRST, True),
        (counted, counted | {"time": 200, "count": 3}, True),
        (RELAPSE, RELAPSE | {"time": 200} | dead, True),
        (FIRST, FIRST | {"time": 200, "event_days": [30, 90]}, False),
        (FIRST, FIRST | {"event_days": [31]}, False),
        (FIRST, counted | {"time": 200}, False),
        (counted, counted | {"time": 200, "count": 0}, False),
        (FIRST | dead, FIRST, False),
        (FIRST | dead, FIRST | {"time": 200} | dead, False),
        (RELAPSE | dead, RELAPSE | {"event": True}, False),
    ]
    trial = started(lite, *(old | {"subject": f"S{n}"} for n, (old, _, _) in enumerate(changes)))
    for n, (old, new, is_routine) in enumerate(changes):
        assert trial.report([new | {"subject": f"S{n}"}]).status_code == (200 if is_routine else 409), (old, new)


def test_a_file_without_a_column_leaves_the_stored_days_and_death(lite):
    trial = started(lite, FIRST | {"competing": True})
    assert answer(trial.upload("subject,time,count\nS0,100,1"))["unchanged"] == 1
    answer(trial.upload("subject,time,count\nS0,110,1", reason="Checked"))
    assert held(trial) == [(110, 1, [30], True)]


def test_a_subject_s_rows_are_one_record_to_reconcile(lite):
    trial = started(lite, FIRST, FIRST | {"subject": "S1"})
    rows = "subject,time,event\nS0,30,1\nS0,100,0"
    report = answer(trial.upload(rows))
    assert (report["unchanged"], report["absent"]["subjects"]) == (1, ["S1"])
    answer(trial.upload(rows, absent="retract", reason="Not in the source"))
    assert held(trial) == [(100, 1, [30], None)]


def test_versions_are_undone_exported_verified_and_restored(service, tmp_path):
    trial = started(service, FIRST, RELAPSE | {"competing": True})
    wrong = answer(trial.report([FIRST | {"event_days": [1, 2]}, RELAPSE | {"event": True}], reason="Checked"))
    answer(trial.undo(wrong))
    assert [days for _, _, days, _ in held(trial, all_versions=True)] == [[30], [1, 2], [30]]
    assert [flag for *_, flag in held(trial, "relapse", all_versions=True)] == [True, None, True]

    rest = [{"subject": f"S{n}", "time": 50, "event_days": [0.1, 7, 7][: n % 4]} for n in range(1, 7)]
    answer(trial.report([*rest, {"subject": "S7", "time": 60, "count": 2, "competing": True}]))
    exported = answer(trial.get("looks/1/data.csv"))
    rows = {row["subject"]: row for row in csv.DictReader(io.StringIO(exported.decode("utf-8-sig")))}
    assert [rows["S3"][name] for name in ("count", "event_days", "competing")] == ["3", "0.1;7;7", "0"]
    assert answer(trial.upload(exported, kind="outcomes"))["unchanged"] == 8
    assert "1 look" in verified(trial)

    (path := tmp_path / "trial.zip").write_bytes(answer(trial.get("archive.zip")))
    with new_database("sqlite", tmp_path) as url:
        run("restore", path, INTERLOOK_DATABASE_URL=url)
        with in_process(url) as elsewhere:
            moved = Trial(elsewhere, trial.id)
            assert answer(moved.get("outcomes", all_versions=True)) == answer(trial.get("outcomes", all_versions=True))


def test_other_records_show_no_new_field(lite):
    trial = started(lite, {"subject": "S0", "endpoint": "walk", "value": 1}, RELAPSE)
    for row in answer(trial.get("outcomes"))["items"]:
        assert row.keys().isdisjoint(("count", "event_days", "competing"))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("shaped", [list, pd.DataFrame])
def test_the_python_client_sends_lists_of_days(lite, shaped):
    trial = started(lite)
    client = interlook.Client("http://testserver", trial.token("statistician"), http=lite.client).trial(trial.id)
    client.send(shaped([FIRST | {"event_days": [30, 60.5]}, {"subject": "S1", "time": 5, "event_days": []}]))
    assert [row["event_days"] for row in client.items("outcomes")] == [[30, 60.5], []]
