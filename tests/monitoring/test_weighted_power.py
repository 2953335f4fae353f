"""Conditional power under Fleming-Harrington weights, where the score's mean and variance grow at different rates."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy.special import ndtr

from app.monitoring.look.weighted_growth import NO_ACCRUAL_PLAN, STILL_FOLLOWED
from app.stats.power import conditional_power, predictive_power
from tests.support.data import TIMED, design, looks_of, simulated

LATE = TIMED | {"score": "fleming_harrington", "weights": [0, 1]}


def test_late_weights_project_the_information_and_the_power_that_follow():
    """With no effect so far, and the design's from then on, the last score is normal with a known mean."""
    accrual = {"subjects": 3000, "start": "2020-01-01", "end": "2021-12-31"}
    futility = {"method": "conditional_power", "threshold": 0.2, "under": "design"}
    plan = design([500, 1500], "events", endpoint=LATE, design_effect=0.88, accrual_plan=accrual, futility=futility)
    first, last = looks_of(plan, *simulated(plan, subjects=3000, effect=1, center_sd=0))
    growth = last.variance / first.variance
    assert growth > 5
    assert first.projected[0].relative_information == pytest.approx(growth, rel=0.12)
    drift_to_come = -np.log(0.88) * ((last.effect.information * growth) ** 0.5 - first.effect.information**0.5)

    def power_from(z):
        return ndtr((z + drift_to_come - last.boundary * growth**0.5) / (growth - 1) ** 0.5)

    assert first.conditional_power.design == pytest.approx(power_from(first.z), abs=0.04)
    assert power_from(first.futility_boundary) == pytest.approx(0.2, abs=0.04)


def test_power_where_the_mean_grows_more_slowly_than_the_information():
    critical, information, mean_growth = np.array([2.5, 2.0]), np.array([3.0, 8.0]), np.array([2.4, 4.5])
    rng, count = np.random.default_rng(0), 200_000
    noise = np.cumsum(rng.normal(size=(count, 2)) * np.sqrt([2, 5]), axis=1)

    def crossing(drift):
        return ((1 + drift * (mean_growth - 1) + noise) / np.sqrt(information) >= critical).any(axis=1).mean()

    found = conditional_power(1, 1.5, critical, information, sides=1, mean_growth=mean_growth)
    assert found == pytest.approx(crossing(1.5), abs=0.004)
    found = predictive_power(1, critical, information, sides=1, mean_growth=mean_growth)
    assert found == pytest.approx(crossing(rng.normal(1, size=(count, 1))), abs=0.004)


COUNT = 1200
ACCRUAL = {"accrual_plan": {"subjects": COUNT, "start": "2020-01-01", "end": "2021-08-22"}}
BY_POWER = {"design_effect": 0.7, "futility": {"method": "conditional_power", "threshold": 0.2, "under": "design"}}
PLACED = [
    {"subject": f"S{i}", "center": "C", "block": str(i // 4), "arm": "AB"[i % 2]}
    | {"randomized_on": str(date(2020, 1, 1) + timedelta(days=i // 2))}
    for i in range(COUNT)
]


def times(rng, mean, **more):
    days = np.ceil(rng.exponential(mean, COUNT))
    return [
        {"subject": f"S{i}", "time": min(day, 3000), "event": day < 3000, **more} for i, day in enumerate(days.tolist())
    ]


def timed_by(other, at, endpoint=LATE, **changes):
    plan = design(at, "events", endpoint=endpoint, other_endpoints=[other | {"name": "clock"}], **changes)
    return plan | {"schedule": {"unit": "events", "endpoint": "clock", "at": at}}


@pytest.mark.parametrize("weights", [[0, 1], [1, 0]])
def test_events_that_run_out_sooner_than_the_deaths_do_not_keep_pace_with_them(weights):
    rng = np.random.default_rng(1)
    plan = timed_by(TIMED, [150, 600], LATE | {"weights": weights}, **ACCRUAL)
    first, last = looks_of(plan, PLACED, times(rng, 300) + times(rng, 1500, endpoint="clock"))
    assert last.events < 2.5 * first.events
    assert first.projected[-1].relative_information == pytest.approx(last.variance / first.variance, rel=0.15)


def test_recurrent_events_can_time_the_looks_of_a_weighted_test():
    rng = np.random.default_rng(2)
    admissions = [
        {"subject": f"S{i}", "endpoint": "clock", "time": 3000, "event_days": rng.integers(1, 3001, count).tolist()}
        for i, count in enumerate(rng.poisson(4, COUNT))
    ]
    plan = timed_by({"type": "recurrent", "better": "lower"}, [350, 1400], **ACCRUAL)
    first, last = looks_of(plan, PLACED, times(rng, 300) + admissions)
    assert first.projected[-1].relative_information == pytest.approx(last.variance / first.variance, rel=0.15)


def assert_nothing_is_projected(look, why):
    assert (look.conditional_power, look.futility_boundary, look.projected) == (None, None, [])
    assert look.decision == "continue" and look.boundary and why in look.warnings


def test_with_no_accrual_plan_nothing_is_projected_until_accrual_has_ended():
    plan = design([200, 900, 1100], "events", endpoint=LATE, **BY_POWER)
    first, second, *_ = looks_of(plan, PLACED, times(np.random.default_rng(3), 600))
    assert_nothing_is_projected(first, NO_ACCRUAL_PLAN)
    assert second.conditional_power and second.futility_boundary and NO_ACCRUAL_PLAN not in second.warnings


def test_looks_by_subjects_project_only_once_their_follow_up_is_over():
    outcomes = times(np.random.default_rng(4), 4000)
    plan = design([400, COUNT], "randomized", endpoint=LATE, **BY_POWER)
    assert_nothing_is_projected(looks_of(plan, PLACED, outcomes)[0], STILL_FOLLOWED)
    first, last = looks_of(design([400, COUNT], "randomized", endpoint=LATE | {"max_days": 3000}), PLACED, outcomes)
    assert first.projected[-1].relative_information == pytest.approx(last.variance / first.variance, rel=0.2)
