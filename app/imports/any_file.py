"""The one reader behind the import route, `interlook import` and `interlook analyze`."""

from collections.abc import Callable

from ..monitoring.design import Design
from .options import ImportOptions, Kind, Mapping, SafetyKind, parse_dictionary
from .reader import FileRecords, opened_table
from .reading import ReadFile
from .safety import SafetyFile
from .safety_layout import kind_by_headers
from .several import SeveralEndpoints
from .stored import Stored


def trial_records(design: Design) -> type[FileRecords] | type[SeveralEndpoints]:
    """The reader of this design's randomizations and outcomes."""
    return SeveralEndpoints if design.other_endpoints else FileRecords


def read_records(
    content: bytes,
    design: Design,
    mapping: Mapping,
    options: ImportOptions,
    *,
    stored: Stored,
    permit: Callable[[Kind], None] = lambda _: None,
    mapping_for: Callable[[SafetyKind], Mapping] | None = None,
    usual_kind: Kind | None = None,
) -> ReadFile:
    """A file of any kind. If its headers show adverse events or courses, `mapping_for` gives the mapping instead.

    Otherwise `usual_kind` stands in for the options' own.
    """
    dictionary = parse_dictionary(options.dictionary)
    table, full = opened_table(content, mapping, dictionary)
    kind = options.kind or kind_by_headers(table, full)
    if kind != "adverse_events" and kind != "courses":
        options = options.model_copy(update={"kind": kind or usual_kind})
        return trial_records(design)(
            content, design, mapping, options, stored=stored, permit=permit, opened=(table, full)
        )
    permit(kind)
    if mapping_for and not options.kind and (own := mapping_for(kind)) != mapping:
        table, full = opened_table(content, own, dictionary)
    return SafetyFile(table, design, full, kind, options, stored, dictionary)
