"""Tests of the arms alone: whether their shares drift, and whether they are more even than chance would leave them."""

import numpy as np
from scipy.special import gammaln, kolmogorov, logsumexp

from .arrays import Bools, Ints, total_by

TILTS = np.geomspace(0.05, 200, 30)


def drift_p(treated: Bools, day: Ints, group: Ints) -> float:
    """The p-value for a change over time in the treated share within groups, by Kolmogorov's limit for a bridge.

    The running excess of treated subjects is read only at the end of each day, so the order within one plays no part.
    """
    share = (total_by(group, treated) / np.maximum(np.bincount(group), 1))[group]
    variance = float(share @ (1 - share))
    if not variance:
        return 1.0
    excess = np.cumsum(total_by(np.unique(day, return_inverse=True)[1], treated - share))
    return float(kolmogorov(np.abs(excess).max() / variance**0.5))


def evenness_p(treated: Bools, group: Ints, share: float) -> float:
    """Bounds the chance that independent draws at this share leave the groups as evenly balanced as they are.

    The statistic is Pearson's χ². Chernoff's bound on its lower tail uses each group's exact binomial distribution,
    and so holds however small the groups are.
    """
    sizes = np.bincount(group)
    counts, sizes = total_by(group, treated)[sizes > 0], sizes[sizes > 0]
    log_bounds = TILTS * float(((counts - sizes * share) ** 2 / (sizes * share * (1 - share))).sum())
    for size, groups in zip(*np.unique(sizes, return_counts=True), strict=True):
        count = np.arange(size + 1)
        log_ways = gammaln(size + 1) - gammaln(count + 1) - gammaln(size - count + 1)
        log_chance = log_ways + count * np.log(share) + (size - count) * np.log1p(-share)
        squares = (count - size * share) ** 2 / (size * share * (1 - share))
        log_bounds += groups * logsumexp(log_chance - np.outer(TILTS, squares), axis=1)
    return float(np.exp(min(log_bounds.min(), 0.0)))
