"""Looks that are timed by the events of an endpoint other than the primary."""

from datetime import date, timedelta

import numpy as np
import pytest
from pydantic import ValidationError

from app.monitoring.design import Design
from app.monitoring.endpoints.assumptions import Assumptions
from app.monitoring.errors import Invalid
from app.monitoring.replay import ledger_of
from app.monitoring.review.forecast import forecast
from app.monitoring.review.population import Population
from app.monitoring.sizing.planning import size
from app.simulation.monitor import service_looks
from app.simulation.paths import paths, planned_looks
from app.simulation.scenario import Scenario
from app.simulation.trials import draw
from tests.dashboard.test_pages import csrf, sign_in
from tests.support.data import TIMED, changed, design, looks_of, simulated
from tests.support.processes import verified
from tests.support.service import answer

RESPONSE = {"type": "binary", "better": "higher", "known_after_days": 90}
PLAN = changed(
    design(at=(20, 40), unit="events", endpoint=TIMED, other_endpoints=[TIMED | {"name": "death"}]),
    schedule={"endpoint": "death"},
)
BY_RESPONSE = PLAN | {"endpoint": RESPONSE}


def records(plan):
    placed, outcomes = simulated(plan, subjects=120)
    return placed, [row for row in outcomes if "endpoint" not in row], [row for row in outcomes if "endpoint" in row]


def event_dates(placed, outcomes):
    entered = {row["subject"]: date.fromisoformat(row["randomized_on"]) for row in placed}
    return sorted(str(entered[row["subject"]] + timedelta(int(row["time"]))) for row in outcomes if row["event"])


def test_the_primary_is_cut_at_the_date_of_the_death_that_meets_the_target():
    placed, primary, deaths = records(PLAN)
    dates, looks = event_dates(placed, deaths), looks_of(PLAN, placed, primary + deaths)
    assert [look.cutoff for look in looks] == [dates[19], dates[39]]
    for look in looks:
        assert look.progress == sum(day <= look.cutoff for day in dates)
        assert look.events == sum(day <= look.cutoff for day in event_dates(placed, primary))
    assert looks[0].spending_time == looks[0].progress / 40


@pytest.mark.parametrize("plan", [PLAN, BY_RESPONSE])
def test_the_simulator_takes_the_looks_that_the_service_does(plan):
    parsed = Design(**plan)
    trials = draw(parsed, Scenario(centers=3, subjects=120), 2, np.random.default_rng(1))
    path = paths(parsed.first_comparison, trials, planned_looks(parsed.schedule, trials), ["conditional"])
    for row, z in enumerate(path["conditional"].z):
        assert [look.z for look in service_looks(parsed, trials, row)] == pytest.approx(z)


@pytest.mark.parametrize("plan", [PLAN, BY_RESPONSE])
def test_a_look_waits_for_both_endpoints_and_the_randomizer_is_told_nothing(lite, plan):
    (placed, primary, deaths), trial = records(plan), lite.trial(plan)
    trial.send(placed, deaths[::2])
    reasons = " ".join(trial.status()["held"]["reasons"])
    assert "On 'death', which times the looks" in reasons
    assert "On the primary endpoint" in reasons
    assert trial.status()["next_look"]["done"] == len(event_dates(placed, deaths[::2]))
    told = answer(trial.get("status", "randomizer"))
    assert (told["next_look"], told["held"], told["other_endpoints"]) == (None, None, [])
    assert answer(trial.report(primary))["looks"] == []
    assert answer(trial.report(deaths))["looks"] == [1, 2]
    assert "of the planned death events" in trial.page()
    assert verified(trial)


def test_a_due_look_is_not_announced_to_the_randomizer(lite):
    trial = lite.trial(changed(BY_RESPONSE, schedule={"trigger": "manual"}))
    randomizer, observer = trial.listen("randomizer"), trial.listen("observer")
    trial.send(*simulated(BY_RESPONSE, subjects=120))
    assert (randomizer(), observer()) == ([], ["look.due"])


def test_the_forecast_is_the_one_that_the_deaths_would_give_as_a_primary():
    placed, primary, deaths = records(BY_RESPONSE)
    as_primary = [{key: cell for key, cell in row.items() if key != "endpoint"} for row in deaths]
    ledgers = (
        ledger_of(Design(**BY_RESPONSE), placed, primary + deaths),
        ledger_of(Design(**design(at=(20, 40), unit="events", endpoint=TIMED)), placed, as_primary),
    )
    cutoff = event_dates(placed, deaths)[10]
    second, first = (forecast(Population(ledger, cutoff, cutoff), 0, [20, 40]) for ledger in ledgers)
    assert second == first
    assert second.looks[0].expected_on > cutoff


def test_a_response_is_not_expected_to_outgrow_the_accrual_plan():
    plan = changed(BY_RESPONSE, schedule={"at": [60, 180]})
    placed, primary, deaths = records(plan)
    accrual = {"accrual_plan": {"subjects": 120, "start": "2020-01-06", "end": "2022-01-06"}}
    (unlimited,), (limited,) = (looks_of(each, placed, primary + deaths) for each in (plan, plan | accrual))
    assert (limited.z, limited.boundary) == (unlimited.z, unlimited.boundary)
    assert limited.projected != unlimited.projected


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"endpoint": "stroke"}, "The endpoints are"),
        ({"unit": "subjects"}, "needs unit: events"),
        ({"endpoint": "primary"}, "need a time-to-event endpoint"),
    ],
)
def test_a_schedule_that_has_no_events_to_count_is_refused(change, words):
    with pytest.raises(ValidationError, match=words):
        Design(**changed(BY_RESPONSE, schedule=change))


def test_sizing_by_formula_is_refused():
    with pytest.raises(Invalid) as refusal:
        size(Design(**PLAN), Assumptions(effect=0.7))
    assert "interlook simulate" in refusal.value.faults[0].detail


def test_the_form_names_the_endpoint_that_times_the_looks(lite):
    sign_in(lite.client, lite.admin_token)
    form = {"csrf": csrf(lite.client.get("/new-trial")), "id": "timed", "arms.treatment": "A", "arms.control": "B"}
    form |= {"endpoint.type": "binary", "endpoint.better": "higher", "schedule.unit": "randomized"}
    form |= {"boundary.family": "lan_demets_pocock", "boundary.alpha": "0.025", "schedule.at": "150, 300"}
    form |= {"other.0.name": "death", "other.0.type": "time_to_event", "other.0.better": "higher"}
    preview = lite.client.post("/new-trial", data=form | {"schedule.endpoint": "death"}).text
    lite.client.cookies.clear()
    assert "At 50%, 100% of the planned death events" in preview
