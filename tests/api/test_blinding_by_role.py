"""What open routes, pages and alerts tell each role, field by field. The table is in tests/support/sights.py.

Each test checks both what is withheld and what is told, so that hiding everything fails too.
"""

import io
from functools import cache

import pypdf
import pytest

from app.core import work
from app.core.memo import Memo
from tests.support import sights
from tests.support.service import BLINDED, ROLES, answer
from tests.support.sights import DESIGNS, by_blocks, looked, told_in_the_open, waiting

every_design = pytest.mark.parametrize("kind", DESIGNS)
every_role = pytest.mark.parametrize("role", ROLES)
OUTCOME_COUNTS = {"with_outcome": 7, "missing": 1, "awaited": 16, "at_risk": 0}


@pytest.fixture(scope="module")
def voided(lite):
    """Gives the trial of a kind after look 1 was voided, and the subscriptions that have heard its whole story."""

    @cache
    def build(kind):
        trial = sights.started(lite, kind)
        hook = {"kind": "webhook", "url": "http://127.0.0.1:9/never-sent"}
        subscriptions = {role: answer(trial.post("subscriptions", hook, role), 201)["id"] for role in ROLES}
        subscriptions["closed"] = answer(trial.post("subscriptions", hook | {"audience": "closed"}), 201)["id"]
        sights.send_last_outcomes(sights.send_first_outcomes(trial, kind), kind)
        answer(trial.post("recommendations", {"recommendation": "continue", "publish": True}), 201)
        return sights.void_the_look(trial), subscriptions

    return build


def only(fields, names):
    return {name: fields[name] for name in names}


@every_role
@every_design
def test_counts_of_outcomes(lite, kind, role):
    trial, told = waiting(lite, kind), told_in_the_open(kind, role)
    status, accrual = answer(trial.get("status", role)), answer(trial.get("accrual", role))
    counts = {"randomized": 24} | (OUTCOME_COUNTS if "outcomes" in told else dict.fromkeys(OUTCOME_COUNTS))
    assert only(status, counts) == counts
    assert accrual["by_center"] == [{"center": "C"} | counts]
    assert accrual["counts_outcomes"] == ("outcomes" in told)

    relapse = {"name": "relapse", "with_outcome": 2, "missing": 1, "awaited": 21, "at_risk": 0}
    death = {"name": "death", "with_outcome": 1, "missing": 0, "awaited": 23, "at_risk": 0}
    assert status["other_endpoints"] == ([relapse, death] if "deaths" in told else [relapse])


# Two whole blocks of four are 67% of three blocks, and eight outcomes in blocks of three are 89% of them.
PROGRESS = {
    "plain": {"percent": 95, "done": 24, "target": 12},
    "blocks": {"percent": 65, "done": None, "target": None},
    "times": {"percent": 95, "done": 7, "target": 5},
    "untested arm, blocks": {"percent": 85, "done": None, "target": None},
    "tested arm": {"percent": 95, "done": 24, "target": 12},
}


@every_role
@every_design
def test_progress_and_holds(lite, kind, role):
    trial, told = waiting(lite, kind), told_in_the_open(kind, role)
    status, hold = answer(trial.get("status", role)), trial.history()["held"]
    assert (hold is None) == by_blocks(kind)
    assert status["held"] == (hold if "holds" in told else None)
    assert status["next_look"] == ({"number": 1, "due": False} | PROGRESS[kind] if "progress" in told else None)
    assert (status["looks_taken"], status["paused"]) == (0 if "looks" in told else None, False)


@every_role
@every_design
def test_the_pause_after_a_void(voided, kind, role):
    (trial, _), told = voided(kind), told_in_the_open(kind, role)
    status = answer(trial.get("status", role))
    assert trial.history()["paused"]
    assert status["paused"] == ("looks" in told)
    if "progress" in told:
        assert only(status["next_look"], ["number", "due", "percent"]) == {"number": 1, "due": True, "percent": 100}
    else:
        assert status["next_look"] is None


@every_role
@every_design
def test_alerts(voided, kind, role):
    (trial, subscriptions), told = voided(kind), told_in_the_open(kind, role)
    # Each event has what a role must be told in order to hear of it, and all that its alert says.
    story = [
        ("look.held", "holds", {"look", "reasons"}),
        ("look.taken", "looks", {"look", "final"}),
        (
            "recommendation.published",
            None,
            {"look", "recommendation", "statement", "closes", "published_at", "rescinded"},
        ),
        ("look.voided", "looks", {"look", "looks"}),
        ("look.due", "progress", {"look"}),
    ]
    happened = story[1:] if by_blocks(kind) else story
    alerts = answer(trial.get(f"subscriptions/{subscriptions[role]}/alerts", role))["items"]
    heard = {alert["type"]: alert["payload"]["data"] for alert in alerts}
    assert [(event, data.keys() - {"trial", "title", "url"}) for event, data in heard.items()] == [
        (event, fields) for event, topic, fields in happened if topic is None or topic in told
    ]
    assert heard["recommendation.published"]["look"] == (1 if "looks" in told else None)


@every_design
def test_a_closed_webhook_hears_of_everything(voided, kind):
    trial, subscriptions = voided(kind)
    alerts = answer(trial.get(f"subscriptions/{subscriptions['closed']}/alerts"))["items"]
    heard = {alert["type"]: alert["payload"]["data"] for alert in alerts}
    assert heard.keys() >= {"look.taken", "recommendation.published", "look.voided", "look.due"}
    assert heard["look.taken"].keys() >= {"z", "decision", "chain_head"}
    assert heard["recommendation.published"]["look"] == 1


@every_role
def test_whose_subscriptions_and_batches_a_role_knows_of(voided, role):
    trial, subscriptions = voided("plain")
    known = ["randomizer"] if role == "randomizer" else ROLES if role in BLINDED else subscriptions
    listed = [subscription["id"] for subscription in answer(trial.get("subscriptions", role))["items"]]
    assert listed == [subscriptions[holder] for holder in known]
    for holder, subscription in subscriptions.items():
        answer(trial.get(f"subscriptions/{subscription}/alerts", role), 200 if holder in known else 404)

    senders = {
        "randomizer": {"The randomizer"},
        "coordinator": {"The coordinator"},
        "statistician": {"The randomizer", "The coordinator"},
    }
    if role in senders:
        assert {batch["by"] for batch in answer(trial.get("batches", role))["items"]} == senders[role]
    else:
        answer(trial.get("batches", role), 403)


@every_role
@every_design
def test_looks_and_recommendations(lite, kind, role):
    trial, told = looked(lite, kind), told_in_the_open(kind, role)
    status, (look,) = answer(trial.get("status", role)), trial.looks()
    if "looks" in told:
        assert (status["looks_taken"], status["looks"]) == (1, [only(look, ["number", "final", "taken_at", "cutoff"])])
    else:
        assert (status["looks_taken"], status["looks"]) == (None, [])
    if "progress" in told:
        assert only(status["next_look"], ["number", "due"]) == {"number": 2, "due": False}
    else:
        assert status["next_look"] is None

    (advice,) = status["recommendations"]
    assert advice | {"published_at": None} == {
        "look": 1 if "looks" in told else None,
        "recommendation": "continue",
        "statement": "Carry on",
        "closes": [],
        "published_at": None,
        "rescinded": False,
    }
    listed = answer(trial.get("recommendations", role))["items"]
    if role in BLINDED:
        assert listed == [advice]
    else:
        assert [(item["look"], item["rationale"]) for item in listed] == [(1, "Closed words"), (1, None)]


@every_role
@every_design
def test_forecasts_and_open_reviews(lite, kind, role):
    trial, told = looked(lite, kind), told_in_the_open(kind, role)
    if role == "randomizer":
        for path in ("forecast", "reviews", "reviews/1/open", f"/trials/{trial.id}/reviews/1"):
            answer(trial.get(path, role), 403)
        return
    review = answer(trial.get("reviews/1/open", role))
    assert review["safety"] is None
    assert not review.keys() & {"look", "efficacy", "arms", "codes", "rules"}
    for forecast in (answer(trial.get("forecast", role)), review["forecast"]):
        withheld = forecast["looks"] == [] and "depends on the arms" in forecast["note"]
        assert withheld == ("forecast" not in told)


def pdf_text(content):
    return " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(content)).pages).split())


@pytest.mark.parametrize("role", ["randomizer", "observer"])
@pytest.mark.parametrize("kind", ["plain", "blocks", "times", "untested arm"])
def test_a_looks_open_report(lite, kind, role):
    trial, told = looked(lite, kind), told_in_the_open(kind, role)
    report = answer(trial.get("looks/1/report.pdf", role), 200 if "looks" in told else 404)
    if "looks" in told:
        text = pdf_text(report)
        assert "Look 1 taken" in text
        assert ("With an outcome" in text) == ("outcomes" in told and not by_blocks(kind))
    answer(trial.get("looks/2/report.pdf", role), 404)


@every_role
@every_design
def test_the_open_page(lite, kind, role):
    told = told_in_the_open(kind, role)
    before, after = waiting(lite, kind).page("/open", role), looked(lite, kind).page("/open", role)
    shown = {
        "looks": "Looks taken" in after,
        "progress": "Progress to look 1" in before,
        "forecast": "Forecast" in after,
        "outcomes": "Centres and completeness" in before,
        "deaths": "death 1 0 23" in before,
    }
    assert shown == {topic: topic in told for topic in shown}
    assert ("A look is held" in before) == ("holds" in told and not by_blocks(kind))
    assert ("Look 1 open PDF" in after) == ("looks" in told)
    assert "relapse 2 1 21" in before
    assert ("Carry on" in after, "Closed words" in after, "Not yet published" in after) == (True, False, False)


@every_role
@every_design
def test_the_open_design(lite, kind, role):
    trial = waiting(lite, kind)
    opened = answer(trial.get("", role))
    assert not opened.keys() & {"block_size", "allocation"}
    assert opened["schedule"]["at"] == (None if by_blocks(kind) else DESIGNS[kind]["schedule"]["at"])
    # Exact fractions, such as 3/11 and 7/11, would give the counts of blocks back.
    assert opened["schedule"]["fractions"] == ([0.26, 0.63, 1] if "times" in kind else [0.27, 0.64, 1])
    if role != "administrator":
        assert answer(trial.get("/v1/trials", role))["items"] == [opened]


def test_each_open_report_has_the_counts_and_the_design_of_its_own_look(lite):
    trial, placed, outcomes = sights.started(lite, "plain"), sights.randomizations("plain"), sights.outcomes("plain")
    trial.send(placed[:13], outcomes[:13]).send(placed[13:19], outcomes[13:19])
    amended = answer(trial.get("designs"))["items"][0]["design"]
    amended["schedule"]["at"] = [12, 22, 44]
    answer(trial.post("amendments", {"design": amended, "reason": "An earlier second look"}), 201)
    answer(trial.post("looks", {"number": 2}), 201)
    answer(trial.randomize(placed[19:]))
    report = pdf_text(answer(trial.get("looks/2/report.pdf", "observer")))
    assert "Look 2 taken" in report
    assert "C 19 19 0 0" in report
    assert "At 27%, 50%, 100%" in report


def test_a_stop_shows_only_while_it_is_published_and_stands(lite):
    trial = sights.send_first_outcomes(sights.started(lite, "plain"), "plain")

    def shown():
        status, page = trial.status(), trial.page("/open", "observer")
        return status["state"], status["next_look"] is not None, "Forecast" in page

    answer(trial.post("recommendations", {"recommendation": "stop"}), 201)
    assert shown() == ("monitoring", True, True)
    answer(trial.post("recommendations/1/publish"))
    assert shown() == ("stopped", False, False)
    answer(trial.post("recommendations", {"recommendation": "continue", "rescinds": 1, "reason": "In error"}), 201)
    assert shown() == ("stopped", False, False)
    answer(trial.post("recommendations/2/publish"))
    assert shown() == ("monitoring", True, True)


def test_a_closed_mail_carries_no_result(lite):
    trial, mail = sights.started(lite, "plain"), {"kind": "email", "address": "chair@example.org", "audience": "closed"}
    subscription = answer(trial.post("subscriptions", mail), 201)["id"]
    trial.send(sights.randomizations("plain"), sights.outcomes("plain"))
    alerts = answer(trial.get(f"subscriptions/{subscription}/alerts"))["items"]
    (taken,) = (alert["payload"]["data"] for alert in alerts if alert["type"] == "look.taken")
    assert taken.keys() == {"trial", "title", "url", "look", "final", "chain_head"}


def test_a_crossing_is_announced_to_no_open_subscription(lite):
    trial, placed = sights.started(lite, "plain"), sights.randomizations("plain")
    closed, opened = trial.listen("committee", "closed"), trial.listen("committee")
    answer(trial.randomize(placed))
    answer(trial.report([{"subject": row["subject"], "value": 9 if row["arm"] == "A" else 0} for row in placed]))
    answer(trial.post("looks", {"number": 2, "final": True}), 201)
    assert "boundary.crossed" in closed()
    assert opened() == ["look.held", "look.taken", "look.taken"]


@pytest.mark.parametrize("role", ["randomizer", "observer"])
@pytest.mark.parametrize("kind", ["plain", "times", "untested arm"])
def test_the_cache_follows_only_the_records_that_a_role_may_count(lite, monkeypatch, kind, role):
    """A cached answer arrives faster, so whether it is cached must not show that a hidden record has come."""
    trial, told = sights.started(lite, kind), told_in_the_open(kind, role)
    computed, cache_of_figures = [], Memo(100)

    class Watched:
        def get(self, key, compute):
            return cache_of_figures.get(key, lambda: computed.append(key) or compute())

    def recomputed_after(records):
        answer(trial.report(records))
        computed.clear()
        answer(trial.get("status", role))
        return bool(computed)

    monkeypatch.setattr(work, "FIGURES", Watched())
    answer(trial.randomize(sights.randomizations(kind)))
    answer(trial.get("status", role))
    assert recomputed_after(sights.outcomes(kind)[:1]) == ("outcomes" in told)
    assert recomputed_after([{"subject": "S00", "endpoint": "death", "time": 5, "event": True}]) == ("deaths" in told)
