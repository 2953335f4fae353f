"""Pocock and Simon's (1975) minimization, and the fit whose variance allows for it."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .arrays import Bools, Floats, Ints, levels
from .statistic import Fit

NEGLIGIBLE = 1e-9


def minimize(factors: Sequence[Ints], probability: float, *, trials: int, rng: np.random.Generator) -> Bools:
    """Gives whether each subject is treated, with a row for each trial and the subjects in order of entry.

    A factor has each subject's level: one row for all the trials, or a row for each. The arm that makes the sum of
    the ranges over the subject's own levels smaller gets `probability`, and a tie is settled evenly.
    """
    subjects = factors[0].shape[-1]
    starts = np.cumsum([0, *(levels(codes.ravel()) for codes in factors)])
    level_of = [np.atleast_2d(codes).T + start for codes, start in zip(factors, starts, strict=False)]
    # Each trial has a stretch of `lead`, which holds treated subjects less controls at every level of every factor.
    lead, stretch = np.zeros(trials * starts[-1], dtype=np.intp), np.arange(trials) * starts[-1]
    treated = np.empty((subjects, trials), dtype=bool)
    for subject in range(subjects):
        cells = np.array([stretch + level[subject] for level in level_of])
        # Treating the subject widens each range in which treatment leads, and narrows each in which it trails.
        preference = -np.sign(np.sign(lead[cells]).sum(axis=0))
        treated[subject] = rng.random(trials) < 0.5 + preference * (probability - 0.5)
        lead[cells] += np.where(treated[subject], 1, -1)
    return treated.T


def _indicators(codes: Ints) -> sparse.csr_array:
    """Gives a column of unit length for each level that occurs."""
    _, level, counts = np.unique(codes, return_inverse=True, return_counts=True)
    return sparse.csr_array((counts[level] ** -0.5, level, np.arange(len(codes) + 1)))


def rank(factors: Sequence[Ints], covariates: Sequence[Floats]) -> int:
    """The rank of a linear model in these terms. The factor with most levels is swept out, so it can have many."""
    largest, *others = sorted(map(_indicators, factors), key=lambda columns: -columns.shape[1])
    for values in covariates:
        if np.ptp(values):
            centered = values - values.mean()
            others.append(sparse.csr_array(centered[:, None] / np.linalg.norm(centered)))
    if not others:
        return int(largest.shape[1])
    rest = sparse.hstack(others, format="csr")
    shared = largest.T @ rest
    left = (rest.T @ rest - shared.T @ shared).tocsr()
    kept = np.flatnonzero(left.diagonal() > NEGLIGIBLE)
    return int(largest.shape[1] + (np.linalg.eigvalsh(left[kept][:, kept].toarray()) > NEGLIGIBLE).sum())


def minimized_fit(stratum: Ints, treated: Bools, *, factors: Sequence[Ints], covariates: Sequence[Floats]) -> Fit:
    """The least-squares fit on strata and the terms, in which every subject has the weight I / (n − p).

    I is the sum of squares that the arm's indicator has left after the fit, and p is the fit's rank. So the variance
    is I Σ r² / (n − p), and the covariance with a later look is I Σ r r′ / (n − p) over this look's subjects.
    """
    weight = 0.0
    if len(treated):
        unweighted = Fit(stratum, treated, factors=factors, covariates=covariates, weight=1.0)
        information = float(unweighted.residuals(treated.astype(np.float64)) @ treated)
        freedom = len(treated) - rank([stratum, *factors], covariates)
        if freedom > 0 and information > NEGLIGIBLE:
            weight = information / freedom
    return Fit(stratum, treated, factors=factors, covariates=covariates, weight=weight)
