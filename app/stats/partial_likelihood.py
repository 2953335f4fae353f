"""Evidence that an arm's hazard is above its controls', which may be checked as often as one likes."""

from typing import NamedTuple

import numpy as np

from .arrays import Bools, Floats

HAZARD_RATIOS = np.array([1.5, 2.0, 3.0, 5.0])
MOST_EVIDENCE = 1e100  # A larger ratio could overflow, and would say no more.


class ExcessHazard(NamedTuple):
    evidence: float
    """The likelihood ratio E. With equal hazards, its chance of ever reaching 1 / alpha is at most alpha."""
    expected: float
    """How many of the events would be on the arm if the hazards were equal."""


def _at_risk(last_days: Floats, days: Floats) -> Floats:
    """Counts, for each of `days`, the subjects whose last day at risk is that day or a later one."""
    return (len(last_days) - np.searchsorted(np.sort(last_days), days)).astype(float)


def excess_hazard(last_day: Floats, had_event: Bools, on_arm: Bools) -> ExcessHazard:
    """Cox's partial likelihood ratio against equal hazards, as a mean over some harmful hazard ratios θ.

    Each subject is at risk up to and including `last_day`, which is the day of their event if they had one.
    For each event, p is the arm's share of those at risk on its day. With d events on the arm,

        E = the mean over θ of θ^d / Π (1 − p + pθ).

    Ville's inequality bounds the chance that E ever reaches a level. When subjects enter at different times,
    that bound holds in large samples.
    """
    event_days = last_day[had_event]
    share = _at_risk(last_day[on_arm], event_days) / _at_risk(last_day, event_days)
    log_ratios = (had_event & on_arm).sum() * np.log(HAZARD_RATIOS)
    log_ratios -= np.log1p(np.outer(HAZARD_RATIOS - 1, share)).sum(axis=1)
    log_mean = np.logaddexp.reduce(log_ratios) - np.log(len(HAZARD_RATIOS))
    return ExcessHazard(float(np.exp(min(log_mean, np.log(MOST_EVIDENCE)))), float(share.sum()))
