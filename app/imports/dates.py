"""Dates, as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

from .cells import Cell, Unreadable, text_of
from .numbers import is_empty

EPOCHS = {"excel": date(1899, 12, 30), "excel1904": date(1904, 1, 1), "sas": date(1960, 1, 1)}
# As an Excel day this is in 1980, and as a SAS day in 2040, so from here up the number is Excel's.
SURELY_EXCEL = 29_221
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
TIME_OF_DAY = re.compile(r"(?:[t:]|,?\s+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|[+-][\d:]{2,5})?$")
NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})", re.ASCII)
DAY_MONTH = re.compile(r"(?P<d>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<m>[a-z]{3,9})[-/., ]*(?P<y>\d\d|\d{4})")
MONTH_DAY = re.compile(r"(?P<m>[a-z]{3,9})[-/. ]*(?P<d>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<y>\d\d|\d{4})")
YEAR_MONTH = re.compile(r"(?P<y>\d{4})[-/ ](?P<m>[a-z]{3,9})[-/ ](?P<d>\d\d?)")
NOT_A_DATE = "This is not a date. Write it as YYYY-MM-DD."


def _without_time(cell: Cell) -> str:
    return TIME_OF_DAY.sub("", text_of(cell).casefold()[:60])


class DateReader:
    """Reads one column. The order of day and month comes from the dates that have a day above 12."""

    def __init__(self, cells: Iterable[Cell], order: str | None, system: str | None) -> None:
        self.system, self._named = system, order
        votes = {"dmy": 0, "mdy": 0}
        for match in filter(None, (NUMERIC.fullmatch(_without_time(cell)) for cell in set(cells))):
            if len(match[4]) == 4 and (int(match[1]) > 12) != (int(match[3]) > 12):
                votes["dmy" if int(match[1]) > 12 else "mdy"] += 1
        self.order = order or (max(votes, key=votes.__getitem__) if any(votes.values()) else None)

    @property
    def description(self) -> str:
        return f"date, in the order {self.order}" if self.order else "date"

    def __call__(self, cell: Cell) -> str | None:
        if is_empty(cell):
            return None
        try:
            return self._read(_without_time(cell)).isoformat()
        except (ValueError, OverflowError):
            read_as = f" The column is read as {self.order}." if self.order else ""
            raise Unreadable(f"There is no such date.{read_as}") from None

    def _read(self, text: str) -> date:
        if re.fullmatch(r"(19|20|21)\d{6}", text):
            return date(int(text[:4]), int(text[4:6]), int(text[6:]))
        if re.fullmatch(r"\d{1,5}([.,]\d+)?", text):
            return self._serial(int(re.split("[.,]", text)[0]))
        if match := NUMERIC.fullmatch(text):
            return self._numeric(match[1], match[3], match[4])
        if match := DAY_MONTH.fullmatch(text) or MONTH_DAY.fullmatch(text) or YEAR_MONTH.fullmatch(text):
            for number, month in enumerate(MONTHS, 1):
                if month.startswith(match["m"]):
                    return date(_year(match["y"]), number, int(match["d"]))
        raise Unreadable(NOT_A_DATE)

    def _serial(self, days: int) -> date:
        if self.system is None and days < SURELY_EXCEL:
            raise Unreadable(
                "This day number is ambiguous: it could count from 1900 or from 1960. "
                "Set the option date_system to excel, excel1904 or sas.",
                option="date_system",
            )
        return EPOCHS[self.system or "excel"] + timedelta(days)

    def _numeric(self, first: str, middle: str, last: str) -> date:
        if len(first) == 4:
            return date(int(first), int(middle), int(last))
        # With a two-digit year, no value shows which of the three comes first.
        order = self.order if len(last) == 4 else self._named
        if order is None and not (len(last) == 4 and int(first) == int(middle)):
            raise Unreadable(
                "This date is ambiguous: nothing in the column shows the order of its parts. "
                "Set the option date_order to dmy, mdy or ymd.",
                option="date_order",
            )
        parts = dict(zip(order or "dmy", (first, middle, last), strict=True))
        return date(_year(parts["y"]), int(parts["m"]), int(parts["d"]))


def _year(text: str) -> int:
    """Two digits are the latest such year that is not ahead of next year."""
    if len(text) not in (2, 4):
        raise Unreadable(NOT_A_DATE)
    if len(text) == 4:
        return int(text)
    year = 2000 + int(text)
    return year - 100 if year > datetime.now(UTC).year + 1 else year
