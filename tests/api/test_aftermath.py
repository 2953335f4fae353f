"""A closed document says what has happened since the look that it shows."""

import io

import openpyxl
from pypdf import PdfReader

from app.reports.wording import number
from tests.support.data import changed
from tests.support.doses import PLACED, PLAN, PRIMARY, RELAPSE
from tests.support.service import answer


def at_look_1(service, plan=PLAN):
    trial = service.trial(plan).send(PLACED, RELAPSE[:180])
    return trial, answer(trial.report(PRIMARY[:180]))


def review_texts(trial):
    report, tables = (trial.get(f"reviews/1/{name}", audience="closed") for name in ("report.pdf", "tables.xlsx"))
    printed = " ".join(page.extract_text() for page in PdfReader(io.BytesIO(report.content)).pages)
    contents = str(list(openpyxl.load_workbook(io.BytesIO(tables.content))["Contents"].values))
    return trial.page("/reviews/1"), " ".join(printed.split()), contents


def test_a_review_of_a_look_whose_file_was_undone_says_so_and_lists_the_look_once_it_is_voided(lite):
    trial, wrong = at_look_1(lite)
    z = trial.looks()[0]["hypotheses"][0]["z"]
    answer(trial.undo(wrong))
    answer(trial.post("reviews", {"number": 1, "look": 1}), 201)
    assert all("records of 180 subjects in it were retracted" in text for text in review_texts(trial))
    assert "retracted" not in trial.page("/reviews/1", "observer")
    answer(trial.void(1, reason="Another trial's file"))
    page, printed, _ = review_texts(trial)
    assert all("Another trial's file" in text and f"(H1): z = {number(z)}" in text for text in (page, printed))


def test_a_closed_arm_an_amended_schedule_and_a_later_look_are_told(lite):
    trial, _ = at_look_1(lite)
    answer(trial.post("reviews", {"number": 1, "look": 1}), 201)
    answer(trial.post("recommendations", {"recommendation": "modify", "closes": ["Low"], "rationale": "Futile"}), 201)
    at = PLAN["schedule"]["at"]
    amended = changed(PLAN | {"id": trial.id}, schedule={"at": [*at[:-1], at[-1] + 6]})
    answer(trial.post("amendments", {"design": amended, "reason": "Slow accrual"}), 201)
    for page in (trial.page(), trial.page("/reviews/1")):
        assert "No look after look 1 tests it" in page and "amended since look 1" in page
    answer(trial.report(RELAPSE[180:360] + PRIMARY[180:360]))
    assert "amended since" not in trial.page() and "The latest is look 2" in trial.page("/reviews/1")


def test_only_a_late_outcome_that_a_hypothesis_tests_is_a_cause_to_void_the_final_look(lite):
    kept = [one | {"passes": {}} for one in PLAN["hypotheses"] if one["name"] != "H4"]
    trial = lite.trial(PLAN | {"hypotheses": kept}).send(PLACED, PRIMARY)
    arms = {record["subject"]: record["arm"] for record in PLACED}
    for arm, told in (("Low", False), ("High", True)):
        answer(trial.report([next(record for record in RELAPSE if arms[record["subject"]] == arm)]))
        assert ("only voiding it" in trial.page()) == told


def test_an_arm_that_is_surely_worse_is_said_to_be_though_the_design_is_one_sided(lite):
    low = {record["subject"] for record in PLACED if record["arm"] == "Low"}
    worse = [
        {"subject": r["subject"], "value": i % 7 - 100 * (r["subject"] in low)} for i, r in enumerate(PLACED[:180])
    ]
    page = lite.trial(PLAN).send(PLACED, worse).page()
    assert "has Low doing worse than Placebo" in page and "has High doing worse" not in page
