"""Twin trials that differ only in closed data must look the same to every blinded role, on every route."""

import hashlib
import io
import random
import re

import pypdf
import pytest

from tests.support.data import TIMED, design, rule, simulated
from tests.support.routes import ROUTES
from tests.support.service import BLINDED, answer

PLANS = {
    "blocks": design(
        [10, 20, 30], boundary=rule("lan_demets_pocock"), futility={"method": "beta_spending", "beta": 0.2}
    ),
    "events": design([20, 45, 90], "events", endpoint=TIMED, boundary=rule("lan_demets_pocock", 0.05, sides=2)),
}


def readable(response):
    if response.headers.get("content-type") != "application/pdf":
        return response.text
    pages = pypdf.PdfReader(io.BytesIO(response.content)).pages
    return str([(page.extract_text(), [hashlib.md5(i.data).hexdigest() for i in page.images]) for page in pages])


def blinded_view(service, plan, randomizations, outcomes):
    """Everything that blinded roles are told while the trial runs and can read afterwards."""
    trial = service.trial(plan)
    hook = {"kind": "webhook", "url": "http://127.0.0.1:9/never-sent"}
    opened = answer(trial.post("subscriptions", hook, "observer"), 201)["id"]
    closed = answer(trial.post("subscriptions", hook | {"audience": "closed"}, "committee"), 201)["id"]
    seen = []
    for start in range(0, 110, 10):
        part = slice(start, start + 10)
        seen += [trial.randomize(randomizations[part]), trial.report(outcomes[part]), trial.get("status", "observer")]
    looks = trial.looks()
    answer(trial.post("recommendations", {"recommendation": "continue", "rationale": str(looks[-1]["z"])}), 201)
    urls = [
        route.url(trial_id=trial.id, subscription_id=subscription) + query
        for route in ROUTES
        if route.method == "GET" and "{trial_id}" in route.path
        for subscription in (opened, closed)[: 1 + ("{subscription_id}" in route.path)]
        for query in ("", "?audience=closed")[: 1 + route.path.endswith(".pdf")]
    ]
    seen += [trial.get(url, role) for url in urls for role in BLINDED] + [trial.get("/v1/trials", "observer")]
    varying = rf"{trial.id}|(tok|sub|msg)_\w+|\d{{4}}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*|\"request_id\": \"\w+\""
    return looks, [(one.status_code, re.sub(varying, "_", readable(one))) for one in seen]


def reshuffled(randomizations, size):
    rng, arms = random.Random(1), [record["arm"] for record in randomizations]
    arms = [arm for start in range(0, len(arms), size) for arm in rng.sample(arms[start : start + size], size)]
    return [record | {"arm": arm} for record, arm in zip(randomizations, arms, strict=True)]


@pytest.mark.parametrize("unit", PLANS)
def test_reshuffled_arms_change_nothing_that_a_blinded_role_can_read(service, unit):
    plan = PLANS[unit]
    randomizations, outcomes = simulated(plan, effect=3 if unit == "blocks" else 0.1, missing=0.1, subjects=120)
    real, view = blinded_view(service, plan, randomizations, outcomes)
    other, twin = blinded_view(service, plan, reshuffled(randomizations, 4), outcomes)
    assert real[1]["decision"] == "efficacy" != other[1]["decision"]
    assert view == twin
    assert any("look.taken" in text for _, text in view)
    assert any("Centres and completeness" in text and "Page 1" in text for _, text in view)


def test_with_other_arms_the_count_of_events_stays_closed(lite):
    randomizations, outcomes = simulated(PLANS["events"], subjects=120)
    randomizations = [record | {"arm": "ABXX"[i % 4]} for i, record in enumerate(randomizations)]
    outcomes = [outcome | {"event": i % 4 < 2} for i, outcome in enumerate(outcomes)]
    plan = design([15, 40, 60], "events", endpoint=TIMED, arms={"treatment": "A", "control": "B", "other": ["X"]})
    real, view = blinded_view(lite, plan, randomizations, outcomes)
    other, twin = blinded_view(lite, plan, reshuffled(randomizations, 4), outcomes)
    assert len(real) != len(other)
    assert view == twin


def test_the_block_size_block_ids_and_outcome_values_do_not_show_either(lite):
    fours, eights = design([10, 20, 30]), design([5, 10, 15], block_size=8)
    randomizations, outcomes = simulated(fours)
    merged = [record | {"block": f"other-{i // 8}"} for i, record in enumerate(randomizations)]
    shifted = [outcome | {"value": 100 - outcome["value"]} for outcome in outcomes]
    assert blinded_view(lite, fours, randomizations, outcomes)[1] == blinded_view(lite, eights, merged, shifted)[1]
