"""When a further number of recurrent events will have happened, from the pooled follow-up so far.

Days are counted from the last day that the records cover, so the past is negative.
"""

from collections.abc import Sequence

import numpy as np

from .arrays import Floats, Ints
from .counts import negative_binomial
from .event_times import EVENTS_IN_A_PIECE, MOST_PIECES, FollowUp
from .recruitment import DRAWS, Pool

FARTHEST_DAY = 2.0**14
HALVINGS = 16
"""These find each day to within one."""


def _mean_events(time: Floats, event_day: Floats) -> tuple[Floats, Floats, int]:
    """Gives the corners of a curve of the mean number of events by day of follow-up, and its last piece's events.

    The pieces share the events evenly. The rate is constant in each, and the last one's goes on.
    """
    pieces = min(max(len(event_day) // EVENTS_IN_A_PIECE, 1), MOST_PIECES)
    inner = np.unique(np.quantile(event_day, np.arange(1, pieces) / pieces))
    starts = np.append(0.0, inner[(inner > 0) & (inner < event_day.max())])
    corners = np.append(starts, time.max() + 2 * FARTHEST_DAY)
    exposure = np.clip(time[:, None] - starts, 0, np.diff(corners)).sum(axis=0)
    events = np.bincount(np.searchsorted(starts[1:], event_day), minlength=len(starts))
    means = np.cumsum(np.diff(corners) * events / np.maximum(exposure, 1))
    return corners, np.append(0.0, means), int(events[-1])


def days_of_counts(
    past: FollowUp,
    owner: Ints,
    event_day: Floats,
    pool: Pool,
    wanted: Sequence[int],
    *,
    longest: float,
    random: np.random.RandomState,
) -> list[Floats]:
    """Draws the day on which each `wanted` number of further events is reached, which is infinite if it never is.

    `owner` and `event_day` give each past event's subject and day of follow-up. The pool has the subjects at risk, and
    then those to come. A subject's rate is the pooled one times a gamma frailty, which is drawn given their count so
    far. The pool's events are then a Poisson process, whose nth comes when its mean has used up a gamma variable.
    """
    time = np.maximum(past.time, 0.5)
    corners, means, last_events = _mean_events(time, event_day)
    count = np.bincount(owner, minlength=len(time)).astype(float)
    model = negative_binomial(count, np.interp(time, corners, means))
    dispersion = max(float(model.dispersion[0]), 1e-6)
    level_variance = 1 / last_events + dispersion / len(time)
    level = np.exp(random.normal(0, level_variance**0.5, (DRAWS, 1)))

    newcomers = np.zeros(pool.entered.shape[1] - len(pool.present))
    seen, had = (np.append(column[past.at_risk][pool.present], newcomers) for column in (past.time, count))
    mean_seen = np.interp(seen, corners, means)
    frailty = random.gamma(1 / dispersion + had, 1 / (1 / dispersion + level * mean_seen))
    rate = level * frailty * pool.size / max(len(seen), 1)
    losing = random.gamma(past.lost.sum(), 1 / time.sum(), (DRAWS, 1))
    leaves = np.minimum(seen + random.standard_exponential(rate.shape) / np.maximum(losing, 1e-12), longest)

    def expected_by(day: Floats) -> Floats:
        followed = np.clip(day[:, None] - pool.entered, seen, leaves)
        return np.asarray((rate * (np.interp(followed, corners, means) - mean_seen)).sum(axis=1))

    def day_of(needed: Floats) -> Floats:
        early, late = np.full(DRAWS, -FARTHEST_DAY), np.full(DRAWS, FARTHEST_DAY)
        for _ in range(HALVINGS):
            middle = (early + late) / 2
            reached = expected_by(middle) >= needed
            early, late = np.where(reached, early, middle), np.where(reached, middle, late)
        return np.where(late < FARTHEST_DAY, late, np.inf)

    return [day_of(random.gamma(further, size=DRAWS)) for further in wanted]
