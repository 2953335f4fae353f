"""SAS transport files, versions 5 and 8."""

import io
import math

import pyreadstat

from app.imports.options import Mapping
from app.imports.table import MAX_ROWS, Cell, Table, check_rows, header_text, unreadable

RECORD = 80


def read_xpt(content: bytes, mapping: Mapping) -> Table:
    if len(content) % RECORD:
        raise unreadable("This SAS transport file is cut short, or was changed in transfer. Copy it again.")
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise unreadable("This SAS transport file holds several data sets. Write one to a file.")
    for encoding in [mapping.encoding] if mapping.encoding else ["utf-8", "cp1252"]:
        try:
            data, _ = pyreadstat.read_xport(
                io.BytesIO(content), encoding=encoding, output_format="dict", row_limit=MAX_ROWS + 1
            )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError):
            continue
        columns = list(data.values())
        check_rows(len(columns[0]) if columns else 0)
        rows = ([_value(cell) for cell in row] for row in zip(*columns, strict=True))
        return Table("xpt", header_text(list(data)), enumerate(rows, 1), encoding=encoding, date_system="sas")
    raise unreadable("This SAS transport file is damaged, or needs the option encoding.")


def _value(cell: Cell) -> Cell:
    return None if isinstance(cell, float) and math.isnan(cell) else cell
