"""What an import says that it does to the trial, and what becomes of the records that a file lacks."""

import json
import unicodedata

import pytest

from app.cli import sending
from app.imports.reading import Reading
from app.monitoring.review.coding import coded
from app.monitoring.review.results import Review
from tests.support.data import CASES, PUBLIC, as_csv, design, simulated
from tests.support.processes import command, run, verified
from tests.support.safety import freeze
from tests.support.service import answer, pointers

CASE = CASES / "transfers" / "rows-vanish"
FIRST, SECOND = ((CASE / f"transfer{number}.csv").read_text() for number in (1, 2))
RETRACT = {"absent": "retract", "reason": "As the source has it"}
EVENTS = "USUBJID,AESEQ,AETERM,AEDECOD,AETOXGR,AESER,AESDTH,AESTDTC\n"


def enrolled(service):
    trial = service.trial(json.loads((CASE / "design.json").read_text()))
    answer(trial.upload((CASE / "adsl.csv").read_bytes()))
    return trial


@pytest.fixture
def trial(lite):
    trial = enrolled(lite)
    answer(trial.upload(FIRST, "coordinator"))
    return trial


def stored(trial, path):
    return answer(trial.get(path, limit=1000))["items"]


def terms(trial):
    return sorted((event["subject"], event["term"]) for event in stored(trial, "adverse-events"))


def said(review, words):
    return [point for point in review["attention"] if words in point]


def test_rows_that_vanish_are_named_and_a_review_says_that_they_were_kept(trial):
    assert "names a different event" in answer(trial.upload(SECOND), 409)["errors"][0]["detail"]
    report = answer(trial.upload(SECOND, "coordinator", reason="Renumbered"))
    assert report["absent"] == {"count": 2, "subjects": ["T-001", "T-003"], "retracted": False}
    assert report["changed_identity"] == [{"subject": "T-001", "id": "1"}]
    assert report["totals"] == {
        "before": {"rows": 4, "subjects": 3, "deaths": 1, "serious": 2},
        "after": {"rows": 5, "subjects": 4, "deaths": 2, "serious": 4},
    }
    assert report["ask_first"] is None
    review = freeze(trial)
    assert said(review, "lacked 2 of those on record")
    assert not said(review["open"], "lacked")
    answer(trial.undo(report))
    assert not said(freeze(trial, 2), "lacked")


def test_retracting_makes_the_trial_match_the_file_in_one_batch(service):
    trial = enrolled(service)
    answer(trial.upload(FIRST))
    before = terms(trial)
    assert pointers(trial.upload(SECOND, absent="retract")) == ["/query/reason"]
    check = answer(trial.upload(SECOND, "coordinator", dry_run=True, **RETRACT))
    assert terms(trial) == before
    report = answer(trial.upload(SECOND, "coordinator", **RETRACT))
    assert report["totals"] == check["totals"]
    assert report["totals"]["after"] == {"rows": 3, "subjects": 3, "deaths": 1, "serious": 2}
    assert report["lost"] == {"deaths": 1, "serious": 0, "subjects": ["T-003"]}  # The sepsis has only moved.
    assert terms(trial) == [("T-001", "Sepsis"), ("T-002", "Nausea"), ("T-004", "Cardiac arrest")]
    review = freeze(trial)
    assert (len(review["safety"]["deaths"]), said(review, "lacked")) == (1, [])
    answer(trial.undo(report, "coordinator"))
    assert terms(trial) == before
    verified(trial)


@pytest.mark.parametrize(
    ("row", "status"),
    [
        ("T-002,1,felt sick,Nausea,1,N,N,2024-02-11", 200),
        ("T-001,2,sepsis,Sepsis,5,Y,Y,2024-03-01", 200),
        ("T-002,1,dizzy,Dizziness,1,N,N,2024-02", 409),
        ("T-002,1,felt sick,Nausea,1,N,N,2024-03-11", 409),
        ("T-001,2,sepsis,Sepsis,4,N,N,2024-03-01", 409),
        ("T-003,1,arrest,Cardiac arrest,4,Y,N,2024-03-01", 409),
    ],
)
def test_only_routine_changes_need_no_reason(trial, row, status):
    answer(trial.upload(EVENTS + row), status)


def test_a_correction_that_loses_a_serious_event_is_asked_about(trial):
    report = answer(trial.upload(FIRST.replace("4,Y,N", "4,N,N"), reason="Queried", dry_run=True))
    assert report["ask_first"] == "This file takes 1 serious event off the record of 'T-001'."


def test_a_total_that_differs_stores_nothing(trial):
    before, theirs = terms(trial), json.dumps({"rows": 3, "deaths": 1})
    assert pointers(trial.upload(SECOND, expect='{"rows": 4}', **RETRACT)) == ["/query/expect/rows"]
    assert "keeps records" in answer(trial.upload(SECOND, expect=theirs, reason="New"), 422)["errors"][0]["detail"]
    assert pointers(trial.upload(FIRST.rpartition("T-002")[0], expect='{"rows": 4}')) == ["/query/expect/rows"]
    for nonsense in ("rows", '{"death": 1}', '{"rows": -1}'):
        answer(trial.upload(FIRST, expect=nonsense), 422)
    answer(trial.upload(EVENTS, kind="adverse_events", **RETRACT), 422)
    assert terms(trial) == before
    answer(trial.upload(SECOND, expect=theirs, **RETRACT))


@pytest.mark.public_data
def test_the_pilots_totals(lite):
    arms = {"treatment": "Xanomeline High Dose", "control": "Placebo", "other": ["Xanomeline Low Dose"]}
    trial, pilot = lite.trial(design([170], "subjects", block_size=None, arms=arms)), PUBLIC / "exports/cdisc-pilot"
    answer(trial.upload((pilot / "adsl.xpt").read_bytes(), "randomizer"))
    totals = {"rows": 1191, "subjects": 225, "deaths": 3, "serious": 3}
    report = answer(trial.upload((pilot / "adae.xpt").read_bytes(), expect=json.dumps(totals)))
    assert report["totals"]["after"] == totals


def test_a_field_with_no_column_is_left_alone(trial):
    assert answer(trial.upload("subject,id,term\nT-003,1,Cardiac arrest", kind="adverse_events"))["unchanged"] == 1
    for name, value in (("age", 61), ("sex", "F")):
        mapping = json.dumps({"covariates": [name]})
        answer(trial.upload(f"subject,center,arm,{name}\nT-001,Leeds,Drug,{value}", mapping=mapping))
    subject = stored(trial, "randomizations")[0]
    assert (subject["randomized_on"], subject["covariates"]) == ("2024-01-01", {"age": "61", "sex": "F"})


def test_what_a_file_does_not_cover_is_not_retracted(trial):
    answer(trial.withdraw("T-003"))
    only_first = json.dumps({"filter": {"USUBJID": "T-001"}})
    assert answer(trial.upload(FIRST, mapping=only_first, **RETRACT))["absent"]["count"] == 0
    assert answer(trial.upload(SECOND, **RETRACT))["absent"]["subjects"] == ["T-001"]

    doses = "subject,first_dose_on,status\nT-001,2024-01-02,ongoing\nT-002,2024-01-02,ongoing"
    answer(trial.upload(doses, kind="courses"))
    assert answer(trial.upload("subject,status\nT-001,completed", kind="courses", **RETRACT))["absent"]["count"] == 0
    assert [course["first_dose_on"] for course in stored(trial, "courses")] == ["2024-01-02"] * 2
    whole = "subject,first_dose_on,status\nT-001,2024-01-02,completed"
    assert answer(trial.upload(whole, kind="courses", **RETRACT))["absent"]["subjects"] == ["T-002"]

    absent = answer(trial.upload("subject,value\nT-001,1\nT-002,", **RETRACT))["absent"]["subjects"]
    assert absent[0] == "T-004"
    assert len(stored(trial, "outcomes")) == 3


def test_only_the_files_endpoints_are_compared(lite):
    others = [{"name": name, "type": "binary", "better": "lower"} for name in ("relapse", "bleed")]
    trial = lite.trial(design([40], "subjects", block_size=None, other_endpoints=others))
    answer(trial.upload("subject,center,arm,value,relapse,bleed\n1,C,A,2,1,0\n2,C,B,3,0,1"))
    report = answer(trial.upload("subject,relapse\n1,1", **RETRACT))
    assert (report["absent"]["count"], report["totals"]["before"]["rows"]) == (1, 2)


def test_a_subject_can_take_a_freed_place_and_the_look_follows_the_whole_batch(lite):
    trial, (randomizations, outcomes) = lite.trial(design()), simulated(design())
    answer(trial.upload(as_csv(randomizations[:16], outcomes[:15])))
    wrong = randomizations[15]["subject"]
    mended = as_csv(randomizations[:16], outcomes[:16]).replace(wrong, "another")
    answer(trial.upload(mended, max_looks=0, **RETRACT), 409)
    assert answer(trial.upload(mended, dry_run=True, **RETRACT))["looks"] == [1]
    report = answer(trial.upload(mended, **RETRACT))
    assert (report["looks"], report["absent"]["subjects"], trial.status()["randomized"]) == ([1], [wrong], 16)
    verified(trial)


@pytest.fixture
def doubtful(monkeypatch):
    """Makes any file with a column NOTE leave a doubt and an unread column, whatever the reader looks for."""
    read = Reading.of

    def of(sheet, *arguments, **options):
        notes = {"doubts": ["Is 'Drug' 1?"], "doubts_about_arms": ["Is 'Drug' 1?"], "unread": ["NOTE"]}
        return read(sheet, *arguments, **options).model_copy(update=notes if "NOTE" in sheet.header else {})

    monkeypatch.setattr(Reading, "of", of)
    return FIRST.replace("\n", ",x\n").replace(",x", ",NOTE", 1)


def test_a_review_repeats_a_doubt_until_a_clean_import_from_that_source(trial, doubtful):
    answer(trial.upload(doubtful, source="edc"))
    answer(trial.upload(FIRST, source="safety"))
    review = freeze(trial)
    assert said(review, "Is 'Drug' 1?")
    assert said(review, "were not read: NOTE")
    assert "NOTE" not in json.dumps(review["open"])
    assert not said(coded(Review(**review)).model_dump(), "Drug")
    answer(trial.upload(FIRST, source="edc"))
    assert not said(freeze(trial, 2), "NOTE")


def test_a_review_from_files_repeats_their_doubts(doubtful, tmp_path):
    events, review = tmp_path / "ae.csv", tmp_path / "review.json"
    events.write_text(doubtful)
    run("analyze", CASE / "adsl.csv", "--design", CASE / "design.json", "--adverse-events", events, "--review", review)
    assert said(json.loads(review.read_text()), "ae.csv left a doubt. Is 'Drug' 1?")


def test_the_page_asks_before_a_death_is_lost(trial):
    form = {"files": {"file": ("ae.csv", SECOND)}, "data": RETRACT}
    page = trial.call("POST", f"/trials/{trial.id}/upload", "coordinator", **form).text
    assert "required> This file takes 1 death off the record" in page
    assert '<input type="hidden" name="absent" value="retract">' in page


def test_the_command_asks_before_a_death_is_lost(live, monkeypatch):
    trial = enrolled(live)
    answer(trial.upload(FIRST))
    monkeypatch.setattr(sending, "_at_a_terminal", lambda: True)
    flags = (CASE / "transfer2.csv", "--absent", "retract", "--reason", "New", "--expect", "rows=3,deaths=1")
    assert "takes 1 death off the record of 'T-003'" in command(trial, "import", *flags, typed="n\n", status=1)
    assert len(terms(trial)) == 4
    assert "They were retracted." in command(trial, "import", *flags, typed="y\n")
    assert len(terms(trial)) == 3


def test_a_retracted_outcome_holds_the_look_that_needs_it(lite):
    plan = design([8], "randomized")
    trial, (randomizations, outcomes) = lite.trial(plan), simulated(plan)
    trial.send(randomizations[:8], outcomes[:7])
    report = answer(trial.upload(as_csv(outcomes[1:8]), "coordinator", **RETRACT))
    assert (report["looks"], report["held"]["look"]) == ([], 1)
    assert answer(trial.upload(as_csv(outcomes[:8]), reason="It was right"))["looks"] == [1]
    verified(trial)


@pytest.fixture
def small(lite):
    trial = lite.trial(design([40], "subjects", block_size=None))
    answer(trial.upload("subject,center,arm\nS1,C,A\nS2,C,B\nS3,C,A\nS4,C,B"))
    return trial


def ends(trial):
    return {course["subject"]: (course["status"], course["ended_on"]) for course in stored(trial, "courses")}


def test_a_row_that_is_deleted_from_ds_is_absent(small):
    dm = "USUBJID,RFXSTDTC,DTHFL\nS1,2024-01-02,\nS2,2024-01-02,\nS3,2024-01-02,"
    short = "USUBJID,DSDECOD,DSSTDTC\nS1,COMPLETED,2024-04-01"

    def send(ds, **options):
        files = [("file", ("dm.csv", dm)), ("file", ("ds.csv", ds))]
        path = f"/v1/trials/{small.id}/imports"
        return answer(small.call("POST", path, "statistician", files=files, params={"kind": "courses", **options}))

    send(short + "\nS2,DEATH,2024-03-01\nS3,ADVERSE EVENT,2024-03-05")
    before = ends(small)
    assert send(short)["absent"] == {"count": 2, "subjects": ["S2", "S3"], "retracted": False}
    assert ends(small) == before
    alone = answer(small.upload(short, kind="courses", dry_run=True, **RETRACT))
    assert (alone["absent"]["subjects"], alone["lost"]["deaths"]) == (["S3"], 0)
    report = send(short, **RETRACT)
    assert report["absent"] == {"count": 2, "subjects": ["S2", "S3"], "retracted": True}
    assert report["ask_first"] == "This file takes 1 death off the record of 'S2'."
    assert ends(small) == {"S1": ("completed", "2024-04-01"), "S2": ("ongoing", None), "S3": ("ongoing", None)}
    answer(small.undo(report))
    assert ends(small) == before


def test_only_a_column_that_speaks_of_death_undoes_one(small):
    flagged = "subject,first_dose_on,EOSSTT,DTHFL\nS3,2024-01-02,DISCONTINUED,"
    answer(small.upload(flagged + "Y", kind="courses"))
    answer(small.upload("subject,first_dose_on,EOSSTT\nS3,2024-01-02,DISCONTINUED", kind="courses", reason="New"))
    assert ends(small) == {"S3": ("died", None)}
    answer(small.upload(flagged + "N", kind="courses", reason="Alive"))
    assert ends(small) == {"S3": ("discontinued", None)}


def test_a_coded_review_leaves_out_only_the_doubts_about_arms(small):
    answer(small.upload("subject,id,term,AESDTH,AEOUT\nS1,1,MI,N,FATAL", kind="adverse_events"))
    answer(small.upload("subject,center,arm,ACTARM\nS1,C,A,Half of A\nS2,C,B,B"))
    review = freeze(small)
    assert said(review, "Half of A")
    masked = coded(Review(**review))
    assert said(masked.model_dump(), "tells of a death")
    assert "Half of A" not in masked.model_dump_json()


def test_a_withdrawn_subjects_records_are_expected_as_the_file_has_them(small):
    answer(small.withdraw("S4"))
    outcomes, events = "subject,value\nS1,1\nS2,0\nS4,", "subject,id,term,serious,fatal\nS1,1,Rash,N,N\nS4,1,MI,Y,Y"
    answer(small.upload(outcomes, expect='{"rows": 3}'), 422)
    answer(small.upload(outcomes, expect='{"rows": 2}'))
    answer(small.upload(events, kind="adverse_events", expect='{"rows": 2, "subjects": 2, "deaths": 1, "serious": 1}'))
    assert terms(small) == [("S1", "Rash")]


def test_another_spelling_of_a_term_is_the_same_event(small):
    for term in ("Céphalée aiguë", unicodedata.normalize("NFD", "Céphalée aiguë"), "CÉPHALÉE  AIGUË"):
        report = answer(small.upload(f"subject,id,term,serious\nS1,1,{term},Y", kind="adverse_events"))
        assert (report["changed_identity"], report["ask_first"]) == ([], None)


def test_a_signal_lapses_when_its_events_are_retracted_as_absent(lite):
    rule = {"name": "Bleeding", "terms": ["Bleed"], "alpha": 0.05, "max_events": 20}
    trial = lite.trial(design([40], "subjects", block_size=None, safety_rules=[rule]))
    answer(trial.upload("subject,center,arm\n" + "".join(f"A{n},C,A\nB{n},C,B\n" for n in range(10))))
    header = "subject,id,term\n"
    answer(trial.upload(header + "".join(f"A{n},1,Bleed\n" for n in range(10)), kind="adverse_events"))
    answer(trial.upload(header + "A0,1,Bleed", kind="adverse_events", **RETRACT))
    actions = [entry["action"] for entry in trial.trail() if entry["action"].startswith("safety.")]
    assert actions == ["safety.signal", "safety.lapsed"]
