"""Which column holds which field, in a file of adverse events or of courses."""

from typing import Any

from ..monitoring.design import Design
from ..monitoring.records import ADVERSE_EVENT, COURSE, Kind
from .endpoints import primary_endpoint
from .finder import Finder
from .headers import KNOWN, SUBJECT, key
from .layout import Layout, Part
from .options import Dictionary, Mapping, SafetyKind
from .table import Table

KINDS: dict[SafetyKind, Kind[Any, Any]] = {"adverse_events": ADVERSE_EVENT, "courses": COURSE}
# CDISC's other ways to say what a field says.
HELPERS = {
    "adverse_events": ("aeterm", "aeout", "outcome", "asev", "aesev", "aeoccur", "redcapeventname"),
    "courses": ("dthfl", "dthdt"),
}
EVENT_HEADERS = {"aedecod", "aeterm", "preferredterm"}
COURSE_HEADERS = {"firstdoseon", "trtsdt", "eosstt", "dcdecod"}


def kind_by_headers(table: Table, mapping: Mapping) -> SafetyKind | None:
    """Says whether the headers show adverse events or courses. None means randomizations or outcomes.

    A file with arms or outcomes is taken for those, unless it is plainly CDISC's table of events. So is a REDCap
    export, which has every form. ADSL has courses too, but the caller must ask for them.
    """
    keys, mapped = set(map(key, table.header)), {name for name, header in mapping.columns.items() if header}
    if "term" in mapped:
        return "adverse_events"
    if any(header_key.startswith("redcap") for header_key in keys):
        return None
    usual = {name for field in ("arm", "value", "time") for group in KNOWN[field].headers for name in group.split()}
    has_arms_or_outcomes = bool(mapped & (KNOWN.keys() - {"subject", "center"}) or keys & (usual - {"outcome"}))
    if keys & EVENT_HEADERS and "aeseq" in keys:
        return "adverse_events"
    if has_arms_or_outcomes:
        return None
    if keys & EVENT_HEADERS or {"term", "id", "subject"} <= keys:
        return "adverse_events"
    return "courses" if has_courses(table) and "outcome" not in keys else None


def has_courses(table: Table) -> bool:
    return not COURSE_HEADERS.isdisjoint(map(key, table.header))


def find_safety_layout(
    table: Table, design: Design, mapping: Mapping, kind: SafetyKind, dictionary: Dictionary
) -> Layout:
    """Finds as much of the layout as it can. Whatever stands in the way is in the layout's `faults`."""
    columns = KINDS[kind].columns
    subject = SUBJECT._replace(headers=SUBJECT.headers[:-1]) if "id" in columns else SUBJECT
    part = Part(primary_endpoint(design), kind, mapping)
    finder = Finder(table, part, dictionary, {"subject": subject, "center": KNOWN["center"], **columns})
    layout = finder.layout
    finder.check_names([])
    finder.take_subject()
    finder.take(*columns)
    finder.require(["subject", "id", "term"] if kind == "adverse_events" else ["subject"])
    if len(layout.fields) == 1 and not layout.faults:
        finder.require(["first_dose_on", "status"])
    finder.take_center_to_check()
    layout.filters = finder.conditions("filter")
    layout.helpers = {name: finder.keys.index(name) for name in HELPERS[kind] if name in finder.keys}
    return layout
