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
# SAS and Stata write their special missing values in this way.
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
    """One column's codes. `raw` has its cells as written, and `cells` has them as they are meant.

    A code that stands for a missing value becomes `MISSING`.
    """

    def __init__(self, sheet: Sheet, layout: Layout, mapping: Mapping, name: str, at: int, *, is_label: bool) -> None:
        self._sheet, self._layout, self._name, self._at = sheet, layout, name, at
        self.raw = self.cells = sheet.columns[at]
        self.labels = sheet.table.value_labels.get(at, {})
        self._key: Callable[[Cell], str] = as_label if is_label else as_value
        if name in IDS:
            self._key = lambda cell: without_point_zero(text_of(cell))
        self._by_labels = False
        self.mapped: dict[Cell, Cell] = {}
        self._apply_mapping(mapping.values.get(name, {}))
        if name not in IDS:
            self._declare_missing({*mapping.missing_codes, *sheet.table.missing_codes.get(at, ())})

    def _replace(self, meanings: dict[Cell, Cell]) -> None:
        if meanings:
            self.cells = [meanings.get(raw, cell) for raw, cell in zip(self.raw, self.cells, strict=True)]

    def _apply_mapping(self, meanings: dict[str, str | None]) -> None:
        """An entry of the mapping finds a cell by its exact text, by another spelling of it, or by its label."""
        if not meanings:
            return
        by_key, matched = {self._key(code): code for code in meanings}, set()
        for cell in set(self.raw):
            text = text_of(cell)
            by_label = by_key.get(self._key(self.labels.get(text, cell)))
            code = text if text in meanings else by_key.get(self._key(cell), by_label)
            if code is not None:
                self.mapped[cell] = meanings[code]
                matched.add(code)
        self._replace(self.mapped)
        if self.raw and (unmatched := [code for code in meanings if code not in matched]):
            self._layout.warn(
                f"The option values matches no cell of the {self._name} for {some_of(unmatched)}.",
                at=self._at,
                option="values",
            )

    def _declare_missing(self, codes: Collection[str]) -> None:
        keys = set(map(self._key, codes))
        matched: set[Cell] = set(SPECIAL_MISSING.intersection(self.raw))
        if keys:
            matched |= {cell for cell in set(self.raw) if self._key(cell) in keys}
        self.declared: set[Cell] = {cell for cell in matched if cell not in self.mapped and text_of(cell)}
        self._replace(dict.fromkeys(self.declared, MISSING))
        if self.declared:
            shown = some_of(sorted(map(text_of, self.declared)))
            self._layout.warn(
                f"In {self._sheet.header[self._at]!r}, these codes were read as missing: {shown}.", at=self._at
            )

    def use_labels(self, meaningful: Callable[[str], bool]) -> None:
        """Reads the codes by their labels, such as `Placebo` for 2, if all of those are meaningful."""
        if not self.labels:
            return
        plain = {cell for cell in set(self.raw) - self.mapped.keys() - self.declared if not is_empty(cell)}
        if plain and all(meaningful(self.labels.get(text_of(cell), "")) for cell in plain):
            self._replace({cell: self.labels[text_of(cell)] for cell in plain})
            self._by_labels = True

    def present(self) -> dict[str, Cell]:
        """Returns one cell for each of the column's codes, other than the empty and the missing."""
        pairs = dict(zip(self.raw, self.cells, strict=True)).items()
        return {as_value(raw): raw for raw, cell in pairs if not is_empty(cell) and as_value(cell) != MISSING}

    def is_one_and_two(self) -> bool:
        """Says whether the column is coded 1 and 2, with nothing to tell which of them means yes.

        Its labels can show that while only 1s have arrived.
        """
        codes, labelled = self.present().keys(), set(map(as_value, self.labels))
        both = codes == {"1", "2"} or (codes == {"1"} and "2" in labelled and "0" not in labelled)
        return both and not self.mapped and not self._by_labels

    def read_as(self, value: float, values: Sequence[Any]) -> list[str]:
        """Lists the codes that were read as this value."""
        return sorted({as_value(raw) for raw, read in zip(self.raw, values, strict=True) if read == value})

    def check_against_labels(self) -> None:
        """Refuses a code that would be read as one thing while the file's label for it says another."""
        if self._by_labels or not self.labels:
            return
        for cell in self.present().values():
            label = self.labels.get(text_of(cell), "").strip()
            is_event = as_value(cell) == "0" if self._name == "censored" else as_value(cell) != "0"
            contrary = self._name in ("event", "censored") and (NO_EVENT if is_event else EVENT).fullmatch(label)
            if cell not in self.mapped and (contrary or NOT_KNOWN.fullmatch(label)) and not self.is_one_and_two():
                detail = f"The file labels this {label!r}, which is not how it would be read."
                self._sheet.fault(
                    self._at, self.raw.index(cell), f"{detail} Say what it means in the option values.", option="values"
                )

    def check_not_merged(self, values: Sequence[Any], *, refuse: bool) -> None:
        """Objects if a column's only two codes are read as one, as when 2 is mapped to 1 and 1 is left as it is."""
        if not self.mapped or len(codes := list(self.present().values())) != 2:
            return
        rows = [self.raw.index(code) for code in codes]
        if values[rows[0]] is None or values[rows[0]] != values[rows[1]]:
            return
        both = f"This column's only two codes, {' and '.join(repr(text_of(code)) for code in codes)}, are read as one."
        unmapped = [row for row, code in zip(rows, codes, strict=True) if code not in self.mapped]
        if refuse and unmapped:
            self._sheet.fault(
                self._at, unmapped[0], f"{both} Say what each of them means in the option values.", option="values"
            )
        else:
            self._layout.warn(f"{self._sheet.header[self._at]!r}: {both}", at=self._at)

    def check_for_stray_codes(
        self, values: Sequence[float | None], *, are_times: bool, earlier: Callable[[], Sequence[float]]
    ) -> None:
        """Refuses a number such as −99 that lies far from the rest, since it is probably a code for a missing value.

        A few rows cannot show what is far out, so they are joined by the trial's `earlier` values.
        """
        numbers = np.array(values, dtype=float)
        known = numbers[~np.isnan(numbers)]
        strays = stray_codes(known, are_times=are_times)
        if len(known) < FEW_ROWS and np.isin(known, USUAL_CODES).any() and len(before := earlier()):
            joined = stray_codes(np.append(known, before), are_times=are_times)
            # 77 and 88 are too ordinary to doubt unless the file alone shows that they are far out.
            strays = [code for code in joined if code in strays or code not in (77, 88)]
        for code in strays:
            rows = [row for row in np.flatnonzero(numbers == code).tolist() if self.raw[row] not in self.mapped]
            for row in rows[:3]:
                detail = (
                    f"This is ambiguous: {number_text(code)} is far outside the rest of its column, and is a usual "
                    f"code for a missing value ({len(rows):,} of {len(values):,} rows). In the option values, map "
                    "it to missing, or to itself if it was measured."
                )
                self._sheet.fault(self._at, row, detail, option="values")


def stray_codes(numbers: np.ndarray, *, are_times: bool) -> list[float]:
    """Lists the usual codes for a missing value that are out of place among the other numbers."""
    is_usual_code = np.isin(numbers, USUAL_CODES)
    others = numbers[~is_usual_code]
    strays = [code for code in np.unique(numbers[is_usual_code]).tolist() if _is_out_of_place(code, others)]
    if are_times:  # A time of 99 days is ordinary, however short the others are.
        least_doubted = 9995 if len(others) < 10 else 995
        return [code for code in strays if not 0 < code < least_doubted]
    return strays


def _is_out_of_place(code: float, others: np.ndarray) -> bool:
    """A code is out of place if it is further from the others than they span, or is the only negative number.

    The fewer the others, the further out it must be.
    """
    count = len(others)
    if not count:
        return code <= -66 or code >= 9995
    lowest, highest = float(others.min()), float(others.max())
    if lowest >= 0 and code <= (-7 if count >= 20 else -66):
        return True
    span = highest - lowest
    if count < 10:
        ordinary_above = -7 if count >= 5 and lowest > 0 else -10
        ordinary_below = 99 if count >= 3 else 9995
        if ordinary_above < code < ordinary_below:
            return False
        span *= 4
    return max(lowest - code, code - highest) > max(span, abs(code) / 2)


def is_truth(label: str) -> bool:
    return label.casefold().strip() in TRUTH
