"""Values that are equal, or would be but for floating-point noise."""

import numpy as np

from .arrays import Floats

NOISE = 1e-10  # A smaller gap than this share of the values' scale is noise,
RELATIVE_NOISE = 1e-6  # provided that it is also under this share of the two values' size.
ALL_ALIKE = 1e-12  # Values are all alike if their range is under this share of their size.


def without_noise(values: Floats) -> Floats:
    """Makes 0.3 − 0.1 equal to 0.2. The scale is one that neither an offset nor a few outliers can inflate."""
    distinct, place = np.unique(values, return_inverse=True)
    if len(distinct) < 2:
        return values
    span, size = distinct[-1] - distinct[0], np.quantile(np.abs(values), 0.9, method="lower")
    if span <= ALL_ALIKE * size:
        return np.full(len(values), distinct[0])
    middle = np.ptp(np.quantile(values, [0.1, 0.9], method="nearest"))
    scale = min(middle if middle > ALL_ALIKE * size else span, size)
    near_zero = np.abs(distinct) <= ALL_ALIKE * scale
    if (distinct[near_zero] <= 0).any():  # Small values that are all positive may be real.
        distinct[near_zero] = 0.0
    tolerance = np.minimum(NOISE * scale, RELATIVE_NOISE * np.abs(distinct)) + 4 * np.spacing(np.abs(distinct))
    starts = np.append(True, np.diff(distinct) > tolerance[1:])
    first, run = np.flatnonzero(starts), np.cumsum(starts) - 1
    width = np.maximum.reduceat(distinct, first) - distinct[first]
    # A long chain of close values is dense data, and no tie.
    return np.where(width[run] <= 2 * tolerance, distinct[first][run], distinct)[place]


def tie_jump(values: Floats, treated_share: float) -> float:
    """About how far a rank test's z moves when every tie between the arms is broken the other way."""
    counts, total = np.unique(values, return_counts=True)[1].astype(np.float64), len(values)
    chance = counts @ (counts - 1) / max(total * (total - 1), 1)
    return float(chance * (12 * total * treated_share * (1 - treated_share)) ** 0.5)
