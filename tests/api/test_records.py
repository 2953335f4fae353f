import random
import re

import pytest
import sqlalchemy as sa

from tests.support.data import HOSTILE, TIMED, design, looks_of, results, simulated
from tests.support.databases import new_database
from tests.support.service import answer, in_process, pointers


def block(name="1", arms="AABB", **more):
    return [{"subject": f"{name}-{i}", "center": "C", "block": name, "arm": arm, **more} for i, arm in enumerate(arms)]


def counts(response):
    return tuple(answer(response)[name] for name in ("created", "unchanged", "corrected"))


def test_a_change_needs_a_reason_and_keeps_the_old_version(service):
    trial = service.trial(design()).send(block(), [{"subject": "1-0", "value": 3.25}])
    changed = [{"subject": "1-1", "value": 1}, {"subject": "1-0", "value": 4}]
    for reason in (None, "  "):
        refusal = trial.report(changed, reason=reason)
        assert pointers(refusal, 409) == ["/records/1"]
        assert "3.25" not in refusal.text
    assert counts(trial.report(changed, reason=HOSTILE)) == (1, 0, 1)
    versions = answer(trial.get("outcomes", subject="1-0", all_versions=True))["items"]
    assert [(one["version"], one["value"]) for one in versions] == [(1, 3.25), (2, 4)]
    assert [one["value"] for one in answer(trial.get("outcomes"))["items"]] == [4, 1]
    entry = trial.trail()[versions[1]["entry"] - 1]
    assert (entry["actor"], entry["action"], entry["reason"]) == ("The coordinator", "records.stored", HOSTILE)


def test_longer_follow_up_of_a_censored_subject_needs_no_reason(service):
    trial = service.trial(design(endpoint=TIMED)).send(block(), [{"subject": "1-0", "time": 10, "event": False}])

    def sent(time, event):
        return trial.report([{"subject": "1-0", "time": time, "event": event}])

    assert answer(sent(20, False))["followed_up"] == 1
    assert [sent(15, False).status_code, sent(20, True).status_code] == [409, 409]
    assert counts(sent(30, True)) == (0, 0, 1)
    assert sent(40, True).status_code == 409


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"arm": "C"}, "arm"),
        ({"block": None}, "block"),
        ({"subject": 1.5}, "subject"),
        ({"subject": True}, "subject"),
        ({"subject": " "}, "subject"),
        ({"center": "a\0b"}, "center"),
        ({"center": "x" * 129}, "center"),
        ({"randomized_on": "2023-02-29"}, "randomized_on"),
        ({"randomized_on": 19000}, "randomized_on"),
        ({"block_size": "4"}, "block_size"),
        ({"centre": "C"}, "centre"),
        ({"covariates": {"a": {"b": 1}}}, "covariates/a"),
        ({"subject": "1-0", "arm": "B"}, "subject"),
    ],
)
def test_one_bad_randomization_stores_nothing(service, change, field):
    trial, records = service.trial(design()), block()
    records[3] |= change
    assert pointers(trial.randomize(records)) == [f"/records/3/{field}"]
    assert trial.status()["randomized"] == 0


@pytest.mark.parametrize(
    ("kind", "body", "field"),
    [
        ("continuous", '"value": NaN', "value"),
        ("continuous", '"value": -Infinity', "value"),
        ("continuous", '"value": 1e999', "value"),
        ("continuous", '"value": 1e200', "value"),
        ("continuous", '"value": "3"', "value"),
        ("continuous", '"value": null', "value"),
        ("continuous", '"value": true', "value"),
        ("continuous", '"value": 1, "missing": true', "missing"),
        ("continuous", '"time": 1, "event": true', "time"),
        ("binary", '"value": 2', "value"),
        ("time_to_event", '"time": -1, "event": true', "time"),
        ("time_to_event", '"time": 1', "event"),
        ("time_to_event", '"time": 1, "event": 2', "event"),
    ],
)
def test_an_outcome_must_suit_the_endpoint(lite, kind, body, field):
    trial = lite.trial(design(endpoint={"type": kind, "better": "higher"})).send(block(), [])
    content = f'{{"records": [{{"subject": "1-1", "missing": true}}, {{"subject": "1-0", {body}}}]}}'
    assert pointers(trial.call("POST", "outcomes", "coordinator", content=content)) == [f"/records/1/{field}"]
    assert trial.status()["awaited"] == 4


def test_faults_are_listed_together_with_their_places(service):
    trial = service.trial(design())
    assert pointers(trial.report([{"subject": s, "value": 1} for s in "xy"])) == [
        "/records/0/subject",
        "/records/1/subject",
    ]
    records = [record for name in range(300) for record in block(str(name))]
    records[1100]["center"] = None
    assert pointers(trial.randomize(records)) == ["/records/1100/center"]


def test_ids_are_text_and_whole_numbers_are_their_digits(service):
    trial = service.trial(design())
    records = [
        {"subject": s, "center": HOSTILE, "block": 1, "arm": "A", "covariates": {"age": 61.0}} for s in (7, "007")
    ]
    assert counts(trial.randomize(records)) == (2, 0, 0)
    again = [records[0] | {"subject": "7", "block": "1", "block_size": 4.0, "covariates": {"age": "61"}}]
    assert counts(trial.randomize(again * 2)) == (0, 2, 0)
    stored = answer(trial.get("randomizations"))["items"]
    assert [(one["subject"], one["center"]) for one in stored] == [("7", HOSTILE), ("007", HOSTILE)]


def test_an_overfull_block_is_refused_and_an_unbalanced_one_is_stored_with_a_warning(service):
    trial = service.trial(design())
    answer(trial.randomize([record for name in "123" for record in block(name)]))
    extra = {"subject": "X", "center": "C", "block": "1", "arm": "A"}
    assert pointers(trial.randomize([extra]), 409) == ["/records/0/block"]
    assert pointers(trial.randomize([extra | {"block_size": 6}]), 409) == ["/records/0/block_size"]
    assert counts(trial.randomize([extra | {"stratum": "other"}])) == (1, 0, 0)
    assert answer(trial.randomize(block("4", "AAAB")))["warnings"] == ["Block '4' does not follow the allocation."]


def test_a_second_spelling_of_a_centre_draws_a_warning(service):
    trial = service.trial(design()).send(block(center="St Mary"), [])
    assert "resembles 'St Mary'" in answer(trial.randomize(block("2", center="st. mary")))["warnings"][0]


def test_a_factor_or_covariate_that_the_design_names_is_required(service):
    trial = service.trial(design(adjustment={"factors": ["center", "sex"], "covariates": ["age"]}))
    assert pointers(trial.randomize(block(arms="A", covariates={"age": 5}))) == ["/records/0/covariates/sex"]
    assert pointers(trial.randomize(block(arms="A", covariates={"sex": "F", "age": "old"}))) == [
        "/records/0/covariates/age"
    ]
    many = [record for n in range(1001) for record in block(str(n), "A", covariates={"sex": n, "age": 1})]
    assert "more than 1,000 levels" in answer(trial.randomize(many), 422)["detail"]


def test_lists_are_paged(service):
    trial, subjects, offset = service.trial(design()).send(*simulated(design())), [], 0
    while offset is not None:
        page = answer(trial.get("randomizations", limit=20, offset=offset))
        subjects, offset = subjects + [one["subject"] for one in page["items"]], page["next_offset"]
    assert subjects == [f"S{n:06}" for n in range(1, 49)]
    assert [look["number"] for look in answer(trial.get("looks", limit=1, offset=1))["items"]] == [2]
    assert pointers(trial.get("looks", limit=0)) == ["/query/limit"]


def test_a_correction_that_moves_subjects_between_blocks_keeps_the_count_of_complete_blocks(service):
    plan = design([12], trigger="manual")
    randomizations, outcomes = simulated(plan)
    trial = service.trial(plan).send(randomizations, outcomes)
    assert trial.status()["next_look"]["due"]
    answer(trial.randomize([randomizations[0] | {"block": "elsewhere"}], reason="Wrong block"))
    assert not trial.status()["next_look"]["due"]
    answer(trial.randomize([randomizations[0] | {"block": "2"}, randomizations[4] | {"block": "1"}], reason="Swapped"))
    assert trial.status()["next_look"]["due"]


def test_blocks_rank_by_the_request_that_completed_them(service):
    randomizations, outcomes = simulated(design())
    trial, order = service.trial(design()).send(randomizations, []), list(range(48))
    random.Random(1).shuffle(order)
    for index in order:
        answer(trial.report([outcomes[index]]))
    ranked = sorted(range(12), key=lambda j: max(order.index(i) for i in range(4 * j, 4 * j + 4)))
    undated = [randomizations[i] | {"randomized_on": None} for j in ranked for i in range(4 * j, 4 * j + 4)]
    assert results(trial.looks()) == results(look.model_dump() for look in looks_of(design(), undated, outcomes))


@pytest.mark.postgres
def test_a_trial_newer_than_postgres_statistics_is_not_scanned_for_one_record(tmp_path):
    plan = design([1000])
    randomizations, outcomes = simulated(plan)
    with new_database("postgres", tmp_path) as url, in_process(url) as service:
        engine, plans = service.client.app.state.services.database.engine, []
        service.trial(plan).send(randomizations, outcomes[:-4])
        with engine.begin() as connection:
            connection.exec_driver_sql("ANALYZE")
        trial = service.trial(plan).send(randomizations, outcomes[:-4])

        @sa.event.listens_for(engine, "before_cursor_execute")
        def explain(_, cursor, statement, parameters, *__):
            if statement.startswith("SELECT"):
                plans.extend(line for (line,) in cursor.execute(f"EXPLAIN ANALYZE {statement}", parameters))

        answer(trial.report(outcomes[-4:-2]))
        trial.status()
    assert any("randomizations_by_block" in line for line in plans)
    assert not [line for line in plans if re.search(r"Nested Loop|Removed by Join Filter: \d{5}", line)]


def test_a_sender_of_single_records_is_told_when_the_shares_are_not_the_designs(lite):
    trial = lite.trial(design([400], "randomized", block_size=None))
    records = [{"subject": f"S{i}", "center": "C", "arm": "AAAAB"[i % 5]} for i in range(60)]
    answers = [answer(trial.post("randomizations", {"records": [record]})) for record in records]
    warned = [index for index, receipt in enumerate(answers) if "shares are not" in "".join(receipt["warnings"])]
    assert 25 < warned[0] < 40
