"""Recurrent events through the service: cut-offs, holds, graphs, sets, reviews and pages."""

from tests.support import doses
from tests.support.data import changed, design, simulated
from tests.support.reading import pdf_text
from tests.support.safety import courses, freeze
from tests.support.service import answer, pointers

RECURRENT = {"type": "recurrent", "better": "lower", "max_days": 730}
BY_EVENTS = design([60, 120], "events", endpoint=RECURRENT)
BY_SUBJECTS = design([80, 160], "randomized", endpoint=RECURRENT)


def counted(outcomes):
    return [{"subject": row["subject"], "time": row["time"], "count": len(row["event_days"])} for row in outcomes]


def test_looks_by_events_refuse_a_count_with_no_days(lite):
    placed, _ = simulated(BY_EVENTS)
    trial, record = lite.trial(BY_EVENTS), {"subject": placed[0]["subject"], "time": 300}
    answer(trial.randomize(placed))
    assert pointers(trial.report([record | {"count": 2}])) == ["/records/0/event_days"]
    assert answer(trial.report([record | {"count": 0}]))["created"] == 1


def test_counts_alone_take_no_cut_off_until_their_days_come(lite):
    plan = changed(BY_SUBJECTS, schedule={"trigger": "manual"})
    placed, outcomes = simulated(plan)
    trial = lite.trial(plan).send(placed, counted(outcomes))
    amended = {"design": BY_EVENTS | {"id": trial.id}, "reason": "By events"}
    assert "Give event_days" in answer(trial.post("amendments", amended), 409)["errors"][0]["detail"]
    assert pointers(trial.post("looks", {"number": 1, "cutoff": "2021-01-01"})) == ["/cutoff"]
    answer(trial.report(outcomes))
    answer(trial.post("looks", {"number": 1, "cutoff": "2021-01-01"}), 201)
    assert trial.looks()[0]["cutoff"] == "2021-01-01"


def test_a_look_is_held_while_only_those_with_events_have_reported(lite):
    placed, outcomes = simulated(BY_EVENTS, subjects=100, effect=1)
    trial = lite.trial(BY_EVENTS).send(placed, [row for row in outcomes if row["event_days"]])
    assert trial.looks() == [] and "follow-up of subjects with no event too" in trial.page()
    answer(trial.report(outcomes))
    assert len(trial.looks()) == 2


def test_a_graph_with_an_analysis_set_and_a_closed_arm(lite):
    plan = design(
        [120, 240],
        "randomized",
        endpoint=RECURRENT,
        arms={"treatment": "High", "control": "Placebo", "other": ["Low"]},
        allocation=[1, 1, 1],
        block_size=6,
        other_endpoints=[RECURRENT | {"name": "visits", "score": "mean_function"}],
        analysis_sets={"east": {"where": {"center": ["C001", "C002"]}}},
        hypotheses=[
            {"name": "H1", "weight": 0.5, "passes": {"H3": 1}},
            {"name": "H2", "arm": "Low", "weight": 0.5},
            {"name": "H3", "endpoint": "visits", "weight": 0, "analysis_set": "east"},
        ],
    )
    placed, outcomes = doses.drawn(plan, effects={"H1": 0.3, "H2": 1, "H3": 0.2})
    early = {row["subject"] for row in placed[:120]}
    trial = lite.trial(plan).send(placed[:120], [row for row in outcomes if row["subject"] in early])
    closing = {"recommendation": "modify", "closes": ["Low"], "rationale": "Futile"}
    answer(trial.post("recommendations", closing, "committee"), 201)
    trial.send(placed[120:], outcomes)
    high, low, visits = trial.looks()[-1]["hypotheses"]
    assert [row["state"] for row in (high, low, visits)] == ["benefit", "closed", "benefit"]
    its_subjects = {row["subject"] for row in placed if row["arm"] != "Low" and row["center"] in ("C001", "C002")}
    its_records = [row for row in outcomes if row["endpoint"] == "visits" and row["subject"] in its_subjects]
    assert visits["events"] == sum(len(row["event_days"]) for row in its_records)
    assert visits["effect"]["measure"] == "rate_ratio" and "Events a year" in trial.page()


def test_a_review_and_its_pages_show_subgroups_curves_and_deaths(lite):
    plan = BY_SUBJECTS | {"subgroups": ["center"]}
    placed, outcomes = simulated(plan, effect=0.5)
    treated = [row["subject"] for row in placed if row["arm"] == "A"]
    trial = lite.trial(plan)
    answer(trial.randomize(placed))
    answer(courses(trial, [{"subject": treated[20], "status": "died"}]))
    answer(trial.report([row | {"competing": row["subject"] in treated[:10]} for row in outcomes]))
    assert any(f"leave out {treated[20]}" in warning.replace("'", "") for warning in trial.looks()[-1]["warnings"])
    freeze(trial, look=2)
    (by_center,) = answer(trial.get("reviews/1", "committee"))["efficacy"]["subgroups"]
    assert [row["interval"]["lower"] < 0.5 < row["interval"]["upper"] for row in by_center["levels"]] == [True] * 3
    assert by_center["p_interaction"] > 0.05
    assert trial.page().index("Deaths differ between the arms") < trial.page().index("At a glance")
    for text in (
        trial.page("/closed"),
        pdf_text(answer(trial.get("looks/2/report.pdf", "committee", audience="closed"))),
    ):
        assert text.index("Deaths differ between the arms") < text.index("Test statistic")
        assert "Numbers still followed (and the mean number of events)" in text
    assert "Deaths differ" not in trial.page(role="observer")
