"""Effects that mean what they are called, on the trials in tests/cases/looks and on random ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from app.monitoring.design import Design
from app.monitoring.look.cohort import Cohort
from app.monitoring.look.dataset import DataSet
from app.monitoring.look.effects import Estimates
from app.monitoring.replay import ledger_of
from app.reports.quoting import interval_to_quote
from app.simulation.paths import paths, planned_looks
from app.simulation.scenario import Scenario
from app.simulation.trials import draw
from app.stats.risks import likeliest_risks
from app.stats.ties import without_noise
from tests.support.data import ORDINAL, TIMED, case, changed, design, looks_of, simulated

RANKS = {"type": "continuous", "better": "higher", "score": "rank"}
SCOPES = ["pooled", "block", "stratum", "center", "frailty"]


def limits(interval):
    return [interval.lower, interval.upper]


def test_tied_ranks_give_win_odds_and_an_ordinal_design_an_odds_ratio():
    plan, *records = case("ordinal-zero")
    first, last = looks_of(plan, *records)
    assert (last.decision, last.effect.measure) == ("efficacy", "win_odds")
    assert 1 < last.final_inference.interval.lower < last.effect.estimate < last.final_inference.interval.upper
    assert last.effect.estimate == pytest.approx(last.supportive[0].estimate, abs=0.02)
    assert first.conditional_power.design == pytest.approx(0.62, abs=0.06)  # by brute force
    scale = {"type": "ordinal", "levels": list("0123456")}
    ordinal = looks_of(changed(plan, endpoint=scale) | {"design_effect": 0.7}, *records)[-1]
    assert (ordinal.z, ordinal.effect.measure) == (pytest.approx(last.z), "odds_ratio")
    assert ordinal.effect.repeated.upper < 1
    assert ordinal.effect.estimate == pytest.approx(ordinal.supportive[1].estimate, abs=0.02)


def test_a_shift_on_a_coarse_grid_keeps_its_information():
    plan = design([120], endpoint=RANKS)
    randomizations, outcomes = simulated(plan, sd=8, effect=2)
    fine, rounded = (
        looks_of(plan, randomizations, [o | {"value": round(o["value"], digits)} for o in outcomes])[0].effect
        for digits in (9, 0)
    )
    assert (rounded.measure, rounded.information) == ("location_shift", pytest.approx(fine.information, rel=0.15))


def test_a_risk_difference_at_unequal_allocation_is_near_miettinen_and_nurminens():
    (look,) = looks_of(*case("unequal-risk-interval"))
    assert limits(look.effect.nominal) == pytest.approx([-0.0502, -0.0126], abs=0.003)


@given(*[st.floats(0, 1)] * 2, st.floats(0.2, 5), st.floats(-0.99, 0.99))
def test_the_likeliest_risks_are_the_likeliest(treated, control, ratio, difference):
    def loss(risk):
        pairs = ((treated, risk), (1 - treated, 1 - risk))
        pairs += ((ratio * control, risk - difference), (ratio * (1 - control), 1 - risk + difference))
        return -sum(count * np.log(max(chance, 0) + 1e-9) for count, chance in pairs)

    best = optimize.minimize_scalar(loss, bounds=(max(difference, 0), min(1 + difference, 1)), method="bounded")
    assert loss(likeliest_risks(treated, control, ratio, difference)[0]) <= best.fun + 1e-6


@pytest.mark.parametrize(
    ("sd_ratio", "shares", "warns"), [(0.4, [3, 1], True), (2, [3, 1], False), (0.4, [1, 1], False)]
)
def test_a_smaller_arm_that_varies_more_is_warned_of(sd_ratio, shares, warns):
    plan = design([200], allocation=shares)
    randomizations, outcomes = simulated(plan, sd_ratio=sd_ratio, center_sd=0)
    (look,) = looks_of(plan, randomizations, outcomes)
    found = [warning for warning in look.warnings if "vary more" in warning]
    assert bool(found) == warns
    if warns:
        arms = ([o["value"] for r, o in zip(randomizations, outcomes, strict=True) if r["arm"] == a] for a in "AB")
        welch = np.ptp(stats.ttest_ind(*arms, equal_var=False).confidence_interval())
        said = float(found[0].partition("about ")[2].partition("%")[0])
        assert np.ptp(limits(look.effect.nominal)) * (1 + said / 100) == pytest.approx(welch, rel=0.05)


def test_a_hazard_ratio_is_called_what_it_is():
    plan, *records = case("strata-hr")
    (pooled,), (within,) = (looks_of(changed(plan, endpoint={"score_scope": s}), *records) for s in SCOPES[:3:2])
    assert "adjusted" not in pooled.effect.estimand
    assert "averaged over follow-up, centres and any strata" in pooled.effect.estimand
    assert "within a stratum" in within.effect.estimand
    # R's coxph, stratified by stratum, and then by centre too
    assert [within.effect.estimate, *limits(within.effect.nominal)] == pytest.approx([0.698, 0.565, 0.862], abs=0.02)
    cox = pooled.supportive[0]
    assert [cox.estimate, *limits(cox.interval)] == pytest.approx([0.6764985, 0.5419409, 0.8444653], abs=1e-6)


@pytest.mark.parametrize("scope", SCOPES)
@pytest.mark.parametrize("eventless", "AB")
def test_an_arm_with_no_event_gives_no_finite_estimate(scope, eventless):
    plan = design([30], endpoint=TIMED | {"score_scope": scope})
    randomizations, outcomes = simulated(plan, follow_up_days=200, centers=9)
    outcomes = [
        o | {"event": o["event"] and r["arm"] != eventless} for r, o in zip(randomizations, outcomes, strict=True)
    ]
    (look,) = looks_of(plan, randomizations, outcomes)
    assert look.effect.estimate is look.final_inference.estimate is look.supportive[0].estimate is None
    open_end, known = limits(look.effect.nominal)[:: 1 if eventless == "A" else -1]
    assert open_end is None
    assert (known < 1) == (eventless == "A")
    assert "not estimable" in interval_to_quote(Design(**plan), [look]).sentence


@pytest.mark.parametrize(
    ("scope", "center_sd"), [("pooled", 0), ("pooled", 1.5), ("center", 1.5), ("frailty", 1.5), (None, 0), (None, 2)]
)
def test_conditional_power_expects_the_z_that_the_designs_ratio_gives_within_centres(scope, center_sd):
    plan = Design(**design([60], endpoint=TIMED | {"score_scope": scope} if scope else ORDINAL, design_effect=0.6))
    trials = draw(plan, Scenario(centers=12, center_sd=center_sd), 600, np.random.default_rng(0))
    cohorts = (Cohort(ledger_of(plan, *trials.records(plan, row))) for row in range(30))
    data_sets = [DataSet(cohort, np.ones(240, dtype=bool), None) for cohort in cohorts]
    expected = [Estimates(data.comparison, data).design_drift() for data in data_sets]
    looks = planned_looks(plan.schedule, trials)
    realised = paths(plan.first_comparison, trials, looks, ["conditional"])["conditional"].z
    assert np.mean(expected) == pytest.approx(abs(realised.mean()), rel=0.06)


@pytest.mark.parametrize("endpoint", [RANKS, TIMED, {"type": "continuous", "better": "higher"}])
def test_values_that_differ_only_by_noise_tie(endpoint):
    plan, rng = design([20], endpoint=endpoint), np.random.default_rng(0)
    randomizations, outcomes = simulated(plan)
    name, tenths, before = "time" if endpoint is TIMED else "value", rng.integers(1, 4, 80), rng.integers(900, size=80)

    def z(values):
        return looks_of(plan, randomizations, [o | {name: x} for o, x in zip(outcomes, values.tolist(), strict=True)])[
            0
        ].z

    assert z((before + tenths) / 10 - before / 10) == pytest.approx(z(tenths / 10), abs=1e-9)
    if endpoint is not TIMED:
        assert z((before + 3) / 10 - before / 10) is None


@given(st.sampled_from([0, 1e6, 1e12]), st.sampled_from([1e-60, 1]), st.sampled_from([1, 1e100]), st.integers(0, 99))
def test_values_that_really_differ_do_not_tie(offset, scale, outlier, seed):
    values = np.append(scale * (offset + np.random.default_rng(seed).permutation(50)), outlier * scale * (offset + 77))
    assert without_noise(values).tolist() == values.tolist()


def test_a_scale_that_is_turned_over_gives_the_reciprocal_odds_and_the_same_wins():
    plan = design([40], endpoint=ORDINAL)
    records = simulated(plan, effect=0.5)
    turned = changed(plan, endpoint={"levels": ORDINAL["levels"][::-1], "better": "higher"})
    (one,), (other,) = looks_of(plan, *records), looks_of(turned, *records)
    assert limits(one.effect.nominal) == pytest.approx([1 / x for x in limits(other.effect.nominal)[::-1]])
    assert one.supportive[0].estimate == pytest.approx(other.supportive[0].estimate)
    assert one.effect.estimate < 1 < one.supportive[0].estimate


@pytest.mark.parametrize(
    ("endpoint", "effect", "words"),
    [
        (ORDINAL | {"levels": None}, None, "takes levels"),
        (ORDINAL | {"levels": ["1", "1.0"]}, None, "once"),
        (ORDINAL | {"levels": [2, 1, 0]}, None, "rising order"),
        (ORDINAL | {"levels": ["Well", "Missing"]}, None, "no level"),
        (ORDINAL, 1.5, "between 0 and 1"),
        (TIMED | {"score": "gehan", "score_scope": "frailty"}, None, "log-rank"),
        (RANKS | {"score_scope": "center"}, None, "time-to-event"),
    ],
)
def test_a_design_that_cannot_be_meant_is_refused(endpoint, effect, words):
    with pytest.raises(ValueError, match=words):
        Design(**design(endpoint=endpoint, design_effect=effect))


def test_ranks_do_not_change_with_a_transform_that_spreads_values_over_many_powers_of_ten():
    plan = design([20], endpoint=RANKS)
    randomizations, outcomes = simulated(plan, effect=1)
    spread = ([o | {"value": 10 ** (power * o["value"])} for o in outcomes] for power in (0.1, 4, 9))
    assert len({round(looks_of(plan, randomizations, own)[0].z, 9) for own in spread}) == 1


def test_noise_around_zero_ties_or_is_warned_of():
    assert without_noise(np.array([0, 0.1 + 0.2 - 0.3, 1, 1, 2])).tolist() == [0, 0, 1, 1, 2]
    randomizations, _ = simulated(design([5]))
    outcomes = [{"subject": r["subject"], "value": (0.1 + 0.2 - 0.3) * (r["arm"] == "A")} for r in randomizations]
    assert "rounding error" in " ".join(looks_of(design([5]), randomizations, outcomes)[0].warnings)


def test_shrinking_centres_of_one_subject_is_no_adjustment():
    plans = [design([10], adjustment={"method": method}) for method in ("shrunk", "none")]
    for seed in range(40):
        randomizations, outcomes = simulated(plans[0], seed, effect=1)
        alone = [r | {"center": r["subject"]} for r in randomizations]
        shrunk, none = (looks_of(plan, alone, outcomes)[0].z for plan in plans)
        assert shrunk == pytest.approx(none, abs=1e-4)


def test_a_covariate_that_stands_for_the_arm_is_warned_of():
    plan = design([30], adjustment={"covariates": ["dose"]})
    randomizations, outcomes = simulated(plan)
    for weight, warns in ((1, True), (0, False)):
        dosed = [
            r | {"covariates": {"dose": str(weight * (r["arm"] == "A") + i % 7 / 100)}}
            for i, r in enumerate(randomizations)
        ]
        assert ("stands for the arm" in " ".join(looks_of(plan, dosed, outcomes)[0].warnings)) == warns
