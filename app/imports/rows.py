"""Records that are kept as columns, and become dictionaries only as they are read."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any


class Records(Sequence[Any]):
    """`rows` picks from the columns. A million dictionaries at once would take half a gigabyte."""

    def __init__(self, columns: dict[str, list[Any]], rows: Sequence[int]) -> None:
        self._columns, self.rows = columns, rows

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> dict[str, Any]:  # type: ignore[override]
        return {name: column[self.rows[index]] for name, column in self._columns.items()}

    def __iter__(self) -> Iterator[dict[str, Any]]:
        picked = [map(column.__getitem__, self.rows) for column in self._columns.values()]
        return map(dict, map(zip, repeat(list(self._columns)), zip(*picked, strict=True)))
