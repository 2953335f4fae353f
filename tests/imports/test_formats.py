"""Each format gives what was written, with what it declares, or is refused by name."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import re
import zipfile
import zlib
from datetime import date

import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from app.monitoring.errors import Refusal, TooLarge
from tests.support.data import TIMED, design
from tests.support.files import faults, read, said, workbook

WRITERS = {
    "xpt": lambda frame, path, **more: pyreadstat.write_xport(frame, path, file_format_version=5, **more),
    "xpt8": pyreadstat.write_xport,
    "sas7bdat": pyreadstat.write_sas7bdat,
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "parquet": lambda frame, path: frame.to_parquet(path),
}
SMALL = {"subject": ["S1", "S2", "S3"], "value": [1.5, None, 3.0]}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("formats") / "file"

    def write(form, columns, **more):
        if form == "xls":
            return old_workbook([list(columns), *zip(*columns.values(), strict=True)])
        WRITERS[form](pd.DataFrame(columns), path, **more)
        return path.read_bytes()

    return write


def old_workbook(rows, hidden=None):
    book, out, day = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="DD/MM/YY")
    sheet = book.add_sheet("Data")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            style = [day] if isinstance(cell, date) else []
            sheet.write(row, column, cell, *style)
        sheet.row(row).hidden = row == hidden
    book.save(out)
    return out.getvalue()


def zipped(**files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name.replace("_", "."), content)
    return out.getvalue()


@settings(max_examples=settings().max_examples // 2)
@given(
    st.sampled_from([*WRITERS, "xls"]),
    st.lists(
        st.tuples(st.dates(date(1990, 1, 1), date(2026, 1, 1)), st.none() | st.integers(0, 480).map(lambda n: n / 8)),
        max_size=5,
    ),
    st.sampled_from([bytes, gzip.compress, lambda content: zipped(data_bin=content)]),
)
def test_every_format_reads_as_it_was_written_packed_or_not(written, form, rows, pack):
    days, values = zip((date(2024, 1, 31), 0.25), *rows, strict=True)
    count = len(days)
    columns = {"subject": [f"{i:03}" for i in range(count)], "center": ["Tromsø"] * count, "block": list(range(count))}
    file = read(pack(written(form, columns | {"arm": ["A"] * count, "randdt": days, "value": values})))
    assert file.randomizations == [
        {"subject": f"{i:03}", "center": "Tromsø", "block": str(i), "arm": "A", "randomized_on": day.isoformat()}
        for i, day in enumerate(days)
    ]
    assert file.outcomes == [{"subject": f"{i:03}", "value": x} for i, x in enumerate(values) if x is not None]


@pytest.mark.parametrize("form", [*WRITERS, "xls"])
def test_a_file_that_is_cut_short_or_damaged_is_never_read_as_fewer_rows_and_never_crashes(written, form):
    content = written(
        form, {"subject": [f"S{i:03}" for i in range(97)], "value": [i / 4 for i in range(97)], "note": ["x" * 7] * 97}
    )
    for end in range(len(content) - 80, 600, -80 * (1 + len(content) // 4000)):
        whole_rows = form == "xpt" and (end - content.index(b"S000")) % 19 == 0  # nothing in version 5 shows that
        try:
            assert whole_rows or len(read(content[:end]).outcomes) == 97
        except Refusal:
            continue
    for at in range(8, len(content), len(content) // 60):
        try:
            assert read(content[:at] + bytes([content[at] ^ 0xA5]) + content[at + 1 :]).reading.format
        except Refusal:
            continue


@pytest.mark.parametrize("form", ["xpt", "dta", "sav"])
def test_a_missing_value_that_the_file_declares_is_missing_and_a_plain_one_is_awaited(written, form):
    if form == "xpt":
        content = written(form, {"subject": ["S1", "S2", "S3"], "value": [1.5, None, None]})
        content = content.replace(b"S3.\0", b"S3A\0")
    elif form == "dta":
        content = written(
            form, SMALL | {"value": pd.Series([1.5, None, "a"], dtype=object)}, missing_user_values={"value": ["a"]}
        )
    else:
        content = written(form, SMALL, missing_ranges={"value": [{"lo": 2, "hi": 4}]})
    file = read(content)
    assert (file.outcomes, file.reading.awaited) == (
        [{"subject": "S1", "value": 1.5}, {"subject": "S3", "missing": True}],
        1,
    )
    assert "read as missing" in said(file)


@pytest.mark.parametrize("form", ["dta", "sav"])
def test_value_labels_give_the_arm_and_the_event_and_a_label_gives_the_unit(written, form):
    columns = {
        "subject": ["S", "T"],
        "center": ["C"] * 2,
        "block": [1, 1],
        "arm": [1, 2],
        "time": [1.0, 2.0],
        "event": [1, 2],
    }
    labels = {"arm": {1: "B", 2: "A"}, "event": {1: "No", 2: "Yes"}}
    file = read(
        written(form, columns, variable_value_labels=labels, column_labels={"time": "Follow-up (weeks)"}),
        design(endpoint=TIMED),
    )
    assert [record["arm"] for record in file.randomizations] == ["B", "A"]
    assert [(outcome["time"], outcome["event"]) for outcome in file.outcomes] == [(7, 0), (14, 1)]


@pytest.mark.parametrize("form", ["dta", "parquet"])
def test_single_precision_is_read_as_it_was_typed(form):
    frame, out = pd.DataFrame({"subject": ["S"], "value": pd.Series([52.3], dtype="float32")}), io.BytesIO()
    frame.to_stata(out, write_index=False) if form == "dta" else frame.to_parquet(out)
    assert read(out.getvalue()).outcomes[0]["value"] == 52.3


@pytest.mark.parametrize(("name", "encoding"), [("Москва", "cp1251"), ("ЦРБ", "cp1251"), ("서울병원", "euc-kr")])
def test_an_xpt_in_another_script_needs_its_encoding(written, name, encoding):
    encoded = name.encode(encoding)
    content = written("xpt", {"subject": ["S"], "center": ["#" * len(encoded)], "block": [1], "arm": ["A"]}).replace(
        b"#" * len(encoded), encoded
    )
    assert "option encoding" in faults(content)[0]["detail"]
    assert read(content, encoding=encoding).randomizations[0]["center"] == name


@pytest.mark.parametrize("pack", [gzip.compress, zlib.compress])
def test_compressed_dataset_json(pack):
    content = json.dumps({"records": 1, "columns": [{"name": "subject"}, {"name": "value"}]}) + '\n["S", 2]\n'
    assert read(pack(content.encode())).outcomes == [{"subject": "S", "value": 2}]
    assert "cut short" in faults(pack(content.encode())[:-6])[0]["detail"]


def test_a_zip_must_hold_one_file_of_records_within_the_limits():
    content = "subject,value\nS,1\n"
    assert read(zipped(data_csv=content, readme_txt="Hello", **{"_DS": ""})).reading.packing == "zip"
    assert "'a.csv', 'b.csv'" in faults(zipped(a_csv=content, b_csv=content))[0]["detail"]
    assert "another packed file" in faults(gzip.compress(zipped(a_csv=content)))[0]["detail"]
    with pytest.raises(TooLarge, match="100 times its size"):
        read(gzip.compress(b" " * 2**25))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (gzip.compress(b"X\n\0\0\0\x03\0\x04"), "R data file"),
        (bz2.compress(b"subject"), "bzip2"),
        (lzma.compress(b"subject"), "xz"),
        (pickle.dumps({"subject": []}), "pickle"),
        (b"ARROW1\0\0", "Feather"),
        (b"SQLite format 3\0", "SQLite"),
        (b"%PDF-1.7", "PDF"),
        (b"<html><table><tr><td>subject", "HTML"),
        ('<?xml version="1.0"?><ODM >'.encode("utf-16"), "ODM"),
        (zipped(**{"META-INF/manifest_xml": ""}), "OpenDocument"),
        (zipped(**{"word/document_xml": ""}), "Word"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "password"),
    ],
    ids=lambda one: one if isinstance(one, str) else "",
)
def test_a_known_format_that_is_not_read_is_named(content, name):
    assert name in faults(content)[0]["detail"]


def with_formulas(*results, header="value"):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["subject", header, "value" if header != "value" else "other"])
        for row, result in enumerate(results, 1):
            sheet.write_row(row, 0, [f"S{row}", None, 5])
            sheet.write_formula(row, 1, "=1+1", None, result)
    return out.getvalue()


def edited(content, pattern, new):
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        out = io.BytesIO()
        with zipfile.ZipFile(out, "w") as copy:
            for name in book.namelist():
                copy.writestr(name, re.sub(pattern, new, book.read(name)))
    return out.getvalue()


def test_a_formula_is_refused_only_if_it_was_never_computed_and_its_column_is_read():
    as_openxlsx = edited(with_formulas(2), rb'<c r="B2">(<f>.*?</f>)<v>2</v>', rb'<c r="B2" t="str">\1')
    assert ["never computed" in faults(content)[0]["detail"] for content in (with_formulas(0, 0), as_openxlsx)] == [
        True
    ] * 2
    saved = edited(with_formulas(0, 0), rb' fullCalcOnLoad="1"', b"")
    blank = edited(with_formulas(2, 3), rb'<c r="B2">(<f>.*?</f>)<v>2</v>', rb'<c r="B2" t="str">\1<v></v>')
    for content, values in (
        (saved, [0, 0]),
        (with_formulas(0, 2), [0, 2]),
        (with_formulas(0, header="spare"), [5]),
        (blank, [3]),
    ):
        assert [outcome["value"] for outcome in read(content).outcomes] == values


def test_hidden_rows_are_read_and_reported():
    rows, out = [["subject", "value"], ["S", 1], ["T", 2]], io.BytesIO()
    book = openpyxl.load_workbook(io.BytesIO(workbook(rows)))
    book["Sheet 1"].row_dimensions[3].hidden = True
    book.save(out)
    for file in (read(out.getvalue()), read(old_workbook(rows, hidden=2))):
        assert (len(file.outcomes), "hides were read like the others: 1, from row 3" in said(file)) == (2, True)
