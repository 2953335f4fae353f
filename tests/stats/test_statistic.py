import tracemalloc
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from app.stats import shrinkage, solver
from app.stats.arrays import encode
from app.stats.blocks import Blocks
from app.stats.layout import free_subjects, freedom_used
from app.stats.statistic import Fit
from tests.support.dense import dense_statistic

SHAPES = ("random", "nested", "chain", "singletons", "one centre", "two islands")


@st.composite
def layouts(draw):
    """Blocks of 1 to 8 with any number treated, and centres arranged to be awkward."""
    rng, shape = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.sampled_from(SHAPES))
    sizes = draw(st.lists(st.integers(1, 8), min_size=1, max_size=25))
    block = np.repeat(np.arange(len(sizes)), sizes)
    n, k = len(block), draw(st.integers(1, 12))
    center = {
        "random": rng.integers(k, size=n),
        "nested": block // k,
        "chain": (np.arange(n) + 1) // (k + 1),
        "singletons": np.where(rng.random(n) < 0.5, np.arange(n) + k, rng.integers(k, size=n)),
        "one centre": np.zeros(n, dtype=int),
        "two islands": rng.integers(k, size=n) + k * (block % 2),
    }[shape]
    factors = [encode(center), *(encode(rng.integers(3, size=n)) for _ in range(draw(st.integers(0, 2))))]
    y = rng.normal(size=n) + rng.normal(size=n + 2 * k)[center]
    return np.round(y) if draw(st.booleans()) else y, rng.random(n) < draw(st.sampled_from([0.3, 0.5])), block, factors


def z_of(y, treated, block, factors, **options):
    return Fit(block, treated, factors=factors, **options).statistic(y).z


def balanced(blocks, rng):
    return np.repeat(np.arange(blocks), 4), rng.permuted(
        np.tile([True, True, False, False], (blocks, 1)), axis=1
    ).ravel()


@pytest.mark.parametrize("limits", [(600, 120), (0, 120), (0, 1)], ids=["dense", "gradients", "sparse factor"])
@given(layouts())
def test_each_solver_gives_the_papers_dense_formulas(limits, layout):
    y, treated, block, factors = layout
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solver, "DENSE_LIMIT", limits[0])
        patch.setattr(solver, "GRADIENT_STEPS", limits[1])
        found = Fit(block, treated, factors=factors).statistic(y)
    expected, variance = dense_statistic(y, treated, block, factors)
    assert (found.expected, found.variance) == pytest.approx((expected, variance), abs=1e-8, rel=1e-8)
    assert (found.z is None) == (variance < 1e-9)


@given(layouts(), st.integers(0, 2**32), st.booleans())
def test_z_ignores_row_order_and_names(layout, seed, shrunk):
    y, treated, block, factors = layout
    order = np.random.default_rng(seed).permutation(len(y))
    before = z_of(y, treated, block, factors, shrink_for=y if shrunk else None)
    renamed = [encode(f[order]) for f in factors]
    after = z_of(y[order], treated[order], encode(block[order]), renamed, shrink_for=y[order] if shrunk else None)
    assert after == pytest.approx(before, abs=1e-4 if shrunk else 1e-8)


@given(layouts(), st.integers(0, 2**32))
def test_z_ignores_constants_added_to_a_block_or_a_centre(layout, seed):
    y, treated, block, factors = layout
    rng, before = np.random.default_rng(seed), z_of(*layout)
    assume(before is not None)
    shifted = y + rng.normal(0, 1e5, len(y))[block] + rng.normal(0, 30, len(y))[factors[0]]
    assert z_of(shifted, treated, block, factors) == pytest.approx(before, abs=1e-8)


@given(layouts(), st.booleans())
def test_the_contrast_gives_u_for_any_scores(layout, shrunk):
    y, treated, block, factors = layout
    fit = Fit(block, treated, factors=factors, shrink_for=y if shrunk else None)
    assert fit.contrast() @ y**2 == pytest.approx(fit.statistic(y**2).score, abs=1e-6)


@given(layouts())
def test_the_freedom_that_centres_use_is_the_rank_that_they_add(layout):
    _, treated, block, (center, *_) = layout
    blocks = Blocks(block, treated)
    swept = np.column_stack([blocks.sweep((center == k).astype(float)) for k in np.unique(center)])
    assert freedom_used(blocks, [center]) == np.linalg.matrix_rank(swept)


def test_a_large_offset_costs_no_digits():
    rng = np.random.default_rng(1)
    block, treated = balanced(50, rng)
    y, center = rng.integers(100, size=200).astype(float), rng.integers(9, size=200)
    assert z_of(y + 1e15, treated, block, [center]) == pytest.approx(z_of(y, treated, block, [center]), abs=1e-12)


def test_values_that_vary_only_between_blocks_or_centres_cannot_be_evaluated():
    rng = np.random.default_rng(2)
    block, treated = np.repeat(np.arange(20), 3), np.tile([True, True, False], 20)
    center = rng.integers(5, size=60)
    assert z_of(0.1 * block + 1 / 3, treated, block, []) is None
    assert z_of(np.sqrt(center + 2.0), treated, block, [center]) is None


def test_a_chain_of_twenty_thousand_centres_is_solved_in_little_memory():
    """Each block straddles two neighbours, so the graph is a path and every cell mean is fitted exactly."""
    rng = np.random.default_rng(3)
    block, treated = balanced(20_000, rng)
    center, noise = (np.arange(80_000) + 2) // 4, rng.normal(size=80_000)
    tracemalloc.start()
    found = Fit(block, treated, factors=[center]).statistic(noise + rng.normal(0, 50, 20_001)[center])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    pairs = noise.reshape(-1, 2)
    assert found.residuals == pytest.approx((pairs - pairs.mean(axis=1, keepdims=True)).ravel(), abs=1e-8)
    assert peak < 500 * len(block)


def test_covariates_are_further_terms_of_the_weighted_fit():
    rng = np.random.default_rng(4)
    block = np.repeat(np.arange(30), rng.integers(2, 7, 30))
    n = len(block)
    treated, center, age, y = rng.random(n) < 0.5, rng.integers(6, size=n), rng.normal(60, 9, n), rng.normal(size=n)
    # Beside age: the same in other units, a constant, and a property of the centre.
    fit = Fit(block, treated, factors=[center], covariates=[age, 12 * age, np.ones(n), center**2.0])
    root = np.sqrt(fit.blocks.subject_weight)
    x = np.column_stack([block[:, None] == np.arange(30), center[:, None] == np.arange(6), age])
    residuals = y - x @ np.linalg.lstsq(x * root[:, None], y * root, rcond=1e-10)[0]
    assert fit.residuals(y) == pytest.approx(residuals * (root > 0), abs=1e-9)


def test_the_variance_is_that_of_every_assignment_even_when_shrunk():
    rng = np.random.default_rng(5)
    block, treated = np.repeat([0, 1, 2], [4, 6, 3]), np.array([1, 1, 0, 0, 1, 1, 1, 1, 0, 0, 1, 0, 0], dtype=bool)
    center = rng.integers(3, size=13)
    y = rng.normal(size=13) + 2 * center
    choices = [combinations(np.flatnonzero(block == j), treated[block == j].sum()) for j in range(3)]
    arms = [np.isin(np.arange(13), np.concatenate(chosen)) for chosen in product(*choices)]
    found = [Fit(block, arm, factors=[center], shrink_for=y).statistic(y) for arm in arms]
    scores = np.array([one.score for one in found])
    assert (scores.mean(), scores.var()) == pytest.approx((0, found[0].variance), abs=1e-9)


def test_probes_stand_in_for_the_exact_reml_penalty(monkeypatch):
    rng = np.random.default_rng(6)
    block, treated = balanced(1500, rng)
    center = encode(rng.integers(1000, size=6000))
    y = rng.normal(size=6000) + rng.normal(0, 0.7, 1000)[center] + 0.1 * treated
    exact = z_of(y, treated, block, [center], shrink_for=y)
    monkeypatch.setattr(shrinkage, "EXACT_LIMIT", 10)
    assert z_of(y, treated, block, [center], shrink_for=y) == pytest.approx(exact, abs=1e-3)


@given(st.integers(0, 2**32))
def test_free_subjects_are_those_whose_arm_can_change_with_the_counts_kept(seed):
    rng = np.random.default_rng(seed)
    block, treated = balanced(3, rng)
    center = rng.integers(6, size=12)
    choices = product(*(combinations(range(4 * j, 4 * j + 4), 2) for j in range(3)))
    arms = np.array([np.isin(np.arange(12), chosen) for chosen in choices])
    member = (center[:, None] == np.arange(6)).astype(int)
    possible = arms[(arms @ member == treated @ member).all(axis=1)]
    assert free_subjects(block, center, treated).tolist() == (possible != treated).any(axis=0).tolist()
