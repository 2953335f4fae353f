"""Leave out the values that an ADaM file has imputed, such as by carrying the last observation forward."""

from ..monitoring.records.kind import some_of
from .cells import text_of
from .headers import DERIVATION
from .layout import Layout
from .numbers import is_empty
from .sheet import Sheet
from .spelling import as_value

# These only sum up what was measured at the visit itself.
SUMMARIES = ("average", "mean", "median", "minimum", "maximum")


def blank_imputed(sheet: Sheet, layout: Layout) -> None:
    """The rows stay, since they may be all that the file has of a subject's arm."""
    if (at := layout.helpers.get(DERIVATION)) is None:
        return
    methods, value_at = sheet.columns[at], layout.fields["value"]
    imputed = {cell for cell in set(methods) if not (is_empty(cell) or as_value(cell) in SUMMARIES)}
    if imputed:
        rows = zip(methods, sheet.columns[value_at], strict=True)
        sheet.columns[value_at] = [None if method in imputed else cell for method, cell in rows]
        shown = some_of(sorted(map(text_of, imputed)))
        layout.warn(f"The values whose {sheet.header[at]} is {shown} were not measured, so they were left out.", at=at)
