"""Parquet. Only the wanted columns are read."""

import math
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ...monitoring.errors import TooLarge
from ..cells import Cell
from ..table import MAX_COLUMNS, MAX_UNPACKED_BYTES, Table, check_rows, header_text, unreadable

DAMAGED = "This Parquet file is damaged or cut short. Copy it again."
FAULTS = (pa.ArrowException, OSError, ValueError, OverflowError, LookupError)


def read_parquet(content: bytes) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        names, metadata = file.schema_arrow.names, file.metadata
        unpacked = sum(metadata.row_group(index).total_byte_size for index in range(metadata.num_row_groups))
    except FAULTS:
        raise unreadable(DAMAGED) from None
    check_rows(metadata.num_rows)
    if len(names) > MAX_COLUMNS or unpacked > MAX_UNPACKED_BYTES:
        raise TooLarge(
            f"A Parquet file holds at most {MAX_COLUMNS:,} columns, and {MAX_UNPACKED_BYTES // 2**30} GiB unpacked."
        )

    def load(wanted: Collection[int], most: int) -> dict[int, list[Cell]]:
        try:
            columns = {at: _cells(file.read([names[at]], use_threads=False).column(0)[:most]) for at in wanted}
        except FAULTS:
            raise unreadable(DAMAGED) from None
        if any(len(cells) != min(metadata.num_rows, most) for cells in columns.values()):
            raise unreadable(DAMAGED)
        return columns

    return Table("parquet", header_text(names), (), load=load)


def _cells(column: Any) -> list[Cell]:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_float32(column.type):  # Going through text keeps 52.3 from becoming 52.29999923706055.
        column = column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("us", column.type.tz), safe=False)
    return list(map(_cell, column.to_pylist()))


def _cell(value: Any) -> Cell:
    if isinstance(value, float | Decimal):
        return None if math.isnan(value) else float(value)
    if isinstance(value, bytes):
        return value.decode()
    return value if value is None or isinstance(value, str | int | date) else str(value)
