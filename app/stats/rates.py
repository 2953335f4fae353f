"""First events over time at risk: the ratio of two rates, and a log-rank test of many kinds of event at once."""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from .arrays import Floats, Ints
from .screening import CHUNK_CELLS, Screen, step_down


class Ratio(NamedTuple):
    """A figure is None where it would be infinite or undefined."""

    estimate: float | None
    lower: float | None
    upper: float | None


def rate_ratio(cases: int, time: float, control_cases: int, control_time: float) -> Ratio:
    """The ratio of two Poisson rates, with the exact 95% interval that R's `poisson.test` gives.

    Given the total, the first count is binomial. Clopper and Pearson's limits for its chance give those of the ratio.
    """
    if time <= 0 or control_time <= 0:
        return Ratio(None, None, None)

    def ratio_at(chance: float) -> float:
        return float(chance / (1 - chance) * control_time / time)

    lower = ratio_at(special.betaincinv(cases, control_cases + 1, 0.025)) if cases else 0.0
    if not control_cases:
        return Ratio(None, lower, None)
    upper = ratio_at(special.betaincinv(cases + 1, control_cases, 0.975))
    return Ratio(ratio_at(cases / (cases + control_cases)), lower, upper)


class FirstEvents(NamedTuple):
    """One entry for each outcome and each subject who had it."""

    outcome: Ints
    subject: Ints
    on_arm: Floats
    """This is 1 for a subject on the arm, and 0 for a control."""
    chance: Floats
    """The chance that the event would fall on the arm if hazards were equal: the arm's share of those at risk."""


def screen_by_time(events: FirstEvents, outcomes: int, family: Ints, *, draws: int, seed: int) -> Screen:
    """Gives each outcome's log-rank z, and for those in `family` the step-down p-value for an excess.

    Arms that stay at risk for different times cannot be exchanged, so a redraw puts each event on the arm with its
    own chance. One random number serves all of a subject's events, which keeps related outcomes correlated.
    """
    expected = np.bincount(events.outcome, events.chance, outcomes)
    variance = np.bincount(events.outcome, events.chance * (1 - events.chance), outcomes)
    scales = np.where(variance > 0, np.sqrt(variance), np.nan)
    z = (np.bincount(events.outcome, events.on_arm, outcomes) - expected) / scales
    family = family[~np.isnan(z[family])]
    if not len(family):
        return Screen(z, np.full(outcomes, np.nan))
    order = family[np.argsort(z[family], kind="stable")]
    used = np.isin(events.outcome, family)
    subjects, subject = np.unique(events.subject[used], return_inverse=True)
    count, chance = len(subject), events.chance[used, None]
    totals = sparse.csr_array((np.ones(count), (events.outcome[used], np.arange(count))), (outcomes, count))[order]
    random, step = np.random.RandomState(seed), max(CHUNK_CELLS // count, 1)

    def redrawn_z(width: int) -> Floats:
        on_arm = random.random_sample((len(subjects), width))[subject] < chance
        return (totals @ on_arm - expected[order, None]) / scales[order, None]

    chunks = (redrawn_z(min(step, draws - done)) for done in range(0, draws, step))
    return Screen(z, step_down(z, order, chunks, draws))
