import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import rankdata

from app.stats.scores import RiskSets, midranks

subjects = st.lists(st.tuples(st.integers(0, 6), st.booleans(), st.integers(0, 2)), min_size=1, max_size=30)


def fails_before(a, b):
    return a[1] and (a[0] < b[0] or (a[0] == b[0] and not b[1]))


def risk_sets(rows):
    time, event, group = map(np.array, zip(*rows, strict=True))
    return RiskSets(time.astype(float), event, group)


@given(subjects)
def test_gehan_scores_count_the_pairs(rows):
    counted = [sum(fails_before(b, a) - fails_before(a, b) for b in rows if b[2] == a[2]) for a in rows]
    assert risk_sets(rows).scores(gehan=True).tolist() == counted


@given(subjects)
def test_log_rank_scores_are_the_cumulative_hazard_less_the_event(rows):
    def hazard(time, group):
        own = [row for row in rows if row[2] == group]
        return sum(1 / sum(other[0] >= t for other in own) for t, event, _ in own if event and t <= time)

    assert risk_sets(rows).scores(gehan=False) == pytest.approx([hazard(t, g) - e for t, e, g in rows], abs=1e-12)


@given(st.lists(st.integers(-4, 4), min_size=1))
def test_midranks_are_scipys(values):
    assert midranks(np.array(values, dtype=float)).tolist() == rankdata(values).tolist()


def test_kaplan_meier_lets_a_censored_subject_outlive_an_event_on_the_same_day():
    sets = RiskSets(np.array([1.0, 2, 2, 3]), np.array([True, True, False, True]))
    assert sets.kaplan_meier() == pytest.approx([3 / 4, 3 / 4 * 2 / 3, 0])
