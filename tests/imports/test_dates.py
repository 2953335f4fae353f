"""One parser reads dates, whole or partial, with or without a time."""

import json

import pytest

from app.imports.cells import Unreadable
from app.imports.dates import DateReader
from tests.support.data import CASES
from tests.support.service import answer


@pytest.mark.parametrize(
    ("cell", "system"),
    [
        *[(f"2024-02-01{time}", None) for time in ("T10", "T10:30", "T1030", "T-:30", "T10:-:17", " 23:59:59.5+01:00")],
        *[(text, None) for text in ("01FEB2024:10:30:00", "1 Feb 2024 10:30 pm GMT", "20240201103000", 45323.99)],
        (23407 * 86400 + 37800, "sas"),  # Day 23,407 from 1960 is 1 February 2024.
        (23407 * 86400e3 + 37800e3, "sas"),
    ],
)
def test_a_time_of_day_is_left_out(cell, system):
    assert DateReader([cell], None, system)(cell) == "2024-02-01"


@pytest.mark.parametrize(
    ("order", "expected", "cells"),
    [
        (
            None,
            "2024",
            ["2024", 2024.0, "2024----", "2024---15", "2024-UN-UN", "UNUNK2024", "15-UNK-2024", "15/UN/2024"],
        ),
        (None, "2024-03", ["2024-03", "2024-03--T10:30", "UN-MAR-2024", "MAR/UN/2024", "03/2024", "UN/03/2024"]),
        ("dmy", "2024", ["03/UN/2024"]),
        ("mdy", "2024", ["UN/03/2024"]),
    ],
)
def test_a_partial_date_keeps_what_is_known_and_never_passes_for_a_whole_one(order, expected, cells):
    dates = DateReader(cells, order, "sas")
    assert [dates.whole_or_partial(cell) for cell in cells] == [expected] * len(cells)
    for cell in cells:
        with pytest.raises(Unreadable, match="a whole date is needed"):
            dates(cell)


def test_seconds_with_no_stated_origin_are_asked_about():
    with pytest.raises(Unreadable, match="date_system"):
        DateReader([], None, None)("1706783400")


def test_a_file_of_events_with_partial_dates(lite):
    folder = CASES / "transfers" / "partial-dates-refused"
    trial = lite.trial(json.loads((folder / "design.json").read_text()))
    for name in ("adsl.csv", "ae.csv"):
        answer(trial.upload((folder / name).read_bytes()))
    starts = [event["started_on"] for event in answer(trial.get("adverse-events"))["items"]]
    assert starts == ["2024-03", "2024", "2024-02-01", "2024-02"]
