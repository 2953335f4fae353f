"""An outcome on a form that is not filled in is awaited, whatever its cells say."""

from .cells import text_of
from .layout import Layout
from .sheet import Sheet, matching
from .spelling import as_value

TICKED = ("1", "checked")
# REDCap gives a form that nobody has opened the same status as one saved half done.
INCOMPLETE = ("", "0", "incomplete")


def hold_back_unfinished(sheet: Sheet, layout: Layout) -> None:
    for at, boxes in layout.missing_boxes.items():
        for box in boxes:
            pairs = zip(sheet.columns[at], sheet.columns[box], strict=True)
            sheet.columns[at] = ["missing" if as_value(code) in TICKED else cell for cell, code in pairs]
    for at, values in layout.complete_when.items():
        sheet.unfinished.update(
            index for index, ok in enumerate(matching(sheet, layout, at, values, "complete_when")) if not ok
        )
    for at, status in layout.form_status.items() if not layout.complete_when else ():
        pairs = zip(sheet.columns[at], sheet.columns[status], strict=True)
        unticked = (as_value(cell) in ("0", "unchecked") and as_value(own) in INCOMPLETE for cell, own in pairs)
        sheet.unfinished.update(index for index, flag in enumerate(unticked) if flag)
    held = set()
    for at in layout.outcome_fields.values() if sheet.unfinished else ():
        held |= {index for index in sheet.unfinished if text_of(sheet.columns[at][index])}
        sheet.columns[at] = [
            None if index in sheet.unfinished else cell for index, cell in enumerate(sheet.columns[at])
        ]
    if held:
        by = ", ".join(repr(sheet.header[at]) for at in layout.complete_when or layout.form_status.values())
        layout.warnings.append(
            f"Rows whose outcome was not taken, since by {by} their form is not complete: {len(held):,}."
        )
