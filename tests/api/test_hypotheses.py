import csv
import io
import json

import pytest
from pypdf import PdfReader

from tests.support import doses
from tests.support.data import HOSTILE, TIMED, changed, timeless
from tests.support.doses import PLACED, PLAN, PRIMARY, RELAPSE
from tests.support.processes import run, verified
from tests.support.service import BLINDED, Trial, answer, in_process, pointers

CLOSE_LOW = {"recommendation": "modify", "closes": ["Low"], "rationale": "Futile"}


def stored(trial, **query):
    return answer(trial.get("outcomes", limit=1000, **query))["items"]


def test_the_reference_trial_in_parts_with_its_pages_files_and_alerts(service):
    trial = service.trial(PLAN)
    heard = trial.listen("committee", "closed")
    answer(trial.randomize(PLACED))
    for start in range(0, 540, 180):
        receipt = answer(trial.report(RELAPSE[start : start + 180] + PRIMARY[start : start + 180]))
        assert (receipt["created"], receipt["looks"], receipt["warnings"]) == (360, [start // 180 + 1], [])
    doses.assert_as_expected(trial.looks())
    assert heard().count("boundary.crossed") == 1
    page = trial.page()
    assert "Benefit shown for High on the primary endpoint" in page
    assert "non-inferior to Placebo on the primary endpoint" in page
    assert "does not allow for the other hypotheses" in page
    history = list(csv.DictReader(io.StringIO(trial.get("looks.csv").text)))
    assert [row["H1_rejected"] for row in history] == ["FALSE", "FALSE", "TRUE"]
    data = list(csv.DictReader(io.StringIO(trial.get("looks/2/data.csv", hypothesis="H4").text)))
    assert (len(data), {row["arm"] for row in data}, {row["value"] for row in data}) == (
        240,
        {"Low", "Placebo"},
        {"0.0", "1.0"},
    )
    exact = trial.call("POST", "looks/3/resampling?hypothesis=H3", "committee", json={"method": "blocks"})
    assert answer(exact)["p_value"] == pytest.approx(0.007, abs=0.004)
    assert pointers(trial.call("POST", "looks/3/resampling?hypothesis=H2", "committee", json={"method": "blocks"})) == [
        "/method"
    ]
    answer(trial.post("reviews", {"number": 1, "look": 3}), 201)
    assert "Low against Placebo on relapse" in trial.page("/reviews/1")
    assert "3 looks" in verified(trial)


def test_another_endpoints_records_have_versions_and_can_be_undone(service):
    trial = service.trial(PLAN).send(PLACED[:12], PRIMARY[:2] + RELAPSE[:3])
    wrong = RELAPSE[0] | {"value": 0}
    assert pointers(trial.report([PRIMARY[3], wrong]), 409) == ["/records/1"]
    assert pointers(trial.report([PRIMARY[3], wrong | {"endpoint": "Relapse"}])) == ["/records/1/endpoint"]
    assert pointers(trial.report([PRIMARY[3], RELAPSE[4] | {"value": 2}])) == ["/records/1/value"]
    correction = answer(trial.report([wrong], reason="Misread"))
    assert [(row["endpoint"], row["version"]) for row in stored(trial, subject="S0001")] == [
        ("primary", 1),
        ("relapse", 2),
    ]
    answer(trial.undo(correction, "coordinator"))
    assert [row["value"] for row in stored(trial, subject="S0001", endpoint="relapse", all_versions=True)] == [1, 0, 1]
    retraction = {"records": [{"subject": "S0002", "what": "outcome", "endpoint": "relapse"}], "reason": "Not theirs"}
    assert trial.post("retractions", retraction, "randomizer").status_code == 403
    assert answer(trial.post("retractions", retraction, "coordinator"))["changed"] == 1
    answer(trial.withdraw("S0009"))
    answer(trial.retract("subject", "S0003"))
    assert trial.status()["other_endpoints"] == [
        {"name": "relapse", "with_outcome": 1, "missing": 1, "awaited": 9, "at_risk": 0}
    ]
    answer(trial.retract("withdrawal", "S0009"))
    assert [(row["subject"], row["endpoint"]) for row in stored(trial)] == [
        ("S0001", "primary"),
        ("S0002", "primary"),
        ("S0001", "relapse"),
    ]
    without = PLAN | {"id": trial.id, "other_endpoints": [], "hypotheses": []}
    assert (
        "'relapse', must stay"
        in answer(trial.post("amendments", {"design": without, "reason": "x"}), 409)["errors"][0]["detail"]
    )
    assert "verified" in verified(trial)


def test_a_sender_is_told_what_a_look_would_go_without_and_a_later_correction_shows(lite):
    trial = lite.trial(PLAN).send(PLACED, RELAPSE[:30])
    dry = answer(trial.call("POST", "outcomes?dry_run=true", "coordinator", json={"records": PRIMARY[:180]}))
    assert "Look 1 would be taken with 'relapse' awaited for some or all" in dry["warnings"][0]
    trial.send([], PRIMARY[:180])
    answer(trial.report([RELAPSE[0] | {"value": 0}, RELAPSE[40]], reason="Misread"))
    assert "records of 1 subject in it were corrected" in trial.page()
    reweighted = PLAN | {"id": trial.id, "hypotheses": [{"name": "H1", "weight": 1}]}
    assert pointers(trial.post("amendments", {"design": reweighted, "reason": "x"}), 409) == ["/design/hypotheses"]


def test_an_endpoint_with_no_hypothesis_is_shown_for_each_arm_and_changes_no_result(lite):
    plain = {name: value for name, value in PLAN.items() if name != "hypotheses"}
    trial = lite.trial(plain).send(PLACED, PRIMARY + RELAPSE)
    look, alone = trial.looks()[-1], lite.trial(plain | {"other_endpoints": []}).send(PLACED, PRIMARY).looks()[-1]
    assert timeless([look | {"other_endpoints": []}]) == timeless([alone])
    assert [(arm["name"], arm["events"]) for arm in look["other_endpoints"][0]["arms"]] == [
        ("High", 67),
        ("Low", 77),
        ("Placebo", 88),
    ]
    assert "relapse, unadjusted" in trial.page()


def test_closing_an_arm_and_the_archive_of_it(service, tmp_path):
    trial = service.trial(PLAN).send(PLACED[:180], PRIMARY[:180] + RELAPSE[:180])
    for faulty in ({"closes": ["Placebo"]}, {"closes": ["High", "Low"]}, {"recommendation": "continue"}):
        assert pointers(trial.post("recommendations", CLOSE_LOW | faulty, "committee")) == ["/closes"]
    before = [trial.get("status", role).text for role in BLINDED]
    answer(trial.post("recommendations", CLOSE_LOW, "committee"), 201)
    assert [trial.get("status", role).text for role in BLINDED] == before
    assert "The committee has closed Low" in trial.page()
    answer(trial.post("recommendations/1/publish"))
    assert trial.status()["recommendations"][0]["closes"] == ["Low"]
    later = {r["subject"]: r | {"block_size": 4} for r in PLACED[180:] if r["arm"] != "Low"}
    assert answer(trial.randomize(list(later.values())))["warnings"] == []
    first, _, last = trial.send([], [o for o in PRIMARY + RELAPSE if o["subject"] in later]).looks()
    high, low, relapse, _ = last["hypotheses"]
    assert (low["state"], low["subjects"], low["z"]) == ("closed", 116, first["hypotheses"][1]["z"])
    assert (high["subjects"], high["rejected_at"], relapse["alpha"], last["closed_arms"]) == (345, 3, 0.00625, ["Low"])
    reopening = {"recommendation": "continue", "rescinds": 1, "reason": "Misheard"}
    assert "void the looks" in answer(trial.post("recommendations", reopening), 409)["detail"]
    answer(trial.void(2))
    answer(trial.post("recommendations", reopening), 201)
    again = answer(trial.post("looks", {"number": 2, "revision": 2, "scheduled": True}), 201)
    assert (again["closed_arms"], again["hypotheses"][1]["state"]) == ([], "testing")
    (tmp_path / "t.zip").write_bytes(answer(trial.get("archive.zip")))
    url = f"sqlite:///{tmp_path}/restored.db"
    run("restore", tmp_path / "t.zip", INTERLOOK_DATABASE_URL=url)
    with in_process(url) as other:
        assert Trial(other, trial.id).looks() == trial.looks()
        assert "verified" in verified(Trial(other, trial.id))


def test_a_look_taken_again_still_tests_an_arm_that_was_closed_after_it(lite):
    plan = changed(PLAN, schedule={"unit": "randomized", "at": [180, 540]}) | {"design_effect": 0.5}
    trial = lite.trial(plan).send(PLACED[:180], PRIMARY[:180])
    whole = answer(trial.get("sample-size"))["size"]
    answer(trial.post("recommendations", CLOSE_LOW | {"publish": True}), 201)
    assert answer(trial.get("sample-size"))["size"]["exact"] == pytest.approx(whole["exact"] * 2 / 3 + 60, abs=0.5)
    assert "has closed: 'S018" in answer(trial.randomize(PLACED[180:186]))["warnings"][0]
    answer(trial.void(1))
    assert answer(trial.post("looks", {"number": 1, "revision": 2, "scheduled": True}), 201)["closed_arms"] == []
    assert answer(trial.post("looks", {"number": 2, "final": True}), 201)["closed_arms"] == ["Low"]
    trial.send([], RELAPSE[:7])
    tested = sum(record["arm"] != "Low" for record in PLACED[:7])
    assert f"other endpoints have come in for {tested} subjects" in trial.page() and "verified" in verified(trial)


def test_stale_follow_up_on_another_endpoint_is_warned_of(lite):
    trial = lite.trial(PLAN | {"other_endpoints": [*PLAN["other_endpoints"], {"name": "os"} | TIMED]})
    times = [
        {"subject": r["subject"], "endpoint": "os", "time": 5 if i % 2 else 100, "event": False}
        for i, r in enumerate(PLACED)
    ]
    (look,) = trial.send([r | {"randomized_on": "2024-01-01"} for r in PLACED], times + RELAPSE + PRIMARY[:180]).looks()
    assert [one["follow_up_completeness"] for one in look["other_endpoints"]] == [None, 0.525]
    assert "possible follow-up for 'os'" in look["warnings"][0]


def test_blinded_roles_see_the_same_whoever_got_which_arm_and_the_randomizer_no_times(lite):
    plan = changed(PLAN, schedule={"unit": "randomized", "at": [180, 540]})
    plan["other_endpoints"] = [*PLAN["other_endpoints"], {"name": "death"} | TIMED]
    turned = {"High": "Low", "Low": "Placebo", "Placebo": "High"}
    deaths = [{"subject": "S0001", "endpoint": "death", "time": 5, "event": True}]
    seen = []
    for placed in (PLACED, [r | {"arm": turned[r["arm"]]} for r in PLACED]):
        trial = lite.trial(plan).send(placed[:300], PRIMARY[:200] + RELAPSE[:100] + deaths)
        seen.append([answer(trial.get("status", role)) | {"id": "", "looks": []} for role in BLINDED])
    assert seen[0] == seen[1] and seen[0][2]["next_look"]["done"] == 300
    assert [[one["name"] for one in own["other_endpoints"]] for own in seen[0][1:3]] == [
        ["relapse"],
        ["relapse", "death"],
    ]


def test_names_stay_text_in_the_page_the_report_and_the_spreadsheet(lite):
    plan = json.loads(
        json.dumps(PLAN).replace('"H2"', json.dumps("=" + HOSTILE)).replace('"relapse"', json.dumps(HOSTILE))
    )
    trial = lite.trial(plan).send(PLACED, PRIMARY[:180] + [o | {"endpoint": HOSTILE} for o in RELAPSE])
    assert "<script>" not in trial.get(f"/trials/{trial.id}", "committee").text and HOSTILE in trial.page()
    assert "\"'=<script>" in trial.get("looks.csv").text
    report = PdfReader(io.BytesIO(answer(trial.get("looks/1/report.pdf", audience="closed"))))
    assert "<script>alert(1)" in report.pages[0].extract_text()
