"""The block randomization: weights, and the sweep that removes block means."""

import numpy as np

from .arrays import Bools, Floats, Ints, total_by


class Blocks:
    """Block j has n subjects, a of them treated, and weight w = a(n − a) / (n(n − 1)), or else `weight`."""

    def __init__(self, code: Ints, treated: Bools, weight: float | None = None) -> None:
        self.code = code
        self.size = np.maximum(np.bincount(code), 1).astype(np.float64)
        self.treated = total_by(code, treated)
        self.weight = self.treated * (self.size - self.treated) / np.maximum(self.size * (self.size - 1), 1)
        if weight is not None:
            self.weight = np.full(len(self.size), weight)
        self.subject_weight: Floats = self.weight[code]
        self.informative: Bools = self.subject_weight > 0
        member = np.zeros(len(self.size), dtype=np.intp)
        member[code] = np.arange(len(code))
        self._peer = member[code]

    @property
    def degrees_of_freedom(self) -> int:
        return int((self.size - 1)[self.weight > 0].sum())

    def sweep(self, values: Floats) -> Floats:
        """Gives the deviations from the block means, and 0 in blocks of no weight.

        One member's value comes off first, so a large offset costs no digits and a constant block gives
        exact zeros.
        """
        shifted = values - values[self._peer]
        return (shifted - (total_by(self.code, shifted) / self.size)[self.code]) * self.informative

    def variance(self, residuals: Floats) -> float:
        return float((self.subject_weight * residuals) @ residuals)
