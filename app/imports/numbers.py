"""Numbers and truth values, as people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import cast

from .cells import Cell, Unreadable, all_match, text_of
from .table import Table

EMPTY = {"", "na", "n/a", ".", "null", "<na>"}
MARKS = {"point": ".", "comma": ","}
PLAIN = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]*)?")
PLAIN_LINES = re.compile(r"(?:(?:-?[0-9]{1,30}+(?:\.[0-9]*+)?+(?:e-[0-9]{1,2})?+)?+\n)*+")
ENOUGH_VOTES = 999


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{grouping} '’]\d{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def is_empty(cell: Cell) -> bool:
    return text_of(cell).casefold() in EMPTY


def narrow(text: str) -> str:
    """Turns full-width forms and odd spaces into ASCII. Normalising everything would turn 10² into 102."""
    if text.isascii():
        return text
    return "".join(
        unicodedata.normalize("NFKC", letter) if "！" <= letter <= "～" or letter.isspace() else letter
        for letter in text
    )


def _plain(cell: Cell) -> str:
    return narrow(text_of(cell)).replace("−", "-")


def _distinct(cells: Iterable[Cell]) -> Iterator[Cell]:
    """Yields each distinct cell lazily, since a long column shows its decimal mark well before its end."""
    seen = set()
    for cell in cells:
        if cell not in seen:
            seen.add(cell)
            yield cell


def _decimal_mark_in(cells: Iterable[Cell]) -> str | None:
    """Returns the mark of most of the cells that can be read only one way, if there are any."""
    votes = dict.fromkeys(MARKS, 0)
    for text in (_plain(cell) for cell in _distinct(cells) if isinstance(cell, str)):
        point, comma = PATTERNS["point"].fullmatch(text), PATTERNS["comma"].fullmatch(text)
        if bool(point) != bool(comma):
            votes["point" if point else "comma"] += 1
            if sum(votes.values()) == ENOUGH_VOTES:  # A cell that disagrees later is still refused.
                break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


class NumberReader:
    """Reads one column. Its decimal mark comes from the cells that can be read only one way.

    A cell such as 1,234 is read as a decimal when the column's mark is a comma. It is read as thousands
    only on the caller's word, since it could as well be one decimal typed with the wrong mark.
    """

    def __init__(self, cells: Iterable[Cell], named: str | None, table: Table) -> None:
        self._named = named
        # Semicolons come from the countries where 1.234 is a thousand and more, and a workbook's text from any.
        usual = None if table.delimiter == ";" or table.format == "xlsx" else "point"
        self.decimal = named or _decimal_mark_in(cells) or usual

    def __call__(self, cell: Cell) -> float | None:
        if type(cell) is str and self.decimal == "point" and PLAIN.fullmatch(cell):
            return float(cell)
        if is_empty(cell):
            return None
        try:
            number = float(cell if isinstance(cell, int | float) else self._digits(_plain(cell)))
        except OverflowError:
            number = math.inf
        if not math.isfinite(number):
            raise Unreadable("Give a finite number.")
        return number

    def plain(self, cells: list[Cell]) -> list[float | None] | None:
        """Reads the whole column at once if it is all plain numbers as text, and otherwise returns None."""
        if self.decimal != "point" or not all_match(PLAIN_LINES, cells):
            return None
        return [float(cell) if cell else None for cell in cast(list[str], cells)]

    def _digits(self, text: str) -> str:
        readings = {
            name: re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", ".")
            for name, mark in MARKS.items()
            if PATTERNS[name].fullmatch(text)
        }
        if not readings:
            raise Unreadable(
                "This is not a number. Correct it, or say what it means in the option values.", option="values"
            )
        has_columns_mark = self.decimal is not None and MARKS[self.decimal] in text
        if len(set(readings.values())) == 2 and not self._named and not has_columns_mark:
            raise Unreadable(
                "This is ambiguous: the mark could separate decimals or thousands. "
                "Set the option decimal to point or comma.",
                option="decimal",
            )
        if self.decimal and self.decimal not in readings:
            raise Unreadable(f"The column's decimal mark is a {self.decimal}, and this cell's is not.")
        return readings[self.decimal or "point"]
