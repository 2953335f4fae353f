"""An endpoint's earlier visits, from a column for each or from a row for each."""

import pandas as pd
import pytest

from tests.support.data import PUBLIC, design
from tests.support.files import faults, read, said

MEASURED = {"type": "continuous", "better": "lower"}
PLAN = design(
    endpoint=MEASURED | {"earlier": ["week8", "week16"]},
    other_endpoints=[MEASURED | {"name": "week8"}, MEASURED | {"name": "week16"}],
)
LAST = {"events": {"value": "Week 24"}}
LONG = """USUBJID,AVISIT,AVAL,CHG,DTYPE,ADT
a,Baseline,10,,,2024-01-01
a,Week 8,11,1,,2024-03-01
a,Week 16,12,2,AVERAGE,2024-05-01
a,Week 24,13,3,,2024-07-01
b,Week 8,14,4,,2024-03-02
b,Week 16,14,4,LOCF,2024-03-02
b,Week 24,14,4,LOCF,2024-03-02
"""
CHANGES = {("a", "week8"): 1, ("a", "week16"): 2, ("a", "primary"): 3, ("b", "week8"): 4}


def values_of(file):
    return {(row["subject"], row.get("endpoint", "primary")): row.get("value") for row in file.outcomes}


def test_a_column_for_each_visit():
    assert values_of(read("subject,Week 8,week16,value\na,1,2,3\nb,4,,", PLAN)) == CHANGES


def test_a_row_for_each_visit_gives_no_value_that_was_carried_forward():
    file = read(LONG, PLAN, columns={"value": "CHG"}, **LAST)
    assert values_of(file) == CHANGES
    assert [row["measured_on"][5:] for row in file.outcomes] == ["07-01", "03-01", "03-02", "05-01"]
    assert said(file) == "The values whose DTYPE is 'LOCF' were not measured, so they were left out."


def test_a_visit_with_another_name_is_a_doubt_until_it_is_named():
    text = LONG.replace("Week 8", "Visit 3")
    file = read(text, PLAN, {"empty": "missing"}, **LAST)
    assert list(file.reading.questions) == ["no visit week8"]
    assert "week8" not in {endpoint for _, endpoint in values_of(file)}
    named = read(text, PLAN, columns={"value": "CHG"}, events={"value": "Week 24", "week8": "Visit 3"})
    assert (values_of(named), named.reading.questions) == (CHANGES, {})


def test_the_codes_of_the_column_hold_at_every_visit():
    file = read(LONG.replace(",11,", ",ND,"), PLAN, values={"value": {"ND": "missing"}}, **LAST)
    assert {"subject": "a", "endpoint": "week8", "missing": True}.items() <= file.outcomes[1].items()


def test_the_last_visit_is_never_guessed_or_shared():
    assert "name the outcome's in the option events" in faults(LONG, PLAN)[0]["detail"]
    for mapping in ({"events": {"value": "Week 16"}}, {"filter": {"AVISIT": "Week 16"}}):
        assert "also that of another endpoint" in faults(LONG, PLAN, **mapping)[0]["detail"]


@pytest.mark.public_data
def test_the_pilot_s_ratings():
    path = PUBLIC / "exports" / "cdisc-pilot" / "adqscibc.xpt"
    rows = pd.read_sas(path, encoding="ascii").query("DTYPE == '' and ANL01FL == 'Y'").dropna(subset="AVAL")
    names = {"Week 8": "week8", "Week 16": "week16", "Week 24": "primary"}
    expected = {(row.USUBJID, names[row.AVISIT]): row.AVAL for row in rows.itertuples()}
    chosen = {"PARAMCD": "CIBICVAL", "ANL01FL": "Y"}
    assert values_of(read(path.read_bytes(), PLAN, {"kind": "outcomes"}, filter=chosen, **LAST)) == expected
