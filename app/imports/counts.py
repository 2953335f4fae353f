"""A subject's recurrent events in one row: their number, or a cell that lists their days."""

import re
from typing import Any

from ..monitoring.fields import MAX_DAYS
from ..monitoring.records.values import MAX_DATED_EVENTS
from .cells import Cell, Unreadable, text_of
from .layout import Layout
from .numbers import is_empty
from .sheet import Sheet
from .spelling import as_value

DAY = re.compile(r"\d{1,9}(\.\d{1,20})?", re.ASCII)
ONE_OR_TWO_DAYS = re.compile(r"\d+,\d+")
DECIMALS_OR_THOUSANDS = re.compile(r"[1-9]\d?\.\d{3}")
NOT_A_LIST = "Give the days since randomization as numbers with semicolons between them, such as 30; 210."
NONE_OR_UNKNOWN = (
    "This is ambiguous: the subject could have had no events, or their events could be unknown. Write [] for none, "
    "or missing, in the file or through the option values."
)


def read_count(number: Any) -> int | None:
    if number is not None and (number < 0 or number % 1):
        raise Unreadable("A count of events is a whole number, and is 0 or more.")
    return None if number is None else int(number)


def read_days(cell: Cell, decimal: str | None) -> tuple[float, ...] | None:
    """Reads a cell such as `30; 210` or `[30, 210]`."""
    if is_empty(cell):
        return None
    text = text_of(cell)
    pieces = [piece.strip() for piece in re.split(r"[;|]", text)]
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    elif decimal == "comma" and isinstance(cell, str):
        if "." in text:
            raise Unreadable("The column's decimal mark is a comma, and this cell's is not.")
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    elif decimal is None and any(map(ONE_OR_TWO_DAYS.fullmatch, pieces)):
        detail = "This is ambiguous: the comma could separate two days, or decimals. Set the option decimal to point "
        raise Unreadable(f"{detail}for two days, or to comma.", option="decimal")
    elif decimal is None and isinstance(cell, str) and any(map(DECIMALS_OR_THOUSANDS.fullmatch, pieces)):
        detail = "This is ambiguous: the point could mark thousands. If it marks decimals, set the option decimal "
        raise Unreadable(f"{detail}to point.", option="decimal")
    words = [word.strip() for word in re.split(r"[,;|]", text) if word.strip()]
    if not all(map(DAY.fullmatch, words)):
        raise Unreadable(NOT_A_LIST)
    days = tuple(sorted(map(float, words)))
    if len(days) > MAX_DATED_EVENTS or max(days, default=0) > MAX_DAYS:
        raise Unreadable(f"Give at most {MAX_DATED_EVENTS:,} days, none of them over {MAX_DAYS:,}.")
    return days


def check_empty_lists(sheet: Sheet, layout: Layout, values: dict[str, list[Any]], missing: set[int]) -> None:
    """With no count to say so, only a blank cell means no events, and only if the column has no other way to say it."""
    at, listed = layout.fields["event_days"], values["event_days"]
    counts = values["count"] if "count" in layout.fields else [None] * len(listed)
    declared = values.get("missing") or [None] * len(listed)
    spells_none = () in listed or sheet.table.format == "json"
    for row, (time, days, count) in enumerate(zip(values["time"], listed, counts, strict=True)):
        is_unsaid = time is not None and days is None and count is None and not (declared[row] or row in missing)
        if is_unsaid and (spells_none or text_of(sheet.columns[at][row])):
            sheet.fault(at, row, NONE_OR_UNKNOWN, option="values")
    if "count" not in layout.fields and any(
        as_value(sheet.columns[at][row]) == "0" for row, days in enumerate(listed) if days
    ):
        sentence = "A cell of 0 was read as one event on the day of randomization. For no events, leave it blank."
        layout.doubt("day 0", sentence, at=at, option="values")


def complete_counts(values: dict[str, list[Any]]) -> None:
    """Gives each list of days its count. An empty cell lists no events, unless a count says that there were some."""
    times, listed = values["time"], values["event_days"]
    counts = values.get("count") or [
        None if time is None or days else 0 for time, days in zip(times, listed, strict=True)
    ]
    pairs = list(zip(counts, listed, strict=True))
    values["event_days"] = [None if days is None and count != 0 else list(days or ()) for count, days in pairs]
    values["count"] = [len(days) if count is None and days is not None else count for count, days in pairs]
