"""SDTM's DM, DS, EX and AE, with no mapping."""

from collections import Counter
from itertools import permutations

import pytest

from app.monitoring.errors import Invalid
from tests.imports.test_safety import ARMS, PILOT
from tests.support.data import PUBLIC
from tests.support.files import table
from tests.support.safety import freeze
from tests.support.safety_files import CASES, FileTrial
from tests.support.service import answer

SDTM, ADAM = PUBLIC / "exports" / "safety-data", PUBLIC / "exports" / "cdisc-pilot"
DM = table(
    "USUBJID,ARM,RFXSTDTC,RFXENDTC,DTHFL,DTHDTC",
    ("T-001", "Drug", "2024-01-03", "2024-02-02", "Y", "2024-04-01"),
    ("T-002", "Placebo", None, None, None, None),
    ("T-003", "Drug", "2024-01-02", "2024-03-09", None, None),
    ("X-001", "Screen Failure", None, None, None, None),
)
DS = table(
    "USUBJID,DSDECOD,DSCAT,DSSTDTC",
    ("T-001", "ADVERSE EVENT", "DISPOSITION EVENT", "2024-02-10"),
    ("T-002", "DEATH", "DISPOSITION EVENT", "2024-03-05"),
    ("T-003", "RANDOMIZED", "PROTOCOL MILESTONE", "2024-01-01"),
    ("X-001", "SCREEN FAILURE", "DISPOSITION EVENT", "2023-12"),
)
EX = table(
    "USUBJID,EXTRT,EXDOSE,EXSTDTC,EXENDTC",
    ("T-001", "DRUG", 5, "2024-01-03", "2024-01-20"),
    ("T-001", "DRUG", 5, "2024-01-21T09:00", "2024-02-04"),
    ("T-001", "DRUG", 0, "2024-02-05", "2024-02-09"),
    ("T-002", "PLACEBO", 0, "2024-01-02", "2024-02-01"),
    ("T-003", "DRUG", 5, "2024-01-02", None),
)


@pytest.fixture
def trial():
    return FileTrial.of_case("sdtm-dm-then-ds")


def test_the_arm_received():
    trial = FileTrial.of_case("sdtm-actarm")
    trial.take(CASES / "sdtm-actarm" / "ae.csv")
    received = {row.subject: row.arm_received or row.arm for row in trial.ledger.randomizations.values()}
    assert Counter(received.values()) == {"Drug": 46, "Placebo": 34}
    assert [received[event.subject] for event in trial.events] == ["Drug"] * 6


def test_dm_and_ds_leave_each_others_fields_alone(trial):
    for name in ("dm", "ds", "dm"):
        trial.take(CASES / "sdtm-dm-then-ds" / f"{name}.csv")
    assert trial.courses == {
        "T-001": ("2024-01-02", "2024-02-02", "lost", None, "2024-02-10"),
        "T-002": ("2024-01-02", "2024-03-02", "died", None, "2024-03-05"),
    }


@pytest.mark.parametrize("order", list(permutations([DM, DS, EX])), ids=range(6))
def test_any_order_gives_the_same_courses_and_sending_again_changes_nothing(trial, order):
    for content in order:
        trial.take(content, kind="courses")
    assert trial.courses == {
        "T-001": ("2024-01-03", "2024-02-04", "died", "ADVERSE EVENT", "2024-04-01"),
        "T-002": ("2024-01-02", "2024-02-01", "died", None, "2024-03-05"),
        "T-003": ("2024-01-02", "2024-03-09", "ongoing", None, None),
    }
    for content in (DM, DS, EX):
        reading = trial.take(content, kind="courses")
        assert (trial.written, reading.not_randomized_subjects) == (0, [] if content is EX else ["X-001"])


def test_a_later_first_dose_is_reported_and_needs_a_reason(trial):
    trial.take(EX)
    later = table("USUBJID,RFXSTDTC", ("T-001", "2024-01-05"))
    assert "first dose is later" in trial.take(later).doubts[0]
    assert trial.courses["T-001"][0] == "2024-01-03"
    trial.take(later, reason="Wrong day")
    assert trial.courses["T-001"][0] == "2024-01-05"


def test_the_end_of_a_stage_is_not_the_end_of_the_course(trial):
    rows = [
        ("T-001", "COMPLETED", None, "SCREENING", "2024-01-01"),
        ("T-002", "ADVERSE EVENT", "STUDY TREATMENT", "TREATMENT", "2024-02-01"),
        ("T-003", "COMPLETED", None, "TREATMENT", "2024-02-01"),
        ("T-004", "COMPLETED", None, "TREATMENT", "2024-02-01"),
        ("T-004", "LOST TO FOLLOW-UP", None, "FOLLOW-UP", "2024-03-01"),
        ("T-005", "DEATH", "STUDY TREATMENT", "TREATMENT", "2024-02-01"),
    ]
    content = table("USUBJID,DSDECOD,DSSCAT,EPOCH,DSSTDTC", *rows)
    trial.take(content)
    statuses = [course[2] for _, course in sorted(trial.courses.items())]
    assert statuses == ["ongoing", "ongoing", "ongoing", "lost", "died"]
    trial.take(content, filter={"DSSCAT": "STUDY TREATMENT"})
    assert trial.courses["T-002"][2] == "discontinued"


def test_a_stranger_in_ae_is_passed_over_unless_the_event_is_serious(trial):
    header, known = "DOMAIN,USUBJID,AESEQ,AEDECOD,AESER", ("AE", "T-001", 1, "Rash", "N")
    reading = trial.take(table(header, known, ("AE", "X-001", 1, "Rash", "N")))
    assert (reading.not_randomized, "taken for screen failures" in reading.doubts[0]) == (1, True)
    with pytest.raises(Invalid):
        trial.take(table(header, known, ("AE", "X-001", 1, "Sepsis", "Y")))


@pytest.mark.public_data
def test_the_pilots_sdtm_agrees_with_its_adam():
    by_sdtm, by_adam = FileTrial(PILOT), FileTrial(PILOT)
    for name, kind in [("dm", None), ("dm", "courses"), ("ds", None), ("ex", None), ("ae", None)]:
        assert by_sdtm.take(SDTM / f"{name}.csv", kind).doubts == []
    by_adam.take(ADAM / "adsl.xpt")
    # ADSL has the reason twice. DCDECOD has SDTM's words, and DCREASCD the sponsor's own.
    by_adam.take(ADAM / "adsl.xpt", "courses", columns={"status": "DCDECOD", "reason": "DCDECOD"})
    assert by_adam.take(ADAM / "adae.xpt").doubts == []

    def leaving(trial):
        return {subject: (first, status, reason) for subject, (first, _, status, reason, _) in trial.courses.items()}

    def fatal(trial):
        return sorted((event.subject, event.term) for event in trial.events if event.is_fatal)

    assert leaving(by_sdtm) == leaving(by_adam)
    assert (fatal(by_sdtm), len(fatal(by_sdtm))) == (fatal(by_adam), 3)
    assert by_adam.take(ADAM / "adtte.xpt", kind="randomizations", columns={"randomized_on": None}).also_holds == []


@pytest.mark.public_data
def test_the_pilots_sdtm_one_file_at_a_time(lite):
    trial = lite.trial(PILOT)
    dm, ds, ex, ae = ((SDTM / f"{name}.csv").read_bytes() for name in ("dm", "ds", "ex", "ae"))
    reading = answer(trial.upload(dm, "randomizer"))["reading"]
    assert (reading["not_randomized"], reading["also_holds"]) == (52, ["courses"])
    files = [(dm, {"kind": "courses"}), (ds, {}), (ex, {}), (ae, {})]
    reports = [answer(trial.upload(content, "coordinator", **options)) for content, options in files]
    assert [report["reading"]["not_randomized"] for report in reports] == [52, 52, 0, 0]
    again = [answer(trial.upload(content, "coordinator", **options)) for content, options in reversed(files)]
    assert [report["unchanged"] for report in again] == [1191, 254, 254, 254]
    review = freeze(trial)
    rows = review["flow"]
    flow = {(row["reason"] or row["step"]).casefold(): [row["subjects"][arm] for arm in ARMS.values()] for row in rows}
    assert [flow[step] for step in ("completed", "adverse event", "died")] == [[58, 25, 27], [8, 44, 40], [2, 1, 0]]
    assert [review["safety"]["treated"][arm] for arm in ARMS.values()] == [86, 96, 72]
