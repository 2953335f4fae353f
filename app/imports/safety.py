"""Read a file of adverse events or of courses."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from pydantic import TypeAdapter

from ..monitoring.design import Design
from ..monitoring.records.courses import DEATH
from . import code_or_label, yes_no
from . import safety_cells as cells
from .cells import Cell, text_of
from .codes import MISSING, Codes
from .dates import DateReader
from .decoding import words_in
from .headers import KNOWN, key
from .ids import as_whole, settle_subjects
from .labels import read_id
from .numbers import is_empty
from .options import Dictionary, ImportOptions, Mapping, SafetyKind
from .reading import ColumnReading, ReadFile, Reading, Taken, warn_of_what_is_left_out
from .rows import Records
from .safety_layout import KINDS, find_safety_layout
from .sheet import read_sheets
from .spelling import as_value
from .stored import Stored
from .table import Table

Reader = Callable[[Cell], Any]
YES_OR_NO = cells.vocabulary(yes_no.YES_OR_NO, "yes or no")
CODED: dict[str, Reader] = {
    "grade": cells.vocabulary(cells.GRADES, "a grade from 1 to 5, or mild, moderate or severe"),
    "related": cells.vocabulary(cells.RELATED, "yes or no, or a word such as possible or unlikely"),
    "status": cells.vocabulary(cells.STATUSES, "ongoing, completed, discontinued, lost or died"),
    **dict.fromkeys(("serious", "fatal", "emergent"), YES_OR_NO),
}
NOT_FOR_THESE = ("events", "repeat", "complete_when", "time_unit", "first_day", "covariates", "decimal")


def _read_event_id(cell: Cell) -> str | None:
    """Reads 1.0 as 1, since otherwise the next export's spelling would make another event."""
    label = read_id(cell)
    return as_whole(label) if label else None


def _read_disposition(cell: Cell) -> str | None:
    """In CDISC's `DCDECOD`, any word that is not a status is a reason for discontinuing."""
    return cells.STATUSES.get(as_value(cell), "discontinued" if cells.read_text(cell) else None)


class SafetyFile(ReadFile):
    """A file's adverse events or courses, which are in `batch`."""

    def __init__(
        self,
        table: Table,
        design: Design,
        mapping: Mapping,
        kind: SafetyKind,
        options: ImportOptions,
        stored: Stored,
        dictionary: Dictionary,
    ) -> None:
        self._layout = layout = find_safety_layout(table, design, mapping, kind, dictionary)
        layout.refuse_faults()
        super().__init__(table.reason)
        (sheet,) = read_sheets(table, [layout])
        self._sheet, self._mapping, self._kind = sheet, mapping, KINDS[kind]
        self._stored = stored
        self._drop_other_forms()
        dated = [at for name, at in layout.fields.items() if name.endswith("_on")]
        written = {cell for at in dated for cell in set(sheet.columns[at])}
        self._dates = DateReader(written, mapping.date_order, mapping.date_system or table.date_system)
        self._readings: list[ColumnReading] = []
        self._values = values = {name: self._read(name, at) for name, at in layout.fields.items()}
        sheet.refuse_faults()
        values["subject"] = settle_subjects(sheet, layout, values["subject"], stored.subjects)
        taken = self._finish_events() if kind == "adverse_events" else self._finish_courses()
        sheet.refuse_faults()
        strangers = (subject for subject in values["subject"] if subject not in stored.subjects)
        unrandomized = dict.fromkeys(strangers if options.skip_unrandomized else ())
        records = Records(values, [row for row in taken if values["subject"][row] not in unrandomized])
        self._add(self._kind, Taken(records, sheet, layout))
        if unused := [name for name in NOT_FOR_THESE if getattr(mapping, name) not in (None, {}, [])]:
            layout.warn(f"These options do not apply to {self._kind.plural}: {', '.join(unused)}.")
        warn_of_what_is_left_out(sheet, layout, unrandomized)
        self.reading = Reading.of(
            sheet, kind, self._readings, layout.warnings, unrandomized=unrandomized, accounted=layout.wanted
        )

    def _drop_other_forms(self) -> None:
        """Drops the rows that hold no record, such as a REDCap export's rows of other forms and events.

        A repeat's number alone makes no record.
        """
        sheet, layout = self._sheet, self._layout
        content_columns = [
            at
            for name, at in layout.fields.items()
            if name not in ("subject", "id", "center") and at not in layout.constants
        ]
        content_columns += [at for name, at in layout.helpers.items() if name != "redcapeventname"]
        if (at := layout.helpers.get("aeoccur")) is not None:
            occurred = [yes_no.YES_OR_NO.get(as_value(cell), True) for cell in sheet.columns[at]]
            if not all(occurred):
                layout.warn(
                    f"Rows that AEOCCUR says did not occur, and were passed over: {occurred.count(False):,}.", at=at
                )
            sheet.keep(occurred)
        if content_columns and (layout.redcap or "id" in layout.fields):
            filled = [
                any(map(text_of, row)) for row in zip(*(sheet.columns[at] for at in content_columns), strict=True)
            ]
            if not (layout.redcap or all(filled)):
                layout.warn(f"Rows that name no event, and were passed over: {filled.count(False):,}.")
            sheet.keep(filled)

    def _reader(self, name: str, header: str) -> tuple[Reader, str]:
        if name == "id":
            return _read_event_id, "text"
        if name in ("subject", "center"):
            return read_id, "text"
        if name == "started_on":
            return partial(cells.read_partial_date, self._dates), "date, which may be partial"
        if name.endswith("_on"):
            return self._dates, self._dates.description
        if (name, header) == ("emergent", "trtemfl"):
            return (lambda cell: bool(YES_OR_NO(cell))), "yes, or blank for no"
        if (name, header) == ("status", "dcdecod"):
            return _read_disposition, "status"
        return (CODED[name], "one of its codes") if name in CODED else (cells.read_text, "text")

    def _read(self, name: str, at: int) -> list[Any]:
        sheet = self._sheet
        codes = Codes(sheet, self._layout, self._mapping, name, at, is_label=name not in CODED)
        self._settle_labels(name, codes)
        if CODED.get(name) in (YES_OR_NO, CODED["related"]) and codes.is_one_and_two():
            for code in codes.present().values():
                sheet.fault(
                    at,
                    codes.raw.index(code),
                    "This column is coded 1 and 2. Say what both mean in the option values.",
                    option="values",
                )
        read, how = self._reader(name, key(sheet.header[at]))
        rule = (self._kind.columns.get(name) or KNOWN[name]).rule
        known = codes.cells if codes.cells is codes.raw else [None if cell == MISSING else cell for cell in codes.cells]
        values = sheet.convert(at, known, read, TypeAdapter(list[rule | None]) if rule else None)  # type: ignore[valid-type]
        if name in CODED and name != "status":
            codes.check_not_merged(values, refuse=True)
        counts = Counter(zip(map(text_of, codes.raw), values, strict=True)) if name in CODED else {}
        summary = "; ".join(
            f"{raw or 'blank'} is {text_of(value) or 'not known'}: {count:,}" for (raw, value), count in counts.items()
        )
        self._readings.append(ColumnReading.of(name, sheet.header[at], how, codes.raw, values, summary[:1000] or None))
        return values

    def _settle_labels(self, name: str, codes: Codes) -> None:
        """Chooses between a column's codes and its labels, in the way that suits the field."""
        if name == "grade":
            code_or_label.settle_vocabulary(codes, CODED[name])
            code_or_label.check_scale(codes, ["1", "2", "3", "4", "5"])
            codes.take_labels({code: label for code, label in codes.unsettled.items() if yes_no.says_not_known(label)})
        elif name in ("subject", "center"):
            code_or_label.settle_name(codes, partial(self._stored.names_in, name), is_subject=name == "subject")
        else:
            codes.take_labels(
                {code: words_in(label) if name in CODED else label for code, label in codes.unsettled.items()}
            )

    def _helper(self, name: str) -> list[Cell]:
        at = self._layout.helpers.get(name)
        return [None] * len(self._sheet.numbers) if at is None else self._sheet.columns[at]

    def _finish_events(self) -> range:
        sheet, layout, values = self._sheet, self._layout, self._values
        values["reported_term"] = [(cells.read_text(cell) or "")[:300] or None for cell in self._helper("aeterm")]
        if uncoded := [row for row, term in enumerate(values["term"]) if not term]:
            for row in uncoded:
                values["term"][row] = values["reported_term"][row] or ""
            layout.warn(f"Events that are not coded yet, and go by their reported term: {len(uncoded):,}.")
        for name in ("id", "term"):
            for row in (row for row, value in enumerate(values[name]) if not value):
                sheet.fault(layout.fields[name], row, f"Every adverse event needs its {name}.")
        if "repeatinstance" in key(sheet.header[layout.fields["id"]]):  # REDCap numbers each event's repeats from 1
            pairs = zip(self._helper("redcapeventname"), values["id"], strict=True)
            values["id"] = [f"{text_of(event)[:100]} {repeat}".strip() for event, repeat in pairs]
        self._take_outcomes()
        self._take_severities()
        if "emergent" in values and sheet.numbers and not any(values["emergent"]):
            layout.warn("No event in this file is flagged as treatment-emergent, so no table will count them.")
        if absent := [name for name in ("serious", "fatal", "grade", "started_on") if name not in values]:
            layout.warn(
                f"No column was found for {', '.join(absent)}. Name any in the option columns.", option="columns"
            )
        return range(len(sheet.numbers))

    def _take_outcomes(self) -> None:
        """An event's outcome can be all that says it was fatal, so a code that could mean that is refused."""
        sheet, helpers = self._sheet, self._layout.helpers
        at = helpers.get("aeout", helpers.get("outcome"))
        if at is None or "fatal" in self._mapping.columns:
            return
        fatal = sheet.convert(at, sheet.columns[at], cells.read_fatal)
        flags = self._values.get("fatal") or [None] * len(fatal)
        self._values["fatal"] = [by_outcome or flag for by_outcome, flag in zip(fatal, flags, strict=True)]
        summary = f"{fatal.count(True):,} fatal"
        self._readings.append(
            ColumnReading.of("fatal", sheet.header[at], "an outcome", sheet.columns[at], fatal, summary)
        )

    def _take_severities(self) -> None:
        """Fills each blank toxicity grade with the event's severity."""
        sheet, helpers, grades = self._sheet, self._layout.helpers, self._values.get("grade")
        at = helpers.get("asev", helpers.get("aesev"))
        if grades and at is not None and at != self._layout.fields["grade"] and "grade" not in self._mapping.columns:
            blank = [None if grade else cell for grade, cell in zip(grades, sheet.columns[at], strict=True)]
            others = sheet.convert(at, blank, CODED["grade"])
            self._values["grade"] = [grade or other for grade, other in zip(grades, others, strict=True)]

    def _finish_courses(self) -> list[int]:
        """Merges each subject's rows into the first of them, and returns those rows.

        CDISC gives a death or a loss as a reason for discontinuing, so the status is settled from the reason too.
        """
        sheet, values, first = self._sheet, self._values, dict[str, int]()
        for row, subject in enumerate(values["subject"]):
            kept = first.setdefault(subject, row)
            if kept == row:
                continue
            for name, column in values.items():
                if column[kept] is None:
                    column[kept] = column[row]
                elif column[row] not in (None, column[kept]):
                    detail = (
                        f"Row {sheet.numbers[kept]} gives this subject another {name}. Choose with the option filter."
                    )
                    sheet.fault(self._layout.fields[name], row, detail, option="filter")
        statuses, reasons, ends = (
            values.setdefault(name, [None] * len(sheet.numbers)) for name in ("status", "reason", "ended_on")
        )
        flags, deaths = self._helper("dthfl"), self._helper("dthdt")
        died_on = sheet.convert(self._layout.helpers.get("dthdt", 0), deaths, self._dates)
        for row in first.values():
            implied = cells.STATUSES.get(as_value(reasons[row]))
            if as_value(flags[row]) in yes_no.YES or not is_empty(deaths[row]) or DEATH.match(reasons[row] or ""):
                statuses[row] = "died"
            elif statuses[row] in (None, "discontinued") and reasons[row]:
                statuses[row] = implied or "discontinued"
            ends[row] = died_on[row] or ends[row]
            if (
                statuses[row] in (None, "ongoing")
                and "ended_on" not in self._mapping.columns
                and self._is_reference_end()
            ):
                ends[row] = None
            reasons[row] = None if implied == statuses[row] else reasons[row]
        return list(first.values())

    def _is_reference_end(self) -> bool:
        """ADSL's `RFENDT` is filled in for subjects who are still in the trial too."""
        at = self._layout.fields.get("ended_on")
        return at is not None and key(self._sheet.header[at]) == "rfendt"
