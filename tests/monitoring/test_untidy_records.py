"""A review must say what its records cannot tell, and never show that as a count of none."""

import pytest

from app.monitoring.design import Design
from app.monitoring.records.adverse_events import ADVERSE_EVENT
from app.monitoring.records.courses import COURSE
from app.monitoring.records.ledger import Ledger
from app.monitoring.records.withdrawals import WITHDRAWAL
from app.monitoring.review.coding import coded
from app.monitoring.review.package import Occasion, build_review
from app.monitoring.review.summary import is_unclear, summary
from app.reports.document import Table
from app.reports.review.document import review_document
from app.reports.review.sheets import columns_of
from tests.support.data import design

PLAN = Design(**design([100], "randomized", block_size=None))
PLACED = [{"subject": f"S{at}", "center": "C", "arm": "AB"[at % 2], "randomized_on": "2024-01-01"} for at in range(8)]
DOSED = {"first_dose_on": "2024-01-01"}
FATAL = {"subject": "S0", "id": "1", "term": "Stroke", "fatal": True, "started_on": "2024-02-01"}


def reviewed(courses=(), events=(), *, withdrawn=(), cutoff=None, before=None, placed=PLACED):
    ledger = Ledger(PLAN)
    ledger.add_randomizations(placed, entry=1, reason=None)
    ledger.add(COURSE, courses, entry=2, reason=None)
    ledger.add(ADVERSE_EVENT, events, entry=3, reason=None)
    ledger.add(WITHDRAWAL, [{"subject": subject} for subject in withdrawn], entry=4, reason="Asked to")
    return build_review(ledger, Occasion(2 if before else 1, cutoff, "2025-01-01", [], "", before=before))


def left(subject, reason, on="2024-01-20"):
    return {"subject": subject, "status": "discontinued", "reason": reason, "last_dose_on": on} | DOSED


def table(review, caption):
    document = review_document(PLAN, review)
    blocks = [*document.lead, *(block for section in document.sections for block in section.blocks)]
    return next(block for block in blocks if isinstance(block, Table) and caption in block.caption)


def test_which_reasons_are_understood():
    unclear = [None, "3", "DS02", "Unerwünschtes Ereignis", "不良事件", "Rash", "Withdrawn for nausea", "Other: rash"]
    clear = ["AE", "Not an AE", "WITHDRAWAL BY SUBJECT", "Withdrew consent", "LACK_OF_EFFICACY", "Physician decision"]
    assert [reason for reason in unclear if not is_unclear(reason)] == []
    assert [reason for reason in [*clear, "Progressive disease", "I/E Not Met", "Other"] if is_unclear(reason)] == []


def test_reasons_that_are_not_understood_are_counted_apart():
    review = reviewed([left("S0", "3"), left("S2", None), left("S1", "Effet indésirable"), left("S3", "Moved away")])
    row = review.summary_row("left_for_adverse_event")
    assert (row.unclear, row.tells_nothing) == ({"A": 2, "B": 1}, True)
    assert any("blank, coded or not understood: 3." in doubt for doubt in review.doubts)
    assert summary(review, None) == review.summary
    assert coded(review).summary_row(row.name).unclear == {review.codes["A"]: 2, review.codes["B"]: 1}
    later = reviewed([left("S0", "AE")], before=review)
    assert later.summary_row(row.name).previous is None
    assert later.summary_row("left_early").previous["A"].count == 2


def test_a_fatal_event_is_no_sign_that_courses_are_on_file():
    first = reviewed(events=[FATAL])
    assert [row[0] for row in table(first, "At a glance").rows] == ["Deaths", "With a serious event"]
    assert first.safety.leaving_treatment is None
    later = reviewed([left("S1", "AE")], [FATAL], before=first)
    assert [row.name for row in later.summary if row.previous] == ["deaths", "serious"]


def test_a_withdrawal_with_no_end_of_course_is_not_passed_over():
    review = reviewed([{"subject": "S0"} | DOSED, left("S2", "Consent")], withdrawn=["S0", "S1", "S2"])
    assert review.summary_row("left_early").unclear == {"A": 1, "B": 1}
    assert any("whose course has no end: 2." in doubt for doubt in review.doubts)


@pytest.mark.parametrize(
    ("course", "cutoff", "dates"),
    [
        ({}, "2024-03-01", []),
        ({}, "2024-04-01", ["2024-04-01"]),
        ({"status": "died", "ended_on": "2024-02-20"}, "2024-03-01", ["2024-02-20"]),
    ],
)
def test_a_fatal_event_s_end_dates_the_death_unless_the_course_does(course, cutoff, dates):
    review = reviewed([{"subject": "S0"} | DOSED | course], [FATAL | {"ended_on": "2024-04-01"}], cutoff=cutoff)
    assert [death.date for death in review.safety.deaths] == dates
    assert [review.summary_row(name).arms["A"].count for name in ("deaths", "serious")] == [len(dates), 1]


def test_an_event_on_treatment_is_never_said_to_be_before_it():
    event = {"subject": "S0", "term": "Fall", "serious": True, "emergent": False}
    events = [event | {"id": "1", "started_on": "2023-12-30"}, event | {"id": "2", "started_on": "2024-02-11"}]
    review = reviewed([{"subject": "S0"} | DOSED], events, placed=[PLACED[0] | {"arm_received": "B"}, *PLACED[1:]])
    notes = [row[-1] for row in table(review, "Serious adverse events").rows]
    assert notes == ["Before treatment", "Not treatment-emergent"]
    (point,) = (point for point in review.attention if point.startswith("Serious"))
    assert "0 on A, 2 on B. These are by the arm received. Of these, 1 came before treatment." in point


def test_the_first_screen_says_when_it_cannot_tell():
    def cells(*courses):
        *_, row = table(reviewed(courses), "At a glance").rows
        return [(cell, cell.note) for cell in row[1:]]

    assert cells(left("S0", "3")) == [("Not known", "1 unclear"), ("Not known", "")]
    assert cells(left("S0", "3"), left("S1", "AE")) == [("0/4 (0.0%)", "1 unclear"), ("1/4 (25.0%)", "")]
    assert cells(left("S0", "Withdrew consent")) == [("0/4 (0.0%)", "")] * 2


def test_a_workbook_puts_a_row_under_the_nearest_that_is_indented_less():
    rows = [[name, "1"] for name in ("Score", "  Was", "  Chance", "    Was", "  Effect", "Deaths")]
    assert columns_of(Table("", ["Figure", "A"], rows))[-1].values == [None, "Score", "Score", "Chance", "Score", None]


def test_a_workbook_gives_a_curve_no_height_where_nobody_is_at_risk():
    review = reviewed([left("S0", "AE"), left("S1", "AE", on="2024-06-01")])
    columns = columns_of(table(review, "Time to leaving treatment"))
    at_risk, share = columns[5].values, columns[6].values
    assert (at_risk, share) == ([0, 1], [None, 0])


def test_a_workbook_tells_apart_columns_with_one_heading():
    columns = columns_of(Table("Terms", ["Term", "High", "p", "Low", "p"], [["Rash", "1", "0.5", "2", "0.4"]]))
    assert [column.heading for column in columns] == ["Term", "High", "High: p", "Low", "Low: p"]
