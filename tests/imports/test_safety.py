"""Files of adverse events and courses, and the CDISC pilot study's published tables."""

import csv
import json

import pytest

from tests.support.data import PUBLIC, as_csv, design
from tests.support.files import table
from tests.support.processes import run, verified
from tests.support.safety import PLAN, freeze, records
from tests.support.service import answer

ARMS = {"placebo": "Placebo", "low": "Xanomeline Low Dose", "high": "Xanomeline High Dose"}
PILOT = design([170], "subjects", block_size=None, baseline=["age", "sex"])
PILOT |= {"arms": {"treatment": ARMS["high"], "control": ARMS["placebo"], "other": [ARMS["low"]]}}


def assert_published(review):
    def by_arm(counts):
        return [counts[arm] for arm in ARMS.values()]

    with (PUBLIC / "published" / "table_14-5.01.csv").open() as file:
        published = {
            (row["soc"].replace("ANY BODY SYSTEM", "") or None, row["term"] or None): [
                int(row[f"{arm}_{what}"]) for what in ("subjects", "events") for arm in ARMS
            ]
            for row in csv.DictReader(file)
        }
    rows = {(row["body_system"], row["term"]): row for row in review["safety"]["rows"]}
    assert len(published) == 254
    assert {key: by_arm(row["subjects"]) + by_arm(row["events"]) for key, row in rows.items()} == published
    flow = {(row["reason"] or row["step"]).casefold(): by_arm(row["subjects"]) for row in review["flow"]}
    assert [flow[step] for step in ("treated", "completed", "adverse event", "died")] == [
        [86, 84, 84],
        [58, 25, 27],
        [8, 44, 40],
        [2, 1, 0],
    ]
    age, sex = review["baseline"]
    assert by_arm(sex["levels"]["F"]) == [53, 50, 40]
    assert [(round(one["mean"], 1), round(one["sd"], 2)) for one in by_arm(age["numbers"])] == [
        (75.2, 8.59),
        (75.7, 8.29),
        (74.4, 7.89),
    ]
    pruritus = rows["SKIN AND SUBCUTANEOUS TISSUE DISORDERS", "PRURITUS"]["against_control"][ARMS["high"]]
    assert list(pruritus["interval"].values()) == pytest.approx([0.0994, 0.3346], abs=5e-5)
    assert len(review["safety"]["deaths"]) == 3


@pytest.mark.public_data
@pytest.mark.parametrize("pattern", ["cdisc-pilot/{}.xpt", "dataset-json/{}.json"])
def test_the_pilot_study_as_it_is(lite, pattern):
    adsl, adae = ((PUBLIC / "exports" / pattern.format(name)).read_bytes() for name in ("adsl", "adae"))
    trial = lite.trial(PILOT)
    assert answer(trial.upload(adsl, "randomizer"))["reading"]["also_holds"] == ["courses"]
    assert answer(trial.upload(adsl, "coordinator", kind="courses"))["courses"]["created"] == 254
    answer(trial.upload(adae, "randomizer"), 403)
    assert [answer(trial.upload(adae, "coordinator"))[name] for name in ("created", "unchanged")] == [1191, 1191]
    assert_published(freeze(trial))
    assert "1 review" in verified(trial)


@pytest.mark.public_data
def test_analyze_writes_the_same_review(tmp_path):
    adsl, adae = (PUBLIC / "exports" / "cdisc-pilot" / f"{name}.xpt" for name in ("adsl", "adae"))
    (tmp_path / "design.json").write_text(json.dumps(PILOT))
    outputs = [word for end in ("json", "pdf", "xlsx") for word in ("--review", tmp_path / f"review.{end}")]
    done = run(
        "analyze", adsl, "--design", tmp_path / "design.json", "--courses", adsl, "--adverse-events", adae, *outputs
    )
    assert_published(json.loads((tmp_path / "review.json").read_text()))
    assert "PRURITUS" in done.stderr
    assert [(tmp_path / f"review.{end}").read_bytes()[:2] for end in ("pdf", "xlsx")] == [b"%P", b"PK"]


@pytest.fixture
def trial(lite):
    return lite.trial(PLAN).send(records(subjects=12)[0], [])


def stored(trial, content, path="adverse-events", **options):
    answer(trial.upload(content.encode(), "coordinator", **options))
    return answer(trial.get(path))["items"]


def refusal(trial, content, **options):
    return answer(trial.upload(content.encode(), "coordinator", **options), 422)["errors"][0]


def test_our_own_columns_give_what_json_gives(lite):
    randomizations, _, courses, events = records(subjects=40)
    by_json, by_file = (lite.trial(PLAN).send(randomizations, []) for _ in range(2))
    for path, batch in (("courses", courses), ("adverse-events", events)):
        answer(by_json.post(path, {"records": batch}))
        sent, read = answer(by_json.get(path))["items"], stored(by_file, as_csv(batch), path)
        assert [row | {"entry": 0} for row in read] == [row | {"entry": 0} for row in sent]


def test_sdtm(trial):
    header = "USUBJID,AESEQ,AETERM,AEDECOD,AESEV,AEREL,AEOUT,AESTDTC"
    rows = [
        ("S000001", 1, "itchy", "Pruritus", "MILD", "POSSIBLY RELATED", "RECOVERED/RESOLVED", "2020-03-04T10:30"),
        ("S000001", 2, "felt odd", None, "Moderate", "UNLIKELY", None, "2020-03"),
        ("S000002", 1, "MI", "Infarction", "SEVERE", None, "FATAL", "2020"),
    ]
    found = [
        [row[name] for name in ("term", "grade", "related", "fatal", "started_on")]
        for row in stored(trial, table(header, *rows))
    ]
    assert found == [
        ["Pruritus", 1, True, None, "2020-03-04"],
        ["felt odd", 2, False, None, "2020-03"],
        ["Infarction", 3, None, True, "2020"],
    ]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("UN-MAR-2020", "2020-03"),
        ("UNKMAR2020", "2020-03"),
        ("03/2020", "2020-03"),
        ("2020---15", "2020"),
        ("UN-UNK-2020", "2020"),
        ("2020-UN-UN", "2020"),
        ("UNK", None),
        ("25MAR2020", "2020-03-25"),
    ],
)
def test_partial_dates(trial, written, meant):
    assert stored(trial, table("subject,id,term,onset", ("S000001", 1, "Rash", written)))[0]["started_on"] == meant


@pytest.mark.parametrize(
    ("header", "cells", "words"),
    [
        ("grade", ["bad", 1], "a grade from 1 to 5"),
        ("serious", [1, 2], "coded 1 and 2"),
        ("related", ["perhaps", "no"], "option values"),
        ("onset", ["03/04/2020", None], "date_order"),
        ("onset", ["2020-13", None], "real date"),
    ],
)
def test_what_is_unclear_is_refused(trial, header, cells, words):
    fault = refusal(
        trial, table(f"subject,id,term,{header}", *(("S000001", i, "Rash", c) for i, c in enumerate(cells)))
    )
    assert (words in fault["detail"], fault["row"], fault["column"]) == (True, 2, header)


def test_an_event_needs_a_subject_who_is_randomized(trial):
    fault = refusal(trial, table("subject,id,term", ("S000001", 1, "Rash"), ("X", 1, "Rash")))
    assert (fault["row"], "not randomized" in fault["detail"]) == (3, True)


def test_redcap_forms_with_a_saved_mapping(trial):
    header = "record_id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance"
    header += ",dose_date,end_status,ae_term,ae_sev"
    rows = [
        ("S000001", "base_arm_1", None, None, "2020-02-01", None, None, None),
        ("S000001", "base_arm_1", "ae", 1, None, None, 2, 1),
        ("S000001", "end_arm_1", "ae", 1, None, None, 1, 2),
        ("S000001", "end_arm_1", "drugs", 1, None, None, None, None),
        ("S000001", "end_arm_1", None, None, None, 2, None, None),
        ("screened", "base_arm_1", "ae", 1, None, None, 1, 1),
    ]
    choices = {
        "ae_term": {"1": "Rash", "2": "Fall"},
        "ae_sev": {"1": "Severe", "2": "Mild"},
        "end_status": {"1": "Completed", "2": "Died"},
    }
    options = {
        "dictionary": json.dumps({"fields": {name: {"choices": labels} for name, labels in choices.items()}}),
        "skip_unrandomized": True,
    }
    answer(
        trial.call(
            "PUT", "mappings/adverse_events", "coordinator", json={"columns": {"term": "ae_term", "grade": "ae_sev"}}
        )
    )
    events = stored(trial, table(header, *rows), kind="adverse_events", **options)
    assert [(row["id"], row["term"], row["grade"]) for row in events] == [
        ("base_arm_1 1", "Fall", 3),
        ("end_arm_1 1", "Rash", 1),
    ]
    mapping = json.dumps({"columns": {"first_dose_on": "dose_date", "status": "end_status"}})
    (course,) = stored(trial, table(header, *rows), "courses", kind="courses", mapping=mapping, **options)
    assert (course["first_dose_on"], course["status"]) == ("2020-02-01", "died")


def test_adsl_gives_the_arm_received_and_why_subjects_left(lite):
    header = "USUBJID,SITEID,block,TRT01P,TRT01A,AGE,TRTSDT,EOSSTT,DCSREAS,DTHFL"
    rows = [
        ("P", "C", 1, "A", "B", 60, "2020-01-01", "DISCONTINUED", "LOST TO FOLLOW-UP", None),
        ("Q", "C", 1, "B", "Not treated", "NA", None, "DISCONTINUED", "ADVERSE EVENT", "Y"),
        ("R", "C", 1, "B", "B", 70, "2020-01-01", "ONGOING", None, None),
    ]
    trial, content = lite.trial(PLAN), table(header, *rows)
    warnings = " ".join(answer(trial.upload(content.encode()))["warnings"])
    assert all(words in warnings for words in ("'Not treated'", "No column was found for sex"))
    placed = answer(trial.get("randomizations"))["items"]
    assert [(row["arm_received"], row["covariates"]) for row in placed] == [
        ("B", {"age": "60"}),
        (None, {}),
        (None, {"age": "70"}),
    ]
    found = [(row["status"], row["reason"]) for row in stored(trial, content, "courses", kind="courses")]
    assert found == [("lost", None), ("died", "ADVERSE EVENT"), ("ongoing", None)]


def test_a_death_is_never_lost_in_an_outcome_or_backdated(trial):
    said = ["Death", "DEATH RELATED TO ADVERSE EVENT", "Recovered", "non-fatal", None]
    content = table("subject,id,term,Outcome", *(("S000001", i, "MI", outcome) for i, outcome in enumerate(said)))
    assert [row["fatal"] for row in stored(trial, content)] == [True, True, None, None, None]
    assert (
        "could mean a death" in refusal(trial, table("USUBJID,AESEQ,AEDECOD,AEOUT", ("S000002", 1, "MI", 5)))["detail"]
    )
    rows = [
        ("S000001", "COMPLETED", "2020-03-01", "2020-09-01", None),
        ("S000002", "DISCONTINUED", None, None, "Subject died"),
    ]
    courses = stored(trial, table("USUBJID,EOSSTT,EOSDT,DTHDT,DCSREAS", *rows), "courses")
    assert [(row["status"], row["ended_on"]) for row in courses] == [("died", "2020-09-01"), ("died", None)]


def test_other_columns_of_an_event_are_heeded(trial):
    header = "USUBJID,AESEQ,AEDECOD,AETOXGR,AESEV,AEOCCUR,TRTEMFL"
    rows = [
        ("S000001", 1, "A", None, "SEVERE", "Y", None),
        ("S000001", 2, "B", 4, "MILD", None, None),
        ("S000001", 3, "C", 1, None, "N", None),
    ]
    warnings = " ".join(answer(trial.upload(table(header, *rows).encode()))["warnings"])
    assert all(words in warnings for words in ("did not occur", "flagged as treatment-emergent"))
    assert [row["grade"] for row in answer(trial.get("adverse-events"))["items"]] == [3, 4]
    assert "two people" in refusal(trial, table("USUBJID,SITEID,AESEQ,AEDECOD", ("S000002", "York", 1, "MI")))["detail"]
    as_outcomes = trial.upload(table("subject,id,term,outcome", ("S000001", 1, "MI", 1)).encode(), kind="outcomes")
    assert "looks like a file of adverse events" in answer(as_outcomes)["warnings"][0]


@pytest.mark.parametrize(
    ("header", "cells", "kind"),
    [
        ("subject,center,block,arm,value,aeterm", ["N", "C", 9, "A", 1, "Rash"], "both"),
        ("record_id,redcap_data_access_group,outcome,aeterm", ["S000001", None, 1, "Rash"], "outcomes"),
        ("subject,id,term,value", ["S000001", 7, "preterm", 1], "outcomes"),
        ("USUBJID,TRTP,AESEQ,AEDECOD", ["S000001", "A", 1, "Rash"], "adverse_events"),
    ],
)
def test_a_column_of_events_does_not_turn_another_file_into_one_of_them(trial, header, cells, kind):
    assert answer(trial.upload(table(header, cells).encode()))["reading"]["kind"] == kind


def test_an_id_spelled_another_way_is_the_same_event(trial):
    for spelling in ("3", "3.0", "3E+00"):
        assert [row["id"] for row in stored(trial, table("subject,id,term", ("S000001", spelling, "Rash")))] == ["3"]
