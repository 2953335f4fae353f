"""What a column's codes mean: by the mapping, by the file's own labels, or as missing values."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from ..monitoring.fields import number_text
from ..monitoring.records.kind import some_of
from .cells import Cell, text_of
from .decoding import Labelled, code_of
from .layout import Layout
from .numbers import is_empty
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


class Codes:
    """One column's codes. `raw` has its cells as written, and `cells` has them as they are meant.

    A code that stands for a missing value becomes `MISSING`. `unsettled` has the label of each code that is still read
    as a code, until a function of `code_or_label` chooses between the two.
    """

    def __init__(self, sheet: Sheet, layout: Layout, mapping: Mapping, name: str, at: int, *, is_label: bool) -> None:
        self._sheet, self._layout, self._name, self._at = sheet, layout, name, at
        self.raw = self.cells = sheet.columns[at]
        self.labels = sheet.table.value_labels.get(at, {})
        self._label_of: dict[Cell, str] = {}
        if self.labels:
            self._label_of = {cell.code: text_of(cell) for cell in dict.fromkeys(self.raw) if type(cell) is Labelled}
            self.raw = self.cells = list(map(code_of, self.raw))
        self._key: Callable[[Cell], str] = as_label if is_label else as_value
        if name in IDS:
            self._key = lambda cell: without_point_zero(text_of(cell))
        self._by_labels = False
        self.mapped: dict[Cell, Cell] = {}
        self.overruled: dict[Cell, str] = {}
        """The label of each cell that the mapping names by its code, so that the label was not read."""
        self.declared: set[Cell] = set()
        self._apply_mapping(mapping.values.get(name, {}))
        self._check_remembered(mapping.values.get(name, {}), mapping.labels.get(name, {}))
        if name not in IDS:
            self._declare_missing({*mapping.missing_codes, *sheet.table.missing_codes.get(at, ())})
        settled = self.mapped.keys() | self.declared
        self.unsettled = {code: label for code, label in self._label_of.items() if code not in settled}
        self.is_all_labelled = bool(self.labels) and all(map(is_empty, set(self.raw) - settled - self.unsettled.keys()))
        if read_by := mapping.read_by.get(name):
            if read_by == "labels":
                self.take_labels(self.unsettled)
            self.unsettled = {}

    def _replace(self, meanings: dict[Cell, Cell]) -> None:
        if meanings:
            self.cells = [meanings.get(raw, cell) for raw, cell in zip(self.raw, self.cells, strict=True)]

    def _apply_mapping(self, meanings: dict[str, str | None]) -> None:
        """An entry of the mapping finds a cell by its exact text, by another spelling of it, or by its label."""
        if not meanings:
            return
        by_key, matched = {self._key(code): code for code in meanings}, set()
        all_codes = set(map(self._key, self.labels))
        for cell in set(self.raw):
            text, label = text_of(cell), self._key(self._label_of.get(cell, cell))
            by_label = None if label in all_codes else by_key.get(label)  # An entry that is a code means that code.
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

    def _check_remembered(self, meanings: Collection[str], remembered: dict[str, str]) -> None:
        """Notes the labels of the codes that the mapping names, and asks if they are not those that it was made for."""
        named = set(map(self._key, meanings))
        if labels := {code: label for code, label in self.labels.items() if self._key(code) in named}:
            self._layout.mapped_labels[self._name] = labels
        earlier_labels = {self._key(code): label for code, label in remembered.items()}
        for code, label in self._label_of.items():
            if self._key(code) not in named:
                continue
            earlier = earlier_labels.get(self._key(code), label)
            if as_label(earlier) == as_label(label):
                self.overruled[code] = label
            else:
                detail = (
                    f"The file labels this {label!r}, but the mapping was made when it was labelled {earlier!r}. "
                    "Say what it means now in the option values, in a mapping without the old labels."
                )
                self._sheet.fault(self._at, self.raw.index(code), detail, option="values")

    def _declare_missing(self, codes: Collection[str]) -> None:
        keys = set(map(self._key, codes))
        matched: set[Cell] = set(SPECIAL_MISSING.intersection(self.raw))
        if keys:
            matched |= {cell for cell in set(self.raw) if self._key(cell) in keys}
        self.declared = {cell for cell in matched if cell not in self.mapped and text_of(cell)}
        self._replace(dict.fromkeys(self.declared, MISSING))
        if self.declared:
            shown = some_of(sorted(map(text_of, self.declared)))
            self._layout.warn(
                f"In {self._sheet.header[self._at]!r}, these codes were read as missing: {shown}.", at=self._at
            )

    def take_labels(self, labels: dict[Cell, str]) -> None:
        """Reads these codes by the given labels, such as `Placebo` for 2."""
        self._replace(dict(labels))
        self.unsettled = {code: label for code, label in self.unsettled.items() if code not in labels}
        self._by_labels = self.is_all_labelled and not self.unsettled

    def ask(self, code: Cell, why: str) -> None:
        """Refuses the file until the mapping says what this code means."""
        self._sheet.fault(
            self._at, self.raw.index(code), f"{why} Say what it means in the option values.", option="values"
        )
        self.unsettled.pop(code, None)

    def doubt(self, sentence: str, topic: str = "labels") -> None:
        """Warns that the labels leave the reading of the codes in doubt."""
        self._layout.doubt(topic, f"{self._sheet.header[self._at]!r}: {sentence}", at=self._at, option="values")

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
