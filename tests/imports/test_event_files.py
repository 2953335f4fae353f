"""Files of recurrent events, and of times with competing events."""

import io
import subprocess

import pandas as pd
import pytest

from tests.support.data import TIMED, design
from tests.support.files import faults, read, said

RECURRENT = {"type": "recurrent", "better": "lower"}
COUNTS, GRAY = design(endpoint=RECURRENT), design(endpoint=TIMED | {"score": "gray"})
ADTTE = "USUBJID,AVAL,CNSR,EVNTDESC a,4,0,Relapse b,5,1,Alive c,6,1,Death"
DEATH_IN_WORDS = {
    "columns": {"competing": "EVNTDESC"},
    "values": {"competing": {"Death": "1", "Alive": "0", "Relapse": "0"}},
}


def lines(text):
    return text.replace(" ", "\n")


def events_of(file):
    return [(row["time"], row.get("event_days", row["count"]), bool(row.get("competing"))) for row in file.outcomes]


@pytest.mark.parametrize(
    ("text", "mapping"),
    [
        ("subject,time,event_days a,300,210;30 b,5,", {}),
        ('subject,time,count,event_days a,300,2,"[30,210]" b,5,0,NA', {}),
        ('subject,time,event_days a,300,"30,210" b,5,[]', {"decimal": "point"}),
        ("subject,time,event_days a,300,30|210 b,5,NA", {"values": {"event_days": {"NA": "[]"}}}),
        ("subject,time,event a,300,0 b,5,0 a,210,1 a,30,1", {"confirmed": ["gap times:time"]}),
        ("id,tstart,tstop,status a,0,30,1 a,210,300,0 a,30,210,1 b,0,5,0", {}),
        ("USUBJID,PARAMCD,AVAL,CNSR a,HOSP,31,0 a,HOSP,211,0 a,HOSP,301,1 b,HOSP,6,2", {}),
        ('[{"subject":"a","time":300,"event_days":[30,210]},{"subject":"b","time":5,"event_days":[]}]', {}),
    ],
)
def test_every_layout_gives_the_same_events(text, mapping):
    file = read(lines(text), COUNTS, **mapping)
    assert (events_of(file), said(file)) == ([(300, [30, 210], False), (5, [], False)], "")


def test_a_parquet_column_of_lists():
    out = io.BytesIO()
    pd.DataFrame({"subject": ["a", "b"], "time": [300, 5], "event_days": [[30, 210], []]}).to_parquet(out)
    assert events_of(read(out.getvalue(), COUNTS)) == [(300, [30, 210], False), (5, [], False)]


def test_a_column_headed_in_days_stays_in_days():
    assert events_of(read("subject,time_months,event_days\na,12,3;10", COUNTS)) == [(365, [3, 10], False)]
    in_months = read("subject,time_months,when\na,12,3;10", COUNTS, columns={"event_days": "when"})
    assert events_of(in_months) == [(365, [91, 304], False)]


@pytest.mark.parametrize(
    ("text", "mapping"),
    [
        ("subject,time,event,competing a,30,1,0 a,300,0,1", {}),
        ("subject,time,event,competing a,30,1,1 a,300,0,1", {}),
        ("subject,start,stop,status a,0,30,1 a,30,300,2", {"values": {"event": {"1": "1", "2": "competing"}}}),
        ("USUBJID,AVAL,CNSR,EVNTDESC a,31,0,Relapse a,301,1,Death", DEATH_IN_WORDS),
    ],
)
def test_a_death_ends_recurrent_events(text, mapping):
    assert events_of(read(lines(text), COUNTS, **mapping)) == [(300, [30], True)]


def test_a_covariate_keeps_a_column_called_start_or_competing():
    text = "subject,center,block,arm,start,competing,time,event a,C,1,A,late,x,30,1 a,C,1,A,late,x,50,0"
    file = read(lines(text), COUNTS, covariates=["start", "competing"])
    assert file.randomizations[0]["covariates"] == {"start": "late", "competing": "x"}
    assert events_of(file) == [(50, [30], False)]


@pytest.mark.parametrize(
    ("plan", "text", "row", "words"),
    [
        (COUNTS, "subject,time,count a,10,-2", 2, "whole number"),
        (COUNTS, "subject,time,count a,10,1.5", 2, "whole number"),
        (COUNTS, "subject,time,count a,10,1 b,10,0 c,10,2 d,10,999", 5, "missing value"),
        (COUNTS, 'subject,time,event_days a,300,"30,210"', 2, "two days, or decimals"),
        (COUNTS, "subject;time;event_days a;3000;1.234", 2, "thousands"),
        (COUNTS, "subject,time,event_days a,300,2024-01-05", 2, "days since randomization"),
        (COUNTS, "subject,time,event_days a,300,NA", 2, "could be unknown"),
        (COUNTS, "subject,time,event_days a,300,[] b,300,", 3, "could be unknown"),
        (COUNTS, '[{"subject":"a","time":3,"event_days":[1]},{"subject":"b","time":5}]', 2, "could be unknown"),
        (COUNTS, "subject,time,event a,30,1 b,5,0", 2, "end of follow-up is not known"),
        (COUNTS, "subject,time,event a,30,0 a,50,1", 3, "after the end of follow-up"),
        (COUNTS, "subject,time,event a,,1 a,50,0", 2, "needs its time"),
        (COUNTS, "subject,time,event,competing a,30,1,1 a,50,0,0", 2, "goes on after it"),
        (COUNTS, "subject,start,stop,event a,0,30,1 a,40,300,0", 3, "leaves a gap"),
        (COUNTS, "subject,start,stop,event a,0,30,1 a,0,300,0", 3, "overlaps"),
        (COUNTS, "subject,start,stop,event a,5,30,1", 2, "day 0"),
        (COUNTS, "subject,center,block,arm,time,event a,C,1,A,5,1 a,C,1,B,9,0", 3, "another arm"),
        (GRAY, "subject,time,status a,3,0 b,4,1 c,5,2", 3, "a competing event"),
        (GRAY, "subject,time,status b,4,1 c,5,2", 2, "a competing event"),
        (GRAY, "USUBJID,AVAL,CNSR a,3,0 b,4,1 c,5,2", 3, "a competing event"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(plan, text, row, words):
    fault = faults(lines(text), plan)[0]
    assert fault["row"] == row
    assert words in fault["detail"]


@pytest.mark.parametrize(
    ("plan", "text", "question"),
    [
        (COUNTS, "subject,time,event_days a,30,0", "day 0:event_days"),
        (COUNTS, "subject,time,event,count a,30,1,2", "beside a count:event"),
        (COUNTS, "subject,start,stop,count a,10,30,2", "beside a count:start"),
        (COUNTS, "subject,time,event a,5,1 a,5,1 a,9,0", "same day"),
        (COUNTS, "USUBJID,AVAL,CNSR,EVNTDESC a,5,1,Death", "censored deaths:EVNTDESC"),
        (GRAY, ADTTE, "censored deaths:EVNTDESC"),
        (GRAY, "subject,time,event a,3,1 b,4,0", "no competing"),
        (GRAY, "subject,time,event,competing a,3,1, b,4,0,", "no competing"),
    ],
)
def test_a_doubt_is_raised_until_it_is_confirmed(plan, text, question):
    assert list(read(lines(text), plan).reading.questions) == [question]
    assert not said(read(lines(text), plan, confirmed=[question]))


@pytest.mark.parametrize(
    ("text", "mapping"),
    [
        ("subject,time,event,competing a,3,1,0 b,4,0, c,5,0,yes", {}),
        ("subject,time,status a,3,2 b,4,0 c,5,1", {"values": {"event": {"2": "1", "1": "competing"}}}),
        ("USUBJID,AVAL,CNSR a,4,0 b,5,1 c,6,2", {"values": {"censored": {"1": "1", "2": "competing"}}}),
        (ADTTE, DEATH_IN_WORDS),
    ],
)
@pytest.mark.parametrize("score", ["gray", "logrank"])
def test_every_layout_gives_the_same_competing_events(text, mapping, score):
    plan = design(endpoint=TIMED | {"score": score})
    if score == "logrank" and "status" in text:
        mapping = mapping | {"columns": {"event": "status"}}
    file = read(lines(text), plan, **mapping)
    found = [(row["time"], row["event"], bool(row.get("competing"))) for row in file.outcomes]
    assert (found, said(file)) == ([(3, 1, False), (4, 0, False), (5, 0, True)], "")


def test_a_log_rank_trial_is_not_asked_about_competing_events():
    file = read(lines(ADTTE.replace("6,1", "6,2")), design(endpoint=TIMED))
    assert (file.outcomes[2], said(file)) == ({"subject": "c", "time": 5, "event": 0}, "")


def test_one_adtte_holds_recurrent_events_and_a_competing_risk():
    plan = design(other_endpoints=[{"name": "hosp"} | RECURRENT, {"name": "relapse", "score": "gray"} | TIMED])
    text = "USUBJID,PARAMCD,AVAL,CNSR a,HOSP,3,0 a,HOSP,9,1 a,RELAPSE,9,2"
    assert read(lines(text), plan, values={"relapse_censored": {"2": "competing"}}).outcomes == [
        {"subject": "a", "endpoint": "hosp", "time": 8, "count": 1, "event_days": [2]},
        {"subject": "a", "endpoint": "relapse", "time": 8, "event": 0, "competing": 1},
    ]


@pytest.mark.r
@pytest.mark.parametrize(
    ("name", "stop", "mapping"),
    [
        ("cgd", "tstop", {}),
        ("bladder1", "stop", {"values": {"event": {"1": "1", "2": "competing", "3": "competing"}}}),
    ],
)
def test_the_intervals_of_r_s_survival(name, stop, mapping):
    script = f"write.csv(survival::{name}, row.names = FALSE)"
    text = subprocess.run(["Rscript", "-e", script], capture_output=True, check=True).stdout
    expected = [
        (rows[stop].max(), rows[stop][rows.status == 1].tolist(), bool((rows.status > 1).any()))
        for _, rows in pd.read_csv(io.BytesIO(text)).groupby("id", sort=False)
    ]
    found = events_of(read(text, COUNTS, {"kind": "outcomes"}, **mapping))
    assert found == expected
    assert sum(len(days) for _, days, _ in found) == {"cgd": 76, "bladder1": 189}[name]
