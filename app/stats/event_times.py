"""When further events will occur, from the pooled follow-up so far.

Days are counted from the last day that the records cover, so the past is negative.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Bools, Floats
from .recruitment import DRAWS, Pool

EVENTS_IN_A_PIECE, MOST_PIECES, LATER_PIECES = 20, 3, 3
TREND_SD = 0.4
"""The prior SD of the power of time with which the hazard changes, beyond the follow-up that has been seen."""
PROMPT_SHARES = np.array([0, 0.25, 0.5, 0.75, 1])
PROMPT_PRIOR = np.array([0.3, 0.1, 0.1, 0.1, 0.4])
RECENCY = np.array([0, 15, 30, 60, 90, 135, 180, 270, 365, np.inf])
"""The days before the end of the records that divide the past into periods."""


class FollowUp(NamedTuple):
    """Each subject's follow-up, in order of entry."""

    entered: Floats
    time: Floats
    """The days from entry to the event or the last contact."""
    unseen: Floats
    """The days for which a subject still at risk has been in the trial since the last contact."""
    event: Bools
    at_risk: Bools
    lost: Bools


class Risks(NamedTuple):
    """Draws of the rates of events and losses."""

    starts: Floats
    """The day of follow-up on which each piece of a piecewise constant hazard starts."""
    hazards: Floats
    losing: Floats
    prompt: Floats
    """The share of events that are reported without waiting for the subject's next contact."""


def _days_in_pieces(since: Floats, until: Floats, starts: Floats) -> Floats:
    """For each subject, the days of each piece that lie between two days of follow-up."""
    ends = np.append(starts[1:], np.inf)
    return np.maximum(np.minimum(until[:, None], ends) - np.maximum(since[:, None], starts), 0)


def _prompt_shares(past: FollowUp, starts: Floats, random: np.random.RandomState) -> Floats:
    """Draws the share of events that are reported at once, from its posterior.

    If events are reported at once, the days since a survivor's last contact were free of events, and count as exposure.
    If they are found only at a contact, those days do not count, and the latest weeks are short of events. So the
    share is judged by how the events fall among the periods of `RECENCY`, with each piece's hazard integrated out.
    """
    piece = np.searchsorted(starts[1:], past.time[past.event])
    days_ago = np.maximum(-(past.entered + past.time)[past.event], 0)
    period = np.searchsorted(RECENCY[1:], days_ago, side="right")
    events, seen, unseen = np.zeros((3, len(RECENCY) - 1, len(starts)))
    np.add.at(events, (period, piece), 1)
    for index in range(len(RECENCY) - 1):
        since, until = 1 - past.entered - RECENCY[index + 1], 1 - past.entered - RECENCY[index]
        seen[index] = _days_in_pieces(since, np.minimum(until, past.time), starts).sum(axis=0)
        unseen_until = np.minimum(until, past.time + past.unseen)
        unseen[index] = _days_in_pieces(np.maximum(since, past.time), unseen_until, starts).sum(axis=0)
    exposure = np.maximum(seen + PROMPT_SHARES[:, None, None] * unseen, 1)
    log_likelihood = (events * np.log(exposure)).sum(axis=(1, 2))
    log_likelihood -= ((events.sum(axis=0) + 0.5) * np.log(exposure.sum(axis=1))).sum(axis=1)
    weights = PROMPT_PRIOR * np.exp(log_likelihood - log_likelihood.max())
    return np.asarray(random.choice(PROMPT_SHARES, DRAWS, p=weights / weights.sum()))


def _trend(hazards: Floats, middles: Floats, random: np.random.RandomState) -> Floats:
    """Draws the power of time that the last two pieces show, shrunk towards a level hazard by its prior."""
    if len(middles) < 2 or middles[-1] <= middles[-2]:
        return random.normal(0, TREND_SD, DRAWS)
    powers = np.log(hazards[:, -1] / hazards[:, -2]) / np.log(middles[-1] / middles[-2])
    weight = TREND_SD**2 / (TREND_SD**2 + powers.var())
    return np.asarray(weight * powers + random.normal(0, (1 - weight) * TREND_SD, DRAWS))


def risks(past: FollowUp, random: np.random.RandomState) -> Risks:
    """The first pieces share the events. Later ones, of doubling length, carry on their trend as a power of time.

    A hazard seldom stays level, since the frailest fail first.
    """
    times = past.time[past.event]
    pieces = min(max(len(times) // EVENTS_IN_A_PIECE, 1), MOST_PIECES)
    inner = np.unique(np.quantile(times, np.arange(1, pieces) / pieces))
    starts = np.append(0.0, inner[(inner > 0) & (inner < past.time.max())])
    prompt = _prompt_shares(past, starts, random)

    seen = _days_in_pieces(np.zeros(len(past.time)), past.time, starts).sum(axis=0)
    unseen = _days_in_pieces(past.time, past.time + past.unseen, starts).sum(axis=0)
    exposure = np.maximum(seen + prompt[:, None] * unseen, 1)
    events = np.bincount(np.searchsorted(starts[1:], times), minlength=len(starts))
    hazards = random.gamma(events + 0.5, 1 / exposure)

    followed = past.time + prompt.mean() * past.unseen
    spent = _days_in_pieces(np.zeros(len(followed)), followed, starts)
    middles = np.maximum(starts + (spent**2).sum(axis=0) / (2 * np.maximum(spent.sum(axis=0), 1)), 0.5)
    later = max(float(np.quantile(followed, 0.9)), middles[-1]) * 2.0 ** np.arange(LATER_PIECES)
    powers = np.clip(_trend(hazards, middles, random), -2, 2)
    carried = hazards[:, -1:] * (1.4 * later / middles[-1]) ** powers[:, None]
    losing = random.gamma(past.lost.sum(), 1 / max(followed.sum(), 1), DRAWS)
    return Risks(np.append(starts, later), np.hstack([hazards, carried]), losing, prompt)


def event_days(past: FollowUp, pool: Pool, rates: Risks, longest: float, random: np.random.RandomState) -> Floats:
    """Draws the day of each subject's event, which is infinite if they are lost first or pass `longest` days.

    The pool has the subjects at risk, and then those to come.
    """
    time, unseen = past.time[past.at_risk][pool.present], past.unseen[past.at_risk][pool.present]
    free_until = np.zeros(pool.entered.shape)
    free_until[:, : len(time)] = time + rates.prompt[:, None] * unseen
    # An event comes when the subject's cumulative hazard has used up a standard exponential.
    left, fails = random.standard_exponential(free_until.shape), free_until.copy()
    for start, end, hazard in zip(rates.starts, [*rates.starts[1:], np.inf], rates.hazards.T, strict=True):
        spent = np.minimum(left / hazard[:, None], end - np.clip(free_until, start, end))
        fails += spent
        left -= spent * hazard[:, None]
    stays = random.standard_exponential(fails.shape) >= rates.losing[:, None] * (fails - free_until)
    return np.where(stays & (fails <= longest), pool.entered + fails, np.inf)
