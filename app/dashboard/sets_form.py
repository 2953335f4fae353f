"""The part of the new-trial form that gives the analysis sets."""

from typing import Any

from starlette.datastructures import FormData

from ..monitoring.errors import Invalid
from .guard import filled

SET_ROWS = 3
SET_CELLS = ("name", "dosed", "covariate", "values")
FIELDS = ("analysis_set", *(f"set.{row}.{cell}" for row in range(SET_ROWS) for cell in SET_CELLS))


def sets_of(form: FormData) -> dict[str, Any]:
    """The design's keys that this part of the form gives."""
    design: dict[str, Any] = dict(filled(form, "analysis_set"))
    for row in range(SET_ROWS):
        given = filled(form, *(f"set.{row}.{cell}" for cell in SET_CELLS))
        cells = {name.rpartition(".")[2]: text for name, text in given.items()}
        if not cells:
            continue
        sets = design.setdefault("analysis_sets", {})
        if "name" not in cells or cells["name"] in sets:
            raise Invalid(f"Analysis set {row + 1} needs a name of its own.")
        if ("covariate" in cells) != ("values" in cells):
            raise Invalid(f"For analysis set {row + 1}, give both the covariate and its values, or neither.")
        rule: dict[str, Any] = {"dosed": "dosed" in cells}
        if "covariate" in cells:
            rule["where"] = {cells["covariate"]: [value for value in cells["values"].split(";") if value.strip()]}
        sets[cells["name"]] = rule
    return design
