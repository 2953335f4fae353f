"""The draws behind the forecast of method 2, kept unchanged so that the reviews that it froze can be recomputed.

Today's forecast uses `recruitment`, `delays` and `event_times`.
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Bools, Floats

DRAWS, LEAST_DRAWS, CELLS = 2000, 250, 1_500_000
MOST_SIMULATED = 6000
EVENTS_IN_A_PIECE, MOST_PIECES, LATER_PIECES, GUESSED_TREND = 20, 3, 3, 0.3


class Pace(NamedTuple):
    """The recent accrual. Counting days from today, the next subjects come as a Poisson process."""

    subjects: int
    days: float

    def rates(self, draws: int, random: np.random.RandomState) -> Floats:
        return random.gamma(self.subjects + 0.5, 1 / self.days, draws)


class FollowUp(NamedTuple):
    """Each subject's entry in days from today, their days of follow-up so far, and how it stands."""

    entered: Floats
    time: Floats
    event: Bools
    at_risk: Bools
    lost: Bools


def arrival_days(
    entered: Floats, ranks: list[int], pace: Pace | None, random: np.random.RandomState
) -> dict[int, Floats]:
    """Draws the day of each of these ranks in the order of entry, from 1. With no pace, accrual has ended."""
    rates = pace.rates(DRAWS, random) if pace else None
    days_by_rank, days, reached = {}, np.zeros(DRAWS), len(entered)
    for rank in sorted(set(ranks)):
        if rank <= len(entered):
            days_by_rank[rank] = np.full(DRAWS, entered[rank - 1])
        else:
            days = days + (np.inf if rates is None else random.gamma(rank - reached, 1 / rates))
            days_by_rank[rank], reached = days, rank
    return days_by_rank


def _hazards(past: FollowUp, draws: int, random: np.random.RandomState) -> tuple[Floats, Floats]:
    """Gives the day on which each piece of a piecewise constant hazard starts, and draws of the pieces' hazards.

    The first pieces share the events. Later ones, of doubling length, carry on their trend as a power of time, since
    a hazard seldom stays level: the frailest fail first. With one piece the trend is a guess.
    """
    times = past.time[past.event]
    pieces = min(max(len(times) // EVENTS_IN_A_PIECE, 1), MOST_PIECES)
    inner = np.unique(np.quantile(times, np.arange(1, pieces) / pieces))
    starts = np.append(0.0, inner[(inner > 0) & (inner < past.time.max())])
    spent = np.clip(past.time[:, None] - starts, 0, np.diff(starts, append=np.inf))
    exposure = np.maximum(spent.sum(axis=0), 1)
    events = np.bincount(np.searchsorted(starts[1:], times), minlength=len(starts))
    hazards = random.gamma(events + 0.5, 1 / exposure, (draws, len(starts)))
    middles = np.maximum(starts + (spent**2).sum(axis=0) / (2 * exposure), 0.5)
    if len(starts) > 1 and middles[-1] > middles[-2]:
        powers = np.log(hazards[:, -1] / hazards[:, -2]) / np.log(middles[-1] / middles[-2])
    else:
        powers = random.normal(0, GUESSED_TREND, draws)
    later = max(float(np.quantile(past.time, 0.9)), middles[-1]) * 2.0 ** np.arange(LATER_PIECES)
    carried = hazards[:, -1:] * (1.4 * later / middles[-1]) ** np.clip(powers, -2, 2)[:, None]
    return np.append(starts, later), np.hstack([hazards, carried])


def event_days(
    past: FollowUp, wanted: list[int], pace: Pace | None, to_come: int, longest: float, random: np.random.RandomState
) -> dict[int, Floats]:
    """Draws the day on which each wanted number of further events is reached. `to_come` more subjects may enter.

    In a very large trial, one subject stands for several.
    """
    stands_for = max(math.ceil((int(past.at_risk.sum()) + to_come) / MOST_SIMULATED), 1)
    entered, age = past.entered[past.at_risk][::stands_for], past.time[past.at_risk][::stands_for]
    new = to_come // stands_for if pace else 0
    draws = min(max(CELLS // max(len(age) + new, 1), LEAST_DRAWS), DRAWS)
    starts, hazards = _hazards(past, draws, random)
    rates = pace.rates(draws, random)[:, None] if pace else 1.0
    arrivals = np.cumsum(random.gamma(stands_for, size=(draws, new)), axis=1) / rates
    entry, age = np.hstack([np.tile(entered, (draws, 1)), arrivals]), np.append(age, np.zeros(new))
    left, fails = random.standard_exponential(entry.shape), np.tile(age, (draws, 1))
    for start, end, hazard in zip(starts, [*starts[1:], np.inf], hazards.T, strict=True):
        spent = np.minimum(left / hazard[:, None], np.maximum(end - np.maximum(age, start), 0))
        fails, left = fails + spent, np.maximum(left - spent * hazard[:, None], 0)
    losing = random.gamma(past.lost.sum() + 1e-3, 1 / max(past.time.sum(), 1), (draws, 1)) + 1e-12
    leaves = np.minimum(age + random.standard_exponential(entry.shape) / losing, longest)
    days = np.sort(np.where(fails <= leaves, entry + fails, np.inf), axis=1)
    places = {count: math.ceil(count / stands_for) - 1 for count in wanted}
    return {count: days[:, at] if at < days.shape[1] else np.full(draws, np.inf) for count, at in places.items()}
