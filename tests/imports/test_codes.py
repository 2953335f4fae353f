"""Units and codes: a number is read as what the file means by it, or is refused."""

import json
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.data import TIMED, design
from tests.support.files import faults, read, said, table

TIMES, BINARY = design(endpoint=TIMED), design(endpoint={"type": "binary", "better": "lower"})
LENGTHS = {"days": 1, "weeks": 7, "months": 30.4375, "years": 365.25}
SPELLINGS = ["{}", "{}.0", "{}.00", "+{}", "{}e0", " {} "]


def column(cells, header="value"):
    return table(f"subject,{header}", *((f"S{i}", cell) for i, cell in enumerate(cells)))


def dataset(columns, *rows):
    return json.dumps({"columns": [{"name": name, "label": label} for name, label in columns.items()], "rows": rows})


@given(
    st.lists(st.integers(0, 900), min_size=1, max_size=6),
    st.sampled_from(list(LENGTHS)),
    st.sampled_from(
        ["os_{}", "OS{}", "Time ({})", "time in {}", "{}_to_event", "fu{}", "label", "PARAM", "AVALU", "option"]
    ),
)
def test_times_are_read_in_the_unit_that_anything_says(days, unit, where):
    adam = where in ("PARAM", "AVALU")
    rows = [[f"S{i}", round((day + adam) / LENGTHS[unit], 4), 1] for i, day in enumerate(days)]
    header = "AVAL" if adam else where.format(unit.capitalize() if where == "OS{}" else unit) if "{" in where else "t"
    columns = {"subject": "", header: f"Survival, {unit}" if where == "label" else "", "event": ""}
    if adam:
        columns[where], rows = (
            "",
            [[*row, unit.upper() if where == "AVALU" else f"Overall Survival ({unit})"] for row in rows],
        )
    file = read(dataset(columns, *rows), TIMES, columns={"time": header}, time_unit=unit if where == "option" else None)
    assert [outcome["time"] for outcome in file.outcomes] == days


@pytest.mark.parametrize(
    "header", ["time to death within 12 months", "days_1yr", "month_6_time", "HR_time", "t_12m", "daily_t"]
)
def test_a_point_in_time_is_no_unit(header):
    assert (
        read(table(f"subject,{header},event", ("S", 40, 1)), TIMES, columns={"time": header}).outcomes[0]["time"] == 40
    )


@pytest.mark.parametrize("header", ["os_month", "time_hours", "death12months", "days_or_weeks"])
def test_a_doubtful_unit_is_asked_for(header):
    content, named = table(f"subject,{header},event", ("S", 2, 1)), {"columns": {"time": header}}
    assert "time_unit" in faults(content, TIMES, **named)[0]["detail"]
    assert read(content, TIMES, **named, time_unit="weeks").outcomes[0]["time"] == 14


def test_adams_units_go_by_row_are_checked_against_its_dates_and_are_not_overruled():
    content = table(
        "USUBJID,AVAL,AVALU,CNSR,STARTDT,ADT",
        ("1", 2.0, "MONTHS", 0, "2024-01-01", "2024-03-02"),
        ("2", 2, "WEEKS", 0, "", ""),
    )
    assert [outcome["time"] for outcome in read(content, TIMES).outcomes] == [61, 13]
    assert "This says months" in faults(content, TIMES, time_unit="weeks")[0]["detail"]
    assert "ADT − STARTDT" in faults(content.replace("03-02", "05-02"), TIMES)[0]["detail"]


@given(
    st.lists(st.tuples(st.integers(0, 400), st.booleans()), min_size=1, max_size=8),
    st.sampled_from(["%Y-%m-%d", "%d %b %Y"]),
)
def test_dates_give_the_times_that_they_span(rows, form):
    start = date(2022, 2, 1)

    def on(days):
        return (start + timedelta(days)).strftime(form)

    content = table(
        "subject,event_on,last_contact",
        *((f"S{i}", on(t) if event else None, on(t + 9 if event else t)) for i, (t, event) in enumerate(rows)),
    )
    stored = {"dates": lambda: {f"S{i}": start.isoformat() for i in range(8)}}
    assert [(o["time"], o["event"]) for o in read(content, TIMES, stored=stored).outcomes] == rows


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("S", "2021-12-31", None, 1), "before the subject was randomized"),
        (("S", None, "2022-03-01", 1), "no date for it"),
        (("S", "2022-03-01", None, 0), "but no event"),
        (("S", "UNK", "2022-03-01", None), "unknown date"),
        (("Undated", "2022-03-01", None, 1), "date of randomization"),
    ],
)
def test_dates_that_do_not_agree_are_refused(row, words):
    stored = {"dates": lambda: {"S": "2022-01-01", "Undated": None}}
    content = table("subject,event_on,last_contact_on,event", row)
    assert words in faults(content, TIMES, None, stored, missing_codes=["UNK"])[0]["detail"]


@given(
    st.integers(0, 999),
    st.sampled_from([(50, 10), (0, 1), (120, 15), (3, 0.5)]),
    st.sampled_from([-99, -999, 999, 9999, -97, 888, 999.9]),
)
def test_a_code_far_outside_its_column_is_refused_until_the_mapping_says_what_it_is(seed, shape, code):
    values = np.random.default_rng(seed).normal(*shape, 30).round(1).tolist()
    assert len(read(column(values)).outcomes) == 30
    content = column([*values, code])
    assert [(fault["row"], "ambiguous" in fault["detail"]) for fault in faults(content)] == [(32, True)]
    assert read(content, values={"value": {code: "missing"}}).outcomes[-1] == {"subject": "S30", "missing": True}
    assert read(content, values={"value": {code: code}}).outcomes[-1]["value"] == code


@pytest.mark.parametrize(
    "cells", [[95, 96, 97, 98, 99] * 3, [0, 1, 2, 3, 9] * 3, [-99, -250, 130, 40, 7] * 3, [99], [2, 3, -1]]
)
def test_a_number_that_only_looks_like_a_code_is_a_number(cells):
    assert [outcome["value"] for outcome in read(column(cells)).outcomes] == cells


def test_codes_in_times_and_covariates():
    rows = [(f"S{i}", 20 + i, 1) for i in range(12)]
    content = table("subject,time,event", *rows, ("X", 9999, 0), ("Y", -99, 0), ("Z", ".a", None))
    assert [fault["value"] for fault in faults(content, TIMES)] == ["9999", "-99"]
    assert [outcome.get("missing") for outcome in read(content, TIMES, missing_codes=[9999, -99]).outcomes[-3:]] == [
        True
    ] * 3
    content = table("subject,age,block,center,arm", *((*row, "C", "A") for row in [*rows, ("X", 999, 1)]))
    plan = design(adjustment={"covariates": ["age"]})
    assert faults(content, plan)[0]["value"] == "999"
    assert read(content, plan, values={"age": {"999": "missing"}}).randomizations[-1]["covariates"] == {"age": None}


@given(*[st.sampled_from(SPELLINGS)] * 4)
def test_a_number_is_one_number_however_a_cell_or_an_option_spells_it(in_first, in_second, in_mapping, in_filter):
    rows = [
        ("S1", in_first.format(2), in_first.format(7)),
        ("S2", in_second.format(1), in_second.format(7)),
        ("S3", 2, 8),
    ]
    codes = {in_mapping.format(2): 1, in_mapping.format(1): 0}
    file = read(
        table("subject,value,wave", *rows), BINARY, values={"value": codes}, filter={"wave": in_filter.format(7)}
    )
    assert ([outcome["value"] for outcome in file.outcomes], file.reading.warnings) == ([1, 0], [])


@given(*[st.sampled_from(["6", "6.0", "06", "6.00"])] * 2)
def test_a_block_takes_the_spelling_that_the_trial_has(stored, sent):
    content = table("subject,center,arm,block", ("S", "C", "A", sent), ("T", "C", "A", "6.1"), ("U", "C", "A", "6.10"))
    file = read(content, stored={"blocks": lambda: {stored}})
    assert [record["block"] for record in file.randomizations] == [stored, "6.1", "6.10"]


def test_a_subject_or_centre_with_a_point_zero_is_the_stored_one():
    stored = {"subjects": {"12"}, "levels": {"center": {"7"}}}
    assert read(table("subject,site,value", ("12.0", "7.0", 1)), stored=stored).outcomes == [
        {"subject": "12", "center": "7", "value": 1}
    ]
    assert "spelled another way" in faults(table("subject,value", ("3", 1), ("3.0", 2)))[0]["detail"]


@pytest.mark.parametrize("header", ["value", "arm"])
def test_merging_a_columns_only_two_codes_is_never_silent(header):
    first, second = ("1", "2") if header == "value" else ("A", "x")
    rows = [
        {"subject": s, "center": "C", "block": 1, "arm": "A", "value": 1} | {header: code}
        for s, code in (("S", first), ("T", second))
    ]
    content = table(",".join(rows[0]), *(row.values() for row in rows))
    assert "only two codes" in faults(content, BINARY, values={header: {second: first}})[0]["detail"]
    assert "only two codes" in said(read(content, BINARY, values={header: {first: first, second: first}}))


def test_a_status_that_may_be_coded_1_and_2_is_questioned_even_with_no_2():
    assert "does not mean censored" in said(read(table("subject,time,event", *((i, 5, 1) for i in range(10))), TIMES))
    assert "does not mean no" in read(column([1] * 10), BINARY).reading.doubts[0]
    assert "coded 1 and 2" in faults(table("subject,time,censored", ("S", 5, 1), ("T", 5, 2)), TIMES)[0]["detail"]
    assert "censored: '1', '9'" in said(read(table("subject,time,censored", ("S", 5, 1), ("T", 5, 9)), TIMES))


@pytest.mark.parametrize(
    "option",
    [
        {"values": {"value": {"-9": "missing"}}},
        {"values": {"time": {"1": "2"}}},
        {"filter": {"wave": ["1", "3"]}},
        {"complete_when": {"wave": "done"}},
        {"events": {"value": "month_6"}},
        {"repeat": 2},
        {"time_unit": "months"},
        {"first_day": 1},
        {"sheet": "Export"},
        {"encoding": "cp1251"},
        {"columns": {"event": "wave"}},
        {"constants": {"event": "1"}},
    ],
    ids=json.dumps,
)
def test_an_option_that_matches_nothing_is_reported(option):
    assert f"option {next(iter(option))}" in said(read("\ufeff" + table("subject,value,wave", ("S", 4, 1)), **option))


def test_a_constant_fills_its_field_in_every_row_that_has_the_rest():
    file = read(table("subject,time", ("S", 5), ("T", None)), TIMES, constants={"event": 1})
    assert (file.outcomes, file.reading.awaited) == ([{"subject": "S", "time": 5, "event": 1}], 1)


def test_a_first_column_with_no_name_is_not_taken_for_the_subject_of_outcomes_unasked():
    content = table(",value", (1, 5))
    assert "row numbers" in faults(content)[0]["detail"]
    assert read(content, columns={"subject": ""}).outcomes == [{"subject": "1", "value": 5}]


def test_the_reading_gives_each_outcome_columns_range_or_codes():
    file = read(table("subject,time,event", ("S", 5, "y"), ("T", 70.5, "n"), ("U", 9, "n")), TIMES)
    assert [one.summary for one in file.reading.columns] == [
        None,
        "5 to 70.5 days, in 3 rows",
        "n is no event: 2; y is event: 1",
    ]
