"""Who a review's safety tables compare, and for how long."""

import csv
import json

import numpy as np
import pytest

from app.monitoring.design import Design
from app.monitoring.records import ADVERSE_EVENT, COURSE
from app.monitoring.replay import ledger_of
from app.monitoring.review.attention import against_control
from app.monitoring.review.coding import coded
from app.monitoring.review.package import Occasion, build_review
from app.monitoring.review.results import Review
from app.reports.document import Table
from app.reports.review.document import review_document
from app.stats.rates import rate_ratio
from benchmarks.exposure import Setting, announced
from tests.support.data import CASES

CLOSED_ARM, UNEQUAL_TIME, UNDOSED = "closed-arm-false-excess", "rates-off-treatment-time", "emergent-undosed"
FROM_ADAM = {
    "USUBJID": "subject", "AESEQ": "id", "AEDECOD": "term", "AETOXGR": "grade", "AESER": "serious", "AEREL": "related",
    "ASTDT": "started_on", "TRTEMFL": "emergent", "TRTSDT": "first_dose_on", "TRTEDT": "last_dose_on",
    "EOSSTT": "status", "EOSDT": "ended_on",
}  # fmt: skip
VALUES = {"True": True, "Y": True, "False": False, "N": False, "COMPLETED": "completed"}


def read(case, file):
    def typed(name, text):
        return int(text) if name in ("grade", "block_size") else VALUES.get(text, text)

    with (CASES / "figures" / case / file).open() as lines:
        rows = [{FROM_ADAM.get(name, name): text for name, text in row.items()} for row in csv.DictReader(lines)]
    return [{name: typed(name, text) for name, text in row.items() if text and name != "value"} for row in rows]


def plan_of(case, **more):
    stated = json.loads((CASES / "figures" / case / "design.json").read_text())
    return Design(**stated | {"safety_rules": []} | more)


def review_of(case, *, events=None, window=None, **occasion):
    courses_file, events_file = ("adsl.csv", "adae.csv") if case == UNEQUAL_TIME else ("courses.csv", "events.csv")
    ledger = ledger_of(plan_of(case, safety_window_days=window), read(case, "records.csv"), [])
    ledger.add(COURSE, read(case, courses_file), entry=1, reason=None)
    ledger.add(ADVERSE_EVENT, events or read(case, events_file), entry=1, reason=None)
    cutoff = "2022-07-19" if case == CLOSED_ARM else None
    return build_review(ledger, Occasion(1, cutoff, "2025-01-01", [], "", **occasion))


def tables_of(case, review):
    sections = review_document(plan_of(case), review).sections
    return [block for section in sections for block in section.blocks if isinstance(block, Table)]


def test_a_closed_arm_is_compared_with_its_concurrent_controls():
    review = review_of(CLOSED_ARM, closed_arms=["Low"])
    serious = review.safety.overview[1]
    low, high = serious.against_control["Low"], serious.against_control["High"]
    assert (serious.subjects["Low"], low.control_subjects, low.controls) == (30, 38, 100)
    assert (high.control_subjects, high.controls) == (78, 400)
    assert low.difference == pytest.approx(-0.08)
    assert low.z < 0
    assert low.rate_ratio.estimate == pytest.approx(serious.per_100_years["Low"] / low.control_per_100_years)
    assert not list(against_control(review, None))
    assert "the 38 among its 100 concurrent controls" in review.attention[0]
    overview = next(table for table in tables_of(CLOSED_ARM, review) if "Overview" in table.caption)
    assert overview.header[-1] == "C concurrent with Low (n\u00a0=\u00a0100)"
    assert overview.rows[1][-1].startswith("38 (38")


def test_later_controls_do_not_hide_harm_on_a_closed_arm():
    placed = read(CLOSED_ARM, "records.csv")
    on_low, controls = ([row for row in placed if row["arm"] == arm] for arm in ("Low", "C"))
    ill = on_low[::4] + controls[:100:20] + controls[100::3]  # The illness became more common after Low closed.
    events = [{"subject": row["subject"], "id": "1", "term": "Sepsis", "serious": True} for row in ill]
    assert not list(against_control(review_of(CLOSED_ARM, events=events), None))
    points = list(against_control(review_of(CLOSED_ARM, events=events, closed_arms=["Low"]), None))
    assert points[0].startswith("More common on Low than on its 100 concurrent controls")
    assert points[1].startswith("More subjects on Low than among its 100 concurrent controls have had a serious")


def test_neither_the_open_nor_the_coded_review_shows_that_an_arm_is_closed():
    closed, unclosed = review_of(CLOSED_ARM, closed_arms=["Low"]), review_of(CLOSED_ARM)
    assert closed.safety != unclosed.safety
    assert closed.open == unclosed.open
    assert coded(closed) == coded(unclosed)


def test_rates_and_tests_go_by_time_at_risk_in_the_safety_window():
    review = review_of(UNEQUAL_TIME, window=30)
    for row in (review.safety.overview[1], review.safety.rows[1]):
        assert row.per_100_years == pytest.approx({"T": 23.5, "C": 29.7}, abs=0.05)
        assert row.against_control["T"].rate_ratio.estimate == pytest.approx(23.5 / 29.7, abs=0.005)
        assert row.against_control["T"].z == pytest.approx(-1.0148, abs=0.005)  # R's survdiff gives this.
    assert not list(against_control(review, None))


def test_unequal_time_with_no_window_is_warned_of_and_is_no_excess():
    review = review_of(UNEQUAL_TIME)
    term = review.safety.rows[1]
    assert term.per_100_years == pytest.approx({"T": 8.6, "C": 3.9}, abs=0.05)
    assert term.per_100_years_in_30_days == pytest.approx({"T": 23.5, "C": 29.7}, abs=0.05)
    assert term.against_control["T"].p_familywise > 0.5
    assert not list(against_control(review, None))
    for shown in (review, coded(review)):
        assert "shares of subjects are not comparable" in shown.attention[0]
        assert sum("30 days after the last dose" in table.caption for table in tables_of(UNEQUAL_TIME, shown)) == 2
    assert "T" not in coded(review).safety.rows[1].per_100_years_in_30_days


def test_a_flagged_event_after_the_window_is_counted_but_is_in_no_rate():
    late = {"subject": "S0", "id": "9", "term": "Pneumonia", "started_on": "2022-06-01", "emergent": True}
    usual = review_of(UNEQUAL_TIME, window=30).safety.rows[1]
    review = review_of(UNEQUAL_TIME, events=[*read(UNEQUAL_TIME, "adae.csv"), late], window=30)
    assert review.safety.rows[1].subjects["C"] == usual.subjects["C"] + 1
    assert review.safety.rows[1].per_100_years == usual.per_100_years
    assert any("started after the safety window: 1." in doubt for doubt in review.doubts)


@pytest.mark.parametrize(
    ("started_on", "emergent"), [("2020-04-22", True), ("2020-04-23", False), ("2020-04", True), ("2020-05", False)]
)
def test_the_window_ends_treatment_emergence(started_on, emergent):
    event = {"subject": "S0", "id": "1", "term": "Fall", "serious": True, "started_on": started_on}
    (listed,) = review_of(UNEQUAL_TIME, events=[event], window=30).safety.serious  # The last dose was on 2020-03-23.
    assert (listed.emergent, listed.after_window) == (emergent, not emergent)


def test_an_event_before_randomization_is_neither_emergent_nor_a_sign_of_a_dose():
    safety = review_of(UNDOSED).safety
    assert {row.term for row in safety.rows} == {None, "Partial", "Year after", "Undated"}
    assert (sum(safety.treated.values()), safety.not_emergent) == (11, 2)
    assert [(row.term, row.emergent) for row in safety.serious] == [("Undosed", False)]


def test_the_second_method_still_gives_its_own_figures():
    assert sum(review_of(UNDOSED, method_version=2).safety.treated.values()) == 12
    term = review_of(UNEQUAL_TIME, method_version=2).safety.rows[1]
    assert term.against_control["T"].p_familywise == pytest.approx(0.0014, abs=0.00005)


def test_a_review_without_the_newer_fields_is_still_drawn():
    body = review_of(UNEQUAL_TIME, method_version=2).model_dump()
    safety = body["safety"]
    del safety["basis"], safety["after_window"], safety["window_days"]
    for row in safety["overview"]:
        del row["per_100_years"]
    for row in safety["overview"] + safety["rows"]:
        del row["per_100_years_in_30_days"]
        kept = ("difference", "interval", "z", "p_familywise")
        row["against_control"]["T"] = {name: row["against_control"]["T"][name] for name in kept}
    (rates,) = (table for table in tables_of(UNEQUAL_TIME, Review(**body)) if "person-years" in table.caption)
    assert rates.rows[1] == ["Pneumonia", "8.6", "3.9"]
    assert not any("30 days" in point for point in coded(Review(**body)).attention)


@pytest.mark.parametrize(
    ("counts", "in_r"),
    [
        ((11, 800, 23, 3011), (1.800054348, 0.792205086, 3.843862740)),
        ((0, 100, 5, 50), (0, 0, 0.545639553)),
        ((5, 50, 0, 100), (None, 1.83271171, None)),
        ((0, 50, 0, 100), (None, 0, None)),
    ],
)
def test_a_rate_ratio_is_that_of_poisson_test(counts, in_r):
    assert rate_ratio(*counts) == pytest.approx(in_r, abs=1e-7)


def test_time_at_risk_neither_invents_nor_hides_harm_in_a_short_simulation():
    rng = np.random.default_rng(0)
    no_harm = np.mean([announced(Setting(360, 120), rng) for _ in range(20)], axis=0)
    harm = np.mean([announced(Setting(120, 360, hazard_ratio=3), rng) for _ in range(10)], axis=0)
    assert max(no_harm[:2]) <= 0.15 < 0.5 < no_harm[2]
    assert harm[1] >= 0.7 > harm[2]
