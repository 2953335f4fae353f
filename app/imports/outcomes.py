"""Make outcomes of a part's values, on whichever endpoint the part is for."""

from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

from .columns import Columns
from .endpoints import ENDPOINT
from .headers import MEASURED_ON
from .layout import Layout
from .options import ImportOptions
from .rows import Records, rows_where
from .sheet import Sheet


@dataclass
class TakenOutcomes:
    records: Records = field(default_factory=lambda: Records({}, []))
    awaited: int = 0
    empty: list[str] = field(default_factory=list)
    """The subjects whose outcome is an empty cell."""


def take_outcomes(
    sheet: Sheet,
    layout: Layout,
    columns: Columns,
    options: ImportOptions,
    *,
    unrandomized: Collection[str],
    waiting: Collection[int],
) -> TakenOutcomes:
    """Returns a record for each row that has an outcome, or that is to count as missing.

    The `unrandomized` subjects get no record. The rows in `waiting` are awaited, whatever an empty cell means.
    """
    subjects, outcomes = columns.values["subject"], TakenOutcomes()
    # One option serves all of a file's endpoints. It must not take the survivors out of one that reports only events.
    reports_only_events = layout.endpoint.settings.follow_up == "cutoff" and not layout.endpoint.is_primary
    empty_is_missing = options.empty == "missing" and not reports_only_events
    content = _content(layout, columns, empty_is_missing=empty_is_missing)
    taken = _rows_with_content(layout, content)
    if unrandomized or not all(taken):
        answered = set(compress(subjects, taken))
        for index, subject in enumerate(subjects):
            if subject in unrandomized:
                if taken[index] and not options.skip_unrandomized:
                    sheet.fault(layout.fields.get("arm"), index, "This subject has an outcome but no arm.")
                taken[index] = False
            elif subject in answered:
                continue
            elif index in waiting:
                outcomes.awaited += 1
            else:
                outcomes.empty.append(subject)
                if empty_is_missing:
                    _declare_missing(content, index)
                    taken[index] = True
                else:
                    outcomes.awaited += 1
    whose = {"subject": subjects, ENDPOINT: [layout.endpoint.name] * len(subjects)}
    dates = {MEASURED_ON: columns.values[MEASURED_ON]} if MEASURED_ON in layout.helpers else {}
    outcomes.records = Records(whose | content | dates | _qualifiers(columns.values), rows_where(taken))
    return outcomes


def _content(layout: Layout, columns: Columns, *, empty_is_missing: bool) -> dict[str, list[Any]]:
    """Returns the columns of the endpoint's record, with one for `missing` if any outcome could be so."""
    values = columns.values
    fields = [name for name in layout.endpoint.all_record_fields if name not in layout.covariates]
    content = {name: values[name] for name in fields if name in values}
    if "missing" in values:
        content["missing"] = [True if declared else None for declared in values["missing"]]
    elif columns.declared_missing or empty_is_missing:
        content["missing"] = [None] * len(values["subject"])
    for index in columns.declared_missing:
        _declare_missing(content, index)
    return content


def _declare_missing(content: dict[str, list[Any]], index: int) -> None:
    """Empties the whole outcome, since a time that is missing leaves nothing of its event, nor the reverse."""
    for name, column in content.items():
        column[index] = True if name == "missing" else None


def _rows_with_content(layout: Layout, content: dict[str, list[Any]]) -> list[bool]:
    """Says of each row whether it has an outcome. A constant is in every row, and so does not count."""
    given = [column for name, column in content.items() if layout.fields.get(name) not in layout.constants]
    if len(given) == 1:
        return [cell is not None for cell in given[0]]
    return [cells.count(None) < len(cells) for cells in zip(*given, strict=True)]


def _qualifiers(values: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Returns the columns that go with an outcome, but are not enough to make one."""
    columns: dict[str, list[Any]] = {name: values[name] for name in ("ended", "center") if name in values}
    if "arm" in values:  # A row with an arm is the randomization itself, so its centre needs no check.
        centers = columns.pop("center")
        if None in values["arm"]:
            columns["center"] = [None if arm else center for center, arm in zip(centers, values["arm"], strict=True)]
    return columns
