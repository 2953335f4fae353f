"""One trial's events and courses, written in many dialects, must give the same records or a question."""

import io
import json
from datetime import date, timedelta

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.monitoring.errors import Invalid
from tests.support.data import design
from tests.support.files import table
from tests.support.safety_files import FileTrial

SUBJECTS = ["S-1", "S-2", "S-3", "S-4"]
START = date(2024, 1, 13)
SEVERITIES = {1: "Mild", 2: "Moderate", 3: "Severe"}
DECODES = {"completed": "COMPLETED", "lost": "LOST TO FOLLOW-UP", "died": "DEATH", "discontinued": "ADVERSE EVENT"}
FEW = settings(max_examples=12, derandomize=True, deadline=None)

days = st.integers(0, 200).map(lambda count: START + timedelta(count))
spellings = st.sampled_from([("Y", "N"), ("Yes", "No"), ("TRUE", "false"), ("Checked", "Unchecked"), ("Y", None)])


@st.composite
def some_events(draw):
    events = []
    for number in range(1, draw(st.integers(1, 5)) + 1):
        fatal = draw(st.booleans())
        events.append(
            {
                "subject": draw(st.sampled_from(SUBJECTS)),
                "id": number,
                "term": draw(st.sampled_from(["Rash", "Sepsis", "Fall"])),
                "grade": 3 if fatal else draw(st.integers(1, 3)),
                "serious": fatal or draw(st.booleans()),
                "fatal": fatal,
                "day": draw(days),
            }
        )
    return events


@st.composite
def some_courses(draw):
    courses = []
    for subject in SUBJECTS:
        first, last, end = sorted(draw(st.tuples(days, days, days)))
        status = draw(st.sampled_from(["ongoing", *DECODES]))
        end = None if status == "ongoing" else end
        courses.append({"subject": subject, "first": first, "last": last, "status": status, "end": end})
    return courses


def say(truth, spelling):
    return spelling[0] if truth else spelling[1]


def with_time(day):
    return day and f"{day:%d%b%Y}:23:59:00".upper()


def event_rows(events, spelling, *, grade=str, day=str):
    return [
        (
            *(event["subject"], event["id"], event["term"], grade(event["grade"])),
            *(say(event["serious"], spelling), say(event["fatal"], spelling), day(event["day"])),
        )
        for event in events
    ]


def as_stata(header, rows, labelled):
    """Stata numbers each labelled column's values in alphabetical order."""
    frame, out = pd.DataFrame(rows, columns=header.split(",")).fillna(""), io.BytesIO()
    for name in labelled:
        frame[name] = frame[name].replace("", None).astype("category")
    frame.to_stata(out, write_index=False)
    return out.getvalue()


def event_dialects(events, spelling):
    """Yields each dialect's name, its file and its options."""
    plain = "subject,id,term,grade,serious,fatal,onset"
    yield "plain", table(plain, *event_rows(events, spelling)), {}
    one_and_two = {"1": "No", "2": "Yes"}
    coded = table(plain, *event_rows(events, (2, 1)))
    yield "coded", coded, {"values": {"serious": one_and_two, "fatal": one_and_two}}
    yield "coded, unexplained", coded, {}
    choices = {"serious": {"choices": one_and_two}, "fatal": {"choices": one_and_two}}
    yield "dictionary", coded, {"dictionary": json.dumps({"fields": choices})}
    in_words = event_rows(events, ("Yes", "No"), grade=SEVERITIES.get)
    yield "labelled", as_stata(plain, in_words, ["subject", "term", "grade", "serious", "fatal"]), {}
    redcap = "Record ID,Repeat Instance,Preferred term,Severity,Serious?,Fatal?,Onset date,Repeat Instrument"
    other_form = ("S-1", *[None] * 7)
    yield "REDCap labels", table(redcap, other_form, *((*row, "AE") for row in in_words)), {"kind": "adverse_events"}
    rows = event_rows(events, spelling, grade=SEVERITIES.get, day=with_time)
    yield "ADaM", table("USUBJID,AESEQ,AEDECOD,ASEV,AESER,AESDTH,ASTDTM", *rows), {}
    rows = event_rows(events, spelling, grade=SEVERITIES.get, day=lambda day: f"{day}T08:30")
    by_outcome = [
        (*row[:5], say(event["fatal"], ("FATAL", "ONGOING AT TIME OF DEATH")), row[6])
        for row, event in zip(rows, events, strict=True)
    ]
    yield "SDTM", table("USUBJID,AESEQ,AETERM,AESEV,AESER,AEOUT,AESTDTC", *by_outcome), {}


def course_dialects(courses, spelling):
    """Yields each dialect's name, its files and their options."""

    def written(header, row_of, kept=courses):
        return table(header, *((course["subject"], *row_of(course)) for course in kept))

    def reason(course):
        return "ADVERSE EVENT" if course["status"] == "discontinued" else None

    def death(course):
        died = course["status"] == "died"
        return say(died, spelling), course["end"] if died else None

    def plain_row(course, status=str):
        return course["first"], course["last"], status(course["status"]), reason(course), course["end"]

    def adam_row(course):
        status = {"ongoing": "ONGOING", "completed": "COMPLETED"}.get(course["status"], "DISCONTINUED")
        why = DECODES[course["status"]] if status == "DISCONTINUED" else None
        return with_time(course["first"]), with_time(course["last"]), status, why, course["end"], *death(course)

    plain = "subject,first_dose_on,last_dose_on,status,reason,ended_on"
    yield "plain", [written(plain, plain_row)], {}
    numbers = {status: str(number) for number, status in enumerate(["ongoing", *DECODES], 1)}
    coded = [written(plain, lambda course: plain_row(course, numbers.get))]
    meanings = {number: status for status, number in numbers.items()}
    yield "coded", coded, {"values": {"status": meanings}}
    yield "coded, unexplained", coded, {}
    yield "dictionary", coded, {"dictionary": json.dumps({"fields": {"status": {"choices": meanings}}})}
    redcap = "Record ID,First dose date,Last dose date,Status,Reason,End date,Data Access Group,Complete?"
    yield "REDCap labels", [written(redcap, lambda course: (*plain_row(course, str.title), "C", "Complete"))], {}
    yield "ADaM", [written("USUBJID,TRTSDTM,TRTEDTM,EOSSTT,DCSREAS,EOSDT,DTHFL,DTHDT", adam_row)], {}
    left = [course for course in courses if course["end"]]
    dm = written("USUBJID,RFXSTDTC,DTHFL,DTHDTC", lambda course: (course["first"], *death(course)))
    ds = written("USUBJID,DSDECOD,DSSTDTC", lambda course: (DECODES[course["status"]], f"{course['end']}T10:00"), left)
    ex = written("USUBJID,EXSTDTC,EXENDTC", lambda course: (course["first"], course["last"]))
    yield "SDTM", [dm, ds, ex], {}
    yield "SDTM, backwards", [ex, ds, dm], {}


def read_or_asked(name, files, options):
    """Returns the trial, or None if the reader asked a question, which only unexplained codes may lead to."""
    trial = FileTrial(design([4], "subjects", block_size=None))
    trial.take(table("subject,center,arm", *((subject, "C", "A") for subject in SUBJECTS)))
    try:
        doubts = [doubt for content in files for doubt in trial.take(content, **options).doubts]
    except Invalid as refusal:
        doubts = [fault.detail for fault in refusal.faults]
    if doubts and "unexplained" not in name:
        pytest.fail(f"{name}: {doubts}")
    return None if doubts else trial


@FEW
@given(some_events(), spellings)
def test_events_in_every_dialect(events, spelling):
    expected = [
        (event["subject"], str(event["id"]), event["term"], event["grade"], event["serious"], event["fatal"])
        for event in events
    ]
    for name, content, options in event_dialects(events, spelling):
        if trial := read_or_asked(name, [content], options):
            read = [(*event[:3], event.grade, event.is_serious, event.is_fatal) for event in trial.events]
            assert read == expected, name
            assert [event.started_on for event in trial.events] == [str(event["day"]) for event in events], name


@FEW
@given(some_courses(), spellings)
def test_courses_in_every_dialect(courses, spelling):
    expected = {
        course["subject"]: (
            *(str(course["first"]), str(course["last"]), course["status"]),
            "ADVERSE EVENT" if course["status"] == "discontinued" else None,
            course["end"] and str(course["end"]),
        )
        for course in courses
    }
    for name, files, options in course_dialects(courses, spelling):
        if trial := read_or_asked(name, files, {"kind": "courses", **options}):
            assert trial.courses == expected, name
