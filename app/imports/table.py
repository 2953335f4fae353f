"""What every file format is read into, and the limits that they share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import islice

from app.monitoring.errors import Fault, Invalid, TooLarge

MAX_BYTES = 512 * 2**20
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_ROWS = 3_000_000
MAX_COLUMNS = 20_000
HEADER_WITHIN = 50

# Text as it stands in the file, or the value of a format that has types.
Cell = str | int | float | bool | date | None
Row = tuple[int, Sequence[Cell]]
Recognise = Callable[[Sequence[Cell]], int]
"""How many known columns a row would name, were it the header."""


@dataclass
class Table:
    format: str
    header: list[str]
    rows: Iterable[Row]
    """Each with its number as a spreadsheet would show it."""
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    date_system: str | None = None
    covariates: list[str] = field(default_factory=list)
    reason: str | None = None


def unreadable(detail: str, row: int | None = None) -> Invalid:
    return Invalid("The file cannot be read.", [Fault("/file", detail, {"row": row})])


def check_bytes(count: int) -> None:
    if count > MAX_BYTES:
        raise TooLarge(f"A file holds at most {MAX_BYTES // 2**20} MiB. Send it in parts.")


def check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise TooLarge(f"A file holds at most {MAX_ROWS:,} rows. Send it in parts.")


def find_header(rows: Iterator[Row], recognise: Recognise) -> tuple[int, Row, list[Row]]:
    """The best header among the first rows: its score, the row, and the rows that were read past it.

    With no known column anywhere, it is the first of the widest rows, which an error can then quote.
    """
    top = list(islice(rows, HEADER_WITHIN))
    if any(len(cells) > MAX_COLUMNS for _, cells in top):
        raise TooLarge(f"A file holds at most {MAX_COLUMNS:,} columns.")
    ranks = [(recognise(cells), sum(cell not in (None, "") for cell in cells)) for _, cells in top]
    if not top:
        return 0, (1, []), []
    best = ranks.index(max(ranks))
    return ranks[best][0], top[best], top[best + 1 :]


def header_text(cells: Sequence[Cell]) -> list[str]:
    names = ["" if cell is None else str(cell).strip() for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names
