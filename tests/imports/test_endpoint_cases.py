"""The reference file of each kind of endpoint goes in as it is, by every way in."""

import json

import pytest

from tests.dashboard.test_upload import upload
from tests.support.data import CASES, TIMED, design
from tests.support.processes import run
from tests.support.service import answer, pointers

HIERARCHY = design(
    endpoint={"type": "hierarchy", "better": "higher", "components": [{"endpoint": "death"}, {"endpoint": "hosp"}]},
    other_endpoints=[{"name": "death"} | TIMED, {"name": "hosp", "type": "recurrent", "better": "lower"}],
)
PLACED = [{"subject": "a", "center": "C", "block": "1", "arm": "A"}]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["counts", "competing", "wins", "visits"])
def test_a_case_by_analyze_by_the_api_and_by_the_page(lite, name):
    folder = CASES / "endpoints" / name
    plan, content = json.loads((folder / "design.json").read_text()), (folder / "records.csv").read_bytes()
    z = pytest.approx(json.loads((folder / "expected.json").read_text())["looks"][0]["z"], rel=1e-6)
    printed = run("analyze", folder / "records.csv", "--design", folder / "design.json", "--json").stdout
    assert json.loads(printed)["items"][0]["z"] == z

    by_api, by_page = lite.trial(plan), lite.trial(plan)
    assert answer(by_api.upload(content, empty="missing"))["reading"]["warnings"] == []
    assert by_api.looks()[0]["z"] == z
    upload(by_page, content, empty="missing")
    assert by_page.looks()[0]["z"] == z


def test_a_status_with_three_codes_is_settled_on_the_page(lite):
    trial = lite.trial(design(endpoint=TIMED | {"score": "gray"}))
    content = "subject,center,block,arm,time,status\na,C,1,A,3,1\nb,C,1,B,4,2\nc,C,1,A,5,0"
    upload(trial, content, {"“1” in status": "Competing event", "“2” in status": "Event"})
    stored = [(row["event"], row.get("competing")) for row in answer(trial.get("outcomes"))["items"]]
    assert stored == [(False, True), (True, None), (False, None)]


def test_a_hierarchy_takes_only_the_records_of_its_components(lite):
    trial = lite.trial(HIERARCHY)
    answer(trial.randomize(PLACED))
    for record in ({"value": 1}, {"time": 5, "event": True}, {"missing": True}):
        assert pointers(trial.report([{"subject": "a"} | record])) == ["/records/0/endpoint"]
    assert "no outcomes of its own" in answer(trial.upload("subject,value\na,1"), 422)["errors"][0]["detail"]

    adtte = "USUBJID,PARAMCD,AVAL,CNSR\na,DEATH,91,0\na,HOSP,31,0\na,HOSP,91,1"
    assert answer(trial.upload(adtte))["other_outcomes"]["created"] == 2
    wide = "subject,center,block,arm,death_time,death_event,hosp_time,hosp_event_days\na,C,1,A,90,1,90,30"
    assert answer(trial.upload(wide))["other_outcomes"]["unchanged"] == 2
