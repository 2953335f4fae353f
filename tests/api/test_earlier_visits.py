"""An endpoint with earlier visits in the service: its holds, its report, what it refuses, and who is told."""

import pytest

from tests.api.test_blinding import pdf_as_text
from tests.support.data import simulated
from tests.support.service import answer
from tests.support.visits import with_visits

PLAN = with_visits([60, 120], design_effect=0.5)
PLACED, OUTCOMES = simulated(with_visits([60]), visit_dropout=0.3)
LAST_VISITS = [one for one in OUTCOMES if "endpoint" not in one]
EARLIER_VISITS = [one for one in OUTCOMES if "endpoint" in one]


@pytest.fixture(scope="module")
def looked(lite):
    return lite.trial(PLAN).send(PLACED, OUTCOMES)


def test_a_planned_look_waits_for_the_last_visit(lite, looked):
    trial = lite.trial(PLAN).send(PLACED, EARLIER_VISITS)
    assert trial.looks() == []
    assert "60 of the first 60 subjects randomized are awaited" in str(trial.history()["held"])
    answer(trial.report(LAST_VISITS))
    assert trial.looks()[0]["z"] == looked.looks()[0]["z"]


def test_a_look_that_lacks_an_earlier_visit_says_so(lite):
    trial = lite.trial(PLAN).send(PLACED, LAST_VISITS)
    assert any("'week8' is awaited for 60 of" in warning for warning in trial.looks()[0]["warnings"])


@pytest.mark.parametrize("method", ["blocks", "conditional", "size"])
def test_there_is_no_exact_p_value(looked, method):
    assert "no exact p-value" in str(answer(looked.post("looks/1/resampling", {"method": method}), 422))


def test_the_page_of_checks_offers_none(looked):
    page = looked.page("/looks/1/checks")
    assert "no exact p-value" in page
    assert "Run the check" not in page


@pytest.mark.slow
def test_the_page_and_the_pdf_have_the_means_by_visit(looked):
    week8 = looked.looks()[0]["arms"]["treatment"]["visits"][0]
    pdf = pdf_as_text(answer(looked.get("looks/1/report.pdf", "committee", audience="closed")))
    for text in (looked.page("/looks/1"), pdf):
        assert "Means by visit" in text
        assert f"{abs(week8['mean']):.2f} ({week8['sd']:.2f})" in text


def test_a_blinded_re_estimate_is_refused(looked):
    assert "No formula sizes" in str(answer(looked.get("sample-size"), 422))
