"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date
from typing import IO, Any

import openpyxl
from openpyxl.utils import column_index_from_string

from ...monitoring.errors import Refusal, TooLarge
from ..cells import Cell
from ..options import Mapping
from ..table import (
    MAX_RATIO,
    MAX_UNPACKED_BYTES,
    Recognise,
    Row,
    Table,
    check_rows,
    unpacked_limit,
    unreadable,
)
from .workbooks import choose_sheet, with_zeros

DAMAGED = "This is not an xlsx workbook, or it is damaged. Save it again, or save it as CSV."
FORMULA = re.compile(
    rb"<(?:\w+:)?c\b(?P<cell>[^>]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)\s*"
    rb"(?P<result><(?:\w+:)?(?:v|is)\b[^>]*>(?P<value>[^<]*))?"
)
PLACE = re.compile(rb'\br="([A-Z]+)(\d+)"')
HIDDEN = re.compile(rb'<(?:\w+:)?row\b(?=[^>]*\bhidden="(?:1|true)")[^>]*\br="(\d+)"')
TO_BE_COMPUTED = re.compile(rb'fullCalcOnLoad="(1|true)"')

warnings.filterwarnings("ignore", module="openpyxl")  # They quote cells, and would reach the log.


def read_xlsx(content: bytes, mapping: Mapping, recognise: Recognise) -> Table:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(archive, len(content))
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            table = choose_sheet(
                "xlsx", {sheet.title: _rows(sheet) for sheet in book.worksheets}, mapping.sheet, recognise
            )
            table.date_system = "excel1904" if book.epoch.year == 1904 else None
            promised = any(
                TO_BE_COMPUTED.search(archive.read(name))
                for name in archive.namelist()
                if name.endswith("workbook.xml")
            )
            with archive.open(book[table.sheet]._worksheet_path) as part:
                _note_what_values_hide(part, table, to_be_computed=promised)
    except Refusal:
        raise
    except Exception:  # The parser's errors have no common type.
        raise unreadable(DAMAGED) from None
    return table


def _check_size(archive: zipfile.ZipFile, packed: int) -> None:
    """zipfile never unpacks more than a part declares, so the declared sizes can be trusted."""
    if sum(part.file_size for part in archive.infolist()) > unpacked_limit(packed):
        limit = f"{MAX_UNPACKED_BYTES // 2**30} GiB, and {MAX_RATIO} times its size"
        raise TooLarge(f"A workbook unpacks to at most {limit}. Save it as CSV.")


def _whole_rows(part: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while chunk := part.read(2**22):
        rows, end, rest = (rest + chunk).rpartition(b"row>")
        yield rows + end
    yield rest


def _note_what_values_hide(part: IO[bytes], table: Table, *, to_be_computed: bool) -> None:
    """Notes the hidden rows, and the formulas that no spreadsheet has computed.

    Some writers store no result. XlsxWriter stores 0 for every one, and asks for them to be computed on opening.
    """
    zeros: dict[int, int] = {}
    computed: set[int] = set()
    for rows in _whole_rows(part):
        if b"hidden" in rows:
            table.hidden_rows.update(map(int, HIDDEN.findall(rows)))
        if not re.search(rb"[<:]f[ >/]", rows):  # This is much quicker than looking for whole formulas.
            continue
        for formula in FORMULA.finditer(rows):
            place, is_text = PLACE.search(formula["cell"]), bool(re.search(rb't="(str|inlineStr)"', formula["cell"]))
            # A cell that does not say where it is could be in any column.
            columns = [column_index_from_string(place[1].decode()) - 1] if place else range(len(table.header))
            row = int(place[2]) if place else 1
            for at in columns:
                if formula["result"] is None or not (is_text or formula["value"]):
                    table.uncomputed.setdefault(at, row)
                elif formula["value"] == b"0":
                    zeros.setdefault(at, row)
                else:
                    computed.add(at)
    if to_be_computed:
        table.uncomputed |= {at: row for at, row in zeros.items() if at not in computed}


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs declare too small a range, which would drop rows.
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
    if type(value) is int:
        return with_zeros(value, cell.number_format)
    return value if value is None or isinstance(value, str | int | float | date) else str(value)
