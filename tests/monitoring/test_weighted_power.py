"""Conditional power under Fleming-Harrington weights, where the score's mean and variance grow at different rates."""

import numpy as np
import pytest
from scipy.special import ndtr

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
