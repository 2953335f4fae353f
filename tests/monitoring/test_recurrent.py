"""Recurrent events and counts, from records to a look."""

import csv
import io
import json
import subprocess

import numpy as np
import pytest
from scipy.stats import norm

from app.monitoring.design import Design
from app.monitoring.endpoints.assumptions import Assumptions
from app.monitoring.look.roll import day_number, day_text
from app.monitoring.replay import ledger_of
from app.monitoring.review.forecast import forecast
from app.monitoring.review.population import Population
from app.monitoring.sizing.planning import size
from app.reports import states
from app.simulation.monitor import monitor_in_batch
from app.simulation.scenario import Scenario
from app.simulation.trials import draw
from benchmarks.endpoints.recurrent import uneven_dropout, uneven_dropout_without_days
from tests.support.data import CASES, assert_expected, design, looks_of, simulated

RECURRENT = {"type": "recurrent", "better": "lower", "max_days": 730}
each_score = pytest.mark.parametrize("score", ["negative_binomial", "mean_function"])


def plan_of(at=(200,), unit="randomized", score="negative_binomial", **changes):
    return design(at, unit, endpoint=RECURRENT | {"score": score}, **changes)


def as_it_stood(placed, outcomes, cutoff):
    """The records that sites would have sent on that day."""
    days = {row["subject"]: day_number(cutoff) - day_number(row["randomized_on"]) for row in placed}
    cut = []
    for row in outcomes:
        if (elapsed := days[row["subject"]]) >= 0:
            events = [day for day in row["event_days"] if day <= elapsed]
            cut.append(row | {"time": min(row["time"], elapsed), "event_days": events, "ended": row["time"] <= elapsed})
    return [row for row in placed if days[row["subject"]] >= 0], cut


def test_the_reference_case():
    folder = CASES / "endpoints" / "counts"
    rows = list(csv.DictReader((folder / "records.csv").read_text().splitlines()))
    placed = [{name: row[name] for name in ("subject", "center", "block", "arm", "randomized_on")} for row in rows]
    outcomes = [{"subject": row["subject"], "time": float(row["time"]), "count": int(row["count"])} for row in rows]
    looks = looks_of(json.loads((folder / "design.json").read_text()), placed, outcomes)
    assert_expected([look.model_dump() for look in looks], folder)


def r_table(code):
    script = f"library(survival); write.csv({{{code}}}, row.names = FALSE)"
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    return list(csv.DictReader(io.StringIO(done.stdout)))


@pytest.mark.r
def test_the_infections_of_the_cgd_trial_agree_with_r():
    rows = r_table("""d <- cgd; d$on <- d$treat == "rIFN-g"; s <- Surv(d$tstart, d$tstop, d$status)
        p <- aggregate(cbind(n = status, days = tstop - tstart) ~ id + on, d, sum)
        z <- function(y) sum((y - mean(y))[p$on]) / sqrt(var(y) * sum(p$on) * mean(!p$on))
        nb <- function(f) MASS::glm.nb(f, p, control = glm.control(1e-12, 100))
        nb_z <- function(m) z((p$n - fitted(m)) / (1 + fitted(m) / m$theta))
        left <- rowsum(residuals(coxph(s ~ 1, ties = "breslow")), d$id)[as.character(p$id), 1]
        p$expected <- p$n - left
        d$mean_function_z <- z(left)
        d$mean_function_ratio <- exp(coef(coxph(s ~ d$on, ties = "breslow")))
        d$dated_z <- nb_z(nb(n ~ offset(log(expected))))
        d$counts_z <- nb_z(nb(n ~ offset(log(days))))
        d$counts_ratio <- exp(coef(nb(n ~ on + offset(log(days))))[2])
        d""")
    placed, outcomes = {}, {}
    for row in rows:
        subject = row["id"]
        placed[subject] = {"subject": subject, "center": row["center"], "arm": "A" if row["on"] == "TRUE" else "B"}
        outcome = outcomes.setdefault(subject, {"subject": subject, "event_days": []})
        outcome["time"] = float(row["tstop"])
        outcome["event_days"] += [outcome["time"]] if row["status"] == "1" else []
    dated = list(outcomes.values())
    counted = [{"subject": row["subject"], "time": row["time"], "count": len(row["event_days"])} for row in dated]

    def look(score, records):
        plan = plan_of([128], score=score, block_size=None, adjustment={"method": "none"})
        return looks_of(plan, list(placed.values()), records)[0]

    by_mean, by_counts = look("mean_function", dated), look("negative_binomial", counted)
    found = {
        "mean_function_z": by_mean.z,
        "mean_function_ratio": by_mean.effect.estimate,
        "dated_z": look("negative_binomial", dated).z,
        "counts_z": by_counts.z,
        "counts_ratio": by_counts.effect.estimate,
    }
    assert found == pytest.approx({name: float(rows[0][name]) for name in found}, abs=1e-5)
    assert by_counts.events == 76


@each_score
def test_a_margin_at_the_intervals_limit_puts_z_on_the_bound(score):
    plan = plan_of([120, 240], score=score, allocation=[2, 1], block_size=6)
    records = simulated(plan, effect=1)
    first = looks_of(plan, *records)[0]
    stated = [{"name": "H1", "weight": 1, "margin": first.effect.repeated.upper}]
    at_margin = looks_of(plan | {"hypotheses": stated}, *records)[0]
    assert at_margin.z == pytest.approx(-first.boundary, abs=1e-4)


@each_score
def test_a_look_by_events_is_that_of_the_records_as_they_stood(score):
    plan = plan_of([100, 200], "events", score)
    records = simulated(plan, subjects=160, dropout=0.1, effect=1)
    first = looks_of(plan, *records)[0]
    (then,) = looks_of(plan, *as_it_stood(*records, first.cutoff))
    assert 100 <= first.events < 105
    assert (then.events, then.z, then.data_digest) == (first.events, first.z, first.data_digest)


@each_score
def test_conditional_power_is_that_of_the_rate_ratio(score):
    """Under the design's effect it is near the trend's if the two effects are equal."""
    plan = plan_of([600, 1200], score=score)
    records = simulated(plan, seed=2, effect=0.85)
    estimate = looks_of(plan, records[0][:600], records[1][:600])[0].effect.estimate
    (look,) = looks_of(plan | {"design_effect": estimate}, records[0][:600], records[1][:600])
    by_hand = norm.sf((look.projected[-1].boundary + look.z * 2**0.5) / 0.5**0.5)
    assert 0.1 < by_hand < 0.95
    assert (look.conditional_power.trend, look.conditional_power.design) == pytest.approx((by_hand, by_hand), abs=0.03)


def test_unequal_follow_up_is_a_warning_only_with_counts_alone():
    plan = plan_of()

    def warned(records):
        (look,) = looks_of(plan, *records(Design(**plan), np.random.default_rng(0)))
        return any("Follow-up differs between the arms" in warning for warning in look.warnings)

    assert warned(uneven_dropout_without_days) and not warned(uneven_dropout)
    placed, outcomes = simulated(plan, effect=1)
    (even,) = looks_of(plan, placed, [row | {"event_days": None, "count": len(row["event_days"])} for row in outcomes])
    assert not any("Follow-up differs" in warning for warning in even.warnings)


@pytest.mark.parametrize("hypotheses", [[], [{"name": "H1", "weight": 1}]])
@pytest.mark.parametrize(("deaths", "warned"), [({"A": 16, "B": 3}, True), ({"A": 9, "B": 10}, False)])
def test_the_headline_says_when_deaths_differ(hypotheses, deaths, warned):
    plan = plan_of(hypotheses=hypotheses)
    placed, outcomes = simulated(plan, effect=0.5)
    dead = {row["subject"] for arm in "AB" for row in [row for row in placed if row["arm"] == arm][: deaths[arm]]}
    looks = looks_of(plan, placed, [row | {"competing": row["subject"] in dead} for row in outcomes])
    state = states.state(Design(**plan), looks)
    assert {"A": looks[0].arms.treatment.competing, "B": looks[0].arms.control.competing} == deaths
    assert ("Deaths differ between the arms: 16 on treatment and 3 on control" in state.sentence) == warned
    assert state.tone == ("caution" if warned else "good")


def test_a_forecast_counts_every_event_and_holds_the_true_dates():
    plan = plan_of([400, 550], "events", accrual_plan={"subjects": 400, "start": "2020-01-01", "end": "2021-12-31"})
    placed, outcomes = simulated(plan, subjects=400, effect=1, dropout=0.1)
    entered = {row["subject"]: day_number(row["randomized_on"]) for row in placed}
    dates = sorted(entered[row["subject"]] + int(day) for row in outcomes for day in row["event_days"])
    parsed = Design(**plan)
    people = Population(ledger_of(parsed, placed, outcomes), day_text(dates[200]), "2026-01-01")
    looks = forecast(people, 0, parsed.schedule.at).looks
    for due, target in zip(looks, parsed.schedule.at, strict=True):
        assert due.earliest < day_text(dates[target - 1]) < due.latest
    assert day_number(looks[0].latest) - day_number(looks[0].earliest) < 150


@each_score
def test_the_simulator_decides_as_the_service_does(score):
    parsed = Design(**plan_of([50, 100], "events", score))
    trials = draw(parsed, Scenario(effect=0.5, centers=3, subjects=100, dropout=0.1), 4, np.random.default_rng(3))
    stopped = monitor_in_batch(parsed, trials, ["conditional"])["conditional"].benefit_at[:, 0]
    histories = [looks_of(parsed.model_dump(), *trials.records(parsed, trial)) for trial in range(4)]
    assert stopped.tolist() == [next((look.number for look in looks if look.crossed), 0) for looks in histories]
    assert stopped.any()


@pytest.mark.parametrize("unit", ["events", "randomized"])
@pytest.mark.parametrize(("own_effect", "low_dose"), [({}, 0.65), ({"design_effect": 0.9}, 0.9)])
def test_the_events_of_three_arms_are_those_of_each_arms_rate(unit, own_effect, low_dose):
    arms = {"treatment": "A", "control": "B", "other": ["L"]}
    hypotheses = [{"name": "A", "weight": 0.5}, {"name": "L", "arm": "L", "weight": 0.5, **own_effect}]
    changes = {"arms": arms, "allocation": [1, 1, 1], "block_size": 6, "hypotheses": hypotheses, "design_effect": 0.65}
    assumed = Assumptions(events_per_year=1, dispersion=0.5, mean_follow_up_days=365.25)
    found = size(Design(**plan_of(unit=unit, **changes)), assumed)
    by_hand = 3 * (norm.isf(0.0125) + norm.isf(0.1)) ** 2 * (1 + 1 / 0.65 + 2 * 0.5) / np.log(0.65) ** 2
    assert found.subjects == pytest.approx(by_hand, abs=4)
    assert found.events == pytest.approx(found.subjects * (1 + 0.65 + low_dose) / 3, abs=1)


def test_the_formula_for_one_look_is_that_of_the_negative_binomial_model():
    plan = plan_of(design_effect=0.7, block_size=None, adjustment={"method": "none"})
    assumed = Assumptions(events_per_year=1, dispersion=0.5, mean_follow_up_days=365.25)
    by_hand = 2 * (norm.isf(0.025) + norm.isf(0.1)) ** 2 * (1 + 1 / 0.7 + 2 * 0.5) / np.log(0.7) ** 2
    assert size(Design(**plan), assumed).exact == pytest.approx(by_hand, abs=2)
