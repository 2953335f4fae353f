"""The one reader behind the import route, `interlook import` and `interlook analyze`."""

import re
from collections.abc import Callable, Collection, Iterator
from collections.abc import Mapping as Lookup
from contextlib import contextmanager
from typing import Any

from app.imports.columns import DECLARED_MISSING, ColumnReading, Columns
from app.imports.formats import open_table
from app.imports.headers import RANDOMIZATION_FIELDS, find_layout, recogniser
from app.imports.labels import loose_id
from app.imports.longitudinal import merge_events
from app.imports.options import ImportOptions, Kind, Mapping
from app.imports.sheet import read_sheet
from app.monitoring.batches import OUTCOMES, RANDOMIZATIONS, validate_records
from app.monitoring.design import Design
from app.monitoring.errors import Fault, Refusal
from app.monitoring.fields import Model

LISTED_SUBJECTS = 100


class Reading(Model):
    """How a file was read. It quotes that file alone, and nothing stored."""

    format: str
    kind: Kind
    encoding: str | None
    delimiter: str | None
    sheet: str | None
    rows: int
    filtered_out: int
    awaited: int
    not_randomized: int
    not_randomized_subjects: list[str]
    columns: list[ColumnReading]
    ignored_columns: list[str]
    warnings: list[str]


class FileRecords:
    """`permit` sees what kind of records the file holds before any row is read, and may refuse.

    `levels` and `subjects` are those that the trial already has.
    """

    def __init__(
        self,
        content: bytes,
        design: Design,
        mapping: Mapping,
        options: ImportOptions,
        *,
        levels: Lookup[str, Collection[str]] | None = None,
        subjects: Collection[str] = (),
        permit: Callable[[Kind], None] = lambda _: None,
    ) -> None:
        table = open_table(content, mapping, recogniser(mapping))
        self._layout = layout = find_layout(table, design, mapping, options.kind)
        permit(layout.kind)
        self._sheet = sheet = read_sheet(table, layout)
        rows = len(sheet.numbers) + sheet.filtered_out
        merge_events(sheet, layout, mapping)
        columns = Columns(sheet, layout, design, mapping, levels or {})
        sheet.refuse_faults()

        self.reason = table.reason
        self.randomizations: list[Any] = []
        self.outcomes: list[Any] = []
        # The sheet's row for each record.
        self._rows: dict[str | None, list[int]] = {"randomizations": [], "outcomes": []}
        self._idle: dict[str, None] = {}
        self._awaited = 0
        self._check_subjects(columns.values["subject"], subjects, mapping)
        if layout.kind != "outcomes":
            self._take_randomizations(columns.values, lenient=options.skip_unrandomized)
        if layout.kind != "randomizations":
            self._take_outcomes(columns.values, options, subjects)
        sheet.refuse_faults()
        with self.locating("randomizations"):
            validate_records(RANDOMIZATIONS, self.randomizations)
        with self.locating("outcomes"):
            validate_records(OUTCOMES, self.outcomes)

        if not sheet.numbers:
            layout.warnings.append("The filter keeps no row." if rows else "The file has no data rows.")
        if self._idle:
            layout.warnings.append(f"Subjects left out as not yet randomized: {len(self._idle):,}.")
        used = {*layout.fields.values(), *layout.covariates.values(), *layout.filters}
        self.reading = Reading(
            **{name: getattr(table, name) for name in ("format", "encoding", "delimiter", "sheet")},
            kind=layout.kind,
            rows=rows,
            filtered_out=sheet.filtered_out,
            awaited=self._awaited,
            not_randomized=len(self._idle),
            not_randomized_subjects=list(self._idle)[:LISTED_SUBJECTS],
            columns=columns.readings,
            ignored_columns=[name for at, name in enumerate(table.header) if name and at not in used],
            warnings=layout.warnings,
        )

    def _check_subjects(self, subjects: list[str | None], stored: Collection[str], mapping: Mapping) -> None:
        """A spreadsheet that has stripped the zeros from 007 must not enrol that subject a second time."""
        at, present = self._layout.fields["subject"], set(subjects)
        new = present.difference(stored, mapping.values.get("subject", {}).values()) if stored else set()
        absent = {loose_id(subject): subject for subject in stored if subject not in present} if new else {}
        for index, subject in enumerate(subjects if absent or None in present else ()):
            if subject is None:
                self._sheet.fault(at, index, "This row has no subject.")
            elif subject in new and loose_id(subject) in absent:
                detail = f"This may be the stored subject {absent[loose_id(subject)]!r}, spelled another way."
                self._sheet.fault(at, index, f"{detail} Correct the file, or map it in the option values.")

    def _take_randomizations(self, values: dict[str, list[Any]], *, lenient: bool) -> None:
        names = ["subject", *(name for name in RANDOMIZATION_FIELDS if name in values)]
        covariates = [(name, values[name]) for name in self._layout.covariates]
        unassigned = []
        for index, row in enumerate(zip(*(values[name] for name in names), strict=True)):
            record = dict(zip(names, row, strict=True))
            if record["arm"] is None:
                unassigned.append((index, record))
                continue
            if record["center"] is None:
                self._sheet.fault(self._layout.fields["center"], index, "This subject has no centre.")
            if covariates:
                record["covariates"] = {name: column[index] for name, column in covariates}
            self.randomizations.append(record)
            self._rows["randomizations"].append(index)
        assigned = {record["subject"] for record in self.randomizations} if unassigned else set()
        for index, record in unassigned:
            if record["subject"] not in assigned:
                self._idle[record["subject"]] = None
                if record.get("block") and not lenient:
                    self._sheet.fault(self._layout.fields["arm"], index, "This subject has a block but no arm.")

    def _take_outcomes(self, values: dict[str, list[Any]], options: ImportOptions, stored: Collection[str]) -> None:
        subjects = values["subject"]
        names: list[str] = [name for name in ("value", "time", "event") if name in values]
        if "censored" in values:
            values["event"] = [1 - x if isinstance(x, float) else x for x in values["censored"]]
            names.append("event")
        if options.skip_unrandomized and self._layout.kind == "outcomes":
            self._idle = dict.fromkeys(subject for subject in subjects if subject not in stored)
        declared = values.get("missing") or [None] * len(subjects)
        records: list[dict[str, Any] | None] = []
        for subject, missing, *cells in zip(subjects, declared, *(values[name] for name in names), strict=True):
            given = {name: x for name, x in zip(names, cells, strict=True) if x not in (None, DECLARED_MISSING)}
            if missing or DECLARED_MISSING in cells:
                given["missing"] = True
            records.append({"subject": subject, **given} if given else None)
        answered = {record["subject"] for record in records if record} if None in records else set()
        for index, (subject, record) in enumerate(zip(subjects, records, strict=True)):
            if subject in self._idle and subject not in stored:
                if record and not options.skip_unrandomized:
                    self._sheet.fault(self._layout.fields["arm"], index, "This subject has an outcome but no arm.")
            elif record or (subject not in answered and options.empty == "missing"):
                self.outcomes.append(record or {"subject": subject, "missing": True})
                self._rows["outcomes"].append(index)
            elif subject not in answered:
                self._awaited += 1

    @contextmanager
    def locating(self, about: str | None = None) -> Iterator[None]:
        """Points the faults of a refused batch at this file's rows and columns."""
        try:
            yield
        except Refusal as refusal:
            rows = self._rows.get(about or refusal.about, [])
            places = self._layout.fields | {f"covariates/{n}": at for n, at in self._layout.covariates.items()}
            for index, fault in enumerate(refusal.faults):
                if rows and (match := re.fullmatch(r"/records/(\d+)/?(.*)", fault.pointer)):
                    name = match[2] or ("time" if "time" in places else "value")
                    at = places.get(name, places.get("censored") if name == "event" else None)
                    refusal.faults[index] = Fault("/file", fault.detail, self._sheet.place(at, rows[int(match[1])]))
            raise
