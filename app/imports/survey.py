"""A file's columns and their values, for a person who has yet to say how it is to be read."""

from contextlib import suppress
from dataclasses import dataclass, field

from ..monitoring.design import Design
from ..monitoring.errors import Refusal
from .cells import text_of
from .decoding import code_of
from .endpoints import ENDPOINT, other_endpoints
from .finder import find_layout
from .formats import open_table
from .formats.workbooks import WhichSheet
from .headers import MEASURED_ON, key, recogniser
from .layout import Layout
from .options import Dictionary, Kind, Mapping
from .parts import code_column, headers_of, primary_part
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
    """The distinct values of the first rows, in the order in which they appear."""
    value_labels: dict[str, str]


@dataclass(frozen=True)
class Survey:
    """What a file holds, and which fields were found in it. It has no layout if the file could not be opened."""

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
            list(filter(None, dict.fromkeys(text_of(code_of(cell)) for cell in cells[at]))),
            table.value_labels.get(at, {}),
        )
        for at in wanted
    ]
    shown_kind = kind or kind_by_headers(table, mapping)
    if shown_kind == "adverse_events" or shown_kind == "courses":
        return Survey(find_safety_layout(table, design, mapping, shown_kind, Dictionary()), columns, table.sheets)
    layout = find_layout(table, design, primary_part(table, design, mapping, kind), Dictionary())
    if MEASURED_ON in layout.helpers:
        layout.fields[MEASURED_ON] = layout.helpers[MEASURED_ON]
    places = {key(header): at for at, header in enumerate(table.header)}
    for endpoint in other_endpoints(design):
        for name, header in headers_of(endpoint, table, mapping).items():
            if key(header) in places:
                layout.fields[endpoint.name_of(name)] = places[key(header)]
    with suppress(Refusal):
        if (at := code_column(table, design, mapping)) is not None:
            layout.fields[ENDPOINT] = at
    return Survey(layout, columns, table.sheets)
