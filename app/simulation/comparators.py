"""The conventional tests that the paper compares with, each as a z or t for every trial of a batch."""

import numpy as np
from scipy.special import ndtri, stdtr

from ..stats.arrays import Floats, total_by
from ..stats.scores import RiskSets
from .batch import BatchLook


def t_test(look: BatchLook, *, by_block: bool) -> Floats:
    """The arm's t in a linear model with or without block effects, as the z of the same p-value."""
    group = look.blocks.code if by_block else look.trial
    size = np.bincount(group)[group]
    y, arm = (x - total_by(group, x)[group] / size for x in (look.observed.measure, look.treated.astype(np.float64)))
    cross, arm_squares, freedom = look.total(y * arm), look.total(arm**2), look.total(1 - 1 / size) - 1
    t = cross / np.sqrt(arm_squares * (look.total(y**2) - cross**2 / arm_squares) / freedom)
    return ndtri(stdtr(freedom, t))


def two_by_two(look: BatchLook) -> Floats:
    """Pearson's chi-square on the pooled table, with no continuity correction."""
    count = look.total(np.ones(len(look.trial)))
    treated, rate = look.total(look.treated), look.total(look.observed.measure) / count
    excess = look.total(look.observed.measure * look.treated) - treated * rate
    return excess / np.sqrt(np.maximum(rate * (1 - rate) * treated * (1 - treated / count), 1e-300))


def log_rank(look: BatchLook, *, by_block: bool, gehan: bool = False) -> Floats:
    """This has the usual hypergeometric variance, and is positive when the treated live longer."""
    sets = RiskSets(look.observed.measure, look.observed.event, look.blocks.code if by_block else look.trial)
    share, weight = sets.total_at_risk(look.treated) / sets.at_risk, sets.weights(gehan=gehan)
    spread = weight**2 * share * (1 - share) * (sets.at_risk - sets.events) / np.maximum(sets.at_risk - 1, 1)
    score = look.total(look.observed.event * weight[sets.slot] * (share[sets.slot] - look.treated))
    return score / np.sqrt(np.maximum(look.total(look.observed.event * spread[sets.slot]), 1e-300))
