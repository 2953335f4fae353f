"""Read a file for a design with several endpoints: once for each endpoint that it has."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from ..monitoring.design import PRIMARY, Design
from ..monitoring.errors import Fault, Invalid, Refusal
from ..monitoring.records import OTHER_OUTCOME, OUTCOME
from ..monitoring.records.kind import some_of
from . import endpoints
from .finder import find_layout
from .headers import key
from .options import ImportOptions, Kind, Mapping, parse_dictionary
from .reader import FileRecords, opened_table
from .reading import RECORD, ReadFile, Reading
from .rows import Records
from .stored import Stored
from .table import Table

NOTHING = Records({}, [])


class SeveralEndpoints(ReadFile):
    """It takes what `FileRecords` takes. An endpoint has columns of its own, or rows that a code marks as its own."""

    def __init__(
        self,
        content: bytes,
        design: Design,
        mapping: Mapping,
        options: ImportOptions,
        *,
        stored: Stored | None = None,
        permit: Callable[[Kind], None] = lambda _: None,
        await_unreached: bool = False,
        opened: tuple[Table, Mapping] | None = None,
    ) -> None:
        table, mapping = opened or opened_table(content, mapping, parse_dictionary(options.dictionary))
        self._table = table = replace(table, rows=list(table.rows))
        self._design, self._mapping, self._options, self._stored = design, mapping, options, stored or Stored()
        self._read = partial(FileRecords, content, await_unreached=await_unreached)
        self._columns = endpoints.columns_by_endpoint(table, design, mapping)
        self._warnings: list[str] = []
        self._rows = self._find_rows() if options.kind != "randomizations" else {}
        others = [name for name in design.endpoints if name != PRIMARY and name in (*self._columns, *self._rows)]
        others *= options.kind != "randomizations"
        self._main = main = self._read_main(bool(others), permit)
        self.randomizations, self.outcomes = (main.randomizations, main.outcomes) if main else (NOTHING, NOTHING)
        self._parts = {name: self._read_other(name) for name in others}
        self.other_outcomes: list[Any] = [
            record | {"endpoint": name} for name, part in self._parts.items() for record in part.outcomes
        ]
        self.batch: dict[Any, Any] = dict(main.batch) if main else {}
        self.batch |= {OTHER_OUTCOME: self.other_outcomes} if others else {}
        self.empty, self.reason, self.reading = main.empty if main else [], table.reason, self._reading()

    def _find_rows(self) -> dict[str, set[int] | None]:
        """The endpoints that share the outcome's usual columns, each with its rows, or None for all of them."""
        constant, mapping = self._mapping.constants.get(endpoints.ENDPOINT), self._mapping
        if (at := endpoints.code_column(self._table, mapping)) is None:
            return {endpoints.known_endpoint(self._design, constant): None} if constant else {}
        if constant:
            detail = f"The option constants gives the endpoint, but so does {self._table.header[at]!r}."
            raise Invalid.at("/file", f"{detail} Say what its codes mean in the option values instead.")
        rows, passed_over = endpoints.rows_by_endpoint(self._table, self._design, mapping, at)
        if passed_over and not rows:
            raise Invalid.at("/file", f"The option values gives no endpoint for this file's {some_of(passed_over)}.")
        if passed_over:
            self._warnings.append(f"These are of no endpoint, so their rows were left out: {some_of(passed_over)}.")
        return dict(rows)

    def _read_main(self, has_others: bool, permit: Callable[[Kind], None]) -> FileRecords | None:
        """The randomizations and the primary outcomes, as far as the file has either."""
        design, options, mapping = self._design, self._options, endpoints.for_primary(self._mapping, self._design)
        theirs = {key(header) for own in self._columns.values() for header in own.values()}
        theirs -= {key(header) for header in mapping.columns.values()}
        table = replace(self._table, header=["" if key(name) in theirs else name for name in self._table.header])
        rows, kind = self._rows.get(PRIMARY), options.kind
        if has_others:
            layout = find_layout(table, design, mapping, None, parse_dictionary(options.dictionary))
            has_arms = kind == "both" or (not kind and layout.kind != "outcomes")
            permit("both" if has_arms else "outcomes")
            if not self._rows and layout.outcome_fields.keys() == {"missing"}:
                example = f"{next(iter(self._columns))}_missing"
                detail = (
                    f"The column missing is the primary endpoint's, which this file lacks. Name it as {example} is."
                )
                raise Invalid.at("/file", detail)
            if not (PRIMARY in self._rows if self._rows else layout.outcome_fields):
                if not has_arms:
                    return None
                kind, rows = "randomizations", next(iter(self._rows.values()), None)
        options = options.model_copy(update={"kind": kind})
        return self._read(
            design, mapping, options, stored=self._stored, permit=permit, opened=(table, mapping), rows=rows
        )

    @cached_property
    def _known(self) -> Stored:
        """With the subjects whom this file randomizes."""
        stored = self._stored
        new = {record["subject"]: record.get("randomized_on") for record in self.randomizations}
        return replace(stored, subjects={*stored.subjects, *new}, dates=lambda: {**stored.dates(), **new})

    def _read_other(self, name: str) -> FileRecords:
        design = self._design
        if name in self._rows and name in self._columns:
            raise Invalid.at("/file", f"The file has both rows and columns for {name!r}. Map one of them to null.")
        alone = design.model_copy(update={"endpoint": design.endpoints[name]})
        mapping = endpoints.for_endpoint(self._mapping, design, name, self._columns.get(name))
        known = replace(self._known, measures=partial(self._stored.other_measures, name), times_as_written=bool)
        with self._naming(name):
            return self._read(
                alone,
                mapping,
                self._options.model_copy(update={"kind": "outcomes"}),
                stored=known,
                opened=(endpoints.with_own_unit(self._table, name), mapping),
                rows=self._rows.get(name if name in self._rows else PRIMARY),
                unrandomized=self._main.idle if self._main else (),
            )

    def _in_its_words(self, name: str, text: str) -> str:
        """With the fields named as a mapping names them for this endpoint."""
        own = endpoints.fields_of(self._design, name)

        def renamed(match: re.Match[str]) -> str:
            return ", ".join(own.get(field, field) for field in match[0].split(", "))

        fields = "|".join(own)
        return f"For {name}: " + re.sub(rf'(?<=\{{")({fields})(?=")|(?<=found for )(({fields})(, )?)+', renamed, text)

    @contextmanager
    def _naming(self, name: str) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            refusal.faults[:] = [Fault(f.pointer, self._in_its_words(name, f.detail), f.place) for f in refusal.faults]
            raise

    def _reading(self) -> Reading:
        main, every = self._main, [*filter(None, [self._main]), *self._parts.values()]
        first = every[0].reading
        unused = {text for part in every for text in part.unused}
        unused_by_all = [text for text in every[0].unused if all(text in part.unused for part in every)]
        warnings, columns = (
            [w for w in first.warnings if w not in unused] if main else [],
            first.columns if main else [],
        )
        for name, part in self._parts.items():
            own = endpoints.fields_of(self._design, name)
            fresh = [text for text in part.reading.warnings if text not in unused and text not in warnings]
            warnings += [self._in_its_words(name, text) for text in fresh]
            columns = columns + [
                column.model_copy(update={"field": own.get(column.field, column.field)})
                for column in part.reading.columns
                if column.field in own or not columns
            ]
        if "ended" in map(key, first.ignored_columns) and (
            timed := [n for n in self._parts if self._design.endpoints[n].timed]
        ):
            unread = [name for name in timed if name in self._columns and "ended" not in self._columns[name]]
            warnings += [f"The column ended was not read for {name}, whose own is {name}_ended." for name in unread]
        found = [PRIMARY] * (OUTCOME in self.batch) + list(self._parts)
        update = {
            "kind": first.kind if not self._parts else "both" if first.kind != "outcomes" else "outcomes",
            "endpoints": found,
            "columns": columns,
            "awaited": sum(part.reading.awaited for part in every),
            "ignored_columns": [
                header
                for header in first.ignored_columns
                if all(header in part.reading.ignored_columns for part in every)
                and not (self._rows and key(header) in endpoints.CODE_HEADERS)
            ],
            "warnings": self._warnings + warnings + unused_by_all,
        }
        return first.model_copy(update=update)

    def _located(self, about: str, fault: Fault) -> Fault:
        if about == OTHER_OUTCOME.name and (match := RECORD.fullmatch(fault.pointer)):
            index = int(match[1])
            for name, part in self._parts.items():
                if index < len(part.outcomes):
                    found = part._located(OUTCOME.name, Fault(f"/records/{index}/{match[2]}", fault.detail))
                    return Fault(found.pointer, self._in_its_words(name, found.detail), found.place)
                index -= len(part.outcomes)
        return self._main._located(about, fault) if self._main else fault
