"""How long after randomization an outcome comes in, judged from whose outcomes are in and whose are not."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from .arrays import Bools, Floats, total_by

CURVES = 30
LEAST_IN = 10
STRETCH_MEAN, STRETCH_SD = 0.25, 0.35
"""These describe the log of a factor that widens each curve, since a backlog shows too little of the tails."""


class Delays(NamedTuple):
    """Distributions of the delay that the data allow. Row by row, `shares` of the outcomes are in after `days`."""

    days: Floats
    shares: Floats
    median: float

    @classmethod
    def fixed(cls, days: float) -> "Delays":
        return cls(np.full((1, 1), days), np.ones((1, 1)), days)

    def draw(self, waited: Floats, random: np.random.RandomState) -> Floats:
        """Draws the delays of subjects who have waited so many days, with a row for each draw.

        A subject who has waited longer than any delay is given the longest, and so is overdue.
        """
        delays, curves = np.empty(waited.shape), len(self.days)
        for curve, (days, shares) in enumerate(zip(self.days, self.shares, strict=True)):
            passed = np.append(0, shares)[np.searchsorted(days, waited[curve::curves], side="right")]
            places = np.searchsorted(shares, random.uniform(passed, 1))
            delays[curve::curves] = days[np.minimum(places, len(days) - 1)]
        return delays


def longest_delay(median: float) -> float:
    """Some outcomes never come. By this many days after randomization, they are taken to be declared missing."""
    return median + min(max(2 * median, 30), 180)


def delays_from_backlog(waited: Floats, is_in: Bools, due_after: float, random: np.random.RandomState) -> Delays | None:
    """Estimates the delay from each subject's days since randomization, or gives None if too few outcomes are in.

    These are current-status data, so the estimate is the isotonic regression of `is_in` on `waited`. It includes the
    time that sites take to report. Each curve is a Bayesian bootstrap of it. `due_after` is the delay that is
    expected, or infinity if none is.
    """
    ages, group = np.unique(waited, return_inverse=True)
    received, awaited = total_by(group, is_in), total_by(group, ~is_in)

    def shares_in(received: Floats, awaited: Floats) -> Floats:
        return np.asarray(isotonic_regression(received / (received + awaited), weights=received + awaited).x)

    mostly_in = shares_in(received, awaited) >= 0.5
    if received[mostly_in].sum() < LEAST_IN:
        return None
    shares = np.array([shares_in(random.gamma(received), random.gamma(awaited)) for _ in range(CURVES)])
    # A curve rises somewhere between one subject's wait and the next's: on the expected day, if that is between them.
    gaps = np.diff(ages, prepend=ages[0])
    has_due_day = (ages - gaps < due_after) & (due_after <= ages)
    median = float(np.where(has_due_day, due_after, ages)[mostly_in][0])
    days = np.where(has_due_day, due_after, np.ceil(ages - random.uniform(size=shares.shape) * gaps))
    days = median + (days - median) * random.lognormal(STRETCH_MEAN, STRETCH_SD, (CURVES, 1))
    longest = longest_delay(median)
    return Delays(
        np.hstack([np.clip(days, 0, longest), np.full((CURVES, 1), longest)]),
        np.hstack([shares, np.ones((CURVES, 1))]),
        median,
    )
