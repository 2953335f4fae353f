"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date
from itertools import chain
from typing import Any

import openpyxl

from app.imports.options import Mapping
from app.imports.table import (
    MAX_UNPACKED_BYTES,
    Cell,
    Recognise,
    Row,
    Table,
    check_rows,
    find_header,
    header_text,
    unreadable,
)
from app.monitoring.errors import Refusal, TooLarge

MAX_RATIO = 100
DAMAGED = "This is not an xlsx workbook, or it is damaged. Save it again, or save it as CSV."
# A formula that no spreadsheet has computed would otherwise read as an empty cell.
UNCOMPUTED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')

warnings.filterwarnings("ignore", module="openpyxl")  # they quote cells, and would reach the log


def read_xlsx(content: bytes, mapping: Mapping, recognise: Recognise) -> Table:
    try:
        _check_parts(content)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    except Refusal:
        raise
    except Exception:  # the parser's errors have no common type
        raise unreadable(DAMAGED) from None
    sheets = [sheet for sheet in book.worksheets if mapping.sheet in (None, sheet.title)]
    if not sheets:
        raise unreadable(f"There is no sheet {mapping.sheet!r}. The sheets are {book.sheetnames}.")
    found = []
    for sheet in sheets:
        rows = _rows(sheet)
        score, (_, cells), ahead = find_header(rows, recognise)
        system = "excel1904" if book.epoch.year == 1904 else None
        table = Table("xlsx", header_text(cells), chain(ahead, rows), sheet=sheet.title, date_system=system)
        found.append((score, table))
    usable = [table.sheet for score, table in found if score >= 2]
    if len(usable) > 1:
        raise unreadable(f"The sheets {usable} all hold records. Choose one with the option sheet.")
    return max(found, key=lambda pair: pair[0])[1]


def _check_parts(content: bytes) -> None:
    """zipfile never unpacks more than a part declares, so the declared sizes can be trusted."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > min(
            MAX_UNPACKED_BYTES, 2**24 + MAX_RATIO * len(content)
        ):
            limit = f"{MAX_UNPACKED_BYTES // 2**30} GiB, and {MAX_RATIO} times its size"
            raise TooLarge(f"A workbook unpacks to at most {limit}. Save it as CSV.")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                with archive.open(name) as part:
                    tail = b""
                    while chunk := part.read(2**22):
                        if b"</f>" in chunk and UNCOMPUTED.search(tail + chunk):
                            raise unreadable("A formula has no stored result. Open the workbook and save it.")
                        tail = chunk[-4096:]


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare too small a range, which would drop rows
    try:
        for number, cells in enumerate(sheet.iter_rows(), 1):
            check_rows(number - 1)
            yield number, [_value(cell) for cell in cells]
    except Refusal:
        raise
    except Exception:
        raise unreadable(DAMAGED) from None


def _value(cell: Any) -> Cell:
    value = cell.value
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # 007 as the sheet shows it
    return value if value is None or isinstance(value, str | int | float | date) else str(value)
