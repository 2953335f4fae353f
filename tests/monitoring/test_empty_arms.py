"""A rate ratio or a hazard ratio when one arm has no event, and a win ratio when one arm wins no pair."""

import numpy as np
import pytest

from tests.support.data import TIMED, design, looks_of

COUNT = 160
RECURRENT = {"type": "recurrent", "better": "lower"}
CENTERS = np.random.default_rng(0).integers(0, 25, COUNT)
PLACED = [
    {"subject": f"S{i}", "center": f"C{CENTERS[i]}", "block": str(i // 4), "arm": "AB"[i % 2]} for i in range(COUNT)
]


def events_on(arm, events, seed, *, on_other=0):
    rng = np.random.default_rng(seed)
    rates = rng.gamma(1, 1, COUNT) * [row["arm"] == arm for row in PLACED]
    counts = rng.multinomial(events, rates / rates.sum())
    counts[int(arm == "A")] = on_other
    return [{"subject": f"S{i}", "time": 365, "count": count} for i, count in enumerate(counts.tolist())]


def look_at(outcomes, endpoint=RECURRENT, **changes):
    return looks_of(design([COUNT], "randomized", endpoint=endpoint, **changes), PLACED, outcomes)[0]


@pytest.mark.parametrize("score", ["negative_binomial", "mean_function"])
@pytest.mark.parametrize("treatment_has_none", [True, False])
def test_the_limit_with_no_event_on_an_arm_is_no_tighter_than_the_exact_one(score, treatment_has_none):
    exact = 0.025 ** (-1 / 67) - 1  # R's poisson.test(c(0, 67)) gives 0.0566.
    arms = {"treatment": "A", "control": "B"} if treatment_has_none else {"treatment": "B", "control": "A"}
    limits = []
    for seed in range(4):
        look = look_at(events_on("B", 67, seed), RECURRENT | {"score": score}, arms=arms)
        lower, upper = look.effect.nominal.lower, look.effect.nominal.upper
        assert (look.effect.estimate, lower if treatment_has_none else upper) == (None, None)
        assert any("has no finite estimate" in warning for warning in look.warnings)
        limits.append(upper if treatment_has_none else 1 / lower)
    assert min(limits) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("events", [2, 4, 5, 7, 67])
def test_that_limit_agrees_with_the_test_and_with_a_margin(events):
    outcomes = events_on("B", events, 1)
    look = look_at(outcomes)
    assert (look.effect.repeated.upper < 1) == look.crossed
    at_limit = look_at(outcomes, hypotheses=[{"name": "H", "weight": 1, "margin": look.effect.repeated.upper}])
    assert at_limit.z == pytest.approx(-look.boundary, abs=1e-4)


def test_an_arm_with_next_to_no_events_is_warned_of():
    look = look_at(events_on("B", 67, 0, on_other=1))
    assert any("1 on treatment" in warning and "may be too narrow" in warning for warning in look.warnings)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"score": "gehan"},
        {"score_scope": "frailty"},
        {"score": "gray"},
        {"score": "fleming_harrington", "weights": [0, 1]},
    ],
)
@pytest.mark.parametrize(("on_a", "on_b"), [(0, 30), (30, 0), (1, 30), (0, 0)])
def test_a_hazard_ratio_with_no_event_on_one_arm_is_warned_of(settings, on_a, on_b):
    outcomes = [
        {"subject": row["subject"], "time": 365, "event": False}
        | ({"time": 10 + i, "event": True} if i // 2 < {"A": on_a, "B": on_b}[row["arm"]] else {})
        for i, row in enumerate(PLACED)
    ]
    warning = f"{on_a} on treatment and {on_b} on control. The hazard ratio has no finite estimate"
    assert any(warning in each for each in look_at(outcomes, TIMED | settings).warnings) == (bool(on_a) != bool(on_b))


@pytest.mark.parametrize("dying", "AB")
def test_a_win_ratio_with_no_loss_or_no_win_has_one_limit_and_no_estimate(dying):
    wins = {"type": "hierarchy", "better": "higher", "components": [{"endpoint": "death"}, {"endpoint": "stroke"}]}
    others = [TIMED | {"name": "death"}, TIMED | {"name": "stroke"}]
    for deaths in (3, 6, 9, 12):
        dead = [row["subject"] for row in PLACED if row["arm"] == dying][:deaths]
        alive = [{"subject": row["subject"], "time": 365, "event": False} for row in PLACED]
        outcomes = [row | {"endpoint": "stroke"} for row in alive]
        outcomes += [
            row | {"endpoint": "death"} | ({"time": 9, "event": True} if row["subject"] in dead else {})
            for row in alive
        ]
        look = look_at(outcomes, wins, other_endpoints=others)
        lower, upper = look.effect.repeated.lower, look.effect.repeated.upper
        assert (look.effect.estimate, upper if dying == "B" else lower) == (None, None)
        assert (lower > 1 if dying == "B" else upper < 1) == (abs(look.z) >= look.boundary)
        assert any(f"{'loses' if dying == 'B' else 'wins'} no pair" in warning for warning in look.warnings)
