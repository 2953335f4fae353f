"""Refuse rows that mix several measurements, as those of an ADaM file can."""

from collections.abc import Sequence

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


def _units(sheet: Sheet, layout: Layout) -> dict[str, int]:
    """Returns each unit that a value is in, with the last row that has it."""
    unit_at, value_at = layout.helpers.get("avalu"), layout.outcome_fields.get("value")
    if unit_at is None or value_at is None:
        return {}
    pairs = zip(sheet.columns[unit_at], sheet.columns[value_at], strict=True)
    return {as_value(unit): row for row, (unit, cell) in enumerate(pairs) if text_of(unit) and text_of(cell)}


def _refuse_if_several(sheet: Sheet, layout: Layout, units: dict[str, int], row: int) -> None:
    if len(units) > 1:
        detail = f"The outcome is in several units: {', '.join(list(units)[:10])}. Export it in one."
        sheet.fault(layout.helpers["avalu"], row, detail)
        sheet.refuse_faults()


def refuse_several_units(sheet: Sheet, layout: Layout) -> None:
    if units := _units(sheet, layout):
        _refuse_if_several(sheet, layout, units, max(units.values()))


def refuse_visits_in_other_units(parts: Sequence[tuple[Sheet, Layout]]) -> None:
    """An endpoint and its earlier visits are one measurement, although each is read as a part of its own."""
    for last in (layout.endpoint for _, layout in parts if layout.endpoint.earlier_visits):
        seen: dict[str, int] = {}
        for sheet, layout in parts:
            if layout.endpoint.name in (last.name, *last.earlier_visits) and (units := _units(sheet, layout)):
                seen |= units
                _refuse_if_several(sheet, layout, seen, max(units.values()))
