"""Options that had nothing to act on. Each is reported, since its giver believes that it did something."""

from ..monitoring.records import OUTCOME
from .headers import DATE_FIELDS, RANDOMIZATION_FIELDS
from .layout import Layout
from .options import Mapping
from .table import Table


def unused_options(table: Table, layout: Layout, mapping: Mapping) -> list[str]:
    """One mapping can serve files of both kinds, so what is for the other kind is passed over."""
    fields, outcomes = layout.fields.keys(), layout.kind != "randomizations"
    dated = (
        bool(fields & {"randomized_on", *DATE_FIELDS} or layout.helpers.keys() & {"adt"}) or layout.kind == "outcomes"
    )
    idle = {
        "sheet": (table.sheet is None, "the file is no workbook"),
        "delimiter": (table.delimiter is None, "the file is not delimited text"),
        "encoding": (
            not (table.encoding or "").replace("_", "-").startswith((mapping.encoding or "")[:6].replace("_", "-")),
            "the file says its own",
        ),
        "date_order": (not dated, "no date is read"),
        "date_system": (not dated, "no date is read"),
        "time_unit": (outcomes and "time" not in fields, "no time is read"),
        "first_day": (outcomes and "time" not in fields, "no time is read"),
        "repeat": (outcomes and "instance" not in layout.helpers, "the file has no repeats"),
        "events": (outcomes and "visit" not in layout.helpers, "no column names an event or visit"),
    }
    found = [
        f"The option {name} was not used: {why}."
        for name, (unused, why) in idle.items()
        if unused and getattr(mapping, name) not in (None, {})
    ]
    ours = [*RANDOMIZATION_FIELDS * (layout.kind != "outcomes"), *list(OUTCOME.columns) * outcomes]
    for option in ("columns", "values", "constants"):
        if names := [
            name for name, given in getattr(mapping, option).items() if given and name in ours and name not in fields
        ]:
            found.append(f"The option {option} was not used for {', '.join(names)}, which is not read from this file.")
    return found
