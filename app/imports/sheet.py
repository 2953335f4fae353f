"""The wanted columns of the wanted rows, and the faults found in them."""

from array import array
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress, islice
from operator import itemgetter
from typing import Any, cast

from pydantic import TypeAdapter, ValidationError

from ..monitoring.errors import MAX_FAULTS, Fault, Invalid, validation_fault
from ..monitoring.records.kind import some_of
from .cells import Cell, Unreadable, text_of
from .headers import key
from .layout import Layout
from .spelling import as_value
from .table import MAX_ROWS, Row, Table

SHARED_TEXTS = 30_000
CHUNK = 2000


@dataclass
class Sheet:
    table: Table
    header: list[str]
    numbers: Sequence[int]
    columns: dict[int, list[Cell]]
    filtered_out: int = 0
    origins: dict[int, list[int]] = field(default_factory=dict)
    """Where rows were merged: the row that each cell came from."""
    unfinished: set[int] = field(default_factory=set)
    """The rows whose form is not filled in, so that their outcome is awaited whatever an empty one means."""
    not_reached: set[int] = field(default_factory=set)
    """The subjects who have no row of the outcome's visit or repeat."""
    faults: list[Fault] = field(default_factory=list)

    def keep(self, kept: Sequence[bool]) -> None:
        self.numbers = list(compress(self.numbers, kept))
        self.columns = {at: list(compress(column, kept)) for at, column in self.columns.items()}

    def place(self, at: int | None, index: int) -> dict[str, Any]:
        if at is None:
            return {"row": self.numbers[index]}
        row = self.origins.get(at, self.numbers)[index]
        return {"row": row, "column": self.header[at], "value": text_of(self.columns[at][index])[:80]}

    def fault(self, at: int | None, index: int, detail: str) -> None:
        if len(self.faults) <= 10 * MAX_FAULTS:
            self.faults.append(Fault("/file", detail, self.place(at, index)))

    def refuse_faults(self) -> None:
        if self.faults:
            faults = sorted(self.faults, key=lambda fault: (fault.place or {}).get("row", 0))
            raise Invalid("The file has faults, so nothing was stored.", faults)

    def convert(
        self, at: int, cells: Sequence[Cell], read: Callable[[Cell], Any], rule: TypeAdapter[list[Any]] | None = None
    ) -> list[Any]:
        """Each distinct cell is read once, and held to the API's `rule` for its field.

        A fault that fills a column is listed for its first few rows.
        """
        results: dict[Cell, Any] = dict.fromkeys(cells)
        problems: dict[Cell, str] = {}
        distinct = iter(list(results))
        while (chunk := list(islice(distinct, CHUNK))) and len(problems) <= MAX_FAULTS:
            values = []
            for cell in chunk:
                try:
                    values.append(read(cell))
                except Unreadable as problem:
                    values.append(None)
                    problems[cell] = str(problem)
            try:
                results.update(zip(chunk, rule.validate_python(values) if rule else values, strict=True))
            except ValidationError as error:
                for found in error.errors():
                    problems.setdefault(chunk[int(found["loc"][0])], validation_fault(found).detail)
        listed: dict[str, int] = {}
        for index, cell in enumerate(cells if problems else ()):
            if cell in problems:
                listed[problems[cell]] = listed.get(problems[cell], 0) + 1
                if listed[problems[cell]] <= 20:
                    self.fault(at, index, problems[cell])
        return list(map(results.__getitem__, cells))


def read_sheet(table: Table, layout: Layout) -> Sheet:
    wanted = layout.wanted - layout.constants.keys()
    for at in sorted(layout.used & table.uncomputed.keys()):
        detail = "This column has a formula that was never computed. Open the workbook in a spreadsheet, and save it."
        raise Invalid(
            "The file cannot be read.",
            [Fault("/file", detail, {"row": table.uncomputed[at], "column": table.header[at]})],
        )
    sheet = read_columns(table, wanted, layout.fields["subject"])
    sheet.header = layout.header
    sheet.columns |= {at: [text] * len(sheet.numbers) for at, text in layout.constants.items()}
    _filter(sheet, layout)
    if table.hidden_rows and (hidden := sorted(table.hidden_rows.intersection(sheet.numbers))):
        layout.warnings.append(
            f"Rows that the workbook hides were read like the others: {len(hidden):,}, from row {hidden[0]}. "
            "To leave them out, delete them or use the option filter."
        )
    return sheet


def read_columns(table: Table, wanted: Collection[int], subject: int, most: int = MAX_ROWS) -> Sheet:
    """Without blank rows. A truth value becomes its text, since as a key True would equal 1."""
    if table.load:
        columns = {at: _without_truths(cells) for at, cells in table.load(wanted, most).items()}
        sheet = Sheet(table, table.header, range(1, len(columns[subject]) + 1), columns)
        if not all(columns[subject]):
            sheet.keep([any(map(text_of, cells)) for cells in zip(*columns.values(), strict=True)])
        return sheet
    numbers, rows = array("l"), islice(table.rows, None if most == MAX_ROWS else most)
    sheet = Sheet(table, table.header, numbers, {at: [] for at in wanted})
    # Equal texts share one object, which keeps a million rows of centres and arms small.
    shared: dict[Cell, Cell] = {}
    while chunk := list(islice(rows, CHUNK)):
        if not (table.delimiter and _all_regular(chunk, len(table.header), subject)):
            chunk = list(_made_regular(chunk, sheet))
        numbers.extend(number for number, _ in chunk)
        cells = [own for _, own in chunk]
        for at, column in sheet.columns.items():
            own = list(map(itemgetter(at), cells))
            column += (
                own
                if at == subject and table.delimiter
                else map(shared.setdefault, own, own)
                if table.delimiter
                else _without_truths(own)
            )
        if len(shared) > SHARED_TEXTS:
            shared.clear()
    return sheet


def _without_truths(cells: list[Cell]) -> list[Cell]:
    return [text_of(cell) if type(cell) is bool else cell for cell in cells] if bool in set(map(type, cells)) else cells


def _all_regular(chunk: list[Row], width: int, subject: int) -> bool:
    return all(len(cells) == width and cast(str, cells[subject])[:1].isalnum() for _, cells in chunk)


def _made_regular(chunk: list[Row], sheet: Sheet) -> Iterator[Row]:
    width = len(sheet.table.header)
    for number, cells in chunk:
        if not any(map(text_of, cells)):
            continue
        if any(map(text_of, cells[width:])) or (len(cells) < width and sheet.table.delimiter):
            if len(sheet.faults) <= MAX_FAULTS:
                sheet.faults.append(Fault("/file", _ragged(len(cells), width), {"row": number}))
        else:
            yield number, [*cells, *[None] * (width - len(cells))]


def _ragged(count: int, width: int) -> str:
    cause = "A cell that holds the delimiter needs quotes." if count > width else "The file may be cut short."
    return f"This row has {count} cells, and the header has {width}. {cause}"


def matching(sheet: Sheet, layout: Layout, at: int, values: Sequence[str], option: str) -> list[bool]:
    """Which rows have one of the values, as a code or as its label. A value that no row has is reported."""
    labels, allowed = sheet.table.value_labels.get(at, {}), set(map(as_value, values))
    spellings = {cell: {as_value(cell), as_value(labels.get(text_of(cell), cell))} for cell in set(sheet.columns[at])}
    present = set[str]().union(*spellings.values())
    if sheet.numbers and (absent := [value for value in values if as_value(value) not in present]):
        has = some_of(sorted(set(map(text_of, spellings))))
        layout.warnings.append(
            f"The option {option} matches no row for {some_of(absent)} in {sheet.header[at]!r}, which has {has}."
        )
    fits = {cell: not allowed.isdisjoint(own) for cell, own in spellings.items()}
    return list(map(fits.__getitem__, sheet.columns[at]))


def _filter(sheet: Sheet, layout: Layout) -> None:
    """A REDCap subject's fields are spread over rows, so a filter on one of them keeps all those rows.

    A filter that chooses a repeat or one visit leaves the rows that hold the arm. `visits` then picks the outcome's.
    """
    visit, repeats = layout.helpers.get("visit"), {layout.helpers.get("instrument"), layout.helpers.get("instance")}
    spread = layout.redcap and (visit is not None or repeats != {None})
    kept, subjects = [True] * len(sheet.numbers), sheet.columns[layout.fields["subject"]]
    for at, values in layout.filters.items():
        if at == visit and len(values) == 1 and not layout.redcap and layout.kind == "both":
            continue
        passes = matching(sheet, layout, at, values, "filter")
        if at in repeats:
            passes = [ok or not text_of(cell) for ok, cell in zip(passes, sheet.columns[at], strict=True)]
        elif spread and at != visit and not key(sheet.header[at]).startswith("redcap"):
            chosen = set(compress(subjects, passes))
            passes = [subject in chosen for subject in subjects]
        kept = [a and b for a, b in zip(kept, passes, strict=True)]
    if layout.filters:
        sheet.filtered_out = kept.count(False)
        sheet.keep(kept)
