"""The part of the new-trial form that gives a charter's own levels, or its posterior probabilities."""

import re
from collections.abc import Callable
from typing import Any

from starlette.datastructures import FormData

from .guard import filled

LEVELS = ("boundary.z", "boundary.p", "boundary.probability")
PRIOR = ("boundary.prior.mean", "boundary.prior.sd")
FIELDS = (*LEVELS, *PRIOR, "boundary.final")


def levels_of(form: FormData, number: Callable[[str], Any]) -> dict[str, Any]:
    """The values that this part of the form gives, by their paths in the design. `number` reads a numeric field."""
    values: dict[str, Any] = {
        path: [None if entry.lower() == "none" else number(entry) for entry in re.findall(r"[^\s,;]+", text)]
        for path, text in filled(form, *LEVELS).items()
    }
    values |= {path: number(text.lower()) for path, text in filled(form, "boundary.final").items()}
    if prior := filled(form, *PRIOR):
        values["boundary.prior"] = {path.rpartition(".")[2]: number(text) for path, text in prior.items()}
    return values
