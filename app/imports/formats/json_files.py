"""CDISC Dataset-JSON 1.1, its NDJSON form, and the service's own JSON records."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from ...monitoring.errors import Invalid, TooLarge
from ...monitoring.records.batches import parse_json
from ..table import MAX_COLUMNS, Row, Table, check_rows, unreadable

MAX_VALUES = 40_000_000
# Outside a string, a value that ends a line with no comma and is followed by another starts a new document.
NEXT_DOCUMENT = re.compile(r"(?<=[}\]])[ \t]*[\r\n]\s*(?=[{\[])")
LAYOUTS = 'Send Dataset-JSON 1.1, {"records": [...]}, or {"randomizations": [...], "outcomes": [...]}.'


def read_json(content: bytes, encoding: str) -> Table:
    text, joins = NEXT_DOCUMENT.subn(",\n", content.decode(encoding).lstrip("\ufeff"))
    try:
        parsed = parse_json(f"[{text}]" if joins else text, max_values=MAX_VALUES)
    except Invalid as error:
        raise unreadable(error.detail) from None
    del text
    first = parsed[0] if joins else parsed
    if isinstance(first, dict) and "columns" in first:
        rows = parsed[1:] if joins else first.get("rows", [])
        table = _dataset("dataset-ndjson" if joins else "dataset-json", first, rows)
    elif isinstance(parsed, dict):
        parts = [parsed[key] for key in ("records", "randomizations", "outcomes") if key in parsed]
        if not parts or not all(isinstance(part, list) for part in parts):
            raise unreadable(LAYOUTS)
        table = _records([record for part in parts for record in part])
        table.reason = parsed["reason"] if isinstance(parsed.get("reason"), str) else None
    else:
        table = _records(parsed)
    table.encoding = encoding.removesuffix("-sig")
    return table


def _flat(rows: Iterable[Any], width: int) -> Iterator[Row]:
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != width or any(isinstance(cell, dict | list) for cell in row):
            raise unreadable(f"This row is not {width} plain values, one for each column.", number)
        yield number, row


def _dataset(name: str, head: dict[str, Any], rows: Any) -> Table:
    try:
        header = [str(column["name"]) for column in head["columns"]]
        labels = {at: str(column.get("label") or "") for at, column in enumerate(head["columns"])}
        check_rows(len(rows))
    except (KeyError, TypeError):
        raise unreadable(LAYOUTS) from None
    if head.get("records", len(rows)) != len(rows):
        raise unreadable(f"The file declares {head['records']} records but has {len(rows)}. It may be cut short.")
    return Table(name, header, _flat(rows, len(header)), date_system="sas", labels=labels)


def _records(records: list[Any]) -> Table:
    check_rows(len(records))
    keys: dict[str, None] = {}
    covariates: dict[str, None] = {}
    for number, record in enumerate(records, 1):
        nested = (record.pop("covariates", None) or {}) if isinstance(record, dict) else None
        if not isinstance(nested, dict) or nested.keys() & record.keys():
            raise unreadable("A record is an object, and its covariates are an object with other names.", number)
        record.update(nested)
        if isinstance(record.get("event_days"), list):  # A cell holds a list as its text.
            record["event_days"] = str(record["event_days"])
        keys.update(dict.fromkeys(record))
        covariates.update(dict.fromkeys(nested))
    if len(keys) > MAX_COLUMNS:
        raise TooLarge(f"A file holds at most {MAX_COLUMNS:,} columns.")
    rows = ([record.get(key) for key in keys] for record in records)
    return Table("json", list(keys), _flat(rows, len(keys)), covariates=list(covariates))
