"""The dates of values: how they are stored and read from files, and what a cut-off does with them."""

import json

import pandas as pd
import pytest

from app.core import clock
from tests.support.data import PUBLIC, TIMED, design
from tests.support.processes import verified
from tests.support.service import answer, pointers

VALUE = {"type": "continuous", "better": "higher"}
PAIN = [{"name": "pain"} | VALUE]
# One subject is randomized on each of the first twenty days of January, and measured a month later.
PLACED = [
    {"subject": f"S{day:02}", "center": "C", "arm": "AB"[day % 2], "randomized_on": f"2024-01-{day:02}"}
    for day in range(1, 21)
]
UNDATED = [{"subject": f"S{day:02}", "value": day * 7 % 11} for day in range(1, 21)]
DATED = [record | {"measured_on": f"2024-02-{day:02}"} for day, record in enumerate(UNDATED, 1)]


def plan(unit="subjects", **changes):
    return design([30, 60], unit, "manual", block_size=None, **changes)


def dates(trial, **query):
    return [row["measured_on"] for row in answer(trial.get("outcomes", **query))["items"]]


def on_pain(records):
    return [record | {"endpoint": "pain"} for record in records]


@pytest.mark.parametrize("endpoint", ["primary", "pain"])
def test_a_date_is_news_until_it_is_changed(service, endpoint):
    trial = service.trial(plan(other_endpoints=PAIN)).send(PLACED, [])

    def send(value=1, reason=None, **date):
        return trial.report([{"subject": "S01", "endpoint": endpoint, "value": value, **date}], reason=reason)

    answer(send())
    assert answer(send(measured_on="2024-02"))["followed_up"] == 1
    completed = answer(send(measured_on="2024-02-03"))
    assert completed["followed_up"] == answer(send())["unchanged"] == answer(send(measured_on="2024"))["unchanged"] == 1
    assert pointers(send(measured_on="2024-02-04"), 409) == ["/records/0/measured_on"]
    answer(send(2, measured_on="2024-02-03"), 409)
    answer(trial.undo(completed))
    answer(send(2, measured_on=None, reason="Another visit"))
    assert dates(trial, all_versions=True) == [None, "2024-02", "2024-02-03", "2024-02", None]
    assert "verified" in verified(trial)


def test_odd_dates_are_warned_of_and_a_time_takes_none(lite):
    trial = lite.trial(plan(other_endpoints=[{"name": "death"} | TIMED])).send(PLACED, [])
    days = ["2099-01-01", "2024-01-01", "2024-01", clock.latest_today()]
    future, early = answer(trial.report([UNDATED[at] | {"measured_on": day} for at, day in enumerate(days)]))[
        "warnings"
    ]
    assert "future for 'S01'." in future
    assert "before the randomization for 'S02'." in early
    death = {"subject": "S01", "endpoint": "death", "time": 3, "event": True, "measured_on": "2024-01-04"}
    assert pointers(trial.report([death])) == ["/records/0/measured_on"]


@pytest.mark.parametrize("unit", ["subjects", "randomized"])
def test_a_look_at_a_cutoff_is_the_look_on_the_values_that_then_existed(lite, unit):
    designed = plan(unit, other_endpoints=PAIN)
    later_pain = [record | {"measured_on": "2024-03-01"} for record in DATED[8:]]
    everything = lite.trial(designed).send(PLACED, DATED + on_pain(DATED[:8] + later_pain))
    as_it_was = lite.trial(designed).send(PLACED, DATED[:12] + on_pain(DATED[:8]))
    cut, then = (answer(t.post("looks", {"number": 1, "cutoff": "2024-02-12"}), 201) for t in (everything, as_it_was))
    assert cut | {"taken_at": None} == then | {"taken_at": None}
    assert (cut["subjects"], cut["accounting"]["awaited"]) == (12, 8)
    assert [arm["subjects"] for arm in cut["other_endpoints"][0]["arms"]] == [4, 4]
    assert "verified" in verified(everything)


def test_undated_values_are_dated_by_the_design_or_else_warned_of(lite):
    def look_and_review(**keys):
        trial = lite.trial(plan(endpoint=VALUE | keys)).send(PLACED, UNDATED[2:])
        request = {"number": 1, "cutoff": "2024-02-12"}
        return answer(trial.post("looks", request), 201), answer(trial.post("reviews", request), 201)

    look, review = look_and_review()
    assert (look["subjects"], review["conduct"]["with_outcome"]) == (18, 18)
    for points in (look["warnings"], review["doubts"], review["open"]["attention"]):
        assert "with no date: 18." in " ".join(points)
    look, review = look_and_review(known_after_days=31)
    assert look["subjects"] == 10
    assert [review["conduct"][count] for count in ("with_outcome", "awaited", "overdue")] == [10, 10, 2]
    assert "no date" not in " ".join(look["warnings"] + review["doubts"])


def test_a_cutoff_cannot_go_back_before_a_value_that_a_look_had(lite):
    trial = lite.trial(plan()).send(PLACED, DATED[:12])
    answer(trial.post("looks", {"number": 1}), 201)
    assert "2024-02-12" in answer(trial.post("looks", {"number": 2, "cutoff": "2024-02-05"}), 409)["detail"]


def test_a_look_says_when_a_new_date_puts_a_value_after_its_cutoff(lite):
    trial = lite.trial(plan()).send(PLACED, UNDATED)
    answer(trial.post("looks", {"number": 1, "cutoff": "2024-02-12"}), 201)
    answer(trial.report(DATED))
    assert "records of 8 subjects in it were corrected" in trial.page("/looks/1")


def test_a_file_gives_dates_and_is_never_refused_for_a_column_that_nobody_named(lite):
    trial = lite.trial(design([30], "subjects", block_size=None, other_endpoints=PAIN)).send(PLACED, UNDATED[:3])

    def upload(text, **options):
        return trial.upload(text, "coordinator", **options)

    adam = "USUBJID,AVAL,ADT\nS01,7,{}\nS02,3,soon\nS03,10,03FEB2024\nS03,10,04FEB2024\n"
    report = answer(upload(adam.format("2024-02-01"), max_looks=0))
    assert "such as 'soon'" in " ".join(report["warnings"])
    assert "two dates for 'S01', 'S03'" in json.dumps(answer(upload(adam.format("2024-02-09"))))
    assert dates(trial) == ["2024-02-01", None, "2024-02-03"]
    answer(upload(adam.format("2024-02-09"), reason="Mistyped"))
    assert dates(trial)[0] == "2024-02-09"
    answer(upload(adam.format(""), mapping=json.dumps({"columns": {"measured_on": "ADT"}})), 422)
    answer(upload("subject,value,pain_measured_on\nS04,1,2024-02-04\n"))
    answer(upload("subject,value,measured_on,pain,pain_measured_on\nS05,1,2024-02-05,2,2024-03-05\n"))
    assert dates(trial, subject="S05") == ["2024-02-05", "2024-03-05"]
    answer(trial.retract("outcome", "S04"))
    assert "was retracted" in upload("subject,value,ADT\nS04,1,2024-02-04\n").text


def test_a_review_has_the_real_date_and_takes_a_centres_today(lite, monkeypatch):
    trial = lite.trial(plan()).send(PLACED, [])
    monkeypatch.setattr(clock, "now", lambda plus_seconds=0: "2024-03-01T11:00:00.000000Z")
    assert answer(trial.report([UNDATED[0] | {"measured_on": "2024-03-02"}]))["warnings"] == []
    assert answer(trial.post("reviews", {"number": 1}), 201)["as_of"] == "2024-03-01"
    assert answer(trial.get("forecast"))["as_of"] == "2024-03-01"
    answer(trial.post("reviews", {"number": 2, "cutoff": "2024-03-02"}), 201)
    answer(trial.post("reviews", {"number": 3, "cutoff": "2024-03-03"}), 422)


def test_a_label_and_a_unit_are_shown_and_can_change_after_a_look(lite):
    trial = lite.trial(plan(other_endpoints=PAIN)).send(PLACED, DATED)
    answer(trial.post("looks", {"number": 1}), 201)

    def amend(**keys):
        amended = plan(id=trial.id, endpoint=VALUE | keys, other_endpoints=[PAIN[0] | keys])
        return trial.post("amendments", {"design": amended, "reason": "Clearer"})

    answer(amend(known_after_days=30), 409)
    answer(amend(label="Pressure", unit="mmHg"), 201)
    answer(trial.post("looks", {"number": 2}), 201)
    page = trial.page("/looks/2")
    assert "Pressure (mmHg). Continuous" in page
    assert "Pressure (mmHg), unadjusted" in page


@pytest.mark.public_data
def test_the_cdisc_pilots_review_counts_the_outcomes_that_existed_at_its_cutoff(lite):
    folder = PUBLIC / "exports" / "cdisc-pilot"
    arms = {"treatment": "Xanomeline High Dose", "control": "Placebo", "other": ["Xanomeline Low Dose"]}
    trial = lite.trial(design([300], "subjects", arms=arms, block_size=None))
    answer(trial.upload((folder / "adsl.xpt").read_bytes()))
    mapping = json.dumps({"filter": {"ANL01FL": "Y", "AVISIT": "Week 24"}})
    answer(trial.upload((folder / "adqscibc.xpt").read_bytes(), kind="outcomes", mapping=mapping))
    review = answer(trial.post("reviews", {"number": 1, "cutoff": "2013-06-01"}), 201)

    day = (pd.Timestamp("2013-06-01") - pd.Timestamp("1960-01-01")).days
    ratings = pd.read_sas(folder / "adqscibc.xpt", encoding="ascii").query("ANL01FL == 'Y' and AVISIT == 'Week 24'")
    assert ratings.TRTSDT.le(day).sum() == 114
    assert review["conduct"]["with_outcome"] == ratings.ADT.le(day).sum() == 56
