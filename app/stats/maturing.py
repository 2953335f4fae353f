"""How a score grows when its subjects are followed for longer, as well as when more of them come.

A later z of these scores is not the present one plus an independent increment. So each function finds the correlation
of the two, and how far the estimate's precision grows, and gives the `Growth` that has the same joint distribution.
`subjects` and `events` are their numbers at each later look, as multiples of those so far.
"""

import numpy as np

from .arrays import Bools, Floats
from .counts import CountModel
from .weighted_logrank import Growth


def _growth(subjects: Floats, correlation: Floats, precision: Floats) -> Growth:
    """`correlation` is between a subject's present and later score. `precision` is the growth in what each tells."""
    information = subjects / correlation**2
    return Growth(information, np.sqrt(information * subjects * precision))


def of_counts(model: CountModel, dispersion: float, subjects: Floats, events: Floats, *, damped: bool) -> Growth:
    """Each further event of one subject tells less than the last, and the more so the greater the dispersion.

    `dispersion` is what the adjustment leaves of the model's own. The events to come are shared equally.
    """
    now, weights = model.mean, model.weights(damped=damped)
    variance, slope = weights**2 @ (now + dispersion * now**2), weights @ now
    correlation, precision = [], []
    for for_each_subject in events / subjects:
        later = now + (for_each_subject - 1) * now.mean()
        later_weights = model._replace(mean=later).weights(damped=damped)
        later_variance = later_weights**2 @ (later + dispersion * later**2)
        covariance = (weights * later_weights) @ (now + dispersion * now * later)
        correlation.append(covariance / np.sqrt(variance * later_variance))
        precision.append((later_weights @ later / slope) ** 2 * variance / later_variance)
    return _growth(subjects, np.array(correlation), np.array(precision))


def of_wins(tied: Floats, timed: Bools, recur: Bools, subjects: Floats, events: Floats) -> Growth:
    """`tied` is the share that each level leaves tied, of the pairs that reach it. Only `timed` levels will change.

    A level is taken to rank its subjects, but for a share s who tie with each other, as those with no event do. It
    then ties s² of the pairs, and has 1 − s³ of the variance of a full ranking. With m times the events for each
    subject, 1 − s grows m times. Where events `recur`, some go to those who have had one, and s becomes s to the
    power m. A later level counts at both looks only for those still tied at both.
    """
    now, multiple = np.sqrt(tied), (events / subjects)[:, None]
    later = np.select([recur, timed], [now**multiple, np.maximum(1 - multiple * (1 - now), 0)], now)
    passed_on = np.cumprod(now * later**2, axis=1)
    reaching = np.column_stack([np.ones(len(later)), passed_on[:, :-1]])
    covariance = reaching @ (1 - now**3)
    variance, later_variance = 1 - now.prod() ** 3, 1 - later.prod(axis=1) ** 3
    decided = (1 - later.prod(axis=1) ** 2) / (1 - now.prod() ** 2)
    return _growth(subjects, covariance / np.sqrt(variance * later_variance), decided**2 * variance / later_variance)
