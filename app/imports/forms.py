"""An outcome on a form that is not filled in is awaited, whatever its cells say."""

from .cells import Cell, Unreadable, text_of
from .decoding import code_of
from .layout import Layout
from .numbers import is_empty
from .sheet import Sheet, meeting_condition
from .spelling import as_value
from .yes_no import NO, YES, yes_or_no

# REDCap gives a form that nobody has opened the same status as one saved half done.
INCOMPLETE = ("0", "incomplete")
FINISHED = ("1", "unverified", "2", "complete")


def hold_back_unfinished(sheet: Sheet, layout: Layout) -> None:
    """Empties the outcome's cells in each row whose form is not complete, and notes those rows in the sheet."""
    _read_missing_boxes(sheet, layout)
    sheet.unfinished.update(_unfinished_rows(sheet, layout))
    if not sheet.unfinished:
        return
    held_back = set()
    for at in layout.outcome_fields.values():
        cells = sheet.columns[at]
        held_back |= {index for index in sheet.unfinished if text_of(cells[index])}
        sheet.columns[at] = [None if index in sheet.unfinished else cell for index, cell in enumerate(cells)]
    if held_back:
        headers = ", ".join(repr(sheet.header[at]) for at in layout.complete_when or layout.form_status.values())
        layout.warn(
            f"Rows whose outcome was not taken, since by {headers} their form is not complete: {len(held_back):,}."
        )


def _is_finished(status: Cell) -> bool:
    if is_empty(status) or as_value(status) in (*INCOMPLETE, *NO):
        return False
    if as_value(status) in (*FINISHED, *YES):
        return True
    raise Unreadable(
        "This is none of REDCap's statuses of a form. Say which rows are filled in with the option complete_when.",
        option="complete_when",
    )


def _read_missing_boxes(sheet: Sheet, layout: Layout) -> None:
    """A checkbox is missing where the box of a missing-data code is ticked."""
    for at, boxes in layout.missing_boxes.items():
        for box in boxes:
            pairs = zip(sheet.columns[at], sheet.convert(box, sheet.columns[box], yes_or_no), strict=True)
            sheet.columns[at] = ["missing" if is_ticked else cell for cell, is_ticked in pairs]


def _unfinished_rows(sheet: Sheet, layout: Layout) -> set[int]:
    """The option complete_when decides if it is given. Otherwise a 0 on an incomplete form is no answer."""
    rows: set[int] = set()
    for at, values in layout.complete_when.items():
        complete = meeting_condition(sheet, layout, at, values, "complete_when")
        rows.update(index for index, is_complete in enumerate(complete) if not is_complete)
    if not layout.complete_when:
        for at, status_at in layout.form_status.items():
            finished = sheet.convert(status_at, sheet.columns[status_at], _is_finished)
            for index, (cell, is_finished) in enumerate(zip(sheet.columns[at], finished, strict=True)):
                if not is_finished and (as_value(cell) in NO or as_value(code_of(cell)) in NO):
                    rows.add(index)
    return rows
