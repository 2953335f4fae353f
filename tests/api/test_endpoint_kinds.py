"""A trial of each kind of endpoint, from its first record to its restored archive."""

import io

import openpyxl
import pypdf
import pytest

from tests.support import kinds
from tests.support.data import looks_of
from tests.support.databases import new_database
from tests.support.kinds import KINDS, SUBJECTS
from tests.support.processes import run
from tests.support.service import Trial, answer, in_process

RANDOMIZATIONS = kinds.randomizations()
every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def of_subjects(records, subjects):
    return [record for record in records if record["subject"] in subjects]


def assert_on_file(trial, records):
    stored = {(one["subject"], one["endpoint"]): one for one in answer(trial.get("outcomes", limit=1000))["items"]}
    assert len(stored) == len(records)
    for record in records:
        assert stored[record["subject"], record.get("endpoint", "primary")].items() >= record.items()


@pytest.mark.slow
@every_kind
def test_a_trial_from_its_records_to_its_archive(lite, kind, tmp_path):
    plan, records = kind.plan(), kind.records()
    trial = lite.trial(plan).send(RANDOMIZATIONS[:40], [])

    few = of_subjects(records, SUBJECTS[:8])
    receipt = answer(trial.report(few))
    assert (receipt["looks"], receipt["held"]["look"]) == ([], 1)
    assert_on_file(trial, few)

    mistaken = of_subjects(kind.records(seed=1), SUBJECTS[:8])
    answer(trial.report(mistaken), 409)
    correction = answer(trial.report(mistaken, reason="Read again"))
    assert_on_file(trial, mistaken)
    answer(trial.undo(correction))
    assert_on_file(trial, few)

    assert answer(trial.report(of_subjects(records, SUBJECTS[:40])))["looks"] == [1]
    looks = trial.send(RANDOMIZATIONS, records).looks()
    assert [look["z"] for look in looks] == [look.z for look in looks_of(plan, RANDOMIZATIONS, records)]
    effect = looks[1]["effect"]
    assert effect["measure"] == kind.measure
    assert effect["nominal"]["lower"] < effect["estimate"] < effect["nominal"]["upper"]

    z = f"{abs(looks[1]['z']):.2f}"
    assert z in trial.page()
    assert len(trial.get("looks/2/data.csv").text.splitlines()) == 1 + looks[1]["accounting"]["analysed"]
    answer(trial.post("reviews", {"number": 1, "look": 2}), 201)
    assert z in trial.page("/reviews/1")
    for path in ("looks/2/report.pdf", "reviews/1/report.pdf"):
        pages = pypdf.PdfReader(io.BytesIO(answer(trial.get(path, audience="closed")))).pages
        assert any(z in page.extract_text() for page in pages)
    assert openpyxl.load_workbook(io.BytesIO(answer(trial.get("reviews/1/tables.xlsx")))).sheetnames

    (tmp_path / "trial.zip").write_bytes(answer(trial.get("archive.zip")))
    with new_database("sqlite", tmp_path) as url:
        run("restore", tmp_path / "trial.zip", INTERLOOK_DATABASE_URL=url)
        assert "2 looks" in run("verify", INTERLOOK_DATABASE_URL=url).stdout
        with in_process(url) as elsewhere:
            for part in ("looks", "designs", "outcomes?all_versions=true", "reviews/1"):
                assert answer(Trial(elsewhere, trial.id).get(part)) == answer(trial.get(part))


def as_it_stood(record, days, due_after):
    """What a site would have sent this many days after the randomization, or None if it had nothing to send."""
    if "time" not in record:
        return record if due_after <= days else None
    if record["time"] <= days:
        return record
    if "event_days" in record:
        return record | {"time": days, "event_days": [day for day in record["event_days"] if day <= days]}
    return {name: record[name] for name in record if name != "competing"} | {"time": days, "event": False}


@every_kind
def test_nothing_that_happened_after_the_cutoff_reaches_a_look(lite, kind):
    entered, records = 50, kind.records()
    cutoff, known_then = kinds.date_of(entered), []
    for record in of_subjects(records, SUBJECTS[:entered]):
        endpoint = kinds.OTHER_ENDPOINTS.get(record.get("endpoint"), kind.endpoint)
        days = kinds.DAYS_APART * (entered - SUBJECTS.index(record["subject"]))
        known_then += filter(None, [as_it_stood(record, days, endpoint.get("known_after_days"))])
    randomized = RANDOMIZATIONS[:entered] + RANDOMIZATIONS[entered + 1 :]

    def look_at_cutoff(outcomes):
        trial = lite.trial(kind.plan("manual")).send(
            randomized, of_subjects(outcomes, [r["subject"] for r in randomized])
        )
        look = answer(trial.post("looks", {"number": 1, "cutoff": cutoff, "reason": "For the meeting"}), 201)
        return look["z"], look["effect"]["estimate"], look["accounting"]["analysed"]

    assert look_at_cutoff(records) == pytest.approx(look_at_cutoff(known_then), rel=1e-9)
