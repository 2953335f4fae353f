"""The part of the new-trial form that gives the primary endpoint another score or measure, or parts to read."""

import re
from collections.abc import Callable
from typing import Any

from starlette.datastructures import FormData

from ..monitoring.errors import Invalid
from .guard import filled

COMPONENT_ROWS = 3
CHOSEN = ("endpoint.score", "endpoint.measure")
WITH_NO_FRAILTY = ("gray", "fleming_harrington")
FIELDS = (
    *CHOSEN,
    "endpoint.weights",
    "endpoint.earlier",
    *(f"component.{row}.{cell}" for row in range(COMPONENT_ROWS) for cell in ("endpoint", "threshold")),
)


def _components(form: FormData, number: Callable[[str], Any]) -> list[dict[str, Any]]:
    components = []
    for row in range(COMPONENT_ROWS):
        given = filled(form, f"component.{row}.endpoint", f"component.{row}.threshold")
        cells: dict[str, Any] = {name.rpartition(".")[2]: text for name, text in given.items()}
        if "threshold" in cells:
            if "endpoint" not in cells:
                raise Invalid(f"Level {row + 1} of the hierarchy has a threshold, and needs its endpoint's name.")
            cells["threshold"] = number(cells["threshold"])
        if cells:
            components.append(cells)
    return components


def options_of(form: FormData, number: Callable[[str], Any], names: Callable[[str], list[str]]) -> dict[str, Any]:
    """The values that this part of the form gives, by their paths in the design."""
    values: dict[str, Any] = dict(filled(form, *CHOSEN))
    if values.get("endpoint.score") in WITH_NO_FRAILTY and form.get("endpoint.score_scope") == "frailty":
        values["endpoint.score_scope"] = "stratum"  # The form's first choice says so.
    for path, text in filled(form, "endpoint.weights").items():
        values[path] = [number(weight) for weight in re.findall(r"[^\s,]+", text)]
    for path, text in filled(form, "endpoint.earlier").items():
        values[path] = names(text)
    if components := _components(form, number):
        values["endpoint.components"] = components
    return values
