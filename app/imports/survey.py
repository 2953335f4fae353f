"""A file's columns and their values, for a person who has yet to say how it is to be read."""

from contextlib import suppress
from dataclasses import dataclass, field

from ..monitoring.design import Design
from ..monitoring.errors import Refusal
from . import endpoints
from .cells import text_of
from .finder import find_layout
from .formats import open_table
from .formats.workbooks import WhichSheet
from .headers import key, recogniser
from .layout import Layout
from .options import Dictionary, Kind, Mapping
from .safety_layout import find_safety_layout, kind_by_headers
from .sheet import read_columns

SURVEYED_ROWS = 5000
SURVEYED_CELLS = 1_000_000
SURVEYED_COLUMNS = 1000


@dataclass(frozen=True)
class SurveyedColumn:
    header: str
    label: str
    values: list[str]
    """Each one once, in the order of the first rows."""
    value_labels: dict[str, str]


@dataclass(frozen=True)
class Survey:
    """It has no layout if the file could not be opened."""

    layout: Layout | None = None
    columns: list[SurveyedColumn] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)


def survey(content: bytes, design: Design, mapping: Mapping, kind: Kind | None) -> Survey:
    try:
        table = open_table(content, mapping, recogniser(mapping))
        wanted = range(min(len(table.header), SURVEYED_COLUMNS))
        cells = (
            read_columns(table, wanted, 0, min(SURVEYED_ROWS, SURVEYED_CELLS // len(wanted))).columns if wanted else {}
        )
    except Refusal as refusal:
        return Survey(sheets=refusal.sheets if isinstance(refusal, WhichSheet) else [])
    columns = [
        SurveyedColumn(
            table.header[at],
            table.labels.get(at, ""),
            list(filter(None, dict.fromkeys(map(text_of, cells[at])))),
            table.value_labels.get(at, {}),
        )
        for at in wanted
    ]
    if (own := kind or kind_by_headers(table, mapping)) == "adverse_events" or own == "courses":
        return Survey(find_safety_layout(table, design, mapping, own, Dictionary()), columns, table.sheets)
    layout = find_layout(table, design, endpoints.for_primary(mapping, design), kind, Dictionary())
    places = {key(header): at for at, header in enumerate(table.header)}
    for name, headers in endpoints.columns_by_endpoint(table, design, mapping).items():
        named = endpoints.fields_of(design, name)
        layout.fields |= {named[field]: places[key(own)] for field, own in headers.items() if key(own) in places}
    with suppress(Refusal):
        if design.other_endpoints and (at := endpoints.code_column(table, mapping)) is not None:
            layout.fields[endpoints.ENDPOINT] = at
    return Survey(layout, columns, table.sheets)
