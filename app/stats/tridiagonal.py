"""Many symmetric matrices in tridiagonal form, where 1 + γL is cheap to factor for any γ."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsytrd

from .arrays import Floats


class Tridiagonal(NamedTuple):
    """Each row is a positive semi-definite L, in a basis in which its vector v is `length` times the first."""

    diagonal: Floats
    beside: Floats
    length: Floats

    def _pivots(self, ratios: Floats) -> Iterator[Floats]:
        """Yields the pivots of 1 + γL, from the last to the first. None is below 1, whatever the rounding."""
        diagonal, beside = self.diagonal.T[:, :, None], self.beside.T[:, :, None] ** 2
        pivot, squared = np.maximum(1 + ratios * diagonal[-1], 1), ratios**2
        yield pivot
        for k in range(len(diagonal) - 2, -1, -1):
            pivot = np.maximum(1 + ratios * diagonal[k] - squared * beside[k] / pivot, 1)
            yield pivot

    def log_det_and_form(self, ratios: Floats) -> tuple[Floats, Floats]:
        """Gives log det(1 + γL) and vᵀ(1 + γL)⁻¹v, for a row of ratios γ for each matrix."""
        log_det = np.zeros(ratios.shape)
        for pivot in self._pivots(ratios):
            log_det += np.log(pivot)
        return log_det, self.length[:, None] ** 2 / pivot

    def solve(self, ratios: Floats) -> Floats:
        """Gives (L + 1 / γ)⁻¹v in this basis, for one γ for each matrix."""
        pivots = np.hstack(list(self._pivots(ratios[:, None]))[::-1])
        return np.cumprod(ratios[:, None] * np.column_stack([self.length, -self.beside]) / pivots, axis=1)


class Reduction:
    """Householder's reduction of each L, bordered by its v so that v stays the first basis vector."""

    def __init__(self, matrices: Floats, vectors: Floats) -> None:
        count, size = len(vectors), vectors.shape[1] + 1
        self._reflectors = np.empty((count, size, size))
        self._reflectors[:, 0, 0], self._reflectors[:, 0, 1:], self._reflectors[:, 1:, 1:] = 0, vectors, matrices
        diagonal, (beside, self._scales) = np.empty((count, size)), np.empty((2, count, size - 1))
        work = size * (8 if size < 500 else 32)  # This sets LAPACK's block size, which is best small on small matrices.
        for row, bordered in enumerate(self._reflectors):
            # LAPACK sees the transpose, and leaves the reflectors in it.
            _, diagonal[row], beside[row], self._scales[row], _ = dsytrd(bordered.T, 1, work, overwrite_a=1)
        self.form = Tridiagonal(diagonal[:, 1:], beside[:, 1:], beside[:, 0])

    def solve(self, ratios: Floats) -> Floats:
        """Gives (L + 1 / γ)⁻¹v in the original basis."""
        x = self.form.solve(ratios)
        for k in range(x.shape[1] - 2, -1, -1):
            rest = self._reflectors[:, k, k + 2 :]
            share = self._scales[:, k] * (x[:, k] + np.einsum("ij,ij->i", rest, x[:, k + 1 :]))
            x[:, k] -= share
            x[:, k + 1 :] -= share[:, None] * rest
        return x
