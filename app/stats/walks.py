"""An exact binomial walk that is checked at every step, against one constant for its p-value."""

from bisect import bisect_left
from functools import lru_cache

import numpy as np
from scipy.special import bdtrc

from .arrays import Floats, Ints


def upper_tail(count: Ints | int, steps: Ints | int, chance: float) -> Floats:
    """Gives the binomial chance of this count or more."""
    return np.where(count > steps, 0.0, bdtrc(np.minimum(count, steps) - 1, steps, chance))


def _counts_for(level: float, steps: Ints, chance: float) -> Ints:
    """Finds each step's least count whose p-value is at most `level`, allowing for rounding in the last digits."""
    low, high = np.zeros_like(steps), steps + 1
    while (low + 1 < high).any():
        middle = (low + high) // 2
        enough = upper_tail(middle, steps, chance) <= level * (1 + 1e-10)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


def chance_of_signal(bounds: Ints, chance: float) -> float:
    going, lowest, signalled = np.ones(1), 0, 0.0
    for bound in bounds.tolist():
        going = np.convolve(going, (1 - chance, chance))
        if lowest + len(going) > bound:
            signalled, going = signalled + going[bound - lowest :].sum(), going[: bound - lowest]
        if going[0] < 1e-30 and len(going) > 1:
            going, lowest = going[1:], lowest + 1
    return float(signalled)


@lru_cache(maxsize=256)
def signal_counts(length: int, chance: float, alpha: float) -> Ints:
    """The count that signals at each step, by the largest constant that keeps the chance of any signal within alpha.

    That constant is one of the walk's own p-values, and lies between Bonferroni's and alpha itself.
    """
    steps = np.arange(1, length + 1)
    loose, strict = (_counts_for(level, steps, chance) for level in (alpha, alpha / length))
    widths = strict - loose
    counts = np.repeat(loose - np.cumsum(widths) + widths, widths) + np.arange(widths.sum())
    levels = np.unique(upper_tail(counts, np.repeat(steps, widths), chance))

    def too_loose(level: float) -> bool:
        return chance_of_signal(_counts_for(level, steps, chance), chance) > alpha * (1 + 1e-10)

    allowed = bisect_left(levels, True, key=too_loose)
    return _counts_for(levels[allowed - 1], steps, chance) if allowed else strict
