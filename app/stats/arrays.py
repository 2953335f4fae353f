"""Array types, and the coding of labels as small integers."""

from collections.abc import Hashable, Iterable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def encode(labels: Iterable[Hashable]) -> Ints:
    """Number labels 0, 1, 2, … in order of first appearance."""
    seen: dict[Hashable, int] = {}
    return np.array([seen.setdefault(label, len(seen)) for label in labels], dtype=np.intp)


def levels(codes: Ints) -> int:
    return int(codes.max()) + 1 if len(codes) else 0


def total_by(codes: Ints, values: Floats | Bools, size: int = 0) -> Floats:
    return np.bincount(codes, weights=values, minlength=size).astype(np.float64, copy=False)
