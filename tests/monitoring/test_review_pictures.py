"""The numbers behind a review's diagram, curves, forests, centres, groups and stopping events."""

import datetime
from collections import Counter
from functools import cache

import numpy as np
import pytest
from pydantic import ValidationError

from app.monitoring.amendments import check_after_the_end
from app.monitoring.design import Design
from app.monitoring.endpoints.curves import curves_of
from app.monitoring.endpoints.observed import Observed
from app.monitoring.records import ADVERSE_EVENT, COURSE
from app.monitoring.replay import ledger_of, replay
from app.monitoring.review.coding import coded
from app.monitoring.review.package import Occasion, build_review
from app.monitoring.review.results import Review
from app.reports.closed import closed_document
from app.reports.document import Chart, Table, Text
from app.reports.review import consort, safety
from app.reports.review.document import review_document
from tests.monitoring.test_against_r import r
from tests.support import kinds
from tests.support.data import design

ARMS = ("High", "Low", "Placebo")
GROUPS = [{"name": "Skin", "terms": ["rash", " ITCH", "Rsah"]}, {"name": "Liver", "terms": ["Jaundice"]}]
PLAN = design([150, 300], "subjects", block_size=None, adjustment={"method": "none"}, event_groups=GROUPS)
PLAN |= {"arms": {"treatment": "High", "control": "Placebo", "other": ["Low"]}}
DOSES = [{"name": "H1", "arm": "High", "weight": 0.5}, {"name": "H2", "arm": "Low", "weight": 0.5}]
TODAY = 500


def date(day):
    return (datetime.date(2023, 1, 1) + datetime.timedelta(days=int(day))).isoformat()


@cache
def trial(low_until=150):
    """Subject i is randomized and dosed on day i. Each row has the true days, where the first dose is day 1."""
    rng, rows = np.random.default_rng(4), []
    for i in range(150):
        arm = ARMS[i % 3] if i < low_until else ARMS[2 * (i % 2)]
        status = str(rng.choice(["completed", "discontinued", "lost", "died"], p=[0.5, 0.4, 0.05, 0.05]))
        dosed = 180 if status == "completed" else int(rng.integers(1, 180))
        serious = int(rng.integers(1, dosed + 11)) if rng.random() < 0.3 else None
        terms = [term for term in ("Rash", "Itch", "Cough") if rng.random() < (0.7 if arm == "High" else 0.1)]
        rows.append({"subject": f"S{i:03}", "day": i, "arm": arm, "center": f"C{rng.integers(4)}", "status": status})
        rows[-1] |= {"dosed": dosed, "serious": serious, "terms": terms, "age": int(rng.integers(40, 80))}
        rows[-1] |= {"value": float(rng.normal())}
    return rows


def records(rows):
    placed, courses, events = [], [], []
    for row in rows:
        subject, day, last = {"subject": row["subject"]}, row["day"], row["day"] + row["dosed"] - 1
        placed.append(subject | {"arm": row["arm"], "center": row["center"], "randomized_on": date(day)})
        placed[-1]["covariates"] = {"age": row["age"]}
        courses.append(subject | {"first_dose_on": date(day), "last_dose_on": date(last), "ended_on": date(last + 10)})
        courses[-1] |= {"status": row["status"], "reason": f"Reason {day % 7}"}
        action = "withdrawn" if row["status"] == "discontinued" else "none"
        events += [subject | {"id": t, "term": t, "started_on": date(day), "action": action} for t in row["terms"]]
        if row["serious"]:
            onset = date(day + row["serious"] - 1)
            events.append(subject | {"id": "s", "term": "Fall", "serious": True, "started_on": onset})
    return placed, courses, events


def review_of(placed, courses, events, plan=PLAN, cutoff=None, outcomes=(), **occasion):
    ledger = ledger_of(Design(**plan), placed, outcomes)
    ledger.add(COURSE, courses, entry=1, reason=None)
    ledger.add(ADVERSE_EVENT, events, entry=1, reason=None)
    return build_review(ledger, Occasion(1, cutoff, date(TODAY), [], "", **occasion))


def review_at_look(plan, placed, outcomes):
    monitor = replay(Design(**plan), placed, outcomes)
    looks, data = [taken.look for taken in monitor.history], monitor.history[0].data_set(monitor.cohort)
    occasion = Occasion(1, None, date(TODAY), looks, "", look=1)
    return build_review(ledger_of(Design(**plan), placed, outcomes), occasion, data), data


@cache
def usual_review():
    return review_of(*records(trial()))


def blocks_of(document, kind):
    return [block for section in document.sections for block in section.blocks if isinstance(block, kind)]


def table(document, words):
    return next(block for block in blocks_of(document, Table) if words in block.caption)


@pytest.mark.r
def test_the_curves_are_those_of_survfit():
    rows = [
        {"subject": row["subject"], "arm": row["arm"], "dosed": row["dosed"], "left": int(row["status"] != "completed")}
        | {"followed": row["serious"] or row["dosed"] + 10, "had": int(bool(row["serious"]))}
        for row in trial()
    ]
    code = """library(survival); at <- function(time, event) {
        s <- summary(survfit(Surv(time, event) ~ d$arm), times = c(0, 50, 100, 150), extend = TRUE)
        c(s$n.risk, 1 - s$surv) }; c(at(d$followed, d$had), at(d$dosed, d$left))"""
    ours = []
    for found in (usual_review().safety.first_serious.curves, usual_review().safety.leaving_treatment.curves):
        assert found.ticks == [0, 50, 100, 150]
        ours += [count for curve in found.by_arm.values() for count in curve.at_risk]
        ours += [risk for curve in found.by_arm.values() for risk in curve.at(found.ticks)]
    assert ours == pytest.approx(r(code, [rows]), abs=1e-10)


def test_a_curve_of_many_steps_is_stored_small_and_is_exact_in_its_table():
    days = np.random.default_rng(0).uniform(0, 730, 5000)
    found = curves_of("risk", Observed(days, np.ones(5000, dtype=bool)), {"A": days > 0, "B": days < 0})
    curve = found.by_arm["A"]
    assert len(curve.days) <= 451
    assert curve.at(found.ticks) == pytest.approx([(days <= day).mean() for day in found.ticks])
    assert (curve.days[-1], curve.heights[-1]) == pytest.approx((days.max(), 1))
    assert found.by_arm["B"].at_risk == [0] * len(found.ticks)


def test_subjects_without_dates_are_counted():
    placed = [{"subject": s, "center": "C", "arm": "High", "randomized_on": date(0)} for s in "PQRST"]
    dosed, serious = {"first_dose_on": date(0)}, {"id": "1", "term": "Fall", "serious": True}
    courses = [
        {"subject": "P", **dosed, "status": "discontinued"},  # with no end
        {"subject": "Q", **dosed, "status": "lost", "ended_on": date(99)},
        {"subject": "R", **dosed, "last_dose_on": date(9)},  # still in the trial, but an event stopped the treatment
        {"subject": "S", **dosed},
        {"subject": "T", **dosed, "last_dose_on": date(19), "status": "completed", "ended_on": date(99)},
    ]
    events = [
        {"subject": "P", **serious, "started_on": date(5)},
        {"subject": "Q", **serious},
        {"subject": "R", "id": "1", "term": "Rash", "action": "withdrawn"},
        {"subject": "T", **serious, "started_on": date(90), "emergent": True},  # after the window
    ]
    plan = PLAN | {"safety_window_days": 30}
    review = review_of(placed, courses, events, plan)
    first, leaving = review.safety.first_serious, review.safety.leaving_treatment
    assert (first.left_out["High"], first.events_left_out["High"], first.undated_events["High"]) == (1, 2, 1)
    assert first.curves.by_arm["High"].days == [50, TODAY + 1]
    assert (leaving.left_out["High"], leaving.events_left_out["High"]) == (1, 1)
    assert leaving.curves.by_arm["High"].at([10, 99, 100]) == pytest.approx([1 / 4, 1 / 4, 1 - 3 / 4 / 2])
    words = " ".join(block.text for block in blocks_of(review_document(Design(**plan), review), Text))
    assert "left out for lack of a date: 1 on High" in words
    assert "serious event, which the curves do not show: 2 on High" in words


def test_nothing_after_the_cutoff_is_in_a_curve_or_has_stopped_treatment():
    found = review_of(*records(trial()), cutoff=date(120)).safety
    begun = [row for row in trial() if row["day"] <= 120 and row["arm"] == "High"]
    off_treatment = [row for row in begun if row["day"] + row["dosed"] - 1 <= 120]
    stopped = [row for row in off_treatment if row["status"] == "discontinued" and row["terms"]]
    left = [row for row in off_treatment if row in stopped or row["day"] + row["dosed"] + 9 <= 120]
    serious = [row for row in begun if row["serious"] and row["day"] + row["serious"] - 1 <= 120]
    first, leaving = found.first_serious.curves.by_arm["High"], found.leaving_treatment.curves.by_arm["High"]
    assert (first.subjects, first.events, leaving.events) == (len(begun), len(serious), len(left))
    assert found.stopping[0].subjects["High"] == len(stopped) > 0
    assert max(first.days + leaving.days) <= 121


def test_a_closed_arm_has_its_concurrent_controls_unless_the_arms_are_coded():
    review = review_of(*records(trial(low_until=60)), closed_arms=["Low"])
    concurrent = review.safety.basis["Low"].controls
    assert concurrent < review.safety.treated["Placebo"]
    for time_to in (review.safety.first_serious, review.safety.leaving_treatment):
        assert {arm: curve.subjects for arm, curve in time_to.curves.concurrent_controls.items()} == {"Low": concurrent}
    assert review.safety.groups[0].against_control["Low"].controls == concurrent
    document = review_document(Design(**PLAN), review)
    assert table(document, "Time to leaving").rows[-1][:2] == ["Placebo concurrent with Low", f"{concurrent} (0.0%)"]
    assert f"Placebo concurrent with Low (n\u00a0=\u00a0{concurrent})" in table(document, "differ most surely").header
    assert not coded(review).safety.first_serious.curves.concurrent_controls


def test_a_coded_review_is_the_same_whichever_arm_is_the_control():
    swapped = PLAN | {"arms": {"treatment": "Placebo", "control": "High", "other": ["Low"]}}
    one, other = coded(usual_review()), coded(review_of(*records(trial()), swapped))
    assert one.model_dump_json() == other.model_dump_json()
    assert not any(arm in one.model_dump_json() for arm in ARMS)


def test_a_subject_counts_once_in_a_group_and_a_term_that_matches_nothing_is_named():
    review = usual_review()
    skin, liver = review.safety.groups
    had = [(row["arm"], len({"Rash", "Itch"} & set(row["terms"]))) for row in trial()]
    assert skin.subjects == Counter(arm for arm, count in had if count)
    assert skin.events == Counter(arm for arm, count in had for _ in range(count))
    assert skin.events["High"] > skin.subjects["High"]
    assert skin.against_control["High"].difference == pytest.approx(
        (skin.subjects["High"] - skin.subjects["Placebo"]) / 50
    )
    assert (skin.terms, liver.terms, sum(liver.subjects.values())) == (["Itch", "Rash"], [], 0)
    assert "In the group “Skin”, no event has 'Rsah'. " in " ".join(review.attention)
    in_excess = [point for point in review.attention if "groups of terms" in point]
    assert in_excess == ["More common on High than on Placebo, among the design's groups of terms: “Skin”."]
    assert "Rsah" not in review.open.model_dump_json()


@pytest.mark.parametrize("window", [None, 30])
def test_groups_and_actions_change_no_terms_figures(window):
    placed, courses, events = records(trial())
    plan = PLAN | {"safety_window_days": window}
    plain = review_of(placed, courses, [event | {"action": None} for event in events], plan | {"event_groups": []})
    assert plain.safety.rows == review_of(placed, courses, events, plan).safety.rows
    assert (plain.safety.groups, plain.safety.stopping) == ([], [])


def test_groups_are_checked_and_may_be_amended_at_any_time():
    for groups, words in (([GROUPS[0], GROUPS[1] | {"name": "SKIN"}], "once"), ([{"name": "A", "terms": []}], "least")):
        with pytest.raises(ValidationError, match=words):
            Design(**PLAN | {"event_groups": groups})
    check_after_the_end(Design(**PLAN), Design(**PLAN | {"event_groups": []}), stopped=True)


def test_events_that_led_to_stopping():
    found, left = usual_review().safety, [row for row in trial() if row["status"] == "discontinued"]
    counts = {row.term: +Counter(row.subjects) for row in found.stopping}
    assert counts.pop(None) == Counter(row["arm"] for row in left if row["terms"])
    assert counts == {t: Counter(row["arm"] for row in left if t in row["terms"]) for t in ("Rash", "Itch", "Cough")}
    assert found.without_action == sum(bool(row["serious"]) for row in trial())


@pytest.mark.parametrize("open_safety", [False, True])
def test_every_box_of_the_diagram_adds_up_and_so_do_the_centres(open_safety):
    placed, courses, events = records(trial())
    outcomes = [
        {"subject": row["subject"], **({"value": 1} if row["day"] % 9 else {"missing": True})} for row in trial()
    ]
    plan = PLAN | {"open_safety": open_safety}
    closed = review_of(placed, courses[5:], events, plan, cutoff=date(140), outcomes=outcomes[:100])
    for review in (closed, coded(closed), closed.open):
        totals, stages = review.flow[0].subjects, consort.stages(review)
        assert len(stages) == 3
        for name, total in totals.items():
            for stage in stages:
                assert sum(line.counts[name] for line in stage.lines if not line.is_detail) == total
            discontinued = sum(line.counts[name] for line in stages[1].lines if line.label == "Discontinued")
            assert sum(line.counts[name] for line in stages[1].lines if line.is_detail) == discontinued
        assert sum((Counter(row.subjects) for row in review.centers), Counter()) == totals
        assert sum(row.with_outcome for row in review.centers) == review.conduct.with_outcome == 88
    center, pooled = closed.centers[0], closed.open.centers[0]
    there = [row for row in trial() if row["center"] == center.center and row["day"] <= 140]
    assert center.subjects == Counter(row["arm"] for row in there)
    assert center.with_serious_event == sum(row["day"] + (row["serious"] or 999) - 1 <= 140 for row in there)
    assert pooled.subjects == {"All": len(there)}
    assert (pooled.with_serious_event, pooled.deaths is None) == (
        (center.with_serious_event, False) if open_safety else (None, True)
    )


def test_both_doses_share_a_forest_and_each_term_is_printed_once():
    document = review_document(Design(**PLAN), usual_review())
    assert len([chart for chart in blocks_of(document, Chart) if "differ most surely" in chart.caption]) == 1
    flags = {row[0]: ["◆" in cell for cell in row[-2:]] for row in table(document, "differ most surely").rows}
    assert (flags["Rash"], flags["Fall"]) == ([True, False], [False, False])
    tables = [block for block in safety.terms_section(usual_review().safety).blocks if isinstance(block, Table)]
    (printed,) = (block for block in tables if not block.long)
    assert ["◆" in cell for cell in next(row for row in printed.rows if row[0] == "Rash")] == [
        False,
        True,
        False,
        False,
    ]


def test_both_doses_have_the_same_subgroups():
    plan, rows = PLAN | {"hypotheses": DOSES, "subgroups": ["age"]}, trial()
    review, _ = review_at_look(plan, records(rows)[0], [{"subject": x["subject"], "value": x["value"]} for x in rows])
    (low,), middle = review.efficacy.subgroups_of_other_arms, np.median([x["age"] for x in rows if x["arm"] != "Low"])
    means = {arm: np.mean([x["value"] for x in rows if x["arm"] == arm and x["age"] <= middle]) for arm in ARMS}
    younger = low.subgroups[0].levels[0]
    assert (low.hypothesis, younger.level) == ("H2", review.efficacy.subgroups[0].levels[0].level)
    assert younger.estimate == pytest.approx(means["Low"] - means["Placebo"])
    assert table(review_document(Design(**plan), review), "each subgroup, for Low").header[1] == "Low"


@pytest.mark.parametrize(
    ("name", "quantities"),
    [
        ("hierarchy", {"death": ["risk"], "admissions": ["mean_events"]}),
        ("gray", {"primary": ["risk", "competing_risk"]}),
        ("risk_ratio", {}),
    ],
)
def test_every_timed_endpoint_has_curves_of_the_looks_own_subjects(name, quantities):
    plan = kinds.KINDS[name].plan()
    review, data = review_at_look(plan, kinds.randomizations(), kinds.KINDS[name].records())
    (look,), found = review.efficacy.looks, review.efficacy.curves
    assert {each.endpoint: [curves.quantity for curves in each.curves] for each in found} == quantities
    summaries = {"primary": [look.arms.treatment, look.arms.control]} | {s.name: s.arms for s in look.other_endpoints}
    for each in found:
        drawn = [(curve.subjects, curve.events) for curve in each.curves[0].by_arm.values()]
        assert drawn == [(arm.subjects, arm.events) for arm in summaries[each.endpoint]]
    for document in (review_document(Design(**plan), review), closed_document(Design(**plan), [look], data)):
        at_risk = [block for block in blocks_of(document, Table) if block.header[0] == "Day"]
        assert len(at_risk) == sum(map(len, quantities.values()))


def test_a_review_of_an_earlier_release_lacks_only_the_pictures_that_it_has_no_numbers_for():
    stored = usual_review().model_dump(exclude={"centers", "outcomes_in"})
    for name in ("groups", "stopping", "without_action", "first_serious", "leaving_treatment"):
        del stored["safety"][name]
    captions = [c.caption for c in blocks_of(review_document(Design(**PLAN), Review.model_validate(stored)), Chart)]
    assert any("The flow of subjects" in caption for caption in captions)
    assert not any("Time to" in caption for caption in captions)
