"""A mapping never reads a file that it was not made for in silence, and a transfer never drops a death in silence."""

import json

import pytest

from app.imports.sent_files import source_of
from tests.imports.test_labels import labelled
from tests.imports.test_transfers import send, stored
from tests.support.data import design
from tests.support.service import answer

PLAN = design([40], "subjects", block_size=None, endpoint={"type": "binary", "better": "lower"})
ARMS = "subject,center,arm\nS1,C,A\nS2,C,B\n"
CODED = "subject,value\nS1,1\nS2,2\n"
ONE_IS_YES, ONE_IS_NO = {"1": "1", "2": "0"}, {"1": "0", "2": "1"}
SDTM = {
    "dm.csv": "STUDYID,DOMAIN,USUBJID,SITEID,ARM,RFXSTDTC\n"
    "X,DM,S1,C,A,2024-01-02\nX,DM,S2,C,B,2024-01-02\nX,DM,S9,C,Screen Failure,\n",
    "ae.csv": "STUDYID,DOMAIN,USUBJID,AESEQ,AEDECOD,AESER\nX,AE,S1,1,Rash,N\nX,AE,S9,1,Headache,N\n",
}


def meaning(**values):
    return json.dumps({"values": values})


@pytest.fixture
def trial(lite):
    trial = lite.trial(PLAN)
    answer(send(trial, {"arms.csv": ARMS}))
    return trial


def test_a_saved_mapping_asks_when_its_codes_are_labelled_otherwise(trial):
    before, after = labelled(value={"1": "Relapse", "2": "Well"}), labelled(value={"1": "Well", "2": "Relapse"})
    answer(send(trial, {"o.csv": CODED}, mapping=meaning(value=ONE_IS_YES), save_mapping=True, **before))
    assert answer(send(trial, {"o.csv": CODED}, **before))["unchanged"] == 2
    recoded = {"o.csv": "subject,value\nS1,2\nS2,1\n"}
    assert "when it was labelled 'Well'" in str(answer(send(trial, recoded, reason="March", **after), 422))
    answer(send(trial, recoded, mapping=meaning(value=ONE_IS_NO), save_mapping=True, **after))
    assert answer(send(trial, recoded, **after))["unchanged"] == 2
    assert stored(trial, "outcomes", "value") == [(1,), (0,)]


@pytest.mark.parametrize(
    ("content", "field", "labels", "values"),
    [
        (CODED, "value", {"1": "No", "2": "Yes"}, ONE_IS_YES),
        ("subject,center,arm\nS3,C,1\nS4,C,2\n", "arm", {"1": "B", "2": "A"}, {"1": "A", "2": "B"}),
        ("subject,id,term,serious\nS1,1,Rash,1\nS2,1,Rash,2\n", "serious", {"1": "No", "2": "Yes"}, ONE_IS_YES),
    ],
)
def test_a_mapping_that_contradicts_a_label_is_a_doubt(trial, content, field, labels, values):
    def questions(labels):
        options = {"mapping": meaning(**{field: values}), "dry_run": True, **labelled(**{field: labels})}
        return answer(send(trial, {"file.csv": content}, **options))["reading"]["questions"]

    assert f"mapped labels:{field}" in questions(labels)
    assert f"mapped labels:{field}" not in questions({"1": labels["2"], "2": labels["1"]})


def test_a_death_beside_aval_is_stored_or_reported(lite):
    header, row = (
        "USUBJID,SITEID,TRT01P,TRTSDT,TRTEDT,EOSSTT,DTHFL,AVAL",
        "S1,C,B,2024-01-02,2024-02-02,DISCONTINUED,Y,0",
    )
    report = answer(send(lite.trial(PLAN), {"all.csv": f"{header}\n{row}\n"}, everything=True))
    assert (report["courses"]["created"], report["totals"]["after"]["deaths"], report["unread"]) == (1, 1, [])
    report = answer(send(lite.trial(PLAN), {"all.csv": f"{header},PARAMCD\n{row},RESP\n"}, everything=True))
    assert (report["courses"]["created"], report["unread"]) == (0, ["EOSSTT", "DTHFL"])


def test_a_renamed_file_is_not_given_one_of_two_opposite_codings(trial):
    first, second = "subject,value\nS1,1\n", "subject,value\nS2,1\n"
    answer(send(trial, {"site-701.csv": first}, mapping=meaning(value=ONE_IS_YES), save_mapping=True))
    answer(send(trial, {"site-702.csv": second}, mapping=meaning(value=ONE_IS_NO), save_mapping=True))
    assert answer(send(trial, {"site-701_v2.csv": first}))["unchanged"] == 1
    assert "option source" in answer(send(trial, {"leeds.csv": first}, reason="March"), 422)["detail"]
    assert answer(send(trial, {"leeds.csv": first}, source="site_701"))["unchanged"] == 1
    assert answer(send(trial, {"events.csv": "subject,id,term,serious\nS1,1,Rash,no\n"}))["created"] == 1


def test_a_source_survives_a_version_stamp():
    stamps = ["_v2", " (1)", "_final", "_FINAL_v1.2 (3)", "_v2_2024-03-01", " - Copy"]
    assert {source_of(f"site-701{stamp}.csv") for stamp in stamps} == {"site_701"}
    assert [source_of(name) for name in ("final.csv", "site_v2_701.csv")] == ["final", "site_v2_701"]


@pytest.mark.parametrize("role", ["statistician", "coordinator"])
def test_a_screen_failure_is_passed_over_unless_its_event_is_serious(trial, role):
    report = answer(send(trial, SDTM, role))
    assert (report["adverse_events"]["created"], report["files"][-1]["reading"]["not_randomized"]) == (1, 1)
    serious = SDTM | {"ae.csv": SDTM["ae.csv"].replace("Headache,N", "Stroke,Y")}
    assert "skip_unrandomized" in str(answer(send(trial, serious, role), 422))
    answer(send(trial, serious, role, skip_unrandomized=True))
