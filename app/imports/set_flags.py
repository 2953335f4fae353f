"""The columns of a file of courses that say who is excluded from an analysis set, such as ADaM's PPROTFL."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..monitoring.design import Design
from ..monitoring.design.analysis_sets import NamedSet
from ..monitoring.records.kind import Column
from .headers import key

FLAG, LIST = "in_set_", "excluded_from"
"""A set's flag is the field with this prefix and the set's name. The list names any number of sets in one cell."""
PER_PROTOCOL_FLAGS = "pprotfl ppfl ppsfl ppprotfl"


def is_set_flag(field: str) -> bool:
    return field.startswith(FLAG)


def is_about_sets(field: str) -> bool:
    return field == LIST or is_set_flag(field)


def set_columns(design: Design) -> dict[str, Column]:
    """Returns a flag for each set that a course can exclude from, and the list if there is any such set."""
    columns = {}
    for name, rule in design.analysis_sets.items():
        if not rule.by_baseline:
            headers = [key(FLAG + name), f"{key(name)}fl {key(name)}flag", key(name)]
            if NamedSet(name, rule).is_per_protocol:
                headers.append(PER_PROTOCOL_FLAGS)
            columns[FLAG + name] = Column(tuple(headers))
    return columns | {LIST: Column((key(LIST),))} if columns else {}


def set_headers(design: Design) -> set[str]:
    """Returns the key of every header that a file of courses would have read as exclusions."""
    return {name for column in set_columns(design).values() for group in column.headers for name in group.split()}


def exclusions_in(values: Mapping[str, Sequence[Any]], row: int, stored: Sequence[str]) -> list[str]:
    """A list replaces the `stored` exclusions. A flag changes only that of its own set, and a blank flag none."""
    excluded = set(stored)
    if LIST in values:
        excluded = {name.strip() for name in re.split("[;,]", values[LIST][row] or "")} - {""}
    for field in filter(is_set_flag, values):
        is_in = values[field][row]
        if is_in:
            excluded.discard(field.removeprefix(FLAG))
        elif is_in is not None:
            excluded.add(field.removeprefix(FLAG))
    return sorted(excluded)
