"""Which columns or rows of a file are of which endpoint, and the mapping that reads each as if it were the only one."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..monitoring.design import PRIMARY, Design
from ..monitoring.errors import Fault, Invalid
from ..monitoring.records import OUTCOME
from ..monitoring.records.kind import some_of
from .cells import text_of
from .headers import key
from .layout import Layout
from .options import Mapping
from .sheet import matching, read_columns
from .spelling import as_value
from .table import Table
from .times import DAYS_IN

ENDPOINT = "endpoint"
CODE_HEADERS = (ENDPOINT, "paramcd", "param")
BY_FIELD = ("columns", "values", "constants", "events")


def fields_of(design: Design, name: str) -> dict[str, str]:
    """What a file and a mapping call each of another endpoint's fields."""
    if not design.endpoints[name].timed:
        return {"value": name, "missing": f"{name}_missing"}
    return {field: f"{name}_{field}" for field in OUTCOME.columns if field != "value"}


def other_fields(design: Design) -> set[str]:
    """All that a mapping may name for the other endpoints' sake."""
    names = [one.name for one in design.other_endpoints]
    return {ENDPOINT, *names, *(own for name in names for own in fields_of(design, name).values())} if names else set()


def for_primary(mapping: Mapping, design: Design) -> Mapping:
    theirs = other_fields(design)
    kept = {
        option: {f: given for f, given in getattr(mapping, option).items() if f not in theirs} for option in BY_FIELD
    }
    return mapping.model_copy(update=kept)


def for_endpoint(mapping: Mapping, design: Design, name: str, headers: dict[str, str] | None) -> Mapping:
    """`headers` are its own columns. With none, it has rows of its own, in the columns that the primary has.

    What the codes mean, and which visit has the outcome, never carry over from the primary.
    """
    built: dict[str, Any] = {}
    for option in BY_FIELD:
        given, shares = getattr(mapping, option), headers is None and option == "columns"
        kept = ("subject", "center", *(OUTCOME.columns if shares else ()))
        built[option] = {field: given[field] for field in kept if field in given}
        built[option] |= {field: given[own] for field, own in fields_of(design, name).items() if own in given}
    if design.endpoints[name].timed and name in mapping.events:
        built["events"]["time"] = mapping.events[name]
    if headers is not None:
        built["columns"] |= {field: headers.get(field) for field in OUTCOME.columns}
    return mapping.model_copy(update=built | {"covariates": []})


def _header_for(own: str, field: str, by_key: dict[str, str]) -> str | None:
    """That of a time may go on to say its unit."""
    endings = ["", *(f"{lead}{unit}" for unit in DAYS_IN for lead in ("", "in") if field == "time")]
    return next((by_key[key(own) + ending] for ending in endings if key(own) + ending in by_key), None)


def with_own_unit(table: Table, name: str) -> Table:
    """A column of this endpoint's units takes the place of any that is for the whole file."""
    own, usual = (key(name) + "unit", key(name) + "timeunit"), ("unit", "timeunit")
    if set(own).isdisjoint(map(key, table.header)):
        return table
    return replace(table, header=["time_unit" if key(h) in own else "" if key(h) in usual else h for h in table.header])


def columns_by_endpoint(table: Table, design: Design, mapping: Mapping) -> dict[str, dict[str, str]]:
    """The other endpoints that have columns of their own, with each field's header."""
    by_key, found = {key(header): header for header in table.header if key(header)}, {}
    for name in (one.name for one in design.other_endpoints):
        headers = {
            field: mapping.columns[own] if own in mapping.columns else _header_for(own, field, by_key)
            for field, own in fields_of(design, name).items()
        }
        if given := {field: header for field, header in headers.items() if header}:
            found[name] = given
    return found


def code_column(table: Table, mapping: Mapping) -> int | None:
    """The one that says which endpoint a row is of."""
    keys, named = [key(header) for header in table.header], mapping.columns.get(ENDPOINT)
    if named and key(named) not in keys:
        raise Invalid.at("/file", f"The file has no column {named!r}, for the mapping of endpoint.")
    wanted = [key(named)] if named else [] if ENDPOINT in mapping.columns else CODE_HEADERS
    return next((keys.index(own) for own in wanted if own in keys), None)


def known_endpoint(design: Design, name: str) -> str:
    if (known := {as_value(own): own for own in design.endpoints}.get(as_value(name))) is None:
        raise Invalid.at("/mapping", f"There is no endpoint {name!r}. The design has {some_of(design.endpoints, 21)}.")
    return known


def rows_by_endpoint(table: Table, design: Design, mapping: Mapping, at: int) -> tuple[dict[str, set[int]], list[str]]:
    """Each endpoint's row numbers, and the codes that are of none.

    A code is the primary's only if it says so, is mapped to it, or is the one other code that a filter chooses.
    """
    sheet, by_code = read_columns(table, [at], at), defaultdict[str, set[int]](set)
    chosen = next((own for header, own in mapping.filter.items() if key(header) == key(table.header[at])), None)
    if chosen is not None:
        sheet.keep(matching(sheet, Layout("outcomes", table.header), at, chosen, "filter"))
    for number, cell in zip(sheet.numbers, sheet.columns[at], strict=True):
        by_code[text_of(cell)].add(number)
    meant: dict[str, str | None] = {"": PRIMARY, **{as_value(name): name for name in design.endpoints}}
    meant |= {
        as_value(code): to and known_endpoint(design, to) for code, to in mapping.values.get(ENDPOINT, {}).items()
    }
    unknown = [code for code in by_code if as_value(code) not in meant]
    if chosen and len(unknown) == 1 and PRIMARY not in mapping.values.get(ENDPOINT, {}).values():
        meant[as_value(unknown.pop())] = PRIMARY
    if unknown and not mapping.values.get(ENDPOINT):
        place = {"row": min(by_code[unknown[0]]), "column": table.header[at], "value": unknown[0][:80]}
        raise Invalid("The file has faults, so nothing was stored.", [Fault("/file", _which(design, unknown), place)])
    found = defaultdict[str, set[int]](set)
    for code, numbers in by_code.items():
        if name := meant.get(as_value(code)):
            found[name] |= numbers
    return found, unknown


def _which(design: Design, codes: Iterable[str]) -> str:
    codes = list(codes)
    return (
        f"These name none of the design's endpoints ({some_of(design.endpoints, 21)}): {some_of(codes)}. Say which "
        f'is which in the option values, such as {{"endpoint": {{"{codes[0]}": "THE ENDPOINT"}}}}.'
    )
