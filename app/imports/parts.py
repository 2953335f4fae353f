"""Divide a file into parts, one for each endpoint that it has. The randomizations go with the primary's part.

An endpoint has columns that are named after it, or else rows that a code such as ADaM's `PARAMCD` gives to it.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

from ..monitoring.design import PRIMARY, Design
from ..monitoring.errors import Invalid
from ..monitoring.records.kind import some_of
from .cells import text_of
from .decoding import code_of
from .earlier_visits import earlier_parts
from .endpoints import ENDPOINT, FileEndpoint, other_endpoints, other_fields, primary_endpoint
from .finder import find_layout
from .findings import NOTHING_STORED, FaultyFile, Finding
from .headers import MEASURED_ON, key
from .layout import Part
from .options import BY_FIELD, Dictionary, Kind, Mapping
from .sheet import matching, read_columns
from .spelling import as_value
from .table import Table
from .times import DAYS_IN

CODE_HEADERS = (ENDPOINT, "paramcd", "param")


@dataclass(frozen=True)
class EndpointRows:
    """The rows of the endpoints that share the outcome's usual columns."""

    numbers: dict[str, set[int] | None] = field(default_factory=dict)
    """Each such endpoint's row numbers, or None if it has every row."""
    warnings: list[Finding] = field(default_factory=list)


def divide(
    table: Table, design: Design, mapping: Mapping, kind: Kind | None, dictionary: Dictionary
) -> tuple[list[Part], EndpointRows]:
    """Returns the file's parts in the order of reading, and the rows that were given to each endpoint."""
    primary = primary_part(table, design, mapping, kind)
    if kind == "randomizations":
        return [primary], EndpointRows()
    rows = _endpoint_rows(table, design, mapping)
    primary, others = replace(primary, rows=rows.numbers.get(PRIMARY)), []
    for endpoint in other_endpoints(design):
        headers = headers_of(endpoint, table, mapping)
        if headers and endpoint.name in rows.numbers:
            detail = f"The file has both rows and columns for {endpoint.name!r}. Map one of them to null."
            raise Invalid.at("/file", detail)
        if headers or endpoint.name in rows.numbers:
            numbers = rows.numbers.get(endpoint.name, primary.rows)
            others.append(Part(endpoint, "outcomes", _mapping_for(endpoint, mapping, headers), numbers, headers))
    may_have_primary = PRIMARY in rows.numbers or not rows.numbers
    for last in [primary, *others] if may_have_primary else list(others):
        found = {part.endpoint.name for part in others}
        earlier, doubts = earlier_parts(table, design, mapping, last, dictionary, found)
        others += earlier
        rows.warnings.extend(doubts)
    if not others:
        return [primary], rows

    layout = find_layout(table, design, replace(primary, kind=None), dictionary)
    if not rows.numbers and layout.outcome_fields.keys() == {"missing"}:
        example = others[0].endpoint.name_of("missing")
        detail = f"The column missing is the primary endpoint's, which this file lacks. Name it as {example} is."
        raise Invalid.at("/file", detail)
    has_primary_outcomes = PRIMARY in rows.numbers if rows.numbers else bool(layout.outcome_fields)
    if has_primary_outcomes:
        return [primary, *others], rows
    if (kind or layout.kind) == "outcomes":
        return others, rows
    return [replace(primary, kind="randomizations", rows=next(iter(rows.numbers.values()), None)), *others], rows


def primary_part(table: Table, design: Design, mapping: Mapping, kind: Kind | None) -> Part:
    """Returns the part that has every row, and every column that is not named after another endpoint."""
    for_others = other_fields(design)
    kept = {
        option: {name: given for name, given in getattr(mapping, option).items() if name not in for_others}
        for option in BY_FIELD
    }
    reserved = {
        key(header) for endpoint in other_endpoints(design) for header in headers_of(endpoint, table, mapping).values()
    }
    reserved -= {key(header) for header in kept["columns"].values()}
    return Part(primary_endpoint(design), kind, mapping.model_copy(update=kept), reserved=reserved)


def headers_of(endpoint: FileEndpoint, table: Table, mapping: Mapping) -> dict[str, str]:
    """Returns the header of each field that has a column named after this endpoint, or mapped to it."""
    by_key, headers = {key(header): header for header in table.header if key(header)}, {}
    for name in endpoint.fields:
        called = endpoint.name_of(name)
        # The header of a time may go on to say its unit.
        units = [lead + unit for unit in DAYS_IN for lead in ("", "in")] if name == "time" else []
        usual = next(filter(None, (by_key.get(key(called) + ending) for ending in ("", *units))), None)
        if header := mapping.columns.get(called, usual):
            headers[name] = header
    return {} if headers.keys() == {MEASURED_ON} else headers  # A date alone is no outcome.


def _mapping_for(endpoint: FileEndpoint, mapping: Mapping, headers: dict[str, str]) -> Mapping:
    """Returns what the mapping says of an endpoint other than the primary, under the fields' plain names.

    With no `headers`, the endpoint's rows are in the primary's columns. What the codes mean, and which visit has the
    outcome, never carry over from the primary.
    """
    built: dict[str, Any] = {"covariates": []}
    for option in BY_FIELD:
        given, shared = getattr(mapping, option), ["subject", "center"]
        if option == "columns" and not headers:
            shared += endpoint.columns
        built[option] = {name: given[name] for name in shared if name in given}
        built[option] |= {
            name: given[endpoint.name_of(name)] for name in endpoint.fields if endpoint.name_of(name) in given
        }
    if endpoint.name in mapping.events and endpoint.record_fields:
        built["events"][endpoint.record_fields[0]] = mapping.events[endpoint.name]
    if headers:
        built["columns"] |= {name: headers.get(name) for name in endpoint.columns}
    return mapping.model_copy(update=built)


def code_column(table: Table, design: Design, mapping: Mapping) -> int | None:
    """Finds the column that says which endpoint a row belongs to, if the design has several."""
    if not design.other_endpoints:
        return None
    keys = [key(header) for header in table.header]
    if ENDPOINT not in mapping.columns:
        return next((keys.index(usual) for usual in CODE_HEADERS if usual in keys), None)
    named = mapping.columns[ENDPOINT]
    if named and key(named) not in keys:
        raise Invalid.at("/file", f"The file has no column {named!r}, for the mapping of endpoint.")
    return keys.index(key(named)) if named else None


def _endpoint_rows(table: Table, design: Design, mapping: Mapping) -> EndpointRows:
    constant = mapping.constants.get(ENDPOINT) if design.other_endpoints else None
    if (at := code_column(table, design, mapping)) is None:
        return EndpointRows({_endpoint_named(design, constant): None} if constant else {})
    if constant:
        detail = f"The option constants gives the endpoint, but so does {table.header[at]!r}."
        raise Invalid.at("/file", f"{detail} Say what its codes mean in the option values instead.")
    return _coded_rows(table, design, mapping, at)


def _endpoint_named(design: Design, spelling: str) -> str:
    if (name := {as_value(name): name for name in design.endpoints}.get(as_value(spelling))) is None:
        detail = f"There is no endpoint {spelling!r}. The design has {some_of(design.endpoints, 21)}."
        raise Invalid.at("/mapping", detail)
    return name


def _coded_rows(table: Table, design: Design, mapping: Mapping, at: int) -> EndpointRows:
    """Gives each row to the endpoint that its code names.

    A code is the primary's only if it says so, is mapped to it, or is the one other code that a filter chooses.
    """
    table.rows = list(table.rows)  # They are read again, once it is known which columns are wanted.
    sheet, header, mapped = read_columns(table, [at], at), table.header[at], mapping.values.get(ENDPOINT, {})
    filtered = next((codes for name, codes in mapping.filter.items() if key(name) == key(header)), None)
    if filtered is not None:
        sheet.keep(matching(sheet, at, filtered))
    by_code = defaultdict[str, set[int]](set)
    meant: dict[str, str | None] = {"": PRIMARY, **{as_value(name): name for name in design.endpoints}}
    meant |= {as_value(code): _endpoint_named(design, name) if name else None for code, name in mapped.items()}
    for number, cell in zip(sheet.numbers, sheet.columns[at], strict=True):
        code = text_of(code_of(cell))
        by_code[code if as_value(code) in meant else text_of(cell)].add(number)
    unknown = [code for code in by_code if as_value(code) not in meant]
    if filtered and len(unknown) == 1 and PRIMARY not in mapped.values():
        meant[as_value(unknown.pop())] = PRIMARY
    if unknown and not mapped:
        question = (
            f"These name none of the design's endpoints ({some_of(design.endpoints, 21)}): {some_of(unknown)}. Say "
            f'which is which in the option values, such as {{"endpoint": {{"{unknown[0]}": "THE ENDPOINT"}}}}.'
        )
        if len(unknown) == len(by_code) and primary_endpoint(design).earlier_visits:
            question = (
                f"These name none of the design's endpoints: {some_of(unknown)}. Choose the one that has the primary "
                f'endpoint\'s visits in the option filter, such as {{"{header}": "{unknown[0]}"}}. Give any other '
                "endpoint's code in the option values."
            )
        row, value = min(by_code[unknown[0]]), unknown[0][:80]
        finding = Finding(question, field=ENDPOINT, option="values", row=row, column=header, value=value)
        raise FaultyFile(NOTHING_STORED, [finding])

    by_endpoint = defaultdict[str, set[int]](set)
    for code, numbers in by_code.items():
        if name := meant.get(as_value(code)):
            by_endpoint[name] |= numbers
    if unknown and not by_endpoint:
        raise Invalid.at("/file", f"The option values gives no endpoint for this file's {some_of(unknown)}.")
    left_out = f"These are of no endpoint, so their rows were left out: {some_of(unknown)}."
    warnings = [Finding(left_out, field=ENDPOINT, option="values", column=header)] if unknown else []
    return EndpointRows(dict(by_endpoint), warnings)
