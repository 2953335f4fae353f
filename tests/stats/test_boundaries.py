import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate
from scipy.stats import multivariate_normal, norm

from app.stats import integration, power
from app.stats.boundaries import spending_bounds, spent_by
from app.stats.inference import stagewise
from app.stats.integration import correlations_of
from app.stats.spending import Spending

SPENDINGS = [
    Spending("lan_demets_obrien_fleming"),
    Spending("lan_demets_pocock"),
    Spending("power", 3),
    Spending("hwang_shih_decani", -4),
    Spending("hwang_shih_decani", 0),
    Spending("custom", times=(0.3, 0.6, 1), shares=(0.2, 0.2, 1)),
]
times = st.sets(st.integers(1, 999), max_size=5).map(lambda own: [t / 1000 for t in sorted(own)] + [1.0])


@given(times, st.sampled_from(SPENDINGS), st.sampled_from([1, 2]), st.sampled_from([0.001, 0.025, 0.2]))
def test_bounds_spend_what_was_asked_and_hold_on_a_finer_grid(times, spending, sides, level):
    targets, rho = [spending(t, level) for t in times], correlations_of(times)
    found = spending_bounds(targets, rho, sides=sides)
    assert spent_by(found.critical, rho, sides=sides) == pytest.approx(sides * np.array(targets), rel=1e-6, abs=1e-280)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(integration, "PANEL", 2.0)
        patch.setattr(integration, "TAIL", 10.0)
        assert spending_bounds(targets, rho, sides=sides).critical == pytest.approx(found.critical, abs=1e-6)


@pytest.mark.parametrize("sides", [1, 2])
def test_the_size_is_alpha_by_genzs_method(sides):
    t = np.array([0.2, 0.45, 0.5, 1])
    critical = spending_bounds([SPENDINGS[1](x, 0.025) for x in t], correlations_of(t), sides=sides).critical
    joint = multivariate_normal(cov=np.sqrt(np.minimum.outer(t, t) / np.maximum.outer(t, t)), abseps=1e-6, seed=1)
    inside = joint.cdf(critical, lower_limit=-critical if sides == 2 else None)
    assert 1 - inside == pytest.approx(0.025 * sides, abs=2e-5)


def test_a_tail_of_1e_minus_23_keeps_its_digits_at_a_second_look():
    t = [0.049, 0.05]
    first, second = (SPENDINGS[0](x, 0.025) for x in t)
    c1, c2 = spending_bounds([first, second], correlations_of(t), sides=1).critical
    rho = math.sqrt(t[0] / t[1])
    spent = integrate.quad(lambda u: norm.pdf(u) * norm.sf((c2 - rho * u) / math.sqrt(1 - rho**2)), 7, c1, epsabs=0)[0]
    assert spent / (second - first) == pytest.approx(1, abs=1e-7)


def test_a_look_that_spends_nothing_changes_no_other_bound():
    with_it = spending_bounds([0.005, 0.005, 0.025], correlations_of([1, 2, 3]), sides=1).critical
    without = spending_bounds([0.005, 0.025], correlations_of([1, 3]), sides=1).critical
    assert with_it == pytest.approx([without[0], math.inf, without[1]], abs=1e-12)


@pytest.mark.parametrize("sides", [1, 2])
def test_predictive_power_is_conditional_power_averaged_over_the_posterior(sides):
    critical, information = np.array([2.9, 2.3, 2.0]), np.array([2.0, 3.5, 5.0])

    def weighted(drift):
        return norm.pdf(drift - 0.8) * power.conditional_power(0.8, drift, critical, information, sides=sides)

    averaged = integrate.quad(weighted, -8, 10)[0]
    assert power.predictive_power(0.8, critical, information, sides=sides) == pytest.approx(averaged, abs=1e-7)


@given(st.floats(-9, 9))
def test_two_sided_final_inference_is_symmetric(z):
    up, down = (stagewise(x, [3.0], [1, 0.7], alpha=0.05, sides=2) for x in (z, -z))
    assert up == pytest.approx((down.p_value, -down.upper, -down.median, -down.lower), abs=1e-6)
