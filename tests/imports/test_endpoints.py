import json
from operator import attrgetter

import pandas as pd
import pytest

from app.imports.findings import FaultyFile
from app.imports.options import ImportOptions, Mapping
from app.imports.reader import FileRecords
from app.monitoring.design import Design
from tests.support import doses
from tests.support.data import PUBLIC, TIMED, design, timeless
from tests.support.files import faults, read
from tests.support.processes import run
from tests.support.service import answer

PLAN = doses.PLAN | {"other_endpoints": [*doses.PLAN["other_endpoints"], {"name": "os"} | TIMED]}


@pytest.fixture
def trial(lite):
    return lite.trial(PLAN).send(doses.PLACED[:6], [])


def upload(trial, text, role="coordinator", **mapping):
    return trial.upload(text.replace(" ", "\n"), role, mapping=json.dumps(mapping))


def test_the_bad_cells_of_every_endpoint_are_listed_together():
    content = "subject,center,block,arm,value,os_time,os_event\nS,C,1,Placebo,high,5,1\nT,C,1,Placebo,4,5,perhaps\n"
    plan = design(arms={"treatment": "Drug", "control": "Placebo"}, other_endpoints=[{"name": "os"} | TIMED])
    listed = faults(content + "#REF!,C,1,Drug,4,5,1\n", plan)
    assert [(fault["row"], fault["column"]) for fault in listed] == [(2, "value"), (3, "os_event"), (4, "subject")]


def held(trial):
    rows = answer(trial.get("outcomes"))["items"]
    return {
        (r["subject"][-1], r["endpoint"]): "missing"
        if r["missing"]
        else r["value"]
        if r["time"] is None
        else (r["time"], r["event"])
        for r in rows
    }


def refusal(response):
    return answer(response, 422)["errors"][0]


def test_the_reference_file_by_upload_and_by_analyze(lite):
    trial, file = lite.trial(doses.PLAN), doses.FOLDER / "records.csv"
    report = answer(trial.upload(file.read_bytes(), empty="missing"))
    assert (report["reading"]["endpoints"], report["other_outcomes"]["created"], report["warnings"]) == (
        ["primary", "relapse"],
        540,
        [],
    )
    doses.assert_as_expected(trial.looks())
    assert json.loads(run("analyze", file, "--design", doses.FOLDER / "design.json", "--json").stdout)[
        "items"
    ] == timeless(trial.looks())


RELAPSED = {("1", "relapse"): 1, ("2", "relapse"): 0}


@pytest.mark.parametrize(
    ("text", "mapping", "expected"),
    [
        ("subject,Relapse S0001,yes S0002,no S0003,", {}, RELAPSED),
        (
            "subject,value,os_time,os_event S0001,2.5,30,1 S0002,,missing,",
            {},
            {("1", "primary"): 2.5, ("1", "os"): (30, True), ("2", "os"): "missing"},
        ),
        (
            "subject,outcome S0001,R S0002,W",
            {"columns": {"relapse": "outcome"}, "values": {"relapse": {"R": 1, "W": 0}}},
            RELAPSED,
        ),
        ("subject,os_time,os_unit,os_event S0001,2,weeks,1", {}, {("1", "os"): (14, True)}),
        ("subject,os_time_(weeks),os_event S0001,2,1", {}, {("1", "os"): (14, True)}),
        ("subject,value S0001,1 S0002,0", {"constants": {"endpoint": "relapse"}}, RELAPSED),
        ("subject,endpoint,value S0001,relapse,1 S0001,,7 S0002,relapse,0", {}, RELAPSED | {("1", "primary"): 7}),
        (
            "USUBJID,PARAMCD,AVAL,CNSR S0001,RELAPSE,1, S0002,RELAPSE,0, S0001,OS,31,1",
            {},
            RELAPSED | {("1", "os"): (30, False)},
        ),
        (
            "USUBJID,PARAMCD,AVAL S0001,REL,1 S0002,REL,0 S0001,PAIN,7 S0001,BP,120",
            {"values": {"endpoint": {"REL": "relapse", "PAIN": "primary"}}},
            RELAPSED | {("1", "primary"): 7},
        ),
        ("USUBJID,PARAMCD,AVAL S0001,RELAPSE,1 S0001,PAIN,7", {"filter": {"PARAMCD": "PAIN"}}, {("1", "primary"): 7}),
        (
            "record_id,redcap_event_name,value,relapse S0001,month_3_arm_1,7,0 S0001,month_12_arm_1,8,1 "
            "S0002,month_12_arm_1,,0",
            {"events": {"value": "month_3_arm_1", "relapse": "month_12_arm_1"}},
            RELAPSED | {("1", "primary"): 7},
        ),
        (
            '[{"subject":"S0001","endpoint":"relapse","value":1},{"subject":"S0002","value":3}]',
            {},
            {("1", "relapse"): 1, ("2", "primary"): 3},
        ),
    ],
)
def test_each_way_that_a_file_can_give_an_endpoint(trial, text, mapping, expected):
    answer(upload(trial, text, **mapping))
    assert held(trial) == expected


@pytest.mark.parametrize(
    ("text", "mapping", "words", "row"),
    [
        ("USUBJID,PARAMCD,AVAL S0001,REL,1", {}, "none of the design's endpoints", 2),
        ("subject,relapse S0001,1 S0002,3", {}, "For relapse: ", 3),
        ("subject,value,relapse S0001,1,1 S0099,,1", {}, "For relapse: This subject is not randomized", 3),
        ("subject,relapse,missing S0001,,yes", {}, "relapse_missing", None),
        ("USUBJID,PARAMCD,AVAL S0001,os,1", {"constants": {"endpoint": "relapse"}}, "but so does 'PARAMCD'", None),
        ("subject,os_time S0001,30", {}, "No column was found for os_event", None),
        (
            "record_id,redcap_event_name,value,relapse S0001,month_3_arm_1,7,0",
            {"events": {"value": "month_3_arm_1"}},
            '{"relapse": ["THE VISIT"]}',
            2,
        ),
    ],
)
def test_what_could_be_misread_is_refused_in_that_endpoints_words(trial, text, mapping, words, row):
    fault = refusal(upload(trial, text, **mapping))
    assert (words in fault["detail"], fault.get("row"), held(trial)) == (True, row, {}), fault


def test_a_role_takes_only_its_own_part_and_an_unrandomized_subject_is_passed_over(trial):
    text = "subject,center,block,arm,relapse S0007,C1,2,High,1 S0008,C1,,,"
    assert [upload(trial, text, role).status_code for role in ("randomizer", "coordinator")] == [403, 403]
    report = answer(trial.upload(text.replace(" ", "\n"), empty="missing"))
    assert (report["reading"]["kind"], report["reading"]["not_randomized"], held(trial)) == (
        "both",
        1,
        {("7", "relapse"): 1},
    )


@pytest.mark.public_data
def test_the_cdisc_pilot_with_both_doses_and_two_endpoints(lite, tmp_path):
    folder, high, low = PUBLIC / "exports" / "cdisc-pilot", "Xanomeline High Dose", "Xanomeline Low Dose"
    plan = design(
        [127, 254],
        "randomized",
        block_size=None,
        arms={"treatment": high, "control": "Placebo", "other": [low]},
        endpoint={"type": "ordinal", "better": "lower", "levels": list("1234567")},
        other_endpoints=[{"name": "TTDE"} | TIMED],
        boundary={"family": "lan_demets_obrien_fleming", "alpha": 0.05, "sides": 2},
        hypotheses=[
            {"name": f"{arm.split()[1]} {endpoint}", "arm": arm, "endpoint": endpoint, "weight": 0.25}
            for endpoint in ("primary", "TTDE")
            for arm in (high, low)
        ],
    )
    trial, scores = lite.trial(plan), pd.read_sas(folder / "adqscibc.xpt", encoding="ascii")
    answer(trial.upload((folder / "adtte.xpt").read_bytes()))
    mapping = {"filter": {"PARAMCD": "CIBICVAL", "ANL01FL": "Y", "AVISIT": "Week 24"}}
    answer(trial.upload((folder / "adqscibc.xpt").read_bytes(), kind="outcomes", mapping=json.dumps(mapping)))
    subjects = {row["subject"] for row in answer(trial.get("randomizations", limit=1000))["items"]}
    answer(trial.report([{"subject": subject, "missing": True} for subject in subjects - set(scores.USUBJID)]))
    look = trial.looks()[-1]
    assert [(arm["events"], arm["subjects"]) for arm in look["other_endpoints"][0]["arms"]] == [
        (61, 84),
        (62, 84),
        (29, 86),
    ]
    counted = scores.query("ANL01FL == 'Y' and AVISIT == 'Week 24'").TRTP.value_counts()
    assert [hypothesis["subjects"] for hypothesis in look["hypotheses"][:2]] == [
        counted[arm] + counted["Placebo"] for arm in (high, low)
    ]
    assert [hypothesis["state"] for hypothesis in look["hypotheses"]] == [
        "not_rejected",
        "not_rejected",
        "harm",
        "harm",
    ]


def test_outcomes_are_one_list_in_which_each_names_its_endpoint():
    file = FileRecords(b"subject,value,relapse\nS1,2.5,yes\nS2,,no\n", Design(**PLAN), Mapping(), ImportOptions())
    assert list(file.outcomes) == [
        {"subject": "S1", "endpoint": "primary", "value": 2.5},
        {"subject": "S1", "endpoint": "relapse", "value": 1},
        {"subject": "S2", "endpoint": "relapse", "value": 0},
    ]
    assert {kind.name: len(records) for kind, records in file.batch.items()} == {"outcomes": 1, "other_outcomes": 2}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("subject,value,relapse S1,1,1 S2,2,maybe", ("relapse", "value", "values", 3, "relapse", "maybe", None)),
        ("subject,os_time S1,30", ("os", "event", "columns", None, None, None, None)),
        ("subject,os_time,os_event,os_unit S1,3,1,hours", ("os", None, None, 2, "os_unit", "hours", None)),
        ("subject,value 7,1", ("primary", "subject", "values", 2, "subject", "7", "007")),
    ],
)
def test_a_fault_says_what_it_is_about_apart_from_its_words(text, expected):
    with pytest.raises(FaultyFile) as raised:
        read(text.replace(" ", "\n"), PLAN, stored={"subjects": {"007"}})
    about = attrgetter("endpoint", "field", "option", "row", "column", "value", "resembles")
    assert list(map(about, raised.value.findings)) == [expected]


def test_a_column_of_an_endpoints_units_is_not_reported_as_ignored():
    assert read("subject,os_time,os_unit,os_event,note\nS1,2,weeks,1,x", PLAN).reading.ignored_columns == ["note"]
