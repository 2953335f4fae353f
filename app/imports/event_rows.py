"""Fold a file with a row for each recurrent event, or for each interval at risk, into one row for each subject."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

from ..monitoring.fields import number_text
from ..monitoring.records.kind import some_of
from ..monitoring.records.values import MAX_DATED_EVENTS
from .columns import Columns
from .competing import COMPETING
from .event_timing import doubt_gap_times
from .headers import DATE_FIELDS
from .layout import Layout
from .reading import STANDS_FOR
from .sheet import Sheet

OF_ONE_ROW = ("time", "event", "start", "ended", COMPETING, *DATE_FIELDS)
"""The fields in which a subject's rows may differ."""
NO_LAST_ROW = (
    "This subject's rows are all events, so the end of follow-up is not known. Add a censored row for its last day, "
    "even if that is the day of an event."
)
NO_ROW_OF_LAST_CONTACT = (
    "Each of this subject's rows has an event's date, and a last contact is read only from a row with none. Add a row "
    "that has the last contact and no event's date, even if that is the day of an event."
)


class _EventRows:
    def __init__(self, sheet: Sheet, layout: Layout, columns: Columns) -> None:
        self.sheet, self.layout, self.values = sheet, layout, columns.values
        self.declared_missing = columns.declared_missing | {
            row for row, missing in enumerate(self.values.get("missing", ())) if missing
        }
        self.times, self.events = self.values["time"], self.values["event"]
        self.has_intervals = "start" in layout.fields

    def fault(self, name: str, row: int, sentence: str) -> None:
        places = self.layout.fields | self.layout.covariates
        stand_ins = (name, *STANDS_FOR.get(name, ()), "time", *DATE_FIELDS)
        self.sheet.fault(next((places[one] for one in stand_ins if one in places), None), row, sentence)

    def shared(self, name: str, rows: list[int]) -> Any:
        """Returns what a subject's rows give for a field that has one value, such as the arm."""
        column = self.values[name]
        given = [row for row in rows if column[row] is not None]
        if other := next((row for row in given if column[row] != column[given[0]]), None):
            self.fault(name, other, f"Row {self.sheet.numbers[given[0]]} gives this subject another {name}.")
        return column[given[0]] if given else None

    def follow_up(self, rows: list[int]) -> list[int]:
        """Returns the rows that give a subject's follow-up, in order of time. It is empty if they cannot be used."""
        filled = [row for row in rows if self.times[row] is not None or self.events[row] is not None]
        if missing := self.declared_missing.intersection(rows):
            if set(filled) - missing:
                self.fault("time", min(missing), "This is missing, but the subject has other rows. Give all or none.")
            return []
        if not self.sheet.unfinished.isdisjoint(rows):  # Without that row, the subject would have too few events.
            return []
        needed = ("start", "time", "event") if self.has_intervals else ("time", "event")
        if lacking := [(name, row) for row in filled for name in needed if self.values[name][row] is None]:
            self.fault(*lacking[0], f"Each of a subject's rows needs its {lacking[0][0]}.")
            return []
        if len(filled) > MAX_DATED_EVENTS:
            self.fault("time", filled[-1], f"A subject can have at most {MAX_DATED_EVENTS:,} rows.")
        elif filled and self.has_intervals:
            filled.sort(key=lambda row: (self.values["start"][row], self.times[row]))
            self._check_intervals(filled)
        elif filled:
            filled.sort(key=lambda row: (self.times[row], not self.events[row]))
            self._check_last_row(filled)
        return filled

    def died(self, rows: list[int]) -> bool | None:
        """Says whether a competing event ended follow-up. It may be marked on the last row, or on all of them."""
        flags = self.values[COMPETING]
        marked = [row for row in rows if flags[row]]
        if marked and self.times[marked[-1]] < self.times[rows[-1]]:
            later = self.sheet.numbers[rows[-1]]
            self.fault(COMPETING, marked[-1], f"A competing event ends follow-up, but row {later} goes on after it.")
        return bool(marked) if rows else None

    def _check_intervals(self, rows: list[int]) -> None:
        starts = self.values["start"]
        if starts[rows[0]] != 0:
            self.fault("start", rows[0], "A subject's first interval must start at randomization, on day 0.")
        for row in rows:
            if self.times[row] < starts[row]:
                self.fault("time", row, "This interval stops before it starts.")
        for earlier, row in pairwise(rows):
            if starts[row] != self.times[earlier]:
                how = "leaves a gap after" if starts[row] > self.times[earlier] else "overlaps"
                other = f"row {self.sheet.numbers[earlier]}, which stops on day {number_text(self.times[earlier])}"
                self.fault("start", row, f"This {how} {other}. Each interval must start where the last one stopped.")

    def _check_last_row(self, rows: list[int]) -> None:
        if (end := next((row for row in rows if not self.events[row]), None)) is None:
            has_both_dates = self.layout.fields.keys() >= set(DATE_FIELDS)
            self.fault("event", rows[-1], NO_ROW_OF_LAST_CONTACT if has_both_dates else NO_LAST_ROW)
        elif self.times[rows[-1]] > self.times[end]:
            detail = (
                f"This comes after the end of follow-up, which row {self.sheet.numbers[end]} puts on day "
                f"{number_text(self.times[end])}. Every time must run from randomization."
            )
            self.fault("time", rows[-1], detail)


def fold_event_rows(sheet: Sheet, layout: Layout, columns: Columns) -> None:
    """Leaves the sheet and its values with a row for each subject, which has `time`, `count` and `event_days`."""
    read, values = _EventRows(sheet, layout, columns), columns.values
    rows_of = defaultdict[Any, list[int]](list)
    for row, subject in enumerate(values["subject"]):
        if subject is None:
            read.fault("subject", row, "This row has no subject.")
        rows_of[subject].append(row)
    sheet.refuse_faults()
    groups = list(rows_of.values())
    followed = [read.follow_up(rows) for rows in groups]
    shared = [name for name in values if name not in OF_ONE_ROW or name in layout.covariates]
    folded = {name: [read.shared(name, rows) for rows in groups] for name in shared}
    if COMPETING in values and COMPETING not in shared:
        folded[COMPETING] = list(map(read.died, followed))
    sheet.refuse_faults()

    events = [[row for row in rows if read.events[row]] for rows in followed]
    doubt_gap_times(sheet, layout, read.times, dict(zip(rows_of, events, strict=True)))
    days = [[read.times[row] for row in own] if rows else None for own, rows in zip(events, followed, strict=True)]
    folded["event_days"], folded["count"] = days, [None if one is None else len(one) for one in days]
    folded["time"] = [read.times[rows[-1]] if rows else None for rows in followed]
    if "ended" in values:
        folded["ended"] = [values["ended"][rows[-1]] if rows else None for rows in followed]
    if twice := [subject for subject, one in zip(rows_of, days, strict=True) if one and len(set(one)) < len(one)]:
        sentence = f"Two events on one day were both counted for {some_of(twice)}. Check that no row is repeated."
        layout.doubt("same day", sentence)

    def subjects_among(chosen: set[int]) -> set[int]:
        return {place for place, rows in enumerate(groups) if not chosen.isdisjoint(rows)}

    columns.values, columns.declared_missing = folded, subjects_among(columns.declared_missing)
    sheet.unfinished = subjects_among(sheet.unfinished)
    last_rows = [(in_order or rows)[-1] for in_order, rows in zip(followed, groups, strict=True)]
    sheet.numbers = [sheet.numbers[row] for row in last_rows]
    sheet.columns = {at: [cells[row] for row in last_rows] for at, cells in sheet.columns.items()}
