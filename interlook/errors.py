"""These are the errors and warnings that the package raises."""

from collections.abc import Iterable, Mapping
from typing import Any


def printable(text: object) -> str:
    """Escape control characters, so that a file's text cannot act as commands to a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def describe_faults(detail: str, faults: Iterable[Mapping[str, Any]]) -> str:
    lines = [detail]
    for fault in faults:
        place = [
            f"{name} {fault[name]!r}" for name in ("file", "row", "column", "value") if fault.get(name) is not None
        ]
        where = ", ".join(place) or fault["pointer"].removeprefix("/file")
        if fault["detail"] != detail:
            lines.append(f"  {where}: {fault['detail']}" if where else f"  {fault['detail']}")
    return "\n".join(map(printable, lines))


class InterlookError(Exception):
    """The request or the data were refused, or the service could not be reached.

    `status` is the service's own HTTP status, and None if it gave none. Each of `faults` has a `pointer` and a
    `detail`, and for data a `row`, `column` and `value`, with the `file` if there were several.
    """

    def __init__(self, detail: str, faults: Iterable[Mapping[str, Any]] = (), status: int | None = None) -> None:
        self.detail, self.faults, self.status = detail, list(faults), status
        super().__init__(describe_faults(detail, self.faults))


class InterlookWarning(UserWarning):
    """The data were taken, but something in them should be checked. Or the token is about to expire."""


class ReceiptWarning(InterlookWarning):
    """This repeats a warning that is also in the receipt of a batch."""
