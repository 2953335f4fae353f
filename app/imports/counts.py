"""A subject's recurrent events in one row: their number, or a cell that lists their days."""

import re
from typing import Any

from ..monitoring.fields import MAX_DAYS
from ..monitoring.records.values import MAX_DATED_EVENTS
from .cells import Cell, Unreadable, text_of
from .numbers import is_empty

DAY = re.compile(r"\d{1,9}(\.\d{1,20})?", re.ASCII)
ONE_OR_TWO_DAYS = re.compile(r"\d+,\d+")
NOT_A_LIST = "Give the days since randomization as numbers with semicolons between them, such as 30; 210."


def read_days(cell: Cell, decimal: str | None) -> tuple[float, ...] | None:
    """Reads a cell such as `30; 210` or `[30, 210]`."""
    if is_empty(cell):
        return None
    text = text_of(cell)
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    elif decimal == "comma":
        if "." in text:
            raise Unreadable("The column's decimal mark is a comma, and this cell's is not.")
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    elif decimal is None and any(map(ONE_OR_TWO_DAYS.fullmatch, re.split(r"[;|\s]", text))):
        detail = "This is ambiguous: the comma could separate two days, or decimals. Set the option decimal to point "
        raise Unreadable(f"{detail}for two days, or to comma.", option="decimal")
    words = re.findall(r"[^,;|\s]+", text)
    if not all(map(DAY.fullmatch, words)):
        raise Unreadable(NOT_A_LIST)
    days = tuple(sorted(map(float, words)))
    if len(days) > MAX_DATED_EVENTS or max(days, default=0) > MAX_DAYS:
        raise Unreadable(f"Give at most {MAX_DATED_EVENTS:,} days, none of them over {MAX_DAYS:,}.")
    return days


def complete_counts(values: dict[str, list[Any]]) -> None:
    """Gives each list of days its count. An empty cell lists no events, unless a count says that there were some."""
    times, listed = values["time"], values["event_days"]
    counts = values.get("count") or [
        None if time is None or days else 0 for time, days in zip(times, listed, strict=True)
    ]
    pairs = list(zip(counts, listed, strict=True))
    values["event_days"] = [None if days is None and count != 0 else list(days or ()) for count, days in pairs]
    values["count"] = [len(days) if count is None and days is not None else count for count, days in pairs]
