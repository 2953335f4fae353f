"""The fast count of wins and losses, against a plain comparison of each pair."""

import math
from fractions import Fraction

import numpy as np
import pytest

from app.stats import pairs
from app.stats.statistic import Fit


def by_time(one, other):
    (time, event), (other_time, other_event) = one, other
    shared = min(time, other_time)
    return int(other_event and other_time <= shared) - int(event and time <= shared)


def by_count(one, other):
    shared = min(one[0], other[0])
    return np.sign(sum(day <= shared for day in one[1]) - sum(day <= shared for day in other[1]))


def some_level(rng, count):
    """A fast level, and the plain rule and outcomes that it must agree with. There are many ties and absences."""
    absent, time = rng.random(count) < rng.choice([0, 0.3, 1], p=[0.3, 0.6, 0.1]), rng.integers(0, 8, count)
    days = np.where(absent, np.nan, time)
    match rng.integers(3):
        case 0:
            event = rng.random(count) < 0.5
            level, rule, outcomes = pairs.Spans.of_times(days, event), by_time, zip(time, event.tolist(), strict=True)
        case 1:
            lists = [
                [] if gone else rng.integers(0, end + 1, rng.poisson(1.5))
                for end, gone in zip(time, absent, strict=True)
            ]
            owner = np.repeat(np.arange(count), [len(one) for one in lists])
            level, rule, outcomes = (
                pairs.Counts(days, owner, np.concatenate(lists)),
                by_count,
                zip(time, lists, strict=True),
            )
        case _:
            tenths, threshold = rng.integers(-20, 90, count), int(rng.choice([0, 3, 50]))
            level = pairs.Spans.of_values(np.where(absent, np.nan, tenths / 10), threshold / 10)
            outcomes = [Fraction(int(value), 10) for value in tenths]

            def rule(one, other):
                return (one - other > Fraction(threshold, 10)) - (other - one > Fraction(threshold, 10))

    outcomes, sign = list(outcomes), rng.choice([1, -1])

    def plain(one, other):
        return 0 if absent[one] or absent[other] else sign * rule(outcomes[one], outcomes[other])

    return level if sign > 0 else pairs.Reversed(level), plain


@pytest.mark.parametrize("seed", range(40))
def test_the_tally_is_that_of_every_pair_taken_in_turn(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(pairs, "PAIRS_AT_ONCE", int(rng.choice([1, 100, 10_000])))
    count = int(rng.integers(1, 30))
    levels, rules = zip(*(some_level(rng, count) for _ in range(rng.integers(1, 5))), strict=True)
    everyone, treated = np.arange(count), rng.random(count) < 0.5
    for subjects, opponents in ((everyone, everyone), (everyone[treated], everyone[~treated])):
        wins, losses = np.zeros((2, len(levels), len(subjects)), dtype=int)
        for column, subject in enumerate(subjects):
            for opponent in opponents:
                for number, rule in enumerate(rules):
                    if result := rule(subject, opponent):
                        (wins if result > 0 else losses)[number, column] += 1
                        break
        found = pairs.tally(levels, subjects, opponents)
        assert (found.wins.tolist(), found.losses.tolist()) == (wins.tolist(), losses.tolist())


def test_ranks_beyond_a_short_integer_keep_their_order():
    level = pairs.Spans.of_values(np.arange(40_000.0))
    assert pairs.tally([level], np.array([5, 39_990]), np.arange(40_000)).wins.tolist() == [[5, 39_990]]


def ratio_test(values, treated):
    level, everyone = [pairs.Spans.of_values(values)], np.arange(len(values))
    fit = Fit(np.zeros(len(values), dtype=int), treated)
    null = fit.statistic(pairs.tally(level, everyone, everyone).net[0])
    arms = (
        pairs.tally(level, everyone[treated], everyone[~treated]),
        pairs.tally(level, everyone[~treated], everyone[treated]),
    )
    return pairs.win_ratio(fit, null, int(np.sum(arms[0]))), null, pairs.unmatched_win_ratio(*arms)


def test_on_a_yes_or_no_the_win_ratio_is_the_odds_ratio_with_woolfs_error():
    values = np.repeat([1.0, 0, 1, 0], [30, 20, 10, 25])
    test, null, plain = ratio_test(values, np.arange(85) < 50)
    assert (test.effect_at(0), plain.estimate) == pytest.approx([math.log(30 * 25 / (20 * 10))] * 2)
    assert plain.error == pytest.approx(math.sqrt(1 / 30 + 1 / 20 + 1 / 10 + 1 / 25))
    assert test.z(0) == pytest.approx(null.z)


def test_an_arm_that_wins_every_pair_has_a_lower_limit_alone():
    test, _, plain = ratio_test(np.arange(20.0), np.arange(20) >= 10)
    lower, upper = test.effects_between(-1.96, 1.96)
    assert (test.infinite, upper, plain) == (1, None, None)
    assert lower > 0
    assert test.z(lower) == pytest.approx(1.96)
