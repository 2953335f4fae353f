"""Refuse an outcome whose row some other column marks as a baseline."""

import re

from ..monitoring.records import OUTCOME
from .cells import text_of
from .headers import key
from .layout import Layout
from .options import Mapping
from .sheet import Sheet

BASELINE = re.compile(r"(baseline|screening|pre[- ]?(dose|treatment|randomi[sz]ation))\b", re.IGNORECASE)


def refuse_baselines(sheet: Sheet, layout: Layout, mapping: Mapping) -> None:
    """A caller who has named the outcome's visit, or filtered on that column, is taken at their word."""
    at = layout.outcome_fields.get("value")
    if at is None or mapping.events.keys() & OUTCOME.columns.keys():
        return
    for marker in (own for own in layout.stages if own not in layout.filters):
        header, cells = sheet.header[marker], sheet.columns[marker]
        is_baseline = (lambda text: text.upper() == "Y") if key(header) == "ablfl" else BASELINE.match
        marked = {cell for cell in set(cells) if is_baseline(text_of(cell))}
        rows = (index for index, cell in enumerate(cells if marked else ()) if cell in marked)
        if (row := next((index for index in rows if text_of(sheet.columns[at][index])), None)) is not None:
            detail = f"By {header!r}, this is a baseline. Choose the outcome's rows with the option events or filter."
            sheet.fault(at, row, detail)
            sheet.refuse_faults()
