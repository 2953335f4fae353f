"""Make randomizations of a part's values."""

from functools import cache
from itertools import compress
from typing import Any

from .headers import RANDOMIZATION_FIELDS
from .layout import Layout
from .rows import Records, rows_where
from .sheet import Sheet


def take_randomizations(sheet: Sheet, layout: Layout, values: dict[str, list[Any]]) -> Records:
    """Returns a record for each row that has an arm."""
    fields = [name for name in ("subject", *RANDOMIZATION_FIELDS) if name not in layout.covariates]
    columns = {name: values[name] for name in fields if name in values}
    if names := list(layout.covariates):
        # Subjects with equal covariates share one dictionary, which saves memory.
        covariates_of = cache(lambda *cells: dict(zip(names, cells, strict=True)))
        columns["covariates"] = list(map(covariates_of, *(values[name] for name in names)))
    records = Records(columns, rows_where(values["arm"]))
    if None in values["center"]:
        for index in records.rows:
            if values["center"][index] is None:
                sheet.fault(layout.fields["center"], index, "This subject has no centre.")
    return records


def without_arm(sheet: Sheet, layout: Layout, values: dict[str, list[Any]], *, lenient: bool) -> dict[str, None]:
    """Returns the subjects to whom no row gives an arm. Unless `lenient`, it is a fault if such a one has a block."""
    subjects, arms = values["subject"], values["arm"]
    if None not in arms:
        return {}
    assigned, unrandomized = set(compress(subjects, arms)), dict[str, None]()
    for index, subject in enumerate(subjects):
        if subject not in assigned:
            unrandomized[subject] = None
            if "block" in values and values["block"][index] and not lenient:
                sheet.fault(layout.fields["arm"], index, "This subject has a block but no arm.")
    return unrandomized
