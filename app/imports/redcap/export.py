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
    "decimalCharacter": ".",
}
WITH_CHOICES = ("radio", "dropdown")


@dataclass
class Export:
    content: bytes
    """Raw CSV, or empty if there are no records."""
    dictionary: Dictionary
    warnings: list[str] = field(default_factory=list)


def _choices(text: str) -> dict[str, str]:
    """Of `1, Yes | 0, No`. Missing-data codes are written so too, or one to a line."""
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
    events = defaultdict(list)
    for pair in _json(api, "formEventMapping") if str(project.get("is_longitudinal")) in ("1", "True") else ():
        events[pair["form"]].append(pair["unique_event_name"])
    described = {
        one["field_name"]: Described(
            label=re.sub(r"<[^>]*>", " ", f"{one.get('field_label') or ''}")[:300]
            + _unit_note(one.get("field_note") or ""),
            choices=_choices(one.get("select_choices_or_calculations") or "")
            if one.get("field_type") in WITH_CHOICES
            else {},
            form=one.get("form_name"),
            events=events[one.get("form_name")],
            checkbox=one.get("field_type") == "checkbox",
            calculated=one.get("field_type") == "calc",
        )
        for one in fields
    }
    codes = list(_choices(project.get("missing_data_codes") or ""))
    return Dictionary(id_field=fields[0]["field_name"], fields=described, missing_codes=codes)


def _unit_note(note: str) -> str:
    """A field's note is where REDCap's users put its unit."""
    return f" ({note.strip()})" if 0 < len(note.split()) <= 3 else ""


def _numbered(name: str, values: Iterable[str]) -> dict[str, str]:
    return {f"{name}[{index}]": value for index, value in enumerate(values)}


def _ids(content: bytes) -> list[str]:
    rows = csv.reader(io.StringIO(content.decode("utf-8-sig", errors="replace").strip(), newline=""))
    try:
        return list(dict.fromkeys(row[0] for row in list(rows)[1:] if row))
    except csv.Error:
        raise RedcapError("REDCap's answer is not CSV.", passing=True) from None


def _with_needed(fields: Sequence[str], dictionary: Dictionary) -> list[str]:
    """The record's id, and the status of each form that has a wanted checkbox or calculated field."""
    boxes = (own for name in fields if (own := dictionary.fields.get(name)) and (own.checkbox or own.calculated))
    needed = [*filter(None, [dictionary.id_field]), *fields, *(f"{box.form}_complete" for box in boxes)]
    return list(dict.fromkeys(needed)) if fields else []


def export_project(
    api: Api,
    *,
    fields: Sequence[str] = (),
    events: Sequence[str] = (),
    batch_size: int = BATCH_SIZE,
    has_subjects: Callable[[], bool] = lambda: False,
) -> Export:
    """`has_subjects` is asked if there are no records, since a REDCap in trouble answers so too."""
    export = Export(b"", Dictionary())
    try:
        export.dictionary = fetch_dictionary(api)
    except (ValueError, LookupError, TypeError, AttributeError):
        export.warnings.append(
            "REDCap's data dictionary could not be read, so its labels and missing-data codes are not used."
        )
    form, id_field = RAW_CSV | _numbered("events", events), export.dictionary.id_field

    def none(content: bytes) -> str | None:
        return "it gave no records, though the trial has subjects" if not _ids(content) and has_subjects() else None

    ids = _ids(api.post(form | _numbered("fields", [id_field]), none)) if id_field else None
    form |= _numbered("fields", _with_needed(fields, export.dictionary))
    if ids is None or (ids and all(map(HASH.fullmatch, ids))):  # hashed ids cannot be asked for by name
        content = api.post(form, none)
        export.content = content if _ids(content) else b""
    elif ids:
        export.content = _in_batches(api, form, ids, batch_size)
    return export


def _in_batches(api: Api, form: dict[str, str], ids: list[str], size: int) -> bytes:
    header, parts = b"", []
    for start in range(0, len(ids), size):
        wanted = ids[start : start + size]

        def short(content: bytes, wanted: list[str] = wanted) -> str | None:
            lacking = len(set(wanted).difference(_ids(content)))
            return f"it left out {lacking:,} of the records that it had listed" if lacking else None

        if start:
            api.sleep(PAUSE_SECONDS)
        content = api.post(form | (_numbered("records", wanted) if len(ids) > size else {}), short)
        own, _, rows = content.removeprefix(b"\xef\xbb\xbf").lstrip().partition(b"\n")
        if header not in (b"", own):
            raise RedcapError("The project's fields changed during the export.", passing=True)
        header = own
        parts.append(rows.rstrip(b"\r\n") + b"\n")
    return header + b"\n" + b"".join(parts)
