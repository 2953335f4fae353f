"""A review's tables as an Excel workbook."""

import io
from collections.abc import Iterable, Iterator
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from ...monitoring.review.results import Comparison, PooledSafety, RateRatio
from ..document import Cell, Document, Table, Warnings

NUMBERS = (
    "Body system",
    "Term",
    "Arm",
    "Treated",
    "Subjects",
    "Events",
    "Per 100 person-years",
    "Not graded",
    *(f"Worst grade {grade}" for grade in range(1, 6)),
    "Difference",
    "Lower",
    "Upper",
    "z",
    "Familywise p",
    "Controls compared",
    "Controls with the event",
    "Controls per 100 person-years",
    "Rate ratio",
    "Ratio's lower",
    "Ratio's upper",
)
IN_30_DAYS = tuple(
    f"30-day window: {name}"
    for name in ("per 100 person-years", "controls per 100", "rate ratio", "lower", "upper", "z", "familywise p")
)


def _ratio(ratio: RateRatio | None) -> list[float | None]:
    return [ratio.estimate, ratio.interval.lower, ratio.interval.upper] if ratio else [None, None, None]


def _against_control(contrast: Comparison) -> list[Any]:
    limits = contrast.interval
    controls = [contrast.controls, contrast.control_subjects, contrast.control_per_100_years]
    tested = [contrast.difference, limits.lower, limits.upper, contrast.z, contrast.p_familywise]
    return [*tested, *controls, *_ratio(contrast.rate_ratio)]


def _numbers(safety: PooledSafety) -> Iterator[list[Any]]:
    for row in safety.rows:
        for arm, treated in safety.treated.items():
            counts = [treated, row.subjects[arm], row.events[arm], row.per_100_years[arm], *row.worst_grade[arm]]
            cells: list[Any] = [row.body_system, row.term, arm, *counts]
            contrast = row.against_control.get(arm)
            if contrast:
                cells += _against_control(contrast)
            if row.per_100_years_in_30_days:
                cells += [None] * (len(NUMBERS) - len(cells))
                cells.append(row.per_100_years_in_30_days[arm])
            if contrast and (windowed := contrast.in_30_days):
                cells += [windowed.control_per_100_years, *_ratio(windowed.rate_ratio)]
                cells += [windowed.z, windowed.p_familywise]
            yield cells


def render_workbook(document: Document, safety: PooledSafety | None) -> bytes:
    """Writes a sheet for each table as it is printed, and one with the terms' figures as numbers."""
    book, bold, out = Workbook(write_only=True), Font(bold=True), io.BytesIO()

    def add(name: str, caption: str, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
        sheet = book.create_sheet(name)

        def cell(value: Any, font: Font | None = None) -> Any:
            if isinstance(value, Cell) and value.number is not None:
                return value.number
            if not isinstance(value, str):
                return value
            text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
            text.data_type = "s"  # Text must never be read as a formula.
            if font:
                text.font = font
            return text

        for letter in map(get_column_letter, range(1, len(NUMBERS + IN_30_DAYS) + 1)):
            sheet.column_dimensions[letter].width = 48 if letter == "A" else 24
        for row in ([document.marking], [caption], header):
            sheet.append([cell(text, bold) for text in row])
        for values in rows:
            sheet.append(list(map(cell, values)))

    blocks = [block for section in document.sections for block in section.blocks]
    tables = [block for block in blocks if isinstance(block, Table)]
    points = next((block.items for block in document.sections[0].blocks if isinstance(block, Warnings)), ())
    lines = [*document.notices, *points, "", *(table.caption for table in tables)]
    add("Contents", document.title, [document.subtitle], ([line] for line in lines))
    for table in tables:
        add(table.caption.partition(":")[0], table.caption, table.header, table.rows)
    if safety:
        header = NUMBERS + IN_30_DAYS if safety.rows[0].per_100_years_in_30_days else NUMBERS
        add("Terms as numbers", "One row for each term and arm", header, _numbers(safety))
    book.save(out)
    return out.getvalue()
