"""Value labels are decoded in every column, and the reader asks where a code and its label disagree."""

import json

import pytest

from tests.support.data import CASES, TIMED, design
from tests.support.files import faults, read, table
from tests.support.service import answer

TRANSFERS = CASES / "transfers"
RANKIN = TRANSFERS / "ordinal-labelled-codes"
BINARY = design(endpoint={"type": "binary", "better": "lower"})
SCALE = design(endpoint={"type": "ordinal", "better": "lower", "levels": ["0", "1", "2", "3"]})


def labelled(**choices):
    return {"dictionary": json.dumps({"fields": {name: {"choices": labels} for name, labels in choices.items()}})}


def values(*cells):
    return table("subject,value", *((f"S{row}", cell) for row, cell in enumerate(cells)))


def test_stata_files_are_joined_on_their_subjects_labels(lite):
    folder = TRANSFERS / "labelled-subject-ids"
    trial = lite.trial(json.loads((folder / "design.json").read_text()))
    for name in ("adsl.dta", "adae.dta"):
        answer(trial.upload((folder / name).read_bytes()))
    arms = {row["subject"]: row["arm"] for row in answer(trial.get("randomizations"))["items"]}
    events = answer(trial.get("adverse-events"))["items"]
    assert [arms[event["subject"]] for event in events if event["term"] == "Haemorrhage"] == ["Drug"] * 20
    assert [answer(trial.upload((folder / name).read_bytes()))["created"] for name in ("adsl.csv", "adae.csv")] == [
        0,
        0,
    ]


@pytest.mark.parametrize("name", ["encoded.dta", "data.dta"])
def test_codes_that_only_number_a_scales_labels_are_asked_about(name):
    plan, content = json.loads((RANKIN / "design.json").read_text()), (RANKIN / name).read_bytes()
    assert {(fault["column"], "option values" in fault["detail"]) for fault in faults(content, plan)} == {
        ("value", True)
    }


def test_the_answer_about_a_scale_gives_the_right_z(lite):
    trial = lite.trial(json.loads((RANKIN / "design.json").read_text()))
    words = ["No symptoms", "No significant disability", "Slight", "Moderate", "Moderately severe", "Severe"]
    mapping = {"values": {"value": {word: level for level, word in enumerate(words)}}}
    answer(trial.upload((RANKIN / "encoded.dta").read_bytes(), mapping=json.dumps(mapping)))
    assert trial.looks()[0]["z"] == pytest.approx(-3.5951, abs=5e-5)


@pytest.mark.parametrize(
    ("plan", "labels", "cells", "expected"),
    [
        (BINARY, {"1": "1 = No", "2": "2 = Yes"}, [1, 2], [0, 1]),
        (BINARY, {"0": "Well", "1": "Ill"}, [0, 1], [0, 1]),
        (SCALE, {"1": "0", "2": "1", "3": "2"}, [1, 3], ["0", "2"]),
        (SCALE, {"0": "None", "1": "Mild", "2": "Moderate", "3": "Severe"}, [0, 2], ["0", "2"]),
        (None, {"0": "No pain", "10": "Worst"}, [0, 4, 10], [0, 4, 10]),
    ],
)
def test_labels_that_leave_no_doubt(plan, labels, cells, expected):
    file = read(values(*cells), plan, labelled(value=labels))
    assert ([outcome["value"] for outcome in file.outcomes], file.reading.warnings) == (expected, [])


@pytest.mark.parametrize(
    ("plan", "labels", "cells"),
    [
        (None, {"1": "12.5", "2": "40"}, [1, 2]),
        (BINARY, {"1": "No"}, [1, 0]),
        (BINARY, {"1": "Well", "2": "Yes"}, [1, 2]),
        (SCALE, {"1": "Well", "2": "Ill", "3": "Worse", "4": "Dead"}, [1, 2]),
        (SCALE, {"0": "Well", "3": "Not assessed"}, [0, 3]),
    ],
)
def test_a_code_and_a_label_that_disagree_are_asked_about(plan, labels, cells):
    assert "The file labels this" in faults(values(*cells), plan, labelled(value=labels))[0]["detail"]
    assert (
        len(
            read(
                values(*cells), plan, labelled(value=labels), values={"value": {"0": 0, "1": 1, "2": 0, "3": 1}}
            ).outcomes
        )
        == 2
    )


def test_a_label_that_only_casts_doubt_is_a_warning_until_it_is_confirmed():
    options = labelled(value={"0": "Relapse", "1": "No relapse"})
    reading = read(values(0, 1), BINARY, options).reading
    assert reading.doubts == reading.warnings == ["'value': 1 was read as yes, but the file labels it 'No relapse'."]
    assert read(values(0, 1), BINARY, options, confirmed=list(reading.questions)).reading.warnings == []


def test_a_trial_that_has_a_centres_code_goes_on_with_it():
    content, options = table("subject,center,block,arm", ("S", 7, 1, "A")), labelled(center={"7": "Leeds"})
    assert read(content, None, options).randomizations[0]["center"] == "Leeds"
    assert read(content, None, options, {"levels": {"center": {"7"}}}).randomizations[0]["center"] == "7"
    assert read(content, None, options, read_by={"center": "codes"}).randomizations[0]["center"] == "7"


def test_subjects_that_were_stored_by_an_exports_own_numbering_go_on_in_doubt():
    content, options = table("subject,value", (1, 5), (2, 6)), labelled(subject={"1": "T-1", "2": "T-3"})
    stored = {"subjects": {"1", "2", "3"}}
    doubted, settled = (read(content, None, options, stored, read_by=by) for by in ({}, {"subject": "codes"}))
    assert doubted.outcomes[1]["subject"] == settled.outcomes[1]["subject"] == "2"
    assert (["wrong subjects" in doubt for doubt in doubted.reading.doubts], settled.reading.doubts) == ([True], [])
    assert "same label" in faults(content, None, labelled(subject={"1": "JS", "2": "JS"}))[0]["detail"]


def test_columns_that_hold_no_field_are_decoded_too():
    content = table("subject,time,event,unit", ("S", 2, 1, 1))
    assert read(content, design(endpoint=TIMED), labelled(unit={"1": "weeks"})).outcomes[0]["time"] == 14
    content, options = table("subject,value,ABLFL", ("S", 5, 2)), labelled(ABLFL={"1": "No", "2": "Yes"})
    assert "this is a baseline" in faults(content, None, options)[0]["detail"]


def test_a_filter_that_could_mean_a_code_or_a_label_is_refused():
    content, options = table("subject,value,wave", ("S", 5, 1), ("T", 6, 2)), labelled(wave={"1": "0", "2": "1"})
    assert "both this code's label and another code" in faults(content, None, options, filter={"wave": 1})[0]["detail"]
