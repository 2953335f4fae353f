"""Value labels, such as `Placebo` for the code 2 in a Stata file, an SPSS file or a REDCap dictionary.

Every column is decoded as it is read, so whatever looks at a cell sees its label. The cell keeps its code too, since
a mapping may name either, and since a number's label is only a description.
"""

import re
from collections.abc import Mapping
from typing import Self

from .cells import Cell, text_of
from .spelling import as_value

NUMBERED = re.compile(r"(?P<number>-?\d+(?:[.,]\d+)?)(?:\s*[-–=:.,)]\s*(?P<words>[^\d\s].*))?", re.DOTALL)


class Labelled(str):
    """A cell that reads as its label, and remembers the `code` that the file holds."""

    code: Cell

    @classmethod
    def of(cls, label: str, code: Cell) -> Self:
        cell = cls(label)
        cell.code = code
        return cell

    def __eq__(self, other: object) -> bool:
        """Two codes stay apart even if they have the same label."""
        if isinstance(other, Labelled) and self.code != other.code:
            return False
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def decode(cells: list[Cell], labels: Mapping[str, str]) -> list[Cell]:
    """Returns a column with each code that has a label replaced by a `Labelled` cell."""
    by_value = {as_value(code): label for code, label in labels.items()}
    decoded: dict[Cell, Cell] = {}
    for cell in set(cells):
        label = labels.get(text_of(cell)) or by_value.get(as_value(cell))
        if text_of(label):
            decoded[cell] = Labelled.of(text_of(label), cell)
    return [decoded.get(cell, cell) for cell in cells] if decoded else cells


def code_of(cell: Cell) -> Cell:
    """Returns a cell as the file holds it."""
    return cell.code if isinstance(cell, Labelled) else cell


def number_in(label: str) -> str | None:
    """Returns the number that a label states, as `2` and `2 - Slight` both do."""
    match = NUMBERED.fullmatch(label)
    return match["number"] if match else None


def words_in(label: str) -> str:
    """Returns a label without the number that leads it, so that `1 = Yes` becomes `Yes`."""
    match = NUMBERED.fullmatch(label)
    return match["words"] if match and match["words"] else label


def counts_from_one(labels: Mapping[str, str]) -> bool:
    """Says whether the codes are 1, 2, 3 and so on, as they are when an export numbers a column's values itself."""
    return labels.keys() == {str(code) for code in range(1, len(labels) + 1)}


def is_numbered_alphabetically(labels: Mapping[str, str]) -> bool:
    """Says whether the codes merely count the labels in alphabetical order, as Stata's `encode` and R's `factor` do."""
    if not counts_from_one(labels):
        return False
    in_order = [labels[code] for code in sorted(labels, key=int)]
    return in_order in (sorted(in_order), sorted(in_order, key=str.casefold))
