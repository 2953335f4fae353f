"""The date on which a value was measured.

A column that was found only by its header never stands in a file's way: what cannot be read in it is left out, with a
warning. A column that the mapping names is held to the usual rules.
"""

from contextlib import suppress

from pydantic import TypeAdapter, ValidationError

from ..monitoring.fields import PartialDay
from .cells import Cell, Unreadable, text_of
from .dates import NOT_A_DATE, DateReader
from .decoding import code_of
from .headers import MEASURED_ON
from .layout import Layout
from .sheet import Sheet

DAY = TypeAdapter(PartialDay)


def read_measured_on(sheet: Sheet, layout: Layout, dates: DateReader) -> list[str | None]:
    at, mapping = layout.helpers[MEASURED_ON], layout.mapping
    meanings = dict.fromkeys(mapping.missing_codes) | mapping.values.get(MEASURED_ON, {})
    cells = sheet.columns[at]

    def read(cell: Cell) -> str | None:
        day = dates.whole_or_partial(meanings.get(text_of(code_of(cell)), cell))
        with suppress(ValidationError):
            return day and DAY.validate_python(day)
        raise Unreadable(NOT_A_DATE)

    if layout.names_the_date:
        return sheet.convert(at, cells, read)
    days: dict[Cell, str | None] = dict.fromkeys(cells)
    problems: dict[Cell, Unreadable] = {}
    for cell in days:
        try:
            days[cell] = read(cell)
        except Unreadable as problem:
            problems[cell] = problem
    if problems:
        example, first = next(iter(problems.items()))
        layout.warn(
            f"Dates in {sheet.header[at]!r} that could not be read, and were left out: "
            f"{sum(cell in problems for cell in cells):,}, such as {text_of(example)[:40]!r}. {first.sentence}",
            at=at,
            option=first.option,
        )
    return [days[cell] for cell in cells]
