from itertools import combinations, product

import numpy as np
import pytest
from scipy.stats import chisquare

from app.stats import rerandomization
from app.stats.cycles import CycleSampler
from app.stats.mortality import mortality_ratio, redraw_ratios

BLOCK = np.repeat([0, 1, 2], [4, 3, 4])
TREATED = np.array([1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 1], dtype=bool)
NAMES = 2.0 ** np.arange(11)  # as residuals, these make U spell out the assignment
CHOICES = product(*(combinations(np.flatnonzero(j == BLOCK), 2) for j in range(3)))
ASSIGNMENTS = np.array([np.isin(np.arange(11), chosen) for chosen in CHOICES])


def assert_uniform(scores, assignments):
    seen, counts = np.unique(scores, return_counts=True)
    assert seen.tolist() == sorted(assignments @ NAMES)
    assert chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize("rows", [8192, 20, 1], ids=["one table", "several tables", "shuffled"])
def test_block_redraws_are_uniform(rows, monkeypatch):
    monkeypatch.setattr(rerandomization, "TABLE_ROWS", rows)
    scores = rerandomization.redraw_scores(NAMES[:, None], BLOCK, TREATED, draws=20_000, rng=np.random.default_rng(1))
    assert_uniform(scores, ASSIGNMENTS)


@pytest.mark.parametrize(
    "center",
    [[0, 1, 2, 0, 1, 2, 0, 1, 2, 2, 3], [0] * 11, [0, 1, 2, 3, 2, 4, 0, 5, 6, 7, 8]],
    ids=["mixed", "one centre", "a single cycle"],
)
def test_cycle_reversal_is_uniform_on_the_assignments_that_keep_the_centre_counts(center):
    member = (np.array(center)[:, None] == np.arange(9)).astype(int)
    keeping = ASSIGNMENTS[(ASSIGNMENTS @ member == TREATED @ member).all(axis=1)]
    scores = CycleSampler(BLOCK, np.array(center), TREATED).redraw_scores(
        NAMES, draws=8000, rng=np.random.default_rng(2)
    )
    assert_uniform(scores, keeping)


def test_with_nothing_free_every_draw_is_the_real_assignment():
    scores = CycleSampler(BLOCK, np.arange(11), TREATED).redraw_scores(NAMES, draws=5, rng=np.random.default_rng(3))
    assert scores.tolist() == [NAMES @ TREATED] * 5


def test_the_mortality_ratio_is_redrawn_by_the_papers_rule():
    """One treated subject in three: a death at 1, a censoring at 2 and a death at 4, under a ratio of 3."""
    time, event, treated = np.array([4.0, 1, 2]), np.array([True, True, False]), np.array([False, True, False])
    assert mortality_ratio(time, event, treated) == 6
    ratios = redraw_ratios(time, event, treated, 3.0, draws=40_000, rng=np.random.default_rng(4))
    seen, counts = np.unique(ratios, return_counts=True)
    assert seen == pytest.approx([0, 0.75, 6])
    assert chisquare(counts, 40_000 * np.array([0.2, 0.2, 0.6])).pvalue > 0.001
