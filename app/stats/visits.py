"""The completed value of an outcome that is measured at several visits.

Visits are a table with a row for each subject and a column for each visit in order of time, and NaN where there is no
value. With m_K the last visit's value, m_(k−1) is the least-squares prediction of m_k from the arm, the covariates and
the visits before k, fitted among those seen at visit k. The completed value is m_0 + Σ (m_k − m_(k−1)) / π_k over the
visits at which the subject was seen, where π_k is the share of their arm seen at visit k. The arms' means of it differ
by the maximum likelihood estimate of a mixed model for repeated measures with an unstructured covariance.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from .arrays import Bools, Floats

COLLINEAR = 1e-9
FULL_LEVERAGE = 1 - 1e-8


class Completed(NamedTuple):
    values: Floats
    for_variance: Floats
    """The values rebuilt with each step divided by 1 − its leverage, which undoes what its regression overfitted."""
    steps: Floats
    """Each (m_k − m_(k−1)) / π_k, with a column for each visit. It is 0 where the subject was not seen."""


class Obstacle(NamedTuple):
    """Why the values cannot be completed."""

    visit: int
    """The visit's column."""
    cause: Literal["no_treated", "no_controls", "full_leverage"]


def seen_at_or_after(visits: Floats) -> Bools:
    return np.logical_or.accumulate(~np.isnan(visits[:, ::-1]), axis=1)[:, ::-1]


def gaps(visits: Floats) -> Bools:
    """Marks the visits that have no value, though a later one has."""
    return np.isnan(visits) & seen_at_or_after(visits)


def latest_values(visits: Floats) -> Floats:
    """Each subject's value at the last visit at which they have one. The visits are along the last axis."""
    latest = visits[..., 0]
    for visit in range(1, visits.shape[-1]):
        latest = np.where(np.isnan(visits[..., visit]), latest, visits[..., visit])
    return latest


def with_gaps_filled(visits: Floats) -> Floats:
    """A gap takes the previous visit's value. At the first visit it takes that visit's mean over both arms.

    If nobody has the first visit, its gaps take 0. Any constant would do, since it predicts nothing.
    """
    filled, is_gap = visits.copy(), gaps(visits)
    first = visits[~np.isnan(visits[:, 0]), 0]
    filled[is_gap[:, 0], 0] = first.mean() if len(first) else 0.0
    for visit in range(1, visits.shape[1]):
        filled[is_gap[:, visit], visit] = filled[is_gap[:, visit], visit - 1]
    return filled


def _regress(response: Floats, predictors: Floats, fitted_on: Bools) -> tuple[Floats, Floats]:
    """Least squares with an intercept. Gives every row's prediction, and the leverage of each row that is fitted on."""
    # One row comes off first, so that a large offset costs no digits and a constant column gives exact zeros.
    shifted = predictors - predictors[fitted_on][0]
    centered = shifted - shifted[fitted_on].mean(axis=0)
    length = np.linalg.norm(centered[fitted_on], axis=0)
    scaled = centered / np.where(length > 0, length, np.inf)
    basis, strength, directions = np.linalg.svd(scaled[fitted_on], full_matrices=False)
    kept, mean = strength > COLLINEAR, response[fitted_on].mean()
    slopes = directions[kept].T @ (basis[:, kept].T @ (response[fitted_on] - mean) / strength[kept])
    return mean + scaled @ slopes, 1 / len(basis) + (basis[:, kept] ** 2).sum(axis=1)


def complete(visits: Floats, treated: Bools, covariates: Sequence[Floats] = ()) -> Completed | Obstacle:
    """Every subject must have a value at some visit."""
    filled, seen = with_gaps_filled(visits), seen_at_or_after(visits)
    last = visits.shape[1] - 1
    if not seen[treated, last].any():
        return Obstacle(last, "no_treated")
    if not seen[~treated, last].any():
        return Obstacle(last, "no_controls")
    steps, steps_for_variance = np.zeros(visits.shape), np.zeros(len(visits))
    later = filled[:, last]
    for visit in range(last, -1, -1):
        here = seen[:, visit]
        earlier, leverage = _regress(later, np.column_stack([treated, *covariates, filled[:, :visit]]), here)
        if leverage.max() > FULL_LEVERAGE:
            return Obstacle(visit, "full_leverage")
        share_seen = np.where(treated[here], here[treated].mean(), here[~treated].mean())
        step = (later - earlier)[here] / share_seen
        steps[here, visit] = step
        steps_for_variance[here] += step / (1 - leverage)
        later = earlier
    return Completed(later + steps.sum(axis=1), later + steps_for_variance, steps)


def information_ratio(visits: Floats, step_variances: Floats, among: Bools) -> float:
    """The information in all the subjects, as a multiple of that in some of them, one of whom has the last visit.

    `step_variances` are the steps' parts of the variance. Each falls as 1 / the number seen at its visit.
    """
    seen = seen_at_or_after(visits)
    return float(np.average(seen.sum(axis=0) / seen[among].sum(axis=0), weights=step_variances))
