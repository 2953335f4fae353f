"""A project's records, in batches, with what its data dictionary says of them."""

import csv
import io
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..ids import HASH
from ..options import Described, Dictionary
from .api import Api, RedcapError

BATCH_SIZE = 500
PAUSE_SECONDS = 0.25  # REDCap bans, for good, an address that asks too often in a minute
RAW_CSV = {
    "content": "record",
    "action": "export",
    "format": "csv",
    "type": "flat",
    "rawOrLabel": "raw",
    "rawOrLabelHeaders": "raw",
    "exportDataAccessGroups": "true",
    "csvDelimiter": ",",
    "decimalCharacter": ".",
}
OTHER_DELIMITERS = re.compile(rb"[;\t|^]")
WITH_CHOICES = ("radio", "dropdown")


@dataclass
class Export:
    content: bytes
    """The records as raw CSV, which is empty if there are none."""
    dictionary: Dictionary
    warnings: list[str] = field(default_factory=list)


def _choices(text: str) -> dict[str, str]:
    """Parses choices that are written as `1, Yes | 0, No`. Missing-data codes are so too, or are one to a line."""
    pairs = (choice.partition(",") for choice in re.split(r"\||\n|\\n", text))
    return {code.strip(): label.strip() for code, _, label in pairs if code.strip()}


def _json(api: Api, content: str) -> Any:
    return json.loads(
        api.post(
            {"content": content, "format": "json"},
            lambda body: None if body.strip() else f"its answer for the {content} was empty",
        )
    )


def fetch_dictionary(api: Api) -> Dictionary:
    project, fields = _json(api, "project"), _json(api, "metadata")
    events_of_form = defaultdict(list)
    if str(project.get("is_longitudinal")) in ("1", "True"):
        for pair in _json(api, "formEventMapping"):
            events_of_form[pair["form"]].append(pair["unique_event_name"])
    described = {entry["field_name"]: _described(entry, events_of_form[entry.get("form_name")]) for entry in fields}
    codes = list(_choices(project.get("missing_data_codes") or ""))
    return Dictionary(id_field=fields[0]["field_name"], fields=described, missing_codes=codes)


def _described(entry: dict[str, Any], events: list[str]) -> Described:
    label, field_type = re.sub(r"<[^>]*>", " ", str(entry.get("field_label") or ""))[:300], entry.get("field_type")
    return Described(
        label=label + _unit_note(entry.get("field_note") or ""),
        choices=_choices(entry.get("select_choices_or_calculations") or "") if field_type in WITH_CHOICES else {},
        form=entry.get("form_name"),
        events=events,
        checkbox=field_type == "checkbox",
        calculated=field_type == "calc",
    )


def _unit_note(note: str) -> str:
    """A field's note is where REDCap's users put its unit."""
    return f" ({note.strip()})" if 0 < len(note.split()) <= 3 else ""


def _numbered(name: str, values: Iterable[str]) -> dict[str, str]:
    return {f"{name}[{index}]": value for index, value in enumerate(values)}


def _with_commas(content: bytes) -> bytes:
    """Rewrites the answer of a server that keeps to its own delimiter. No field's name can hold one of those."""
    header = content.removeprefix(b"\xef\xbb\xbf").lstrip().partition(b"\n")[0]
    if b"," in header or not (delimiter := OTHER_DELIMITERS.search(header)):
        return content
    # Latin-1 gives each byte back as it was, whatever the real encoding.
    text, out = content.removeprefix(b"\xef\xbb\xbf").lstrip().decode("latin-1"), io.StringIO()
    try:
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter[0].decode(), strict=True)
        csv.writer(out).writerows(rows)
    except csv.Error:
        raise RedcapError("REDCap's answer is not CSV.", passing=True) from None
    return out.getvalue().encode("latin-1")


def _ids(content: bytes) -> list[str]:
    rows = csv.reader(io.StringIO(_with_commas(content).decode("utf-8-sig", errors="replace").strip(), newline=""))
    try:
        return list(dict.fromkeys(row[0] for row in list(rows)[1:] if row))
    except csv.Error:
        raise RedcapError("REDCap's answer is not CSV.", passing=True) from None


def _with_needed(fields: Sequence[str], dictionary: Dictionary) -> list[str]:
    """Adds to the chosen fields the record's id, and the form's status for each checkbox or calculated field."""
    if not fields:
        return []
    described = [dictionary.fields[name] for name in fields if name in dictionary.fields]
    statuses = [f"{entry.form}_complete" for entry in described if entry.checkbox or entry.calculated]
    return list(dict.fromkeys([*filter(None, [dictionary.id_field]), *fields, *statuses]))


def export_project(
    api: Api,
    *,
    fields: Sequence[str] = (),
    events: Sequence[str] = (),
    batch_size: int = BATCH_SIZE,
    has_subjects: Callable[[], bool] = lambda: False,
) -> Export:
    """Exports the project's records.

    A REDCap in trouble can answer that it has none, so that answer is doubted if the trial `has_subjects`.
    """
    export = Export(b"", Dictionary())
    try:
        export.dictionary = fetch_dictionary(api)
    except (ValueError, LookupError, TypeError, AttributeError):
        export.warnings.append(
            "REDCap's data dictionary could not be read, so its labels and missing-data codes are not used."
        )
    form, id_field = RAW_CSV | _numbered("events", events), export.dictionary.id_field

    def doubt_if_empty(content: bytes) -> str | None:
        return "it gave no records, though the trial has subjects" if not _ids(content) and has_subjects() else None

    ids = _ids(api.post(form | _numbered("fields", [id_field]), doubt_if_empty)) if id_field else None
    form |= _numbered("fields", _with_needed(fields, export.dictionary))
    if ids is None or (ids and all(map(HASH.fullmatch, ids))):  # Hashed ids cannot be asked for by name.
        content = api.post(form, doubt_if_empty)
        export.content = _with_commas(content) if _ids(content) else b""
    elif ids:
        export.content = _in_batches(api, form, ids, batch_size)
    return export


def _in_batches(api: Api, form: dict[str, str], ids: list[str], size: int) -> bytes:
    header, parts = b"", []
    for start in range(0, len(ids), size):
        wanted = ids[start : start + size]

        def doubt_if_short(content: bytes, wanted: list[str] = wanted) -> str | None:
            lacking = len(set(wanted).difference(_ids(content)))
            return f"it left out {lacking:,} of the records that it had listed" if lacking else None

        if start:
            api.sleep(PAUSE_SECONDS)
        content = api.post(form | (_numbered("records", wanted) if len(ids) > size else {}), doubt_if_short)
        batch_header, _, rows = _with_commas(content).removeprefix(b"\xef\xbb\xbf").lstrip().partition(b"\n")
        if header not in (b"", batch_header):
            raise RedcapError("The project's fields changed during the export.", passing=True)
        header = batch_header
        parts.append(rows.rstrip(b"\r\n") + b"\n")
    return header + b"\n" + b"".join(parts)
