"""Refusals whose text is written for the caller, and holds nothing that the caller may not read."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from pydantic import ValidationError

MAX_FAULTS = 100


class Fault(NamedTuple):
    pointer: str
    detail: str
    place: dict[str, Any] | None = None
    """A fault in a file has its row, column and value here."""

    def as_json(self) -> dict[str, Any]:
        return {"pointer": self.pointer, "detail": self.detail, **(self.place or {})}


class Unfit(Exception):
    """A record that its design cannot use."""

    def __init__(self, field: str, detail: str) -> None:
        self.field, self.detail = field, detail


class Refusal(Exception):
    about: str | None = None
    """When the faults point into a batch of records, this names their kind."""

    def __init__(self, detail: str, faults: Iterable[Fault] = ()) -> None:
        self.faults = list(faults)
        if len(self.faults) > MAX_FAULTS:
            detail += f" Only the first {MAX_FAULTS} faults are listed."
            del self.faults[MAX_FAULTS:]
        super().__init__(detail)
        self.detail = detail


class Invalid(Refusal):
    """The input is wrong in itself."""

    @classmethod
    def at(cls, pointer: str, detail: str) -> "Invalid":
        return cls(detail, [Fault(pointer, detail)])

    @classmethod
    def of(cls, error: ValidationError, what: str) -> "Invalid":
        if error.error_count() > 100 * MAX_FAULTS:  # listing them all would take long
            return cls.at("", f"{what} has {error.error_count():,} faults. Check its layout.")
        found = error.errors(include_url=False, include_input=False)[: MAX_FAULTS + 1]
        return cls(f"{what} is not valid.", map(validation_fault, found))


class Conflict(Refusal):
    """The input clashes with what is on record."""


class TooLarge(Refusal):
    """The input is past a stated limit."""


def validation_fault(error: Any) -> Fault:
    """Turns one of pydantic's errors into a fault, without the input that it would echo."""
    path = [*error["loc"], *error.get("ctx", {}).get("below", ())]
    pointer = "".join("/" + str(part)[:80].replace("~", "~0").replace("/", "~1") for part in path)
    detail = {
        "extra_forbidden": "This key is not known. Check its spelling, or leave it out.",
        "missing": "This key is required.",
    }.get(error["type"], error["msg"].removeprefix("Value error, "))
    if error["type"] == "string_pattern_mismatch" and "\\x00" in detail:
        detail = "Text must not hold control characters."
    return Fault(pointer, detail)
