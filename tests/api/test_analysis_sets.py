"""Analysis sets: who is in them, what the schedule counts, what files can say of them, and who is told."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from app.cli import main
from app.monitoring.design import Design
from app.monitoring.endpoints.assumptions import Assumptions
from app.monitoring.sizing.planning import size
from tests.dashboard.test_pages import csrf, sign_in
from tests.support.data import TIMED, design, looks_of
from tests.support.service import Trial, answer, pointers

CASE = Path(__file__).parent.parent / "cases" / "charters" / "marker-set"
SETS = {"mitt": {"dosed": True}, "per_protocol": {"dosed": True}, "marker": {"where": {"pdl1": ["positive"]}}}
BOTH_SETS = [
    {"name": "Full", "weight": 1, "margin": -1, "passes": {"PP": 1}, "analysis_set": "mitt"},
    {"name": "PP", "weight": 0, "margin": -1, "analysis_set": "per_protocol"},
]
SUBJECTS = [f"S{number:02}" for number in range(48)]
PLACED = [
    {"subject": subject, "center": "C", "block": str(i // 4), "arm": "ABBA"[i % 4], "randomized_on": "2024-01-01"}
    | {"covariates": {"pdl1": "Positive" if i % 3 else "negative"}}
    for i, subject in enumerate(SUBJECTS)
]
VALUES = [
    {"subject": subject, "value": value}
    for subject, value in zip(SUBJECTS, np.random.default_rng(1).normal(size=48).tolist(), strict=True)
]


def dosed(subjects, **more):
    return [{"subject": subject, "first_dose_on": "2024-01-02", **more} for subject in subjects]


def send_courses(trial, records, **more):
    return trial.post("courses", {"records": records, **more}, "coordinator")


def z_without(left_out, count=48, **changes):
    """The z of a design with no sets, in which these subjects' outcomes are missing."""
    outcomes = [{"subject": row["subject"], "missing": True} if row["subject"] in left_out else row for row in VALUES]
    return pytest.approx(looks_of(design([count], "randomized", **changes), PLACED, outcomes)[0].z)


def run(*arguments):
    done = CliRunner().invoke(main, list(map(str, arguments)))
    assert done.exit_code == 0, done.output
    return done


def test_the_case_of_a_marker_set():
    (look,) = json.loads(run("analyze", CASE / "records.csv", "--design", CASE / "design.json", "--json").stdout)[
        "items"
    ]
    (expected,) = json.loads((CASE / "expected.json").read_text())["looks"]
    assert (look["subjects"], look["z"]) == (expected["subjects"], pytest.approx(expected["z"], abs=1e-9))
    assert (look["accounting"]["excluded"], look["all_randomized"]) == (190, None)
    assert not any("block" in warning or "allocation" in warning for warning in look["warnings"])


def test_a_look_waits_for_doses_and_accounts_for_everyone(lite):
    trial = lite.trial(design([12], analysis_sets=SETS, analysis_set="mitt")).send(PLACED, VALUES)
    assert "Send their courses" in trial.status()["held"]["reasons"][0]
    answer(trial.withdraw("S00"))
    undosed = [{"subject": "S03", "status": "discontinued"}, {"subject": "S05", "status": "ongoing"}]
    rest = sorted(set(SUBJECTS) - {"S00", "S03", "S05", "S06"})
    assert answer(send_courses(trial, undosed + dosed(rest)))["looks"] == [1]
    (look,) = trial.looks()
    counts = {"randomized": 48, "analysed": 44, "missing": 0, "awaited": 2, "left_out": 0, "excluded": 2}
    assert look["accounting"] == counts
    assert [(arm["excluded"], arm["awaited"]) for arm in look["analysis_sets"][0]["arms"]] == [(2, 0), (0, 2)]
    assert (look["z"], look["all_randomized"]["z"]) == (z_without({"S00", "S03", "S05", "S06"}), z_without(()))
    assert any("no test can show that" in warning for warning in look["warnings"])
    assert "Exclusions by arm" in trial.page()
    assert "Exclusions by arm" not in trial.page(role="coordinator")
    assert b"all_randomized_z" in answer(trial.get("looks.csv"))


def test_both_sets_side_by_side_and_a_later_exclusion(lite, tmp_path):
    trial = lite.trial(design([24, 48], "randomized", analysis_sets=SETS, hypotheses=BOTH_SETS))
    trial.send(PLACED, VALUES[:24])
    answer(send_courses(trial, dosed(SUBJECTS)))
    receipt = answer(send_courses(trial, dosed(["S01"], excluded_from=["per_protocol"])))
    assert "1 subject in it left or joined an analysis set" in trial.page()
    assert send_courses(trial, dosed(["S01"], excluded_from=[])).status_code == 409
    answer(trial.undo(receipt))
    answer(send_courses(trial, dosed(["S02", "S07"], excluded_from=["per_protocol"])))
    answer(trial.report(VALUES[24:]))
    first, second = trial.looks()
    assert [tested["subjects"] for tested in first["hypotheses"] + second["hypotheses"]] == [24, 24, 48, 46]
    full, per_protocol = second["hypotheses"]
    assert per_protocol["z"] == z_without({"S02", "S07"}, hypotheses=[{"name": "H", "weight": 1, "margin": -1}])
    assert per_protocol["all_randomized"]["z"] == pytest.approx(full["z"])
    assert "Each hypothesis in its set" in trial.page()
    (tmp_path / "archive").write_bytes(answer(trial.get("archive.zip")))
    run("verify", "--archive", tmp_path / "archive")


def test_the_schedule_counts_the_events_of_the_first_set(lite):
    plan = design([10, 30], "events", endpoint=TIMED, analysis_sets=SETS, analysis_set="marker")
    times = [{"subject": subject, "time": 10 + i, "event": i < 24} for i, subject in enumerate(SUBJECTS)]
    trial = lite.trial(plan).send(PLACED, times)
    (look,) = trial.looks()
    assert (look["events"], look["subjects"], look["cutoff"]) == (10, 32, "2024-01-25")
    assert trial.status()["next_look"]["done"] == 16


def test_a_subject_whom_no_test_needs_holds_no_look(lite):
    plan = design([48], "randomized", analysis_sets=SETS, analysis_set="marker")
    trial = lite.trial(plan).send(PLACED, [row for i, row in enumerate(VALUES) if i % 3])
    assert trial.looks()[0]["z"] == z_without(SUBJECTS[::3])


def test_a_misspelt_or_absent_marker_is_warned_of():
    plan = design([12], analysis_sets={"m": {"where": {"pdl1": ["pos"]}}}, analysis_set="m")
    (look,) = looks_of(plan, [PLACED[0] | {"covariates": {}}, *PLACED[1:]], VALUES)
    assert look.decision == "not_evaluable"
    assert "whom the set 'm' excludes: 1." in look.warnings[0]
    assert "which no subject has" in look.warnings[1]


def test_the_randomizer_cannot_tell_who_is_dosed(lite):
    trial = lite.trial(design([8, 48], "subjects", "manual", analysis_sets=SETS, analysis_set="mitt"))
    heard, heard_by_observer = trial.listen("randomizer"), trial.listen("observer")
    trial.send(PLACED, VALUES)
    before = answer(trial.get("status", "randomizer"))
    answer(send_courses(trial, dosed(SUBJECTS[:10])))
    assert answer(trial.get("status", "randomizer")) == before
    assert (before["next_look"], before["with_outcome"], trial.status()["next_look"]["done"]) == (None, None, 10)
    assert ("look.due" in heard(), "look.due" in heard_by_observer()) == (False, True)


def test_a_flag_in_a_file_changes_only_its_own_set(lite):
    trial = lite.trial(design([12], trigger="manual", analysis_sets=SETS, hypotheses=BOTH_SETS)).send(PLACED, VALUES)
    answer(send_courses(trial, dosed(SUBJECTS[1:]) + dosed(["S00"], excluded_from=["mitt"])))
    flags = b"USUBJID,PPROTFL\nS00,Y\nS01,N\nS02,N\nS03,\n"
    receipt = answer(trial.upload(flags, kind="courses"))
    assert (receipt["courses"]["corrected"], "is blank in row 5" in json.dumps(receipt)) == (2, True)
    assert answer(trial.upload(flags, kind="courses"))["courses"]["unchanged"] == 4
    mapping = json.dumps({"columns": {"in_set_per_protocol": "ok"}})
    answer(trial.upload(b"subject,ok\nS04,no\n", kind="courses", mapping=mapping))
    look = answer(trial.post("looks", {"number": 1}), 201)
    assert [[arm["excluded"] for arm in found["arms"]] for found in look["analysis_sets"]] == [[1, 0], [1, 2]]


def trial_in_set(lite, name="per_protocol", rule=SETS["per_protocol"]):
    plan = design([48], "randomized", "manual", analysis_sets={name: rule}, analysis_set=name)
    return lite.trial(plan).send(PLACED, VALUES)


def exclusions(trial):
    courses = answer(trial.get("courses"))["items"]
    return {course["subject"]: course["excluded_from"] for course in courses if course["excluded_from"]}


def warnings_before_look(trial):
    return " ".join(answer(trial.get("next-look"))["warnings"])


def test_only_the_exclusions_of_a_withdrawn_subject_are_taken(lite):
    trial = trial_in_set(lite)
    answer(send_courses(trial, dosed(SUBJECTS)))
    answer(trial.withdraw("S00", "S01", "S02"))
    flags = b"subject,PPROTFL,TRTEDT\nS00,N,\nS01,N,2024-03-01\nS02,Y,2024-03-01\n"
    receipt = answer(trial.upload(flags, kind="courses"))
    assert receipt["courses"]["skipped"] == ["S01", "S02"]
    assert "Only the exclusions from analysis sets were taken for 'S01'." in json.dumps(receipt)
    assert not any(course["last_dose_on"] for course in answer(trial.get("courses"))["items"])
    assert send_courses(trial, dosed(["S00"], excluded_from=[])).status_code == 409
    look = answer(trial.post("looks", {"number": 1}), 201)
    assert (look["subjects"], look["z"]) == (46, z_without({"S00", "S01"}))
    assert "Withdrawn subjects" not in " ".join(look["warnings"])


@pytest.mark.parametrize(("rule", "words"), [({"dosed": True}, "excludes as undosed: 2."), ({}, "includes: 2.")])
def test_a_look_counts_the_withdrawn_whose_course_was_skipped(lite, rule, words):
    trial = trial_in_set(lite, rule=rule)
    answer(trial.retract("outcome", "S02"))
    answer(trial.withdraw("S00", "S01", "S02"))
    assert answer(send_courses(trial, dosed(SUBJECTS)))["skipped"] == ["S00", "S01", "S02"]
    assert words in warnings_before_look(trial)
    answer(trial.retract("withdrawal", "S00", "S01"))
    answer(send_courses(trial, dosed(["S00", "S01"])))
    answer(trial.withdraw("S00", "S01"))
    look = answer(trial.post("looks", {"number": 1}), 201)
    assert look["z"] == z_without({"S02"})
    assert "Withdrawn subjects" not in " ".join(look["warnings"])


@pytest.mark.parametrize(("name", "header"), [("per_protocol", "PPROTFL"), ("mitt", "MITTFL")])
def test_a_flag_beside_outcomes_is_reported_as_unread(lite, name, header):
    trial = trial_in_set(lite, name)
    content = f"subject,value,{header}\nS00,{VALUES[0]['value']},N\n".encode()
    assert answer(trial.upload(content))["reading"]["unread"] == [header]
    answer(trial.upload(content, kind="courses"))
    assert exclusions(trial) == {"S00": [name]}
    if header == "PPROTFL":
        assert answer(trial.upload(content, everything=True))["reading"]["unread"] == []


@pytest.mark.parametrize(
    ("sets", "is_warned"),
    [
        ({"mitt": {"dosed": True}}, False),
        ({"per_protocol": {"dosed": True}}, True),
        ({"evaluable": {}}, True),
        ({"mitt": {"dosed": True}, "evaluable": {"dosed": True}}, True),
    ],
)
def test_a_set_that_is_there_for_its_exclusions_warns_of_having_none(lite, sets, is_warned):
    hypotheses = [{"name": name, "weight": 0.5, "analysis_set": name} for name in sets]
    trial = lite.trial(design([48], "randomized", "manual", analysis_sets=sets, hypotheses=hypotheses))
    answer(send_courses(trial.send(PLACED, VALUES), dosed(SUBJECTS)))
    assert ("No course on file excludes anyone" in warnings_before_look(trial)) == is_warned
    answer(send_courses(trial, dosed(["S00"], excluded_from=list(sets)[-1:])))
    assert "No course on file excludes anyone" not in warnings_before_look(trial)


def test_a_course_that_says_nothing_of_sets_keeps_its_exclusions(lite):
    trial = trial_in_set(lite)
    answer(send_courses(trial, dosed(["S00"], excluded_from=["per_protocol"])))
    answer(send_courses(trial, dosed(["S00"], status="died"), reason="Died"))
    assert answer(send_courses(trial, dosed(["S00"], status="died", excluded_from=None)))["unchanged"] == 1
    assert exclusions(trial) == {"S00": ["per_protocol"]}
    answer(send_courses(trial, dosed(["S00"], status="died", excluded_from=[]), reason="No deviation"))
    assert exclusions(trial) == {}


def test_a_hold_for_doses_alone_does_not_ask_for_outcomes(lite):
    trial = lite.trial(design([48], "randomized", analysis_sets=SETS, analysis_set="mitt")).send(PLACED, VALUES)
    assert trial.status()["held"]["reasons"] == [
        "48 of the first 48 subjects randomized have no dose on file. A final look should have them all. "
        "Send their courses."
    ]


def test_analyze_takes_courses_and_simulate_says_what_it_supposes(tmp_path):
    plan, records, courses = tmp_path / "design.json", tmp_path / "records.csv", tmp_path / "courses.csv"
    plan.write_text(json.dumps(design([12], analysis_sets=SETS, hypotheses=BOTH_SETS)))
    rows = (f"{r['subject']},C,{r['block']},{r['arm']},{o['value']}" for r, o in zip(PLACED, VALUES, strict=True))
    records.write_text("\n".join(["subject,center,block,arm,value", *rows]))
    rows = (f"{subject},2024-01-02,{'per_protocol' if subject < 'S05' else ''}" for subject in SUBJECTS)
    courses.write_text("\n".join(["subject,first_dose_on,excluded_from", *rows]))
    (look,) = json.loads(run("analyze", records, "--design", plan, "--courses", courses, "--json").stdout)["items"]
    assert [tested["subjects"] for tested in look["hypotheses"]] == [48, 43]
    assert "Every simulated subject is in the set mitt" in run("simulate", "--design", plan, "--trials", 100).output


def test_sets_that_do_not_exist_or_go_by_baseline_are_refused(lite):
    assert pointers(lite.create(design(analysis_set="mitt"))) == ["/analysis_set"]
    by_arm = design(analysis_sets={"a": {"where": {"arm": ["A"]}}})
    assert pointers(lite.create(by_arm)) == ["/analysis_sets/a/where/arm"]
    trial = lite.trial(design(analysis_sets=SETS)).send(PLACED, VALUES[:1])
    for name in ("other", "marker"):
        assert pointers(send_courses(trial, dosed(["S00"], excluded_from=[name]))) == ["/records/0/excluded_from"]


@pytest.mark.parametrize(("unit", "counted_share"), [("randomized", 1), ("subjects", 0.5)])
def test_half_the_subjects_in_the_set_doubles_those_to_randomize(unit, counted_share):
    plan = Design(**design([1], unit, block_size=None, analysis_sets=SETS, analysis_set="marker"))
    whole, half = (size(plan, Assumptions(effect=0.3, sd=1, **share)) for share in ({}, {"set_share": 0.5}))
    assert "Give set_share" in " ".join(whole.notes)
    assert half.subjects == pytest.approx(2 * whole.subjects, abs=4)
    assert half.total == half.subjects * counted_share


def test_a_margin_within_strata_is_warned_of_averaging():
    endpoint, margin = TIMED | {"score_scope": "stratum"}, [{"name": "H", "weight": 1, "margin": 1.3}]
    placed = [row | {"center": f"C{i % 3}"} for i, row in enumerate(PLACED)]
    times = [{"subject": subject, "time": 10 + i, "event": True} for i, subject in enumerate(SUBJECTS)]
    (look,) = looks_of(design([48], "events", endpoint=endpoint, hypotheses=margin), placed, times)
    assert any("averaged over centres" in warning for warning in look.warnings)


def test_harm_is_watched_in_everyone_and_a_stop_confirmed_in_the_set():
    hypotheses = [{"name": "H", "weight": 1, "analysis_set": "marker"}]
    plan = design([12, 24], analysis_sets=SETS, hypotheses=hypotheses, harm=[{"z": [3]}])
    plan["other_endpoints"] = [{"name": "pain", "type": "continuous", "better": "lower"}]
    plan["boundary"] = plan["boundary"] | {"confirm_with": [{"endpoint": "pain", "p": 0.01}]}
    (look,) = looks_of(plan, PLACED, VALUES + [row | {"endpoint": "pain"} for row in VALUES])
    assert (look.subjects, look.harm[0].subjects, look.confirmations[0].subjects) == (32, 48, 32)


def test_the_form_gives_sets_to_the_design_and_to_a_hypothesis(lite):
    client = lite.client
    sign_in(client, lite.admin_token)
    form = {"csrf": csrf(client.get("/new-trial")), "id": "sets", "schedule.at": "100", "schedule.unit": "randomized"}
    form |= {"arms.treatment": "A", "arms.control": "B", "endpoint.type": "binary", "endpoint.better": "lower"}
    form |= {"boundary.family": "lan_demets_obrien_fleming", "boundary.alpha": "0.025", "procedure": "holm"}
    form |= {"set.0.name": "mitt", "set.0.dosed": "true", "analysis_set": "mitt", "test.1.analysis_set": "marker"}
    form |= {"set.1.name": "marker", "set.1.covariate": "pdl1", "set.1.values": "high; low"}
    assert "Subjects whose pdl1 is high or low" in client.post("/new-trial", data=form).text
    client.post("/new-trial", data=form | {"action": "create"})
    client.cookies.clear()
    stored = answer(Trial(lite, "sets").get(""))
    assert (stored["analysis_set"], stored["analysis_sets"]["mitt"]["dosed"]) == ("mitt", True)
    assert [hypothesis["analysis_set"] for hypothesis in stored["hypotheses"]] == [None, "marker"]
