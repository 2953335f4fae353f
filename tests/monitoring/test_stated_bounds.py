"""Bounds that a charter states, as levels or as posterior probabilities."""

import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import multivariate_normal, norm

from app.monitoring.design import Design
from app.monitoring.design.boundary import BoundariesRequest, Boundary
from app.monitoring.design.hypotheses import holm
from app.monitoring.endpoints.assumptions import Assumptions
from app.monitoring.look.sequence import SequentialTest
from app.monitoring.sizing.planning import size
from tests.support.data import CASES, assert_expected, design, looks_of, read_folder, rule, simulated

SCEPTICAL = rule("posterior", prior={"sd": 0.35}, probability=[0.995], final=0.98)


def solved(boundary, looks, **more):
    fractions = [(look + 1) / looks for look in range(looks)]
    return BoundariesRequest(boundary=Boundary(**boundary), fractions=fractions, **more).solve()


def chance_of_crossing(bounds, information, mean=0.0):
    """The chance of passing one of these upper bounds, by Genz's integration of the multivariate normal."""
    root = np.sqrt(information)
    correlation = np.minimum.outer(root, root) / np.maximum.outer(root, root)
    inside = multivariate_normal.cdf(np.array(bounds) - mean, cov=correlation, abseps=1e-6, rng=1)
    return 1 - inside


def looks(boundary, effect=0.3, at=(10, 20, 30), **changes):
    plan = design(at, boundary=boundary, **changes)
    return looks_of(plan, *simulated(plan, effect=effect))


@pytest.mark.parametrize("name", ["four-then-three", "nominal-levels"])
def test_the_cases(name):
    folder = CASES / "charters" / name
    taken = looks_of(*read_folder(folder))
    assert_expected([look.model_dump() for look in taken], folder)
    said = ["really spent 0.0503, which is more" in " ".join(look.warnings) for look in taken]
    assert said == [False, False, name == "four-then-three"]
    confidence = pytest.approx(1 - 0.0503388) if name == "four-then-three" else None
    assert [look.effect.repeated_confidence for look in taken] == [confidence] * 3


def test_what_well_known_charters_really_spend():
    peto = rule("stated", 0.05, sides=2, z=[3], final="unadjusted")
    assert solved(peto, 6).alpha_spent[-1] == pytest.approx(0.054, abs=5e-4)
    assert "really spend 0.05" in Design(**design(range(1, 7), boundary=peto)).warnings[0]
    assert solved(rule("stated", p=[0.01], final=0.01), 4).alpha_spent[-1] == pytest.approx(0.027, abs=5e-4)


def test_a_look_with_no_test_spends_nothing_and_the_final_look_spends_the_rest():
    result = solved(rule("stated", p=[None, 0.005]), 4)
    assert result.boundaries[:3] == [None, pytest.approx(norm.isf(0.005)), pytest.approx(norm.isf(0.005))]
    assert chance_of_crossing(result.boundaries[1:], [2, 3, 4]) == pytest.approx(0.025, abs=1e-5)
    assert result.alpha_spent[0] == 0 and result.alpha_spent[-1] == pytest.approx(0.025)


@pytest.mark.parametrize(
    "futility", [{"method": "beta_spending", "beta": 0.1}, {"method": "conditional_power", "threshold": 0.1}]
)
def test_a_level_that_would_overspend_is_lowered_and_nothing_is_left(futility):
    boundary, at = rule("stated", p=[0.01], information="fraction"), (5, 10, 15, 20, 25)
    assert "use up the alpha of 0.025 by look 4" in Design(**design(at, boundary=boundary)).warnings[0]
    *interim, last = looks(boundary, at=at, futility=futility)
    assert [look.boundary for look in interim[:3]] == pytest.approx([norm.isf(0.01)] * 3)
    assert chance_of_crossing([look.boundary for look in interim], [1, 2, 3, 4]) == pytest.approx(0.025, abs=2e-5)
    assert ["lower than the stated" in " ".join(look.warnings) for look in interim] == [False, False, False, True]
    assert (interim[-1].conditional_power.trend, last.boundary, last.decision) == (0, None, "not_rejected")
    assert "cannot reject" in " ".join(last.warnings)


@pytest.mark.parametrize(("progress", "bound"), [(3, 4), (10, 4), (19, 4), (20, 3), (35, 2.8), (45, 2.8)])
def test_a_look_between_targets_takes_the_last_entry_reached(progress, bound):
    plan = Design(**design([10, 20, 30, 40, 50], boundary=rule("stated", z=[4, 3, 2.8], final=0.02)))
    test = SequentialTest(plan.first_comparison, [], progress, plan.schedule.after(progress))
    planned = dict(zip(plan.schedule.at, [4, 3, 2.8, 2.8, norm.isf(0.02)], strict=True))
    assert test.bounds.critical == pytest.approx([bound, *(planned[at] for at in test.remaining)])


def test_power_intervals_and_final_inference_follow_the_stated_bounds():
    first, second, last = looks(rule("stated", z=[4, 3.5], information="fraction"), effect=0.2)
    assert [point.boundary for point in first.projected] == pytest.approx([3.5, last.boundary])
    needed = (np.array([3.5, last.boundary]) * np.sqrt([2, 3]) - first.z) / np.sqrt([1, 2])
    assert first.conditional_power.null == pytest.approx(chance_of_crossing(needed, [1, 2]), abs=1e-5)
    assert second.repeated_p.value == pytest.approx(min(0.025 * second.p_nominal / norm.sf(3.5), 0.5))
    assert second.effect.repeated.lower < second.effect.nominal.lower
    assert last.final_inference.p_value == pytest.approx(chance_of_crossing([4, 3.5, last.z], [1, 2, 3]), abs=1e-5)


@pytest.mark.parametrize("final", ["remaining", "unadjusted", 0.02])
def test_hypotheses_are_tested_at_their_share_of_each_level(final):
    more = {"arms": {"treatment": "A", "control": "B", "other": ["C"]}, "block_size": 6}
    first, second = holm(["H1", "H2"])
    more["hypotheses"] = [first, second | {"arm": "C"}]
    boundary = rule("stated", p=[0.002, 0.01], final=final, information="fraction")
    taken = looks(boundary, effect=0.6, **more)
    assert {tested.weight for look in taken for tested in look.hypotheses} == {0.5, 1}
    for look, level in zip(taken, [0.002, 0.01, {"unadjusted": 0.025}.get(final, final)], strict=True):
        for tested in look.hypotheses:
            assert (tested.repeated_p <= tested.alpha) == (tested.decision == "efficacy")
            if level == "remaining":
                for alpha, end in ((tested.alpha, tested.boundary), (tested.repeated_p, tested.z)):
                    bounds = [*norm.isf(np.array([0.002, 0.01]) * alpha / 0.025), end]
                    assert chance_of_crossing(bounds, [1, 2, 3]) == pytest.approx(alpha, abs=1e-5)
            else:
                assert tested.boundary == pytest.approx(norm.isf(tested.weight * level))
                assert tested.repeated_p == pytest.approx(min(0.025 * tested.p_nominal / level, 0.5))
    warnings = " ".join(Design(**design(boundary=boundary, **more)).warnings)
    assert ("not promised" in warnings) == (final != "remaining")


@pytest.mark.parametrize(("better", "mean"), [("higher", 0), ("lower", -0.1), ("lower", 0.2)])
def test_a_posterior_rule_is_the_conjugate_normal_one(better, mean):
    sign, boundary = 1 if better == "higher" else -1, SCEPTICAL | {"prior": {"mean": mean, "sd": 0.35}}
    taken = looks(boundary, effect=0.6 * sign, endpoint={"type": "continuous", "better": better})

    def probability(z, information):
        estimate, precision = z / math.sqrt(information), information + 1 / 0.35**2
        return norm.sf(0, (information * estimate + mean / 0.35**2) / precision, precision**-0.5)

    for look, threshold in zip(taken, [0.995, 0.995, 0.98], strict=True):
        assert look.posterior_probability == pytest.approx(probability(sign * look.z, look.effect.information))
        assert probability(look.boundary, look.effect.information) == pytest.approx(threshold)
        assert (look.decision == "efficacy") == (look.posterior_probability >= threshold)
    for point, threshold in zip(taken[0].projected, [0.995, 0.98], strict=True):
        assert probability(point.boundary, taken[0].effect.information * point.relative_information) == pytest.approx(
            threshold
        )


def test_beside_a_harm_bound_benefit_keeps_its_side_of_each_level():
    boundary = rule("stated", 0.05, sides=2, p=[0.001, 0.01], final=0.048)
    taken = looks(boundary, harm=[{"z": [2.5]}])
    assert [look.boundary for look in taken] == pytest.approx(norm.isf([0.0005, 0.005, 0.024]))


def test_a_flat_prior_is_a_stated_p():
    by_probability, by_p = looks(rule("posterior", probability=[0.995])), looks(rule("stated", p=[0.005]))
    assert [look.boundary for look in by_probability] == pytest.approx([look.boundary for look in by_p])
    assert [look.posterior_probability for look in by_probability] == pytest.approx([1 - k.p_nominal for k in by_p])
    assert {look.posterior_probability for look in by_p} == {None}


def test_a_sized_posterior_design_has_its_power():
    plan = Design(**design([1, 2, 3], "randomized", block_size=None, boundary=SCEPTICAL))
    sized = size(plan, Assumptions(effect=0.3, sd=1, power=0.9))
    information = np.array([look.at for look in sized.looks]) / 4
    bounds = norm.ppf([0.995, 0.995, 0.98]) * np.sqrt(1 + 1 / 0.35**2 / information)
    assert [look.boundary for look in sized.looks] == pytest.approx(bounds, abs=0.005)
    assert chance_of_crossing(bounds, information, 0.3 * np.sqrt(information)) == pytest.approx(0.9, abs=0.005)
    assert solved(SCEPTICAL, 3, information=information.tolist()).boundaries == pytest.approx(bounds)
    with pytest.raises(ValidationError, match="each look's information"):
        solved(SCEPTICAL, 3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"boundary": rule("stated")}, "either z or p"),
        ({"boundary": rule("stated", z=[3], p=[0.001])}, "either z or p"),
        ({"boundary": rule("stated", z=[-3])}, "greater than 0"),
        ({"boundary": rule("stated", z=[3], final=1.96)}, "nominal p between"),
        ({"boundary": rule(z=[3])}, "takes no z"),
        ({"boundary": rule("posterior")}, "Give the probability"),
        ({"boundary": SCEPTICAL | {"final": 0.025}}, "probability between"),
        ({"boundary": SCEPTICAL | {"prior": {"mean": 1, "sd": 0.35}}}, "no data at all"),
        ({"boundary": SCEPTICAL | {"sides": 2, "prior": {"mean": 0.1, "sd": 1}}}, "mean of 0"),
        ({"boundary": SCEPTICAL, "hypotheses": [{"name": "H1", "weight": 0.5}]}, "for one hypothesis"),
        ({"boundary": SCEPTICAL, "endpoint": {"type": "continuous", "better": "lower", "score": "rank"}}, "win odds"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(changes, cause):
    with pytest.raises(ValidationError, match=cause):
        Design(**design(**changes))
