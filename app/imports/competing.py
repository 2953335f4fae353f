"""A status with three answers: the event, a competing event, or censored. Which code is which is never guessed."""

from .cells import Cell
from .codes import Codes
from .layout import Layout
from .numbers import is_empty
from .spelling import as_value
from .yes_no import NO, YES

COMPETING = "competing"
WHICH = {
    "event": "This could be the event (1), a competing event (competing) or a censored time (0).",
    "censored": "This could be a censored time (1), a competing event (competing) or the event (0).",
}
NONE_SHOWN = (
    "No column was found for {name}, and no code of this status is a competing event. Name that column in the option "
    'columns. If there are no competing events, give the option constants: {{"{name}": "0"}}.'
)


def has_three_answers(layout: Layout, name: str, cells: list[Cell]) -> bool:
    """Says whether the status in this field must also tell the competing events from the censored times."""
    if name not in WHICH or name not in layout.fields or COMPETING not in layout.endpoint.fields:
        return False
    if COMPETING in layout.endpoint.record_fields and COMPETING not in layout.fields:
        return True
    return _is_mapped(layout, name) or COMPETING in map(as_value, set(cells))


def _is_mapped(layout: Layout, name: str) -> bool:
    return COMPETING in map(as_value, layout.mapping.values.get(name, {}).values())


def split_status(layout: Layout, name: str, codes: Codes, cells: list[Cell]) -> tuple[list[Cell], list[float | None]]:
    """Returns the status with each competing event as a censored time, and a flag for those events."""
    words = {cell: as_value(cell) for cell in set(cells) if not is_empty(cell)}
    present = codes.present()
    unexplained = [code for word, code in present.items() if word not in (*NO, COMPETING) and code not in codes.mapped]
    is_plain = name == "event" and set(words.values()) <= {*YES, *NO} and not _is_mapped(layout, name)
    if COMPETING in layout.fields:
        if COMPETING in words.values():
            codes.ask(next(iter(present.values())), "Both this status and another column give the competing events.")
    elif is_plain and words:
        sentence = NONE_SHOWN.format(name=layout.endpoint.name_of(COMPETING))
        layout.fault(sentence, field=COMPETING, option="columns")
        layout.refuse_faults()
    elif unexplained:
        for code in unexplained:
            codes.ask(code, WHICH[name])
        return [None] * len(cells), [None] * len(cells)
    censored = "0" if name == "event" else "1"
    status = [censored if words.get(cell) == COMPETING else cell for cell in cells]
    return status, [float(words[cell] == COMPETING) if cell in words else None for cell in cells]
