"""Normal equations that are singular, and may be disconnected or badly conditioned."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from .arrays import Floats

DENSE_LIMIT = 600
GRADIENT_STEPS = 120
GRADIENT_GAIN = 1e-8


class NormalEquations:
    """Approximate solutions of (`gram` − `sums`ᵀ `sums`) x = b, for a caller that refines them.

    `gram` is XᵀWX with a unit diagonal and `sums` has the scaled block totals of X, so the difference is
    the normal matrix with blocks swept out. `jitter` outweighs the rounding in its diagonal, which makes
    it factorable; refinement then removes the bias.

    Small systems are factored densely. Large ones first try conjugate gradients: centres that share many
    blocks converge in a few steps, where a factor would fill in to centres². Those that do not converge
    are strung out like a chain, and so have a sparse factor.
    """

    def __init__(self, gram: sparse.csr_array, sums: sparse.csr_array, jitter: Floats) -> None:
        self._gram, self._sums, self._sums_t, self._jitter = gram, sums, sums.T.tocsr(), jitter
        self._factor: Callable[[Floats], Floats] | None = None
        if len(jitter) <= DENSE_LIMIT:
            dense = gram.toarray()
            dense -= (self._sums_t @ sums).toarray()
            dense.flat[:: len(jitter) + 1] += jitter
            factor = linalg.cho_factor(dense.T, overwrite_a=True, check_finite=False)
            self._factor = lambda b: linalg.cho_solve(factor, b, check_finite=False)

    def solve(self, b: Floats, *, tolerance: float) -> Floats:
        if self._factor is None:
            operator = LinearOperator(self._gram.shape, matvec=self._times, dtype=np.float64)
            x, unfinished = cg(operator, b, rtol=GRADIENT_GAIN, atol=tolerance, maxiter=GRADIENT_STEPS)
            if not unfinished:
                return x
            matrix = self._gram - self._sums_t @ self._sums + sparse.diags_array(self._jitter)
            options = {"SymmetricMode": True}
            self._factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
        return self._factor(b)

    def _times(self, x: Floats) -> Floats:
        return self._gram @ x - self._sums_t @ (self._sums @ x) + self._jitter * x
