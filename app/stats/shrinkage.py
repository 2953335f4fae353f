"""The REML ridge penalty on centre effects, for y ~ block + other terms + (1 | center).

Let L be the centres' normal matrix once the fixed terms are projected out, b their totals of the
projected scores, and S the projected sum of squares on d degrees of freedom. The penalty λ minimises

    d log(S − bᵀ(L + λ)⁻¹b) + log det(1 + L / λ)

Both terms are sums over the spectrum of L, so the spectrum is found once and λ is then cheap.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse

from app.stats.arrays import Floats
from app.stats.blocks import Blocks
from app.stats.terms import Terms

# Above this many centres a dense spectrum is too slow, and Lanczos quadrature stands in. Any arm-blind
# penalty gives a valid test, so the approximation can cost power but not size.
EXACT_LIMIT = 1500
PROBES = 24
LANCZOS_STEPS = 60
# Centre variance over residual variance, in the weights' units. The lowest value stands for zero.
RATIOS = np.logspace(-10, 8, 73)


class Spectrum(NamedTuple):
    """Σ weight × f(node) stands for a trace or a quadratic form of f(L)."""

    nodes: Floats
    weights: Floats


def reml_penalty(blocks: Blocks, terms: Terms, centers: int, swept: Floats) -> float:
    """The first `centers` columns of `terms` are the centres."""
    scale = sparse.diags_array(terms.norm)
    normal = (scale @ (terms.gram - terms.sums.T @ terms.sums) @ scale).tocsr()
    totals = terms.norm * (terms.matrix.T @ (blocks.subject_weight * swept))
    own, b = normal[:centers, :centers], totals[:centers]
    squares, freedom = blocks.variance(swept), blocks.degrees_of_freedom
    cross = np.zeros((centers, 0))
    if terms.width > centers:
        values, vectors = np.linalg.eigh(normal[centers:, centers:].toarray())
        keep = values > 1e-10 * terms.norm[centers:].max() ** 2
        whiten = vectors[:, keep] / np.sqrt(values[keep])
        cross, fitted = normal[:centers, centers:] @ whiten, totals[centers:] @ whiten
        b, squares, freedom = b - cross @ fitted, squares - fitted @ fitted, freedom - int(keep.sum())
    if freedom <= 0 or squares <= 0 or not b.any():
        return float(1 / RATIOS[0])

    if centers <= EXACT_LIMIT:
        values, vectors = linalg.eigh(own.toarray() - cross @ cross.T, driver="evd")
        trace, form = Spectrum(values, np.ones(centers)), Spectrum(values, (b @ vectors) ** 2)
    else:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], size=(centers, PROBES))
        form, *probes = _lanczos(lambda v: own @ v - cross @ (cross.T @ v), np.column_stack([b, signs]))
        nodes, weights = (np.concatenate(part) for part in zip(*probes, strict=True))
        trace = Spectrum(nodes, weights / PROBES)
    return 1 / _best_ratio(trace, form, squares, freedom)


def _best_ratio(trace: Spectrum, form: Spectrum, squares: float, freedom: int) -> float:
    trace_nodes, form_nodes = np.maximum(trace.nodes, 0), np.maximum(form.nodes, 0)

    def deviance(log_ratio: float) -> float:
        ratio = np.exp(log_ratio)
        explained = form.weights @ (ratio / (1 + ratio * form_nodes)) / squares
        return freedom * np.log(max(1 - explained, 1e-14)) + trace.weights @ np.log1p(ratio * trace_nodes)

    grid = np.log(RATIOS)
    heights = np.array([deviance(x) for x in grid])
    # Where the data cannot tell centre from noise the deviance is flat; take the least adjustment.
    best = int(np.argmax(heights <= heights.min() + 1e-9))
    if best in (0, len(grid) - 1):
        return float(RATIOS[best])
    bounds = (grid[best - 1], grid[best + 1])
    return float(np.exp(optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-8}).x))


def _lanczos(times: Callable[[Floats], Floats], starts: Floats) -> list[Spectrum]:
    """Gauss quadrature for vᵀf(L)v, for each column v (Golub and Meurant's method)."""
    lengths = np.linalg.norm(starts, axis=0)
    now, before, link = starts / lengths, np.zeros_like(starts), np.zeros(starts.shape[1])
    diagonal, links = [], []
    for _ in range(LANCZOS_STEPS):
        image = times(now) - link * before
        diagonal.append(np.einsum("ij,ij->j", now, image))
        image -= diagonal[-1] * now
        link = np.linalg.norm(image, axis=0)
        links.append(link)
        before, now = now, image / np.maximum(link, 1e-300)
    spectra = []
    for length, d, e in zip(lengths, np.transpose(diagonal), np.transpose(links), strict=True):
        nodes, vectors = np.linalg.eigh(np.diag(d) + np.diag(e[:-1], -1))
        spectra.append(Spectrum(nodes, (length * vectors[0]) ** 2))
    return spectra
