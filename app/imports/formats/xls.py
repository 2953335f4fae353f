"""Excel 97-2003 workbooks."""

import io
from collections.abc import Iterator
from typing import Any

import xlrd

from ..cells import Cell
from ..options import Mapping
from ..table import Recognise, Row, Table, unreadable
from .workbooks import choose_sheet, with_zeros

DAMAGED = (
    "This is an old Office file, but no workbook that can be read. It may be damaged, have a password, or be a "
    "Word document. Save it as plain xlsx, or as CSV."
)


def read_xls(content: bytes, mapping: Mapping, recognise: Recognise) -> Table:
    try:  # xlrd's own log quotes cells, so it goes nowhere
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), formatting_info=True, ragged_rows=True)
    except Exception:  # The parser's errors have no common type.
        raise unreadable(DAMAGED) from None
    table = choose_sheet("xls", {sheet.name: _rows(book, sheet) for sheet in book.sheets()}, mapping.sheet, recognise)
    table.date_system = "excel1904" if book.datemode else None
    table.hidden_rows = {index + 1 for index, row in book.sheet_by_name(table.sheet).rowinfo_map.items() if row.hidden}
    return table


def _rows(book: Any, sheet: Any) -> Iterator[Row]:
    try:
        for index in range(sheet.nrows):
            yield index + 1, [_value(book, cell) for cell in sheet.row(index)]
    except (LookupError, OverflowError, ValueError):
        raise unreadable(DAMAGED) from None


def _value(book: Any, cell: Any) -> Cell:
    match cell.ctype:
        case xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        case xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        case xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        case xlrd.XL_CELL_NUMBER if cell.value.is_integer():
            return with_zeros(int(cell.value), book.format_map[book.xf_list[cell.xf_index].format_key].format_str or "")
    return None if cell.value == "" else cell.value
