"""Find the values that an ADaM file has imputed, such as by carrying the last observation forward."""

from collections.abc import Iterable

from ..monitoring.design import Design
from ..monitoring.records.kind import some_of
from .cells import Cell, text_of
from .endpoints import file_endpoints, joined_endpoints
from .headers import DERIVATION
from .layout import Layout
from .numbers import is_empty
from .sheet import Sheet
from .spelling import as_value

# These only sum up what was measured at the visit itself.
SUMMARIES = ("average", "mean", "median", "minimum", "maximum")


def _imputing(methods: Iterable[Cell]) -> set[Cell]:
    return {cell for cell in set(methods) if not (is_empty(cell) or as_value(cell) in SUMMARIES)}


def _leaves_them_out(layout: Layout, design: Design) -> bool:
    """Where an earlier visit has a column of its own, the row's one method need not be about that visit."""
    name = layout.endpoint.name
    is_earlier_visit = any(name in endpoint.earlier_visits for endpoint in file_endpoints(design))
    return name in joined_endpoints(design) and not (is_earlier_visit and layout.part.headers)


def blank_imputed(sheet: Sheet, layout: Layout, design: Design) -> None:
    """The rows stay, since they may be all that the file has of a subject's arm."""
    if (at := layout.helpers.get(DERIVATION)) is None or not _leaves_them_out(layout, design):
        return
    methods, value_at = sheet.columns[at], layout.fields["value"]
    if imputed := _imputing(methods):
        rows = zip(methods, sheet.columns[value_at], strict=True)
        sheet.columns[value_at] = [None if method in imputed else cell for method, cell in rows]
        shown = some_of(sorted(map(text_of, imputed)))
        layout.warn(f"The values whose {sheet.header[at]} is {shown} were not measured, so they were left out.", at=at)


def doubt_imputed(sheet: Sheet, layout: Layout) -> None:
    """Warns of the imputed values that are left once the rows are chosen, unless the filter asked for them."""
    at = layout.helpers.get(DERIVATION)
    if at is None or at in layout.filters or layout.kind == "randomizations":
        return
    rows = zip(sheet.columns[at], sheet.columns[layout.fields["value"]], strict=True)
    if imputed := _imputing(method for method, cell in rows if not is_empty(cell)):
        header, shown = sheet.header[at], some_of(sorted(map(text_of, imputed)))
        sentence = (
            f"The values whose {header} is {shown} seem to be imputed, but were read as measured. To leave their "
            f'rows out, give the option filter {{"{header}": ""}}.'
        )
        layout.doubt("imputed", sentence, at=at, option="filter")
