"""Show a history as a table of plain text."""

from typing import Any

from interlook.answers import History
from interlook.errors import printable

NO_LOOK = "No look has been taken."


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else printable(value)


def as_text(history: History) -> str:
    rows = history.rows()
    cells = [list(rows[0]), *(list(map(_cell, row.values())) for row in rows)] if rows else [[NO_LOOK]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in cells]
    return "\n".join([*lines, *map(printable, history.notices())])
