"""The part of the new-trial form that gives the safety window and the safety rules."""

from collections.abc import Callable
from typing import Any

from starlette.datastructures import FormData

from .guard import filled

RULE_ROWS = 3
RULE_CELLS = ("name", "events", "terms", "by", "alpha", "max_events")
CONDITIONS: dict[str, dict[str, Any]] = {
    "serious": {"serious": True},
    "severe": {"min_grade": 3},
    "fatal": {"fatal": True},
    "any": {},
}
FIELDS = ("safety_window_days", *(f"rule.{row}.{cell}" for row in range(RULE_ROWS) for cell in RULE_CELLS))


def safety_of(form: FormData, number: Callable[[str], Any]) -> dict[str, Any]:
    """The design's keys that this part of the form gives. `number` reads the text of a numeric field."""
    design = {name: number(text) for name, text in filled(form, "safety_window_days").items()}
    for row in range(RULE_ROWS):
        given = filled(form, *(f"rule.{row}.{cell}" for cell in RULE_CELLS))
        cells = {name.rpartition(".")[2]: text for name, text in given.items()}
        if cells.keys() <= {"events", "by"}:  # These two are lists to choose from, which are never blank.
            continue
        events = cells.pop("events", "any")
        rule = cells | CONDITIONS.get(events, {"events": events})  # The design refuses an unknown choice by name.
        rule |= {name: number(cells[name]) for name in ("alpha", "max_events") if name in cells}
        if "terms" in cells:  # A coded term may have a comma in it.
            rule["terms"] = [term.strip() for term in cells["terms"].split(";") if term.strip()]
        design.setdefault("safety_rules", []).append(rule)
    return design
