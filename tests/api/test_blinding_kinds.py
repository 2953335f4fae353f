"""Counts, days of events, competing events, and the endpoints that another is made from, tell blinded roles nothing."""

import pytest

from tests.api.test_blinding import HOOK, every_page, scrubbed
from tests.support import kinds
from tests.support.kinds import KINDS, SUBJECTS
from tests.support.service import BLINDED, answer

WITH_NEW_RECORDS = ["negative_binomial", "gray", "hierarchy", "earlier_visits"]


def view_of(service, roles, plan, randomizations, batches, *, review=False):
    """All that these roles are told while the batches of outcomes come in, and can read afterwards."""
    trial = service.trial(plan)
    own = answer(trial.post("subscriptions", HOOK, roles[-1]), 201)["id"]
    seen = [trial.randomize(randomizations)]
    for batch in batches:
        receipt = trial.report(batch)
        answer(receipt)
        seen += [receipt] if "coordinator" in roles else []
        seen += [trial.get(path, role) for path in ("status", "accrual") for role in roles]
    if review:
        answer(trial.post("reviews", {"number": 1, "look": 1}), 201)
    seen += [trial.get(url, role) for url in every_page(trial, own) for role in roles]
    seen += [trial.retract("subject", "S63")]
    return trial, scrubbed(trial, seen)


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_NEW_RECORDS)
def test_reshuffled_arms_change_nothing_that_a_blinded_role_can_read(lite, name):
    plan, records = KINDS[name].plan(at=(48, 80)), KINDS[name].records()
    real, view = view_of(lite, BLINDED, plan, kinds.randomizations(), [records[:20], records], review=True)
    other, twin = view_of(lite, BLINDED, plan, kinds.randomizations(seed=1), [records[:20], records], review=True)
    assert real.looks()[0]["z"] != other.looks()[0]["z"]
    assert view == twin


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_NEW_RECORDS)
def test_no_event_or_value_changes_anything_that_the_randomizer_can_read(lite, name):
    """To have a time on file can mean to have had an event, so the twins also differ in who has one."""
    kind = KINDS[name]
    records = [record for record in kind.records() if record["subject"] in SUBJECTS[:20]]
    values = [record | {"value": -record["value"]} if "value" in record else record for record in records]
    others = [record for record in values if "time" not in record]
    others += [record for record in kind.records(seed=1) if "time" in record and record["subject"] in SUBJECTS[30:37]]
    real, view = view_of(lite, ["randomizer"], kind.plan(), kinds.randomizations(), [records])
    _, twin = view_of(lite, ["randomizer"], kind.plan(), kinds.randomizations(), [others])
    assert real.status()["held"]
    assert view == twin
