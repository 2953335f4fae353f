"""A status with three answers: the event, a competing event, or censored. Which code is which is never guessed."""

import re
from typing import Any

from ..monitoring.records.kind import some_of
from .cells import Cell, text_of
from .codes import Codes
from .headers import DESCRIPTIONS
from .layout import Layout
from .numbers import is_empty
from .sheet import Sheet
from .spelling import as_value
from .yes_no import NO, YES

COMPETING = "competing"
WHICH = {
    "event": "This could be the event (1), a competing event (competing) or a censored time (0).",
    "censored": "This could be a censored time (1), a competing event (competing) or the event (0).",
}
NONE_SHOWN = (
    "No column or code of this file gives a competing event, so every time without the event was read as censored. "
    "If a column tells them apart, name it as {name} in the option columns."
)
DEATH = re.compile(r"death|\bdied\b|\bdead\b|deceased|fatal", re.IGNORECASE)


def has_three_answers(layout: Layout, name: str, cells: list[Cell]) -> bool:
    """Says whether the status in this field also tells the competing events from the censored times."""
    if name not in WHICH or name not in layout.fields or COMPETING not in layout.endpoint.fields:
        return False
    words = {as_value(cell) for cell in set(cells) if not is_empty(cell)}
    if COMPETING in words or COMPETING in map(as_value, layout.mapping.values.get(name, {}).values()):
        return True
    has_third_code = not words <= {*YES, *NO}
    return has_third_code and layout.endpoint.settings.kind.needs_competing and COMPETING not in layout.fields


def split_status(layout: Layout, name: str, codes: Codes, cells: list[Cell]) -> tuple[list[Cell], list[float | None]]:
    """Returns the status with each competing event as a censored time, and a flag for those events."""
    words = {cell: as_value(cell) for cell in set(cells) if not is_empty(cell)}
    present = codes.present()
    unexplained = [code for word, code in present.items() if word not in (*NO, COMPETING) and code not in codes.mapped]
    if COMPETING in layout.fields:
        sentence = "Both the status and another column give the competing events. Keep one."
        layout.fault(sentence, field=COMPETING, option="columns")
        layout.refuse_faults()
    if unexplained:
        for code in unexplained:
            codes.ask(code, WHICH[name])
        return [None] * len(cells), [None] * len(cells)
    censored = "0" if name == "event" else "1"
    status = [censored if words.get(cell) == COMPETING else cell for cell in cells]
    return status, [float(words[cell] == COMPETING) if cell in words else None for cell in cells]


def doubt_censored_times(sheet: Sheet, layout: Layout, values: dict[str, list[Any]]) -> None:
    """Warns if times that ended in a competing event may have been read as censored."""
    if COMPETING not in layout.endpoint.fields or "event" not in values:
        return
    name, flags = layout.endpoint.name_of(COMPETING), values.get(COMPETING)
    if flags is None or COMPETING in layout.covariates:
        flags = [None] * len(values["event"])
    censored = [row for row, event in enumerate(values["event"]) if event == 0 and not flags[row]]
    for at in (layout.helpers[header] for header in DESCRIPTIONS if header in layout.helpers):
        described = {text_of(sheet.columns[at][row]) for row in censored}
        if deaths := sorted(filter(DEATH.search, described)):
            sentence = (
                f"Times that {sheet.header[at]!r} describes as {some_of(deaths)} were read as censored. If they are "
                f"competing events, name that column as {name} in the option columns, and map its texts to 1 and 0."
            )
            layout.doubt("censored deaths", sentence, at=at, option="columns")
            return
    if censored and layout.endpoint.settings.kind.needs_competing and all(flag is None for flag in flags):
        layout.doubt(f"no {name}", NONE_SHOWN.format(name=name), option="columns")
