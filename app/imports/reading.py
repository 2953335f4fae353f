"""What every file that has been read offers: its records, how it was read, and where a fault lies in it."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, Self

from pydantic import Field

from ..monitoring.errors import Fault, Refusal
from ..monitoring.fields import Model
from .cells import Cell, text_of
from .layout import Layout
from .options import Kind
from .rows import Records
from .sheet import Sheet

LISTED_SUBJECTS = 100
RECORD = re.compile(r"/records/(\d+)/?(.*)")
OTHER_CENTER_CODES = " If the file only names its centres another way, map them in the option values."
# The columns that a fault in a field points to, if the file gave it another way.
STANDS_FOR = {"time": ("value", "last_contact_on", "event_on"), "event": ("censored", "event_on")}


class ColumnReading(Model):
    field: str
    column: str
    read_as: str
    empty: int
    examples: list[str]
    summary: str | None = Field(None, description="For an outcome's column: its range, or each code's count, as read.")

    @classmethod
    def of(cls, field: str, column: str, how: str, cells: list[Cell], values: list[Any], summary: str | None) -> Self:
        shown = dict(zip(map(text_of, cells[:200]), values, strict=False))
        pairs = [(text, text_of(value)) for text, value in shown.items() if value is not None][:3]
        examples = [text if text == meant else f"{text} → {meant}" for text, meant in pairs]
        return cls(
            field=field, column=column, read_as=how, empty=values.count(None), examples=examples, summary=summary
        )


class Reading(Model):
    """How a file was read. It quotes that file alone, and nothing stored."""

    format: str
    packing: str | None
    kind: Kind
    also_holds: list[Kind] = Field([], description="Import it again with each of these as `kind`.")
    endpoints: list[str] = Field([], description="Those that it has outcomes of, where the design has several.")
    encoding: str | None
    delimiter: str | None
    sheet: str | None
    rows: int
    filtered_out: int
    awaited: int = 0
    not_randomized: int
    not_randomized_subjects: list[str]
    columns: list[ColumnReading]
    ignored_columns: list[str]
    warnings: list[str]

    @classmethod
    def of(
        cls,
        sheet: Sheet,
        layout: Layout,
        columns: list[ColumnReading],
        *,
        rows: int,
        idle: Collection[str],
        used: Collection[int],
        **more: Any,
    ) -> Self:
        """`idle` are the subjects who were left out, and `used` the columns that were not."""
        warnings = list(layout.warnings)
        if not sheet.numbers:
            warnings.append("The filter keeps no row." if sheet.filtered_out else "The file has no data rows.")
        if idle:
            warnings.append(f"Subjects left out as not yet randomized, or retracted: {len(idle):,}.")
        return cls(
            **{name: getattr(sheet.table, name) for name in ("format", "packing", "encoding", "delimiter", "sheet")},
            kind=layout.kind,
            rows=rows,
            filtered_out=sheet.filtered_out,
            not_randomized=len(idle),
            not_randomized_subjects=list(idle)[:LISTED_SUBJECTS],
            columns=columns,
            ignored_columns=[name for at, name in enumerate(sheet.table.header) if name and at not in used],
            warnings=warnings,
            **more,
        )


class ReadFile:
    reading: Reading
    reason: str | None
    batch: dict[Any, Records]
    """The records of each kind that is taken from the file."""
    _layout: Layout
    _sheet: Sheet

    def _hint(self, kind: str, field: str) -> str:
        return OTHER_CENTER_CODES * (field == "center" and kind != "randomizations")

    @contextmanager
    def locating(self, about: str | None = None) -> Iterator[None]:
        """Points the faults of a refused batch at this file's rows and columns."""
        try:
            yield
        except Refusal as refusal:
            refusal.faults[:] = [self._located(about or refusal.about or "", fault) for fault in refusal.faults]
            raise

    def _located(self, about: str, fault: Fault) -> Fault:
        rows = next((records.rows for kind, records in self.batch.items() if kind.name == about), ())
        if not (rows and (match := RECORD.fullmatch(fault.pointer))):
            return fault
        places = self._layout.fields | {f"covariates/{n}": at for n, at in self._layout.covariates.items()}
        name = match[2] or "time"
        at = next((places[own] for own in (name, *STANDS_FOR.get(name, ())) if own in places), None)
        return Fault("/file", fault.detail + self._hint(about, name), self._sheet.place(at, rows[int(match[1])]))
