"""What a column's codes mean: by the mapping, by the file's own labels, or as missing values."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from ..monitoring.fields import number_text
from ..monitoring.records.kind import some_of
from .cells import Cell, text_of
from .layout import Layout
from .numbers import TRUTH, is_empty
from .options import Mapping
from .sheet import Sheet
from .spelling import as_label, as_value, without_point_zero

MISSING = "missing"
# As SAS and Stata write their special missing values.
SPECIAL_MISSING = frozenset(f".{letter}" for letter in "_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ")
IDS = ("subject", "block")
_NINES = [10**digits - 1 for digits in range(2, 8)]
_REPEATED = [nines // 9 * digit for nines in _NINES for digit in (7, 8)]
_ROUND = (
    [float(nines - less) for nines in _NINES for less in range(5)]
    + _REPEATED
    + [n + 0.9 for n in _NINES]
    + [99.99, 999.99]
)
# The numbers that people use for "not known", "not done" and "refused".
USUAL_CODES = np.array([*_ROUND, *(-code for code in _ROUND), -1, -7, -8, -9, -66, -666])
FEW_ROWS = 50
EVENT = re.compile(r"dead|deceased|died|death|event|failure|relapsed?|progress(ed|ion)|uncensored", re.IGNORECASE)
NO_EVENT = re.compile(r"alive|living|censored|no event|event[- ]free|survived", re.IGNORECASE)
NOT_KNOWN = re.compile(
    r"missing.*|unknown|refused|n/?a|do(n.?t| not) know|no (answer|data)|lost to follow.?up|withdr[ae]wn?"
    r"|not (done|known|applicable|available|assessed|measured|recorded|asked|evaluable|collected)",
    re.IGNORECASE,
)


class Codes:
    """One column. `cells` are its cells as they are meant, with `MISSING` for each code that says so."""

    def __init__(self, sheet: Sheet, layout: Layout, mapping: Mapping, name: str, at: int, *, is_label: bool) -> None:
        self._sheet, self._layout, self._name, self._at = sheet, layout, name, at
        self.raw = self.cells = sheet.columns[at]
        self.labels = sheet.table.value_labels.get(at, {})
        self._key: Callable[[Cell], str] = (
            (lambda cell: without_point_zero(text_of(cell))) if name in IDS else as_label if is_label else as_value
        )
        self._by_labels = False
        self.mapped: dict[Cell, Cell] = {}
        self._apply_mapping(mapping.values.get(name, {}))
        if name not in IDS:
            self._declare_missing({*mapping.missing_codes, *sheet.table.missing_codes.get(at, ())})

    def _replace(self, meanings: dict[Cell, Cell]) -> None:
        if meanings:
            self.cells = [meanings.get(raw, cell) for raw, cell in zip(self.raw, self.cells, strict=True)]

    def _apply_mapping(self, exact: dict[str, str | None]) -> None:
        loose, matched = {self._key(old): old for old in exact}, set()
        for cell in set(self.raw) if exact else ():
            text = text_of(cell)
            old = (
                text if text in exact else loose.get(self._key(cell), loose.get(self._key(self.labels.get(text, cell))))
            )
            if old is not None:
                self.mapped[cell] = exact[old]
                matched.add(old)
        self._replace(self.mapped)
        if self.raw and (idle := [old for old in exact if old not in matched]):
            self._layout.warn(f"The option values matches no cell of the {self._name} for {some_of(idle)}.")

    def _declare_missing(self, codes: Collection[str]) -> None:
        keys = set(map(self._key, codes))
        found = set(SPECIAL_MISSING.intersection(self.raw)) | {
            cell for cell in (set(self.raw) if keys else ()) if self._key(cell) in keys
        }
        self.declared: set[Cell] = {cell for cell in found if cell not in self.mapped and text_of(cell)}
        self._replace(dict.fromkeys(self.declared, MISSING))
        if self.declared:
            shown = some_of(sorted(map(text_of, self.declared)))
            self._layout.warn(f"In {self._sheet.header[self._at]!r}, these codes were read as missing: {shown}.")

    def use_labels(self, meaningful: Callable[[str], bool]) -> None:
        """Where the file itself says that 2 is `Placebo`, or `No`."""
        plain = (
            {cell for cell in set(self.raw) - self.mapped.keys() - self.declared if not is_empty(cell)}
            if self.labels
            else ()
        )
        if plain and all(meaningful(self.labels.get(text_of(cell), "")) for cell in plain):
            self._replace({cell: self.labels[text_of(cell)] for cell in plain})
            self._by_labels = True

    def present(self) -> dict[str, Cell]:
        """One cell for each of the column's codes, other than the empty and the missing."""
        pairs = dict(zip(self.raw, self.cells, strict=True)).items()
        return {as_value(raw): raw for raw, cell in pairs if not is_empty(cell) and as_value(cell) != MISSING}

    def is_one_and_two(self) -> bool:
        """The labels can show it while only 1s have arrived."""
        codes, labelled = self.present().keys(), set(map(as_value, self.labels))
        both = codes == {"1", "2"} or (codes == {"1"} and "2" in labelled and "0" not in labelled)
        return both and not self.mapped and not self._by_labels

    def read_as(self, value: float, values: Sequence[Any]) -> list[str]:
        return sorted({as_value(raw) for raw, own in zip(self.raw, values, strict=True) if own == value})

    def check_against_labels(self) -> None:
        """Refuses a code that would be read as one thing while the file's label for it says another."""
        for cell in self.present().values() if self.labels and not self._by_labels else ():
            label = self.labels.get(text_of(cell), "").strip()
            is_event = (as_value(cell) == "0") == (self._name == "censored")
            contrary = self._name in ("event", "censored") and (NO_EVENT if is_event else EVENT).fullmatch(label)
            if cell not in self.mapped and (contrary or NOT_KNOWN.fullmatch(label)) and not self.is_one_and_two():
                detail = f"The file labels this {label!r}, which is not how it would be read."
                self._sheet.fault(self._at, self.raw.index(cell), f"{detail} Say what it means in the option values.")

    def check_not_merged(self, values: Sequence[Any], *, refuse: bool) -> None:
        """Mapping 2 to 1 and leaving 1 as it is makes everyone an event."""
        if not self.mapped or len(codes := list(self.present().values())) != 2:
            return
        rows = [self.raw.index(code) for code in codes]
        if values[rows[0]] is None or values[rows[0]] != values[rows[1]]:
            return
        both = f"This column's only two codes, {' and '.join(repr(text_of(code)) for code in codes)}, are read as one."
        unmapped = [row for row, code in zip(rows, codes, strict=True) if code not in self.mapped]
        if refuse and unmapped:
            self._sheet.fault(self._at, unmapped[0], f"{both} Say what each of them means in the option values.")
        else:
            self._layout.warn(f"{self._sheet.header[self._at]!r}: {both}")

    def check_for_stray_codes(
        self, values: Sequence[float | None], *, are_times: bool, earlier: Callable[[], Sequence[float]]
    ) -> None:
        """A few rows cannot show what is far out, so they are joined by the trial's `earlier` values."""
        numbers = np.array(values, dtype=float)
        known = numbers[~np.isnan(numbers)]
        strays = stray_codes(known, are_times=are_times)
        if len(known) < FEW_ROWS and np.isin(known, USUAL_CODES).any() and len(before := earlier()):
            joined = stray_codes(np.append(known, before), are_times=are_times)
            strays = [code for code in joined if code in strays or code not in (77, 88)]  # too ordinary to doubt alone
        for code in strays:
            rows = [row for row in np.flatnonzero(numbers == code).tolist() if self.raw[row] not in self.mapped]
            for row in rows[:3]:
                detail = (
                    f"This is ambiguous: {number_text(code)} is far outside the rest of its column, and is a usual "
                    f"code for a missing value ({len(rows):,} of {len(values):,} rows). In the option values, map "
                    "it to missing, or to itself if it was measured."
                )
                self._sheet.fault(self._at, row, detail)


def stray_codes(numbers: np.ndarray, *, are_times: bool) -> list[float]:
    """The usual codes that lie further from the other values than those span, or are negative among none."""
    usual = np.isin(numbers, USUAL_CODES)
    rest, found = numbers[~usual], []
    few = len(rest) < 10
    for code in np.unique(numbers[usual]).tolist():
        if not len(rest):
            stray = code <= -66 or code >= 9995
        else:
            gap = max(rest.min() - code, code - rest.max())
            far = gap > max(np.ptp(rest) * (4 if few else 1), abs(code) / 2) and not (
                few and (-7 if len(rest) >= 5 and rest.min() > 0 else -10) < code < (99 if len(rest) >= 3 else 9995)
            )
            stray = far or (rest.min() >= 0 and code <= (-7 if len(rest) >= 20 else -66))
        if stray and not (are_times and 0 < code < (9995 if few else 995)):
            found.append(code)
    return found


def is_truth(label: str) -> bool:
    return label.casefold().strip() in TRUTH
