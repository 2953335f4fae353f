"""Dates, as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

from .cells import Cell, Unreadable, text_of
from .numbers import is_empty
from .yes_no import says_not_known

EPOCHS = {"excel": date(1899, 12, 30), "excel1904": date(1904, 1, 1), "sas": date(1960, 1, 1)}
# As an Excel day this is in 1980, and as a SAS day in 2040, so from here up the number is Excel's.
SURELY_EXCEL = 29_221
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
CLOCK = r"(?:[t:]|,?\s+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?"
# ISO 8601 may stop after the hour or leave out the colons, and SDTM writes a hyphen for a part that is not known.
ISO_CLOCK = r"(?<=[\d-])t(?:\d\d|-)(?::?(?:\d\d|-)){0,2}(?:[.,]\d+)?"
TIME_OF_DAY = re.compile(rf"(?:{CLOCK}|{ISO_CLOCK})\s*(?:[ap]m)?\s*(?:z|utc|gmt)?(?:[+-][\d:]{{2,5}})?$")
YEAR = r"(?P<y>(?:19|20|21)\d\d)"
UNKNOWN = r"(?:unkn?|un|uk|nk|xxx?|--|\?\?)"
PARTIAL_DATES = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"{YEAR}(?:\.0|-{{2,4}}|---\d\d|[-/]{UNKNOWN}(?:[-/](?:{UNKNOWN}|\d\d))?)?",  # 2024, 2024----, 2024-UN-15
        rf"{YEAR}[-/](?P<m>\d\d)(?:--|[-/]{UNKNOWN})?",  # 2024-03, 2024-03--, 2024-03-UN
        rf"(?:{UNKNOWN}[-/. ]?){{1,2}}{YEAR}",  # UN-UNK-2024
        rf"(?:{UNKNOWN}[-/. ]?)?(?P<m>(?!unk|xxx)[a-z]{{3,9}})[-/. ]?(?:{UNKNOWN}[-/., ]+)?{YEAR}",  # UN MAR 2024
        rf"\d\d?[-/. ]?(?:unk|xxx)[-/. ]?{YEAR}",  # 15-UNK-2024
        rf"(?P<m>\d\d?)[-/ ]{YEAR}",  # 03/2024
    )
]
# In these two, the number is the month unless the column's order puts the day in its place.
UNKNOWN_FIRST = re.compile(rf"{UNKNOWN}[-/. ]?(?P<m>\d\d?)[-/. ]{YEAR}", re.ASCII)
UNKNOWN_SECOND = re.compile(rf"(?P<m>\d\d?)[-/. ]{UNKNOWN}[-/. ]{YEAR}", re.ASCII)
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
        text = _without_time(cell)
        if self._year_and_month(text):
            raise Unreadable("This date lacks its day or month, and a whole date is needed here.")
        try:
            return self._read(text).isoformat()
        except (ValueError, OverflowError):
            read_as = f" The column is read as {self.order}." if self.order else ""
            raise Unreadable(f"There is no such date.{read_as}") from None

    def whole_or_partial(self, cell: Cell) -> str | None:
        """Reads a date that may lack its day or month, as YYYY-MM-DD, YYYY-MM or YYYY."""
        if says_not_known(cell):
            return None
        return self._year_and_month(_without_time(cell)) or self(cell)

    def _year_and_month(self, text: str) -> str | None:
        """Returns as much as is known of a partial date. Four digits are a year, and never a day of the 1960s."""
        for pattern, order_with_day_there in ((UNKNOWN_FIRST, "mdy"), (UNKNOWN_SECOND, "dmy")):
            if match := pattern.fullmatch(text):
                is_day = self.order == order_with_day_there or int(match["m"]) > 12
                return match["y"] if is_day else f"{match['y']}-{_month(match['m']):02}"
        for pattern in PARTIAL_DATES:
            if match := pattern.fullmatch(text):
                month = match.groupdict().get("m")
                return f"{match['y']}-{_month(month):02}" if month else match["y"]
        return None

    def _read(self, text: str) -> date:
        if re.fullmatch(r"(19|20|21)\d{6}(\d{4}|\d{6})?", text):  # This is YYYYMMDD, perhaps with the time after it.
            return date(int(text[:4]), int(text[4:6]), int(text[6:8]))
        if match := re.fullmatch(r"(\d{9,10}|\d{13})([.,]\d+)?", text):
            return self._instant(int(match[1]))
        if re.fullmatch(r"\d{1,5}([.,]\d+)?", text):
            return self._serial(int(re.split("[.,]", text)[0]))
        if match := NUMERIC.fullmatch(text):
            return self._numeric(match[1], match[3], match[4])
        if match := DAY_MONTH.fullmatch(text) or MONTH_DAY.fullmatch(text) or YEAR_MONTH.fullmatch(text):
            return date(_year(match["y"]), _month(match["m"]), int(match["d"]))
        raise Unreadable(NOT_A_DATE)

    def _serial(self, days: int) -> date:
        if self.system is None and days < SURELY_EXCEL:
            raise Unreadable(
                "This day number is ambiguous: it could count from 1900 or from 1960. "
                "Set the option date_system to excel, excel1904 or sas.",
                option="date_system",
            )
        return EPOCHS[self.system or "excel"] + timedelta(days)

    def _instant(self, count: int) -> date:
        """Reads a date with its time, which SAS counts in seconds from 1960 and Stata in milliseconds."""
        if self.system != "sas":
            raise Unreadable(
                "This number could count seconds from 1960, as SAS does, or from 1970. "
                "Set the option date_system to sas, or write it as YYYY-MM-DD.",
                option="date_system",
            )
        return EPOCHS["sas"] + timedelta(seconds=count // 1000 if count >= 10**12 else count)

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


def _month(text: str) -> int:
    """Reads a month's number, or its name in English, which may be cut short."""
    for number, name in enumerate(MONTHS, 1):
        if name.startswith(text) or text.lstrip("0") == str(number):
            return number
    raise Unreadable("There is no such month. Give a real date, as YYYY-MM-DD." if text.isdecimal() else NOT_A_DATE)


def _year(text: str) -> int:
    """Two digits are the latest such year that is not ahead of next year."""
    if len(text) not in (2, 4):
        raise Unreadable(NOT_A_DATE)
    if len(text) == 4:
        return int(text)
    year = 2000 + int(text)
    return year - 100 if year > datetime.now(UTC).year + 1 else year
