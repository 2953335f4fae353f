"""When further subjects will be randomized, by Anisimov's Poisson-gamma model.

Each centre recruits as a Poisson process, and the centres' rates are a sample from one gamma distribution. A centre is
taken to open with its first subject. Days are counted from the last day that the records cover, so the past is
negative.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .arrays import Floats, Ints, total_by

DRAWS = 600
"""Every part of a forecast is drawn this many times. Each draw takes rates that the past allows, and then a future."""
MOST_SIMULATED = 2000
LEAST_WINDOW = 90
SHAPES = np.geomspace(0.3, 100, 12)
"""The gamma shapes that are weighed, from very unlike centres to nearly equal ones."""
STEPS = np.concatenate([[0], np.geomspace(10, 7300, 36), [1e9]])
"""The days between which the rate of accrual is taken to be constant."""


class Recruitment(NamedTuple):
    """Draws of the future of accrual."""

    expected: Floats
    """For each draw, the expected number of further subjects by each of `STEPS`."""
    rate: float
    """The subjects a day in the centres that are open."""
    opening_rate: float
    """The centres that have lately opened in a day."""

    def arrivals(self, ranks: Ints, random: np.random.RandomState) -> Floats:
        """Draws the day on which each of these further subjects comes. The ranks rise, and the next subject's is 1."""
        waits = np.cumsum(random.gamma(np.diff(ranks, prepend=0), size=(DRAWS, len(ranks))), axis=1)
        return np.array([np.interp(row, expected, STEPS) for row, expected in zip(waits, self.expected, strict=True)])


def recent_window(entered: Floats) -> float:
    """The days over which the pace is judged: the later half of accrual, or `LEAST_WINDOW` days if that is longer."""
    elapsed = 1 - float(np.quantile(entered, 0.01, method="higher"))  # A mistyped year must not set the start.
    return min(max(elapsed // 2, LEAST_WINDOW), elapsed)


def _gamma_of_centers(counts: Floats, days: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
    """Draws the shape and the inverse scale of the centres' rates from their posterior, which is found on a grid."""
    total = counts.sum() + 0.5
    spread = np.sqrt(1 / total + 1 / (SHAPES * len(counts)))[:, None]
    means = total / max(days.sum(), 1) * np.exp(spread * np.linspace(-4, 4, 21))
    shapes = np.broadcast_to(SHAPES[:, None], means.shape)
    shape, inverse_scale = shapes[..., None], (shapes / means)[..., None]
    negative_binomial = (
        gammaln(SHAPES[:, None, None] + counts)
        - gammaln(SHAPES[:, None, None])
        + shape * np.log(inverse_scale)
        - (shape + counts) * np.log(inverse_scale + days)
    )
    # The prior is flat in the log of the shape, and Jeffreys's for the mean. A cell's width is `spread`.
    log_posterior = (negative_binomial.sum(axis=2) + 0.5 * np.log(means) + np.log(spread)).ravel()
    weights = np.exp(log_posterior - log_posterior.max())
    cells = random.choice(len(weights), DRAWS, p=weights / weights.sum())
    return shapes.ravel()[cells], inverse_scale.ravel()[cells]


def _openings(opened: Floats, window: float, random: np.random.RandomState) -> tuple[Ints, float]:
    """Draws how many centres open in each step, and gives the recent rate of opening.

    The rate is that of the last quarter to the whole of the window, so that a recent stop is among the futures. Nothing
    on file says how many centres are still to open. The present is therefore taken to be a random moment in the period
    of opening, which is then as likely to last longer than it has so far as not.
    """
    opened = np.sort(opened)[1:]  # Every trial has a first centre, so it is no sign that others follow.
    windows = window * random.uniform(0.25, 1, DRAWS)
    recent = len(opened) - np.searchsorted(opened, -windows, side="right")
    rates = random.gamma(recent, 1 / windows)
    share_gone = random.uniform(0.02, 1, DRAWS)
    days_left = -opened.min(initial=0) * (1 - share_gone) / share_gone
    days_open = np.diff(np.minimum(STEPS, days_left[:, None]), axis=1)
    return random.poisson(rates[:, None] * days_open), float(np.median(recent / windows))


def recruitment(entered: Floats, center: Ints, random: np.random.RandomState) -> Recruitment:
    """Fits the model to each subject's day of entry and centre. The centres are numbered from 0, with none unused."""
    window = recent_window(entered)
    opened = np.zeros(center.max() + 1)
    np.minimum.at(opened, center, entered)
    # A centre's first subject marks its opening, and so says nothing of its rate.
    counts = total_by(center, entered > -window) - np.where(opened > -window, 1, 0)
    days = np.minimum(0.5 - opened, window)
    shape, inverse_scale = _gamma_of_centers(counts, days, random)
    present = random.gamma(shape[:, None] + counts, 1 / (inverse_scale[:, None] + days)).sum(axis=1)

    new_centers, opening_rate = _openings(opened, window, random)
    added = random.gamma(shape[:, None] * new_centers, 1 / inverse_scale[:, None])
    rates = present[:, None] + np.cumsum(added, axis=1) - added / 2
    expected = np.cumsum(rates * np.diff(STEPS) + new_centers, axis=1)
    return Recruitment(np.hstack([np.zeros((DRAWS, 1)), expected]), float(present.mean()), opening_rate)


class Pool(NamedTuple):
    """The subjects from whom a look awaits something. In a very large trial, an evenly spaced sample stands for all."""

    size: int
    present: Ints
    """Which of the subjects already randomized are simulated. They are the first columns of `entered`."""
    entered: Floats
    """For each draw, each simulated subject's day of entry."""

    @classmethod
    def of(cls, entered: Floats, to_come: int, future: Recruitment, random: np.random.RandomState) -> "Pool":
        """`entered` has the days of entry of those already randomized, in order."""
        size = len(entered) + to_come
        sample = np.linspace(0, size - 1, min(size, MOST_SIMULATED)).round().astype(np.intp)
        present, ranks = sample[sample < len(entered)], sample[sample >= len(entered)] - len(entered) + 1
        return cls(size, present, np.hstack([np.tile(entered[present], (DRAWS, 1)), future.arrivals(ranks, random)]))

    def day_of(self, count: int | Ints, days: Floats) -> Floats:
        """For each draw, the day by which `count` of the pool have had their `days`, or infinity if they never do."""
        simulated = days.shape[1]
        places = np.ceil(np.multiply(count, simulated) / max(self.size, 1)).astype(np.intp) - 1
        in_order = np.hstack([np.sort(days, axis=1), np.full((DRAWS, 1), np.inf)])
        return np.asarray(in_order[np.arange(DRAWS), np.clip(places, 0, simulated)])
