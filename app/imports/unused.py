"""Options that had nothing to act on. Each is reported, since its giver believes that it did something."""

from collections.abc import Sequence

from .findings import Finding
from .headers import DATE_FIELDS, MEASURED_ON, RANDOMIZATION_FIELDS
from .layout import Layout
from .table import Table


def unused_options(table: Table, layouts: Sequence[Layout]) -> list[Finding]:
    """Reports the options that no part of the file used."""
    first, *others = (_unused_by(table, layout) for layout in layouts)
    return [finding for finding in first if all(finding in unused for unused in others)]


def _unused_by(table: Table, layout: Layout) -> list[Finding]:
    """One mapping can serve files of randomizations and of outcomes, so what is for the other kind is passed over."""
    mapping, fields, has_outcomes = layout.mapping, layout.fields.keys(), layout.kind != "randomizations"
    may_have_dates = (
        layout.kind == "outcomes"
        or not layout.helpers.keys().isdisjoint(("adt", MEASURED_ON))
        or not fields.isdisjoint(("randomized_on", *DATE_FIELDS))
    )
    encoding_read, encoding_named = ((name or "").replace("_", "-") for name in (table.encoding, mapping.encoding))
    conditions = {
        "sheet": (table.sheet is None, "the file is no workbook"),
        "delimiter": (table.delimiter is None, "the file is not delimited text"),
        "encoding": (not encoding_read.startswith(encoding_named[:6]), "the file says its own"),
        "date_order": (not may_have_dates, "no date is read"),
        "date_system": (not may_have_dates, "no date is read"),
        "time_unit": (has_outcomes and "time" not in fields, "no time is read"),
        "first_day": (has_outcomes and "time" not in fields, "no time is read"),
        "repeat": (has_outcomes and "instance" not in layout.helpers, "the file has no repeats"),
        "events": (has_outcomes and "visit" not in layout.helpers, "no column names an event or visit"),
    }
    findings = [
        Finding(f"The option {option} was not used: {why}.", option=option)
        for option, (is_idle, why) in conditions.items()
        if is_idle and getattr(mapping, option) not in (None, {})
    ]
    possible = layout.endpoint.columns.keys() - layout.covariates.keys() if has_outcomes else set()
    if layout.kind != "outcomes":
        possible.update(RANDOMIZATION_FIELDS)
    unread = possible - fields - layout.helpers.keys()
    for option in ("columns", "values", "constants"):
        if names := [name for name, given in getattr(mapping, option).items() if given and name in unread]:
            sentence = f"The option {option} was not used for {', '.join(names)}, which is not read from this file."
            findings.append(Finding(sentence, option=option))
    return findings
