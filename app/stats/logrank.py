"""The events that the log-rank test needs when the hazard ratio is far from 1, or the arms are of unequal size.

Schoenfeld's formula supposes that the arms stay at risk in the proportion in which they were allocated. Here the
statistic is worked out on the two arms' distributions instead, and its variance comes from the delta method.
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Floats

NUDGE = 1e-6
# In a small trial the last events fall among few subjects at risk, which the delta method cannot see. The cost grows as
# the sum of 1/r over the events, with r at risk at each. This multiple of that sum was fitted to simulations.
SMALL_SAMPLE_COST = 3.0
MOST_EVENT_SHARE = 0.95


class Fates(NamedTuple):
    """The chance of each way that follow-up can end, with a row for treatment and one for control.

    The columns are short, successive spans of time. Those who are censored in a span count as at risk in it.
    """

    event: Floats
    censored: Floats


def _z_of_one_subject(chances: Floats, treated_share: float, block_places: float | None) -> Floats:
    """The limit of z / √n. The last three axes of `chances` are the fate, the arm and the span of time."""
    shares, balance = np.array([[treated_share], [1 - treated_share]]), treated_share * (1 - treated_share)
    event, censored = chances[..., 0, :, :], chances[..., 1, :, :]
    leaving = (shares * (event + censored)).sum(axis=-2, keepdims=True)
    at_risk = np.flip(np.cumsum(np.flip(leaving, axis=-1), axis=-1), axis=-1)
    hazard = np.cumsum((shares * event).sum(axis=-2, keepdims=True) / np.maximum(at_risk, NUDGE**2), axis=-1)
    # A subject's score is their event less the cumulative hazard of both arms together.
    means = (event * (1 - hazard) - censored * hazard).sum(axis=-1)
    gap = means[..., 0] - means[..., 1]
    variance = (shares * (event * (1 - hazard) ** 2 + censored * hazard**2)).sum(axis=(-2, -1))
    if block_places and block_places > 1:  # Every block has both arms, so the effect adds to the variance inside it.
        variance = variance + balance * gap**2 / (block_places - 1)
    return np.abs(gap) * np.sqrt(balance / variance)


def events_needed(
    fates: Fates, treated_share: float, block_places: float | None, *, critical: float, z_for_power: float
) -> float:
    """The events at which z, by log-rank scores and their randomization variance, passes `critical` often enough."""
    chances, shares = np.array(fates), np.array([[treated_share], [1 - treated_share]])
    drift = float(_z_of_one_subject(chances, treated_share, block_places))
    # The influence of one more subject with each fate is found by moving a little of their arm's chance to that fate.
    one_more = np.eye(chances.size).reshape(-1, *chances.shape)
    of_their_arm = one_more.sum(axis=(1, 3), keepdims=True) * chances
    nudged = _z_of_one_subject(chances + NUDGE * (one_more - of_their_arm), treated_share, block_places)
    influence = (nudged.reshape(chances.shape) - drift) / NUDGE
    deviation = float((chances * influence**2 / shares).sum()) ** 0.5
    subjects = ((critical + z_for_power * deviation) / drift) ** 2
    event_share = float((shares * fates.event).sum())
    return subjects * event_share - SMALL_SAMPLE_COST * math.log1p(-min(event_share, MOST_EVENT_SHARE))
