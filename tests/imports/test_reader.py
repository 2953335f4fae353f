"""Files as people save them read like the clean one, or are refused with the cause."""

import io
import json
import zipfile
from datetime import date

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.imports import table
from app.imports.codes import USUAL_CODES
from app.monitoring.errors import Refusal, TooLarge
from tests.support.data import TIMED, design
from tests.support.files import faults, read, with_column, workbook

HEADER = "subject,center,block,arm,randomized_on,value\n"


rows = st.lists(
    st.tuples(
        st.sampled_from(["Tromsø", "St Mary's", "007", "Lyon, Sud"]),
        st.sampled_from("AB"),
        st.dates(date(1990, 1, 1), date(2026, 1, 1)),
        st.none()
        | st.floats(-1e9, 1e9, allow_subnormal=False)
        .map(lambda x: float(f"{x:.10g}"))
        .filter(lambda x: x not in USUAL_CODES),
    ),
    max_size=8,
).map(lambda rows: [("Tromsø", "A", date(2024, 1, 31), 0.25), *rows])
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y", "%d%b%Y", "%B %d, %Y", "%Y%m%d"]
DATES += ["%d-%b-%y", "%Y-%m-%d 14:05", "%Y-%m-%dT00:00:00Z", "%m/%d/%Y 2:05 PM", "serial"]


def assert_read_as(file, rows):
    assert file.randomizations == [
        {"subject": f"{i:03}", "center": center, "block": str(i), "arm": arm, "randomized_on": day.isoformat()}
        for i, (center, arm, day, _) in enumerate(rows)
    ]
    assert file.outcomes == [
        {"subject": f"{i:03}", "value": row[3]} for i, row in enumerate(rows) if row[3] is not None
    ]


@given(
    *(rows, st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]), st.sampled_from(",;\t|")),
    *(
        st.sampled_from(["\n", "\r\n", "\r"]),
        st.sampled_from(DATES),
        st.sampled_from(["", "NA", ".", " "]),
        st.randoms(),
    ),
)
def test_any_ordinary_saving_of_a_table_reads_the_same(rows, encoding, delimiter, line_end, dates, empty, random):
    def sometimes():
        return random.random() < 0.5

    comma, pad, order = sometimes(), " " if sometimes() else "", random.sample(range(7), 7)
    names = ["Subject", random.choice(["center", "CENTRE", "Site"]), "block", "Arm ", "Randomized on", "VALUE", "notes"]
    lines = [names]
    for i, (center, arm, day, value) in enumerate(rows):
        when = str((day - date(1899, 12, 30)).days) if dates == "serial" else day.strftime(dates)
        number = empty if value is None else repr(value).replace(".", "," if comma else ".")
        lines.append([f"{i:03}", center, str(i), arm.lower() if sometimes() else arm, when, number, 'a "b"\nc'])
    text = [delimiter.join('"' + pad + line[k].replace('"', '""') + pad + '"' for k in order) for line in lines]
    text.insert(random.randint(1, len(text)), delimiter * 6 * sometimes())
    title = ['"Export" of 3 May, by site', ""] if sometimes() else []
    assert_read_as(read(line_end.join(title + text).encode(encoding)), rows)


@given(rows, st.sampled_from(["xlsx", "json", "dataset-json", "dataset-ndjson"]))
def test_the_typed_formats_read_the_same(rows, form):
    names = HEADER.strip().split(",")
    cells = [
        [f"{i:03}", c, i, arm, day if form == "xlsx" else day.isoformat(), x] for i, (c, arm, day, x) in enumerate(rows)
    ]
    head = {"records": len(rows), "columns": [{"name": name} for name in names]}
    content = {
        "xlsx": lambda: workbook([["A title"], [], names, *cells]),
        "json": lambda: json.dumps({"records": [dict(zip(names, row, strict=True)) for row in cells]}, indent=1),
        "dataset-json": lambda: json.dumps(head | {"rows": cells}),
        "dataset-ndjson": lambda: "\r\n".join(map(json.dumps, [head, *cells])),
    }[form]()
    file = read(content)
    assert file.reading.format == form
    assert_read_as(file, rows)


SEEDS = [
    (HEADER + "S1,C,1,A,2024-01-31,1.5\n").encode(),
    b'{"records": [{"subject": "S1", "center": "C", "block": 1, "arm": "A", "covariates": {"a": 1}, "value": 1e3}]}',
    b'{"records": 1, "columns": [{"name": "subject"}, {"name": "value"}]}\n["S1", 2]',
    workbook([["subject", "value"], ["S1", 2]]),
    b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!".ljust(800, b"0"),
]
DAMAGE = st.binary(max_size=4) | st.sampled_from(
    [b"NaN", b"1e999", b"[]", b"{}", b"null", b'"', b"9" * 400, b"\\ud800"]
)


@given(st.sampled_from(SEEDS), st.floats(0, 1), st.integers(0, 6), DAMAGE)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(content, where, cut, damage):
    at = int(where * len(content))
    try:
        outcome = read(content[:at] + damage + content[at + cut :]).reading.format
    except Refusal as refusal:
        outcome = refusal.detail
    assert outcome


@pytest.mark.parametrize(
    ("name", "cells", "delimiter", "option", "settled"),
    [
        ("randomized_on", ["03/04/2024", "05/06/2024"], ",", {"date_order": "dmy"}, "2024-04-03"),
        ("randomized_on", ["03/04/2024", "05/06/2024"], ",", {"date_order": "mdy"}, "2024-03-04"),
        ("randomized_on", ["24/01/13"], ",", {"date_order": "ymd"}, "2024-01-13"),
        ("randomized_on", ["19725"], ",", {"date_system": "sas"}, "2014-01-02"),
        ("value", ["1,234"], ",", {"decimal": "point"}, 1234),
        ("value", ["1,234"], ";", {"decimal": "comma"}, 1.234),
        ("value", ["1.234"], ";", {"decimal": "comma"}, 1234),
        ("value", ["1,234", "2.5"], ",", {"decimal": "point"}, 1234),
        ("value", ["1.234", "2,5"], "\t", {"decimal": "comma"}, 1234),
        ("value", ["<0.1"], ",", {"values": {"value": {"<0.1": 0.05}}}, 0.05),
        ("arm", ["1_active"], ",", {"values": {"arm": {"1_ACTIVE": "A"}}}, "A"),
        ("center", ["NA", "EU"], ",", {"values": {"center": {"NA": "NA"}}}, "NA"),
        ("center", ["7", "007", "007"], ",", {"values": {"center": {"7": "007"}}}, "007"),
        ("center", ["St. Mary", "St Mary", "St Mary"], ",", {"values": {"center": {"St. Mary": "St Mary"}}}, "St Mary"),
        ("center", ["Zurich", "Zürich", "Zürich"], ",", {"values": {"center": {"Zurich": "Zürich"}}}, "Zürich"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(name, cells, delimiter, option, settled):
    content = with_column(name, cells, delimiter)
    first = faults(content)[0]
    assert (first["row"], first["column"], first["value"]) == (2, name, cells[0])
    assert next(iter(option)) in first["detail"]
    file = read(content, **option)
    assert (file.randomizations[0] | file.outcomes[0])[name] == settled


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("value", ["1", "inf"]),
        ("value", ["1", "NaN"]),
        ("value", ["1", "1e999"]),
        ("value", ["1", "#N/A"]),
        ("value", ["1", "10²"]),
        ("value", ["1", "1_000"]),
        ("value", ["1.5", "2,5"]),
        ("randomized_on", ["31/01/2024", "01/31/2024"]),
        ("randomized_on", ["2024-01-31", "2023-02-29"]),
        ("subject", ["S", "1.23457E+11"]),
        ("subject", ["S", ""]),
        ("center", ["C", ""]),
        ("center", ["C", "a\nb"]),
        ("arm", ["A", ""]),
    ],
)
def test_a_bad_cell_is_named_by_row_and_column(name, cells):
    assert {(fault["row"], fault["column"]) for fault in faults(with_column(name, cells))} == {(3, name)}


def test_many_faults_come_at_once_in_the_files_own_row_numbers():
    content = "Title\n\n" + HEADER + "1,C,1,X,2024-01-31,1\n\n2,C,1,A,soon,1\n3,C,1,A,2024-01-31,1,5\n4,C,1\n"
    assert [(fault["row"], fault.get("value")) for fault in faults(content)] == [
        (4, "X"),
        (6, "soon"),
        (7, None),
        (8, None),
    ]


def test_spellings_that_differ_in_case_or_spacing_are_one_centre_and_are_reported():
    file = read(with_column("center", ["Site  é", "SITE E\u0301", "Site é", "Site é", "1-11", "11-1"]))
    assert [record["center"] for record in file.randomizations] == ["Site é"] * 4 + ["1-11", "11-1"]
    assert len(file.reading.warnings) == 2


def test_a_block_is_never_split_quietly():
    assert [record["block"] for record in read(with_column("block", ["12", "１２"])).randomizations] == ["12", "12"]
    assert [record["block"] for record in read(with_column("block", ["12", "12.0", "012"])).randomizations] == [
        "12"
    ] * 3
    assert "'B1' and 'b1' look alike" in read(with_column("block", ["B1", "b1"])).reading.warnings[0]


def test_truth_values_and_empty_outcomes():
    plan = design(endpoint={"type": "binary", "better": "lower"})
    content = with_column("value", ["Yes", "no ", "TRUE", "0.0", "", "missing", "-9"])
    codes = {"value": {"-9": "missing"}}
    file = read(content, plan, values=codes)
    assert ([o.get("value", "missing") for o in file.outcomes], file.reading.awaited) == (
        [1, 0, 1, 0, "missing", "missing"],
        1,
    )
    assert read(content, plan, {"empty": "missing"}, values=codes).outcomes[4] == {"subject": "S4", "missing": True}


def test_an_encoding_that_cannot_be_told_is_asked_for():
    content = with_column("center", ["Москва"]).encode("cp1251")
    assert "option encoding" in faults(content)[0]["detail"]
    assert read(content, encoding="cp1251").randomizations[0]["center"] == "Москва"
    assert faults(with_column("center", ["é", "X"]).encode().replace(b"X", b"\xe9"))[0]["row"] == 3


def test_columns_that_are_absent_or_ambiguous_are_named():
    assert "'site' and 'centre' could each be" in faults("subject,site,centre,block,arm\n")[0]["detail"]
    assert "'value' and 'Value'" in faults("subject,value,Value\n")[0]["detail"]
    assert "No column was found for block" in faults("subject,site,arm\n")[0]["detail"]
    assert "no column 'rx'" in faults(HEADER, columns={"arm": "rx"})[0]["detail"]


def test_adam_conventions():
    header = "USUBJID,PARAMCD,STARTDT,ADT,AVAL,CNSR\n"
    content = (
        header + "1,OS,2024-01-01,2024-01-01,1,0\n2,OS,2024-01-01,2024-01-10,10,2\n1,PFS,2024-01-01,2024-03-01,2,0\n"
    )
    plan = design(endpoint=TIMED)
    assert "OS, PFS" in faults(content, plan)[0]["detail"]
    assert read(content, plan, filter={"paramcd": "os"}).outcomes == [
        {"subject": "1", "time": 0, "event": True},
        {"subject": "2", "time": 9, "event": False},
    ]
    assert "must be in days" in faults(content, plan, filter={"PARAMCD": "PFS"})[0]["detail"]


def test_a_workbooks_traps():
    rows = [["subject", "value"], [7, 1.234]]
    assert "option sheet" in faults(workbook(rows, rows))[0]["detail"]
    assert read(workbook(rows, rows[:1]), sheet="Sheet 1").outcomes == [{"subject": "7", "value": 1.234}]
    assert "option decimal" in faults(workbook([*rows, [8, "1.234"]]))[0]["detail"]
    assert "formula" in faults(workbook([*rows, [8, "=1+1"]]))[0]["detail"]
    assert "into a date" in faults(workbook([*rows, [date(2024, 1, 2), 1]]))[0]["detail"]
    book, out = openpyxl.load_workbook(io.BytesIO(workbook(rows))), io.BytesIO()
    book["Sheet 1"]["A2"].number_format = "000"
    book.save(out)
    assert read(out.getvalue()).outcomes[0]["subject"] == "007"


def test_a_dataset_json_that_is_cut_short_is_refused():
    assert "cut short" in faults(SEEDS[2].replace(b'"records": 1', b'"records": 2'))[0]["detail"]


def test_limits_are_checked_before_the_work():
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 2**25)
    for content, words in (
        (bomb.getvalue(), "unpacks"),
        (HEADER + "\n" * (table.MAX_ROWS + 1), "rows"),
        ("," * 2**21, "line"),
    ):
        with pytest.raises(TooLarge, match=words):
            read(content)
