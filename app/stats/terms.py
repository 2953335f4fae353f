"""The adjustment terms as one sparse matrix, with a few entries for each subject."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .arrays import Floats, Ints, levels, total_by
from .blocks import Blocks

COLLINEAR = 1e-9


class Terms:
    """Indicator columns for each factor, then an orthonormal basis of the covariates.

    Each column is divided by `norm`, its weighted length, and columns with no weight are left as zeros.
    """

    def __init__(self, blocks: Blocks, factors: Sequence[Ints], covariates: Sequence[Floats]) -> None:
        weight, count = blocks.subject_weight, len(blocks.code)
        columns, values, norms = [], [], []
        width = 0
        for codes in factors:
            norm = np.sqrt(total_by(codes, weight))
            norm[norm == 0] = 1
            columns.append(codes + width)
            values.append(np.where(blocks.informative, 1 / norm[codes], 0.0))
            norms.append(norm)
            width += levels(codes)
        for column in _orthonormal(blocks, covariates):
            columns.append(np.full(count, width))
            values.append(column)
            norms.append(np.ones(1))
            width += 1
        self.width = width
        if not width:
            return
        each = len(columns)
        column_of, value_of = np.column_stack(columns).ravel(), np.column_stack(values).ravel()
        starts = np.arange(0, count * each + 1, each)
        # This is a bound on the rounding in each diagonal entry of the normal matrix.
        self.rounding: Floats = 1e-12 + 1e-15 * np.bincount(column_of, minlength=width)
        self.norm = np.concatenate(norms)
        self.matrix = sparse.csr_array((value_of, column_of, starts), shape=(count, width))
        if each == 1:
            self.gram = sparse.eye_array(width, format="csr")
            self.gram.data[:] = total_by(column_of, weight * value_of**2, width)
        else:
            self.gram = (self.matrix.T @ self.matrix.multiply(weight[:, None])).tocsr()
        row_of = np.repeat(blocks.code, each)
        self.sums = sparse.csr_array(
            (value_of * np.sqrt(blocks.weight / blocks.size)[row_of], (row_of, column_of)),
            shape=(len(blocks.size), width),
        )


def _orthonormal(blocks: Blocks, covariates: Sequence[Floats]) -> list[Floats]:
    """Normal equations square the condition number, so collinearity is removed before they are formed."""
    root = np.sqrt(blocks.subject_weight)
    swept = [root * blocks.sweep(x) for x in covariates]
    swept = [x / np.linalg.norm(x) for x in swept if np.linalg.norm(x) > 0]
    if not swept:
        return []
    basis, strength, _ = np.linalg.svd(np.column_stack(swept), full_matrices=False)
    inverse_root = np.divide(1, root, out=np.zeros_like(root), where=root > 0)
    return list(basis[:, strength > COLLINEAR].T * inverse_root)
