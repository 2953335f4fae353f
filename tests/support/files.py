"""Make files, and read them without a service."""

import io

import openpyxl
import pytest

from app.imports.options import ImportOptions, Mapping
from app.imports.reader import FileRecords
from app.imports.stored import Stored
from app.monitoring.design import Design
from app.monitoring.errors import Refusal
from tests.support.data import design


def read(content, plan=None, options=None, stored=None, **mapping):
    content = content.encode() if isinstance(content, str) else content
    file = FileRecords(
        content,
        Design(**plan or design()),
        Mapping(**mapping),
        ImportOptions(**options or {}),
        stored=Stored(**stored or {}),
    )
    file.randomizations, file.outcomes = list(map(_as_sent, file.randomizations)), list(map(_as_sent, file.outcomes))
    return file


def _as_sent(record):
    """Leaves out what a sender need not say: empty fields, and that the endpoint is the primary."""
    return {
        name: value for name, value in record.items() if value is not None and (name, value) != ("endpoint", "primary")
    }


def faults(*arguments, **mapping):
    with pytest.raises(Refusal) as raised:
        read(*arguments, **mapping)
    return [(fault.place or {}) | {"detail": fault.detail} for fault in raised.value.faults]


def with_column(name, cells, delimiter=","):
    usual = {"center": "C", "block": "1", "arm": "A", "randomized_on": "2024-01-31", "value": "1"}
    rows = [{"subject": f"S{i}", **usual, name: f'"{cell}"'} for i, cell in enumerate(cells)]
    return "\n".join(map(delimiter.join, [rows[0], *(row.values() for row in rows)]))


def workbook(*sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for index, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Sheet {index + 1}")
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def table(header, *rows):
    return "".join(
        ",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in (header.split(","), *rows)
    )


def said(file):
    return " ".join(file.reading.warnings)
