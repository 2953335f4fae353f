"""Doubt a file of recurrent events whose times may not run from randomization.

A gap time runs from the subject's previous event. Read as days from randomization, it would shorten their follow-up.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from ..monitoring.records.kind import some_of
from .cells import text_of
from .counts import DAY
from .headers import SEQUENCE
from .layout import Layout
from .numbers import is_empty
from .sheet import Sheet

BESIDE_A_COUNT = (
    "The file counts each subject's events, so the column {header!r} was not read. "
    "Check that the time is the whole of follow-up, from randomization."
)
UNREAD_START = (
    "The column {header!r} seems to be the start of each interval, but was not read, so every time was taken to run "
    "from randomization. If the times are the intervals' ends, name it as {start} in the option columns. If they are "
    "the intervals' lengths, export their ends instead."
)
NOT_RISING = (
    "The times of the events do not rise in {order} for {subjects}. They were sorted, and read as days from "
    "randomization. If each runs from the event before, export them from randomization instead."
)


def doubt_unread_timing(sheet: Sheet, layout: Layout) -> None:
    """An empty column says nothing, and nor does a start that is always 0."""
    for at in layout.unread_timing:
        header, texts = sheet.header[at], {text_of(cell) for cell in set(sheet.columns[at]) if not is_empty(cell)}
        if layout.has_event_rows and texts - {"0"}:
            sentence = UNREAD_START.format(header=header, start=layout.endpoint.name_of("start"))
            layout.doubt("unread start", sentence, at=at, option="columns")
        elif texts and not layout.has_event_rows:
            layout.doubt("beside a count", BESIDE_A_COUNT.format(header=header), at=at, option="columns")


def _stated_order(sheet: Sheet, layout: Layout) -> tuple[str, Sequence[float]]:
    """Names the order that the file gives its rows, and returns each row's place in it."""
    if (at := layout.helpers.get(SEQUENCE)) is not None:
        numbers = list(map(text_of, sheet.columns[at]))
        if all(map(DAY.fullmatch, numbers)):
            return f"the order of {sheet.header[at]!r}", list(map(float, numbers))
    return "the order of the rows", range(len(sheet.numbers))


def doubt_gap_times(sheet: Sheet, layout: Layout, times: Sequence[Any], events_of: Mapping[str, list[int]]) -> None:
    """`events_of` has the rows of each subject's events, in order of time. Starts or dates leave no doubt."""
    if "time" not in layout.fields or "start" in layout.fields or "startdt" in layout.helpers:
        return
    order, places = _stated_order(sheet, layout)
    falling = [
        subject
        for subject, rows in events_of.items()
        if any(times[first] < times[second] and places[first] > places[second] for first, second in pairwise(rows))
    ]
    if falling:
        layout.doubt("gap times", NOT_RISING.format(order=order, subjects=some_of(falling)), at=layout.fields["time"])
