"""Take an endpoint's earlier visits from a file that has a row for each visit, as ADaM's basic data structure does."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from ..monitoring.design import Design
from ..monitoring.errors import Invalid
from ..monitoring.records.kind import some_of
from .cells import text_of
from .endpoints import FileEndpoint
from .finder import find_layout
from .findings import Finding, doubt_name
from .layout import Layout, Part
from .options import BY_FIELD, Dictionary, Mapping
from .sheet import read_columns
from .table import Table
from .visits import visit_key


def earlier_parts(
    table: Table, design: Design, mapping: Mapping, last: Part, dictionary: Dictionary, found: Collection[str]
) -> tuple[list[Part], list[Finding]]:
    """Returns a part for each earlier visit that shares the `last` one's columns, and a doubt for each that is absent.

    An endpoint's visit is the one that the option events gives it, or else the one with its name, as `Week 8` is for
    `week8`. The endpoints that are `found` have columns or codes of their own.
    """
    names = [name for name in last.endpoint.earlier_visits if name not in found]
    if not names:
        return [], []
    layout = find_layout(table, design, last, dictionary)
    if "visit" not in layout.helpers or "value" not in layout.outcome_fields:
        return [], []
    in_file = [] if mapping.events.keys() >= set(names) else _visits_in(table, layout)
    last_visits = last.mapping.events.get("value") or layout.filters.get(layout.helpers["visit"], [])
    taken = set(map(visit_key, last_visits)) if "value" in last.mapping.events or len(last_visits) == 1 else set()
    parts, doubts = [], []
    for name in names:
        visits = mapping.events.get(name, [visit for visit in in_file if visit_key(visit) == visit_key(name)])
        if not taken.isdisjoint(map(visit_key, visits)):
            detail = f"The visit of {name} is also that of another endpoint. Give each its own in the option events."
            raise Invalid.at("/mapping", detail)
        taken.update(map(visit_key, visits))
        doubt = doubt_name(f"no visit {name}", None)
        if visits:
            endpoint = FileEndpoint(name, design.endpoints[name])
            own_mapping = _mapping_at(endpoint, visits, last.mapping, mapping)
            parts.append(replace(last, endpoint=endpoint, kind="outcomes", mapping=own_mapping))
        elif in_file and name not in mapping.events and doubt not in mapping.confirmed:
            sentence = (
                f"No visit was read for {name}. If it is among {some_of(in_file)}, name it in the option events, "
                f'such as {{"{name}": ["THE VISIT"]}}.'
            )
            doubts.append(Finding(sentence, option="events", doubt=doubt))
    return parts, doubts


def _visits_in(table: Table, layout: Layout) -> list[str]:
    at = layout.helpers["visit"]
    if at in layout.filters:
        return layout.filters[at]
    table.rows = list(table.rows)  # They are read again, once it is known which columns are wanted.
    return [visit for visit in dict.fromkeys(map(text_of, read_columns(table, [at], at).columns[at])) if visit]


def _mapping_at(endpoint: FileEndpoint, visits: list[str], of_last: Mapping, whole: Mapping) -> Mapping:
    """The columns are the last visit's, so their codes mean the same, unless the mapping says otherwise."""
    built: dict[str, Any] = {"covariates": []}
    for option in BY_FIELD:
        shared, own = getattr(of_last, option), getattr(whole, option)
        built[option] = {name: shared[name] for name in ("subject", "center", *endpoint.fields) if name in shared}
        if option != "columns" and endpoint.name in own:
            built[option]["value"] = own[endpoint.name]
    built["events"] = {"value": visits}
    return of_last.model_copy(update=built)
