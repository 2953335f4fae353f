"""Read a file's randomizations, and its outcomes on one endpoint."""

from collections.abc import Callable, Collection, Sequence
from functools import cache
from itertools import compress, islice
from typing import Any

from ..monitoring.design import Design
from ..monitoring.errors import Invalid
from ..monitoring.records import OUTCOME, RANDOMIZATION
from ..monitoring.records.batches import RANDOMIZATIONS, validate_records
from .baselines import refuse_baselines
from .cells import text_of
from .columns import Columns
from .finder import find_layout
from .formats import open_table
from .forms import hold_back_unfinished
from .headers import RANDOMIZATION_FIELDS, recogniser
from .ids import settle_blocks
from .layout import Layout
from .options import Dictionary, ImportOptions, Kind, Mapping, parse_dictionary
from .reading import ReadFile, Reading
from .rows import Records
from .safety_layout import has_courses, kind_by_headers
from .sheet import Sheet, read_sheet
from .spelling import as_value
from .stored import Stored
from .table import Table
from .unused import unused_options
from .visits import merge_visits

NO_ARMS = " If this file has the arms too, name their column in the option columns."


def _describe(table: Table, dictionary: Dictionary) -> None:
    """Gives a CSV the labels that other formats carry."""
    for at, header in enumerate(table.header):
        if described := dictionary.fields.get(header):
            table.labels[at], table.value_labels[at] = described.label, described.choices


def _check_one_parameter(sheet: Sheet, layout: Layout) -> None:
    """An ADaM file can hold several."""
    at = layout.helpers.get("paramcd", layout.helpers.get("param"))
    if at is not None and layout.kind != "randomizations":
        codes = [text_of(cell) for cell in sheet.columns[at]]
        if len(found := list(dict.fromkeys(codes))) > 1:
            detail = f"The file has the parameters {', '.join(found[:10])}. Choose one with the option filter."
            sheet.fault(at, codes.index(found[1]), detail)
            sheet.refuse_faults()


def _check_one_unit(sheet: Sheet, layout: Layout) -> None:
    at, value = layout.helpers.get("avalu"), layout.outcome_fields.get("value")
    if at is not None and value is not None:
        pairs = zip(sheet.columns[at], sheet.columns[value], strict=True)
        units = {as_value(unit): row for row, (unit, cell) in enumerate(pairs) if text_of(unit) and text_of(cell)}
        if len(units) > 1:
            detail = f"The outcome is in several units: {', '.join(list(units)[:10])}. Export it in one."
            sheet.fault(at, max(units.values()), detail)
            sheet.refuse_faults()


class FileRecords(ReadFile):
    """Randomizations, outcomes or both. `permit` sees which before any row is read, and may refuse.

    With `await_unreached`, a subject who has no row of the outcome's visit is awaited even if `empty` is missing.
    `rows` has the numbers of the rows to read, if not all. `unrandomized` are those that the file gives no arm.
    """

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
        rows: Collection[int] | None = None,
        unrandomized: Collection[str] = (),
    ) -> None:
        stored, dictionary = stored or Stored(), parse_dictionary(options.dictionary)
        table, mapping = opened or opened_table(content, mapping, dictionary)
        self._layout = layout = find_layout(table, design, mapping, options.kind, dictionary)
        if layout.faults:
            raise Invalid("The file's columns cannot be matched to the trial's fields.", layout.faults)
        permit(layout.kind)
        self._sheet = sheet = read_sheet(table, layout)
        count = len(sheet.numbers) + sheet.filtered_out
        if rows is None:
            _check_one_parameter(sheet, layout)
        else:
            sheet.keep([number in rows for number in sheet.numbers])
        hold_back_unfinished(sheet, layout)
        merge_visits(sheet, layout, mapping, dictionary)
        refuse_baselines(sheet, layout, mapping)
        _check_one_unit(sheet, layout)
        columns = Columns(sheet, layout, design, mapping, stored)
        sheet.refuse_faults()
        if layout.kind != "randomizations" and kind_by_headers(table, mapping) == "adverse_events":
            layout.warnings.append("This looks like a file of adverse events, but was read as primary outcomes.")
        self.unused = unused_options(table, layout, mapping)
        layout.warnings += self.unused

        self._may_lack_arms = layout.kind == "outcomes" and not (options.kind or stored.subjects)
        self.reason = table.reason
        self.randomizations = self.outcomes = Records({}, [])
        self.idle = dict.fromkeys(unrandomized)
        self._awaited = 0
        self._waiting = sheet.unfinished | (sheet.not_reached if await_unreached else set())
        self.empty: list[str] = []
        """The subjects whose outcome is an empty cell."""
        settle_blocks(layout, mapping, columns.values, stored)
        if layout.kind != "outcomes":
            self._take_randomizations(columns.values, lenient=options.skip_unrandomized)
        if layout.kind != "randomizations":
            self._take_outcomes(columns, options, stored.subjects)
        sheet.refuse_faults()
        both: dict[Any, Records] = {RANDOMIZATION: self.randomizations, OUTCOME: self.outcomes}
        self.batch = {kind: records for kind, records in both.items() if layout.kind in (kind.name, "both")}
        with self.locating("randomizations"):  # the cells are checked; this checks the covariates' names and number
            validate_records(RANDOMIZATIONS, list(islice(self.randomizations, 1)))

        used = layout.used | {at for role, at in layout.helpers.items() if role in ("visit", "instance")}
        more = {"awaited": self._awaited, "also_holds": ["courses"] * has_courses(table)}
        self.reading = Reading.of(sheet, layout, columns.readings, rows=count, idle=self.idle, used=used, **more)

    def _take_randomizations(self, values: dict[str, list[Any]], *, lenient: bool) -> None:
        subjects, arms, places = values["subject"], values["arm"], self._layout.fields
        columns = {name: values[name] for name in ("subject", *RANDOMIZATION_FIELDS) if name in values}
        if names := list(self._layout.covariates):
            shared = cache(lambda *cells: dict(zip(names, cells, strict=True)))
            columns["covariates"] = list(map(shared, *(values[name] for name in names)))
        self.randomizations = Records(columns, _rows_where(arms))
        for index in self.randomizations.rows if None in values["center"] else ():
            if values["center"][index] is None:
                self._sheet.fault(places["center"], index, "This subject has no centre.")
        assigned = set(compress(subjects, arms)) if None in arms else set()
        for index, subject in enumerate(subjects if None in arms else ()):
            if subject not in assigned:
                self.idle[subject] = None
                if "block" in values and values["block"][index] and not lenient:
                    self._sheet.fault(places["arm"], index, "This subject has a block but no arm.")

    def _take_outcomes(self, read: Columns, options: ImportOptions, stored: Collection[str]) -> None:
        values, subjects = read.values, read.values["subject"]
        columns: dict[str, list[Any]] = {name: values[name] for name in ("value", "time", "event") if name in values}
        if "missing" in values or read.declared_missing or options.empty == "missing":
            columns["missing"] = [
                True if declared else None for declared in values.get("missing") or [None] * len(subjects)
            ]
        for index in read.declared_missing:  # a time that is missing leaves nothing of its event, nor the reverse
            for name, column in columns.items():
                column[index] = True if name == "missing" else None
        given = [
            column for name, column in columns.items() if self._layout.fields.get(name) not in self._layout.constants
        ]
        taken = (
            [cell is not None for cell in given[0]]
            if len(given) == 1
            else [cells.count(None) < len(cells) for cells in zip(*given, strict=True)]
        )
        if options.skip_unrandomized and self._layout.kind == "outcomes":
            self.idle = dict.fromkeys(subject for subject in subjects if subject not in stored)
        answered = set() if all(taken) else set(compress(subjects, taken))
        for index, subject in enumerate(subjects if self.idle or not all(taken) else ()):
            if subject in self.idle and subject not in stored:
                if taken[index] and not options.skip_unrandomized:
                    self._sheet.fault(self._layout.fields.get("arm"), index, "This subject has an outcome but no arm.")
                taken[index] = False
            elif not taken[index] and subject not in answered:
                self.empty += [subject] * (index not in self._waiting)
                if options.empty == "missing" and index not in self._waiting:
                    for name, column in columns.items():
                        column[index] = True if name == "missing" else None
                    taken[index] = True
                else:
                    self._awaited += 1
        beside: dict[str, list[Any]] = {name: values[name] for name in ("ended", "center") if name in values}
        if "arm" in values:  # a row with an arm is the randomization itself, so its centre needs no check
            centers = beside.pop("center")
            if None in values["arm"]:
                beside["center"] = [None if arm else center for center, arm in zip(centers, values["arm"], strict=True)]
        self.outcomes = Records({"subject": subjects, **columns, **beside}, _rows_where(taken))

    def _hint(self, kind: str, field: str) -> str:
        return super()._hint(kind, field) + NO_ARMS * (field == "subject" and self._may_lack_arms)


def opened_table(content: bytes, mapping: Mapping, dictionary: Dictionary) -> tuple[Table, Mapping]:
    mapping = mapping.model_copy(update={"missing_codes": mapping.missing_codes + dictionary.missing_codes})
    table = open_table(content, mapping, recogniser(mapping))
    _describe(table, dictionary)
    return table, mapping


def _rows_where(flags: list[Any]) -> Sequence[int]:
    return range(len(flags)) if all(flags) else list(compress(range(len(flags)), flags))
