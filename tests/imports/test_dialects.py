"""One trial's randomizations and outcomes, written in many dialects, give the same records or else a question."""

import io
import json
import tempfile
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyreadstat
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from app.imports.findings import FaultyFile
from tests.support.data import TIMED, design
from tests.support.files import read, workbook

ARMS = {"treatment": "Drug", "control": "Placebo"}
TIMES = design([40], "subjects", arms=ARMS, block_size=None, endpoint=TIMED)
GRADES = ["Well", "Slight", "Bad", "Dead"]
SCALE = design(
    [40],
    "subjects",
    arms=ARMS,
    block_size=None,
    endpoint={"type": "ordinal", "better": "lower", "levels": list("0123")},
)
FLAGS = [("0", "1"), ("No", "Yes"), ("N", "Y"), ("FALSE", "TRUE"), ("Unchecked", "Checked"), ("0.0", "1.0")]
DATES = ["%Y-%m-%d", "%Y-%m-%dT%H", "%Y-%m-%d %H:%M:%S", "%d%b%Y:%H:%M:%S", "%d %B %Y %I:%M %p", "%Y%m%d%H%M"]
QUICK = settings(max_examples=15, derandomize=True, deadline=None, phases=[Phase.generate])


class Subject(NamedTuple):
    subject: str
    center: str
    arm: str
    randomized_on: date
    time: int
    event: bool
    value: int


TRIALS = st.lists(
    st.builds(
        Subject,
        st.integers(1, 30).map(str),
        st.sampled_from(["Leeds", "Bath", "3", "1"]),
        st.sampled_from(list(ARMS.values())),
        st.dates(date(2021, 1, 1), date(2023, 12, 31)),
        st.integers(0, 400),
        st.booleans(),
        st.integers(0, 3),
    ),
    min_size=2,
    max_size=8,
    unique_by=lambda row: row.subject,
)


def frame_of(trial, flags=FLAGS[0], dates=DATES[0]):
    frame = pd.DataFrame(trial)
    frame["randomized_on"] = [datetime.combine(row.randomized_on, time(23, 40)).strftime(dates) for row in trial]
    frame["event"] = [flags[1] if row.event else flags[0] for row in trial]
    return frame.astype(str)


def encoded(frame, names, backwards):
    """Numbers each column's values from 1, as Stata's `encode` does, and returns the labels too."""
    coded, labels = frame.copy(), {}
    for name in names:
        labels[name] = dict(enumerate(sorted(set(frame[name]), reverse=backwards), 1))
        coded[name] = frame[name].map({label: code for code, label in labels[name].items()})
    return coded, labels


def in_format(form, frame, labels):
    """Returns a labelled file's content, and the options that go with it."""
    if form == "redcap":
        fields = {name: {"choices": choices} for name, choices in labels.items()}
        return frame.to_csv(index=False), {"dictionary": json.dumps({"id_field": "subject", "fields": fields})}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        getattr(pyreadstat, f"write_{form}")(frame, path, variable_value_labels=labels)
        return path.read_bytes(), {}


def assert_holds(file, trial):
    assert [tuple(map(record.get, Subject._fields[:4])) for record in file.randomizations] == [
        (row.subject, row.center, row.arm, row.randomized_on.isoformat()) for row in trial
    ]
    assert [(record["subject"], record["time"], record["event"]) for record in file.outcomes] == [
        (row.subject, row.time, row.event) for row in trial
    ]


@pytest.mark.parametrize("form", ["dta", "sav", "redcap"])
@QUICK
@given(TRIALS, st.sampled_from(FLAGS), st.sets(st.sampled_from(Subject._fields[:4])), st.booleans())
def test_labelled_names_dates_and_flags(form, trial, flags, names, backwards):
    content, options = in_format(form, *encoded(frame_of(trial, flags), [*sorted(names), "event"], backwards))
    assert_holds(read(content, TIMES, options), trial)


@pytest.mark.parametrize("form", ["dta", "redcap"])
@QUICK
@given(TRIALS, st.sampled_from(["{level}", "{level} - {word}", "{word}"]), st.booleans())
def test_a_labelled_scale_is_read_rightly_or_questioned(form, trial, wording, backwards):
    frame = frame_of(trial)
    frame["value"] = [wording.format(level=row.value, word=GRADES[row.value]) for row in trial]
    content, options = in_format(form, *encoded(frame, ["value"], backwards))
    try:
        file = read(content, SCALE, options)
    except FaultyFile as refusal:
        assert {(finding.field, finding.option) for finding in refusal.findings} == {("value", "values")}
        return
    is_right = [record["value"] for record in file.outcomes] == [str(row.value) for row in trial]
    assert is_right or list(file.reading.questions) == ["labels:value"]


@QUICK
@given(TRIALS, st.sampled_from([("1", "2"), ("2", "1"), ("Alive", "Dead"), ("0", "9")]))
def test_codes_with_no_labels_are_questioned_and_then_read_by_the_answer(trial, codes):
    trial = [trial[0]._replace(event=False), trial[1]._replace(event=True), *trial[2:]]
    content = frame_of(trial, codes).to_csv(index=False)
    with pytest.raises(FaultyFile) as refusal:
        read(content, TIMES)
    assert {(finding.field, finding.option) for finding in refusal.value.findings} == {("event", "values")}
    assert_holds(read(content, TIMES, values={"event": {codes[0]: 0, codes[1]: 1}}), trial)


@QUICK
@given(TRIALS, st.sampled_from(DATES))
def test_adam(trial, dates):
    frame = frame_of(trial, ("1", "0"), dates)
    frame["time"] = [row.time + 1 for row in trial]
    frame["value"] = [(row.randomized_on + timedelta(row.time)).strftime(dates) for row in trial]
    header = ["USUBJID", "SITEID", "TRTP", "STARTDT", "AVAL", "CNSR", "ADT"]
    assert_holds(read(frame.to_csv(index=False, header=header), TIMES), trial)


@QUICK
@given(TRIALS, st.sampled_from(FLAGS), st.sampled_from(DATES), st.booleans())
def test_redcap_raw_and_labels(trial, flags, dates, as_labels):
    frame = frame_of(trial, flags, dates)
    enrolment = frame[list(Subject._fields[:4])].assign(visit="Enrolment" if as_labels else "enrolment_arm_1")
    follow_up = frame[["subject", "center", "time", "event"]].assign(visit="Month 6" if as_labels else "month_6_arm_1")
    rows = pd.concat([enrolment, follow_up])[["subject", "visit", *Subject._fields[1:6]]]
    header = ["record_id", "redcap_event_name", "redcap_data_access_group", "arm", "randomized_on", "time", "event"]
    if as_labels:
        header = ["Record ID", "Event Name", "Data Access Group", "Treatment", "Date of randomization", "Time", "Event"]
    assert_holds(read(rows.to_csv(index=False, header=header), TIMES, events={"time": "month_6"}), trial)


@pytest.mark.parametrize("form", ["xlsx", "parquet", "dta", "xport"])
@settings(QUICK, max_examples=5)
@given(TRIALS)
def test_formats_with_their_own_dates_and_times(form, trial):
    frame = frame_of(trial).drop(columns="value").rename(columns={"randomized_on": "RANDDT"})
    frame["RANDDT"] = [datetime.combine(row.randomized_on, time(23, 40)) for row in trial]
    if form == "xlsx":
        content = workbook([list(frame), *frame.to_numpy().tolist()])
    elif form == "parquet":
        frame.astype({"subject": "category", "arm": "category"}).to_parquet(out := io.BytesIO())
        content = out.getvalue()
    else:
        with tempfile.TemporaryDirectory() as folder:
            getattr(pyreadstat, f"write_{form}")(frame, Path(folder) / "data")
            content = (Path(folder) / "data").read_bytes()
    assert_holds(read(content, TIMES), trial)
