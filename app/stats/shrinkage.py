"""The REML ridge penalty on centre effects, for y ~ block + other terms + (1 | center).

Let L be the centres' normal matrix once the fixed terms are projected out, b their totals of the
projected scores, and S the projected sum of squares on d degrees of freedom. The penalty is 1 / γ for the
variance ratio γ that minimises

    d log(S − γ bᵀ(1 + γL)⁻¹b) + log det(1 + γL)

L is reduced to tridiagonal form once, after which each γ costs time in proportion to the centres.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .arrays import Floats
from .blocks import Blocks
from .terms import Terms
from .tridiagonal import Reduction, Tridiagonal

# Above this many centres a dense reduction is too slow, and Lanczos quadrature with random probes stands
# in. Any arm-blind penalty gives a valid test, so the approximation can cost power but not size.
EXACT_LIMIT = 2000
PROBES = 32
LANCZOS_STEPS = 80
# The lowest ratio stands for no centre variance.
LOG_RATIOS = np.log(np.logspace(-10, 8, 19))
ZOOMS = 5


def best_ratios(
    form: Tridiagonal, squares: Floats, freedom: Floats, log_det: Callable[[Floats], Floats] | None = None
) -> Floats:
    """Finds γ for each row of `form`, by a coarse grid, then halvings around the best point, then a parabola."""

    def deviance(log_ratios: Floats) -> Floats:
        ratios = np.exp(log_ratios)
        exact_log_det, fitted = form.log_det_and_form(ratios)
        left = np.maximum(1 - ratios * fitted / np.maximum(squares, 1e-300)[:, None], 1e-14)
        return freedom[:, None] * np.log(left) + (log_det(ratios) if log_det else exact_log_det)

    heights = deviance(np.tile(LOG_RATIOS, (len(squares), 1)))
    # Where the data cannot tell centre from noise the deviance is flat; take the least adjustment.
    coarse = np.argmax(heights <= heights.min(axis=1, keepdims=True) + 1e-6, axis=1)
    best, step = LOG_RATIOS[coarse], LOG_RATIOS[1] - LOG_RATIOS[0]
    around = np.array([-1.0, 0.0, 1.0])
    for _ in range(ZOOMS):
        step /= 2
        best = best + step * around[deviance(best[:, None] + step * around).argmin(axis=1)]
    for _ in range(2):
        low, middle, high = deviance(best[:, None] + step * around).T
        best = best + step * np.clip((low - high) / np.maximum(2 * (low - 2 * middle + high), 1e-300), -1, 1)
        step /= 8
    at_edge = (coarse == 0) | (coarse == len(LOG_RATIOS) - 1)
    return np.exp(np.where(at_edge, LOG_RATIOS[coarse], best))


def reml_penalty(blocks: Blocks, terms: Terms, centers: int, swept: Floats) -> float:
    """The first `centers` columns of `terms` are the centres."""
    scale = sparse.diags_array(terms.norm)
    normal = (scale @ (terms.gram - terms.sums.T @ terms.sums) @ scale).tocsr()
    totals = terms.norm * (terms.matrix.T @ (blocks.subject_weight * swept))
    among_centers, b = normal[:centers, :centers], totals[:centers]
    squares, freedom = blocks.variance(swept), blocks.degrees_of_freedom
    cross = np.zeros((centers, 0))
    if terms.width > centers:
        values, vectors = np.linalg.eigh(normal[centers:, centers:].toarray())
        keep = values > 1e-10 * terms.norm[centers:].max() ** 2
        whiten = vectors[:, keep] / np.sqrt(values[keep])
        cross, fitted = normal[:centers, centers:] @ whiten, totals[centers:] @ whiten
        b, squares, freedom = b - cross @ fitted, squares - fitted @ fitted, freedom - int(keep.sum())
    if freedom <= 0 or squares <= 0 or not b.any():
        return float(np.exp(-LOG_RATIOS[0]))
    log_det = None
    if centers <= EXACT_LIMIT:
        form = Reduction((among_centers.toarray() - cross @ cross.T)[None], b[None]).form
    else:
        form, log_det = _by_probes(lambda v: among_centers @ v - cross @ (cross.T @ v), b)
    return float(1 / best_ratios(form, np.array([squares]), np.array([float(freedom)]), log_det)[0])


def _by_probes(times: Callable[[Floats], Floats], b: Floats) -> tuple[Tridiagonal, Callable[[Floats], Floats]]:
    """Gives Lanczos's reduction from b, and log det as the mean of vᵀ log(1 + γL) v over fixed random signs v."""
    starts = np.column_stack([b, np.random.default_rng(0).choice([-1.0, 1.0], size=(len(b), PROBES))])
    lengths = np.linalg.norm(starts, axis=0)
    now, before, link = starts / lengths, np.zeros_like(starts), np.zeros(starts.shape[1])
    diagonal, beside = np.empty((2, PROBES + 1, LANCZOS_STEPS))
    for step in range(LANCZOS_STEPS):
        image = times(now) - link * before
        diagonal[:, step] = np.einsum("ij,ij->j", now, image)
        image -= diagonal[:, step] * now
        beside[:, step] = link = np.linalg.norm(image, axis=0)
        before, now = now, image / np.maximum(link, 1e-300)
    probes = [np.diag(d) + np.diag(e[:-1], -1) for d, e in zip(diagonal[1:], beside[1:], strict=True)]
    nodes, vectors = np.linalg.eigh(probes)
    weights = (len(b) / PROBES * vectors[:, 0] ** 2).ravel()

    def log_det(ratios: Floats) -> Floats:
        return np.log1p(ratios[..., None] * np.maximum(nodes.ravel(), 0)) @ weights

    return Tridiagonal(diagonal[:1], beside[:1, :-1], lengths[:1]), log_det
