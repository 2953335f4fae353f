"""Refuse rows that mix several measurements, as those of an ADaM file can."""

from .cells import text_of
from .layout import Layout
from .sheet import Sheet
from .spelling import as_value


def refuse_several_parameters(sheet: Sheet, layout: Layout) -> None:
    at = layout.helpers.get("paramcd", layout.helpers.get("param"))
    if at is not None and layout.kind != "randomizations":
        codes = [text_of(cell) for cell in sheet.columns[at]]
        if len(distinct := list(dict.fromkeys(codes))) > 1:
            detail = f"The file has the parameters {', '.join(distinct[:10])}. Choose one with the option filter."
            sheet.fault(at, codes.index(distinct[1]), detail, option="filter")
            sheet.refuse_faults()


def refuse_several_units(sheet: Sheet, layout: Layout) -> None:
    unit_at, value_at = layout.helpers.get("avalu"), layout.outcome_fields.get("value")
    if unit_at is not None and value_at is not None:
        pairs = zip(sheet.columns[unit_at], sheet.columns[value_at], strict=True)
        last_rows = {as_value(unit): row for row, (unit, cell) in enumerate(pairs) if text_of(unit) and text_of(cell)}
        if len(last_rows) > 1:
            detail = f"The outcome is in several units: {', '.join(list(last_rows)[:10])}. Export it in one."
            sheet.fault(unit_at, max(last_rows.values()), detail)
            sheet.refuse_faults()
