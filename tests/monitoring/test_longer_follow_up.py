"""Endpoints whose subjects go on telling more after accrual, and what a committee is told beside their results."""

from datetime import date, timedelta

import numpy as np
import pytest

import interlook
from app.monitoring.design import Design
from app.monitoring.endpoints.assumptions import Assumptions, Pooled
from app.monitoring.endpoints.recurrences import Recurrences
from app.reports import states
from tests.support.data import design, looks_of

COUNT = 600
DEATH = {"name": "death", "type": "time_to_event", "better": "higher"}
SCORE = {"name": "kccq", "type": "continuous", "better": "higher"}
WINS = {"type": "hierarchy", "better": "higher", "components": [{"endpoint": "death"}, {"endpoint": "kccq"}]}
ACCRUAL = {"subjects": COUNT, "start": "2020-01-01", "end": "2020-01-30"}
TREATED = np.arange(COUNT) % 2 == 0
PLACED = [
    {"subject": f"S{i}", "center": "C", "block": str(i // 4), "arm": "AB"[i % 2]}
    | {"randomized_on": str(date(2020, 1, 1) + timedelta(days=i // 20))}
    for i in range(COUNT)
]


def times(days, **more):
    return [
        {"subject": f"S{i}", "time": min(float(np.ceil(day)), 1000), "event": bool(day < 1000), **more}
        for i, day in enumerate(days)
    ]


def scores(values):
    contents = [{"missing": True} if np.isnan(value) else {"value": float(value)} for value in values]
    return [{"subject": f"S{i}", "endpoint": "kccq", **content} for i, content in enumerate(contents)]


def by_deaths(endpoint, others, **changes):
    schedule = {"unit": "events", "endpoint": "death", "at": [80, 320]}
    return design([80, 320], "events", endpoint=endpoint, other_endpoints=others, **changes) | {"schedule": schedule}


def recurrences(rng):
    counts = rng.poisson(5 * rng.gamma(1, 1, COUNT))
    return [
        {"subject": f"S{i}", "time": 1000, "event_days": sorted(rng.integers(1, 1001, count).tolist())}
        for i, count in enumerate(counts)
    ]


def assert_the_correlation_was_foreseen(first, last):
    assert first.projected[-1].relative_information ** -0.5 == pytest.approx(last.correlation, abs=0.05)


@pytest.mark.parametrize("score", ["negative_binomial", "mean_function"])
@pytest.mark.parametrize("accrual", [{"accrual_plan": ACCRUAL}, {}])
def test_four_times_the_events_of_the_same_subjects_is_not_four_times_the_information(score, accrual):
    endpoint = {"type": "recurrent", "better": "lower", "score": score}
    plan = design([600, 2400], "events", endpoint=endpoint, **accrual)
    first, last = looks_of(plan, PLACED, recurrences(np.random.default_rng(1)))
    assert first.projected[-1].relative_information < 2
    assert_the_correlation_was_foreseen(first, last)


def test_recurrent_events_that_outnumber_the_subjects_still_grow_with_the_deaths():
    rng = np.random.default_rng(2)
    plan = by_deaths({"type": "recurrent", "better": "lower"}, [DEATH], accrual_plan=ACCRUAL)
    first, last = looks_of(plan, PLACED, recurrences(rng) + times(rng.uniform(0, 1700, COUNT), endpoint="death"))
    assert first.events > COUNT
    assert_the_correlation_was_foreseen(first, last)


def test_a_hierarchy_is_not_settled_when_accrual_ends():
    rng = np.random.default_rng(3)
    outcomes = times(rng.exponential(1000, COUNT), endpoint="death") + scores(rng.normal(size=COUNT))
    plan = by_deaths(WINS, [DEATH, SCORE], accrual_plan=ACCRUAL, design_effect=1.5)
    first, last = looks_of(plan, PLACED, outcomes)
    assert_the_correlation_was_foreseen(first, last)
    assert 0.05 < first.conditional_power.design < 0.95


def test_a_reestimate_allows_for_follow_up_that_deaths_cut_short():
    rng, nobody = np.random.default_rng(4), np.zeros(COUNT, dtype=bool)
    days = np.minimum(rng.exponential(700, COUNT), 1000)
    count = rng.poisson(days / 365)
    events = Recurrences(days, nobody, count, days < 1000, nobody, np.cumsum(count) - count, np.repeat(days, count))
    plan = design([COUNT], "randomized", endpoint={"type": "recurrent", "better": "lower", "max_days": 1000})
    pooled = Pooled(events, np.zeros(COUNT, dtype=int), nobody, None, 0.5)
    found, *_ = Design.model_validate(plan).endpoint.kind.reestimate(Assumptions(effect=0.7), pooled)
    assert found.mean_follow_up_days == pytest.approx(days.mean(), rel=0.03)


@pytest.mark.filterwarnings("ignore::interlook.InterlookWarning")
@pytest.mark.parametrize("empty", [None, "missing"])
def test_survivors_with_empty_cells_stay_in_a_component_that_reports_only_events(empty):
    rng = np.random.default_rng(5)
    rows = [
        placed | {"kccq": float(rng.normal()), "death_time": death["time"], "death_event": int(death["event"])}
        for placed, death in zip(PLACED, times(rng.exponential(1000, COUNT)), strict=True)
    ]
    deaths_only = [row if row["death_event"] else row | {"death_time": None, "death_event": None} for row in rows]
    plan = by_deaths(WINS, [DEATH | {"follow_up": "cutoff"}, SCORE])
    found, wanted = (interlook.analyze(data, plan, empty=empty).items[0] for data in (deaths_only, rows))
    assert found.pairs == wanted.pairs


def headline(endpoint, outcomes, **changes):
    plan = design([COUNT], "randomized", endpoint=endpoint, **changes)
    looks = looks_of(plan, PLACED, outcomes)
    assert looks[-1].decision == "efficacy"
    return states.state(Design.model_validate(plan), looks).sentence


def test_the_headline_of_a_win_says_that_deaths_favour_the_control():
    rng = np.random.default_rng(6)
    dies = rng.random(COUNT) < np.where(TREATED, 0.15, 0.04)
    outcomes = times(np.where(dies, 200, 1000), endpoint="death") + scores(rng.normal(size=COUNT) + TREATED)
    assert "'death' favours the control" in headline(WINS, outcomes, other_endpoints=[DEATH, SCORE])


def test_the_headline_of_grays_test_says_that_the_treatment_kills():
    killed = {"time": 1, "event": False, "competing": True}
    outcomes = times(np.random.default_rng(7).exponential(700, COUNT))
    outcomes = [row | killed if i % 4 == 0 else row for i, row in enumerate(outcomes)]
    endpoint = {"type": "time_to_event", "better": "higher", "score": "gray"}
    assert "Competing events come at a higher rate on treatment" in headline(endpoint, outcomes)


def test_the_headline_of_a_weighted_test_says_that_the_restricted_mean_disagrees():
    days = np.repeat(-400 * np.log((np.random.default_rng(8).permutation(COUNT // 2) + 0.5) / (COUNT // 2)), 2)
    days[TREATED & (days < 350)] /= 10
    endpoint = {"type": "time_to_event", "better": "higher", "score": "fleming_harrington", "weights": [0, 1]}
    assert "the restricted mean favour different arms" in headline(endpoint, times(days))


@pytest.mark.parametrize(("day_of_death", "warned"), [(1000, True), (100, False)])
def test_a_component_that_one_arm_lacks_is_warned_of_unless_death_explains_it(day_of_death, warned):
    lacking = np.arange(COUNT) % 8 == 0
    outcomes = times(np.where(lacking, day_of_death, 1000), endpoint="death")
    outcomes += scores(np.where(lacking, np.nan, np.random.default_rng(9).normal(size=COUNT)))
    (look,) = looks_of(design([COUNT], "randomized", endpoint=WINS, other_endpoints=[DEATH, SCORE]), PLACED, outcomes)
    assert any("'kccq' is missing or awaited for 25% on treatment and 0%" in one for one in look.warnings) == warned
