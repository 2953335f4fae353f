"""A column that looks important and was not used is named, and an ordinary one is not."""

import pytest

from app.imports.any_file import read_records
from app.imports.formats import open_table
from app.imports.headers import recogniser
from app.imports.options import ImportOptions, Mapping
from app.imports.stored import Stored
from app.monitoring.design import Design
from tests.support.data import CASES, PUBLIC, TIMED, design

ROWS = {
    "both": ["subject,center,block,arm,time,event", "S,C,1,A,5,1", "T,C,1,B,6,0", "U,C,1,B,7,0"],
    "adverse_events": ["subject,id,term,fatal", "S,1,Rash,N", "T,1,Rash,N", "U,1,Sepsis,Y"],
    "courses": ["subject,status", "S,ongoing", "T,completed", "U,ongoing"],
}


def reading_of(content, plan, kind, **mapping):
    options = ImportOptions(kind=kind)
    return read_records(content, Design(**plan), Mapping(**mapping), options, stored=Stored()).reading


def with_column(kind, column, **mapping):
    content = "\n".join(f"{row},{cell}" for row, cell in zip(ROWS[kind], column.split(","), strict=True))
    return reading_of(content.encode(), design(endpoint=TIMED), kind, **mapping)


@pytest.mark.parametrize(
    ("kind", "column"),
    [
        ("both", "DateOfDeath,,2024-01-05,"),
        ("both", "treatment_given,A,A,B"),
        ("both", "censor_flag,0,0,1"),
        ("both", "RecordActive,1,0,1"),
        ("both", "QSSTAT,,NOT DONE,"),
        ("adverse_events", "Led to death?,Yes,No,Yes"),
        ("adverse_events", "voided,,x,"),
        ("courses", "Date of first study dose,2024-01-05,,"),
        ("courses", "vital_status,Alive,Alive,Dead"),
    ],
)
def test_an_important_column_is_named_until_it_is_confirmed(kind, column):
    header, reading = column.partition(",")[0], with_column(kind, column)
    assert reading.unread == [header]
    assert any(repr(header) in warning for warning in reading.warnings)
    assert with_column(kind, column, confirmed=list(reading.questions)).unread == []


@pytest.mark.parametrize(
    ("kind", "column"),
    [
        ("both", "death,Yes,No,No"),
        ("both", "censor_flag,0,1,1"),
        ("both", "treatment_given,1,2,2"),
        ("both", "RecordActive,1,1,1"),
        ("both", "deleted,0,0,"),
        ("both", "DTHFL,,Y,"),
        ("both", "deadline,1,2,3"),
        ("adverse_events", "Led to death?,No,No,Yes"),
        ("courses", "cause_of_death,,,Sepsis"),
    ],
)
def test_a_column_that_adds_nothing_or_is_for_another_import_is_not_named(kind, column):
    assert with_column(kind, column).unread == []


@pytest.mark.public_data
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("cdisc-pilot/adsl.xpt", "randomizations"),
        ("cdisc-pilot/adsl.xpt", "courses"),
        ("cdisc-pilot/adtte.xpt", "both"),
        ("cdisc-pilot/adae.xpt", "adverse_events"),
        ("safety-data/ae.csv", "adverse_events"),
    ],
)
def test_the_cdisc_pilot_has_no_unread_column(name, kind):
    arms = {"treatment": "Xanomeline High Dose", "control": "Placebo", "other": ["Xanomeline Low Dose"]}
    plan = design([85, 170], "subjects", arms=arms, block_size=None, endpoint=TIMED)
    assert reading_of((PUBLIC / "exports" / name).read_bytes(), plan, kind).unread == []


def test_a_row_of_data_is_not_taken_for_the_header():
    content = (CASES / "transfers" / "header-from-data-row" / "ds.csv").read_bytes()
    table = open_table(content, Mapping(), recogniser(Mapping()))
    assert (table.header[3], next(iter(table.rows))[0]) == ("USUBJID", 2)
