"""The amendments that real trials make, and the marks that they leave."""

import pytest

from app.monitoring.changes import changes_between
from app.monitoring.design import Design
from tests.support.data import TIMED, changed, design, rule
from tests.support.processes import run, verified
from tests.support.safety import EXCESS, PLAN, bleeding, events, freeze, records, send
from tests.support.service import answer, pointers

PAIN = {"name": "pain", "type": "continuous", "better": "lower"}
MANUAL = changed(PLAN, schedule={"trigger": "manual"})


def amend(trial, plan):
    return trial.post("amendments", {"design": plan | {"id": trial.id}, "reason": "Protocol 2"})


def readers(version):
    return [reader["name"] for reader in version["closed_data_read_by"]]


def bleed_on_treatment(trial, placed):
    answer(events(trial, bleeding([row["subject"] for row in placed if row["arm"] == "A"])))


def test_after_a_review_and_before_a_look_anything_may_change_and_is_marked(lite):
    trial, sent = lite.trial(MANUAL), records(subjects=40)
    trial.page()  # There is nothing to read yet.
    bleed_on_treatment(send(trial, *sent), sent[0])
    answer(trial.get("designs", "committee"))
    assert readers(answer(amend(trial, MANUAL | {"baseline": ["age"]}), 201)) == []
    assert "Version 2 of the design" not in trial.page(role="statistician")
    freeze(trial)
    answer(trial.get("reviews/1", "committee"))

    swapped = changed(MANUAL, boundary={"alpha": 0.05}, arms={"treatment": "B", "control": "A"}) | {"safety_rules": []}
    version = answer(amend(trial, swapped), 201)
    assert (version["after_look"], version["after_review"]) == (None, 1)
    assert readers(version) == ["The committee", "The statistician"]
    assert answer(trial.get("designs"))["items"][-1] == version
    assert "an amendment has since removed that rule" in " ".join(freeze(trial, 2)["attention"])

    known = "It came after review 1. Closed data had by then been read by The committee (committee), The statistician"
    for path in ("", "/design", "/reviews/1", "/reviews/2"):
        assert known in trial.page(path)
    assert "This review is of the design before that" in trial.page("/reviews/1")
    assert "since review 1 may be due to that" in trial.page("/reviews/2")
    assert "had by then" not in trial.page(role="observer")
    assert "2 reviews" in verified(trial)


def test_what_decides_nothing_changes_after_a_look_and_after_the_last(service, tmp_path):
    plan = changed(PLAN, schedule={"at": [5, 10]}) | {"subgroups": [], "other_endpoints": [PAIN | {"name": "sleep"}]}
    placed, outcomes, *safety = records(plan, subjects=50)
    trial = send(service.trial(plan), placed, outcomes[:20], *safety)
    (first,) = trial.looks()
    plan |= {"title": "Renamed", "subgroups": ["sex"], "other_endpoints": [PAIN], "open_safety": True}
    version = answer(amend(trial, plan), 201)
    assert {change["bears_on"] for change in version["changes"]} == {"wording", "description"}
    assert [group["name"] for group in freeze(trial, look=1)["efficacy"]["subgroups"]] == ["sex"]
    assert "changed what is described (other_endpoints, subgroups, open_safety)" in trial.page("/reviews/1")
    assert "changed what is described (other_endpoints). It came after look 1." in trial.page("/closed")

    answer(trial.report([{"subject": placed[0]["subject"], "endpoint": "pain", "value": 3.5}]))
    for misfit in ([], [PAIN | {"type": "binary"}]):
        assert "do not fit" in answer(amend(trial, plan | {"other_endpoints": misfit}), 409)["detail"]
    looks = trial.send([], outcomes).looks()
    assert (looks[0], looks[1]["final"], looks[1]["other_endpoints"][0]["name"]) == (first, True, "pain")
    assert "Version 2 of the design" not in trial.page("/looks/1")

    answer(amend(trial, plan | {"subgroups": ["age"]}), 201)
    assert "final look" in answer(amend(trial, changed(plan, schedule={"at": [5, 10, 20]})), 409)["detail"]
    assert "Amend the design" in trial.page("/design", "statistician")
    (tmp_path / "trial.zip").write_bytes(answer(trial.get("archive.zip")))
    assert "2 looks" in run("verify", "--archive", tmp_path / "trial.zip").stdout


def test_a_safety_rule_that_is_added_after_a_look_is_checked_at_once_and_then_stays(lite):
    plan, sent = PLAN | {"safety_rules": []}, records()
    trial = send(lite.trial(plan), *sent)
    bleed_on_treatment(trial, sent[0])
    heard = trial.listen("committee", "closed")
    version = answer(amend(trial, PLAN), 201)
    assert (version["changes"], version["after_look"]) == (
        [{"key": "safety_rules", "bears_on": "added_safety_rule"}],
        1,
    )
    assert heard() == ["safety.signal"]
    for rules in ([], [EXCESS | {"alpha": 0.001}]):
        assert pointers(amend(trial, PLAN | {"safety_rules": rules}), 409) == ["/design/safety_rules"]
    assert pointers(amend(trial, PLAN | {"safety_window_days": 1}), 409) == ["/design/safety_window_days"]


@pytest.mark.parametrize(
    ("use", "bearing"),
    [
        ({}, "description"),
        ({"harm": [{"endpoint": "death", "z": [3]}]}, "decision"),
        ({"boundary": rule(confirm_with=[{"endpoint": "death", "p": 0.01}])}, "decision"),
        ({"futility": {"method": "stated", "z": [0], "endpoint": "death"}}, "decision"),
        ({"schedule": {"unit": "events", "endpoint": "death", "at": [10]}}, "decision"),
        ({"hypotheses": [{"name": "H1", "weight": 1}, {"name": "H2", "endpoint": "death", "weight": 0}]}, "decision"),
    ],
)
def test_an_endpoint_only_describes_unless_something_uses_it(use, bearing):
    def with_death(**settings):
        return Design(**design(other_endpoints=[TIMED | {"name": "death"} | settings]) | use)

    assert [change.bears_on for change in changes_between(with_death(), with_death(max_days=90))] == [bearing]
    assert [change.bears_on for change in changes_between(with_death(), with_death(label="Death"))] == ["wording"]
