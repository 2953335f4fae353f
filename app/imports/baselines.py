"""Refuse an outcome whose row some other column marks as a baseline."""

import re

from ..monitoring.records import OUTCOME
from .cells import text_of
from .headers import key
from .layout import Layout
from .numbers import is_empty
from .sheet import Sheet
from .spelling import as_value
from .yes_no import NO

BASELINE = re.compile(r"(baseline|screening|pre[- ]?(dose|treatment|randomi[sz]ation))\b", re.IGNORECASE)


def refuse_baselines(sheet: Sheet, layout: Layout) -> None:
    """A caller who has named the outcome's visit, or filtered on that column, is taken at their word."""
    at = layout.outcome_fields.get("value")
    if at is None or layout.mapping.events.keys() & OUTCOME.columns.keys():
        return
    for marker_at in layout.stages:
        header, markers = sheet.header[marker_at], sheet.columns[marker_at]
        baselines = {cell for cell in set(markers) if _marks_baseline(header, text_of(cell))}
        if not baselines or marker_at in layout.filters:
            continue
        for index, marker in enumerate(markers):
            if marker in baselines and text_of(sheet.columns[at][index]):
                advice = "Choose the outcome's rows with the option events or filter."
                sheet.fault(at, index, f"By {header!r}, this is a baseline. {advice}")
                sheet.refuse_faults()


def _marks_baseline(header: str, text: str) -> bool:
    if key(header) == "ablfl":  # Only a blank or a plain no clears a row.
        return not (is_empty(text) or as_value(text) in NO)
    return bool(BASELINE.match(text))
