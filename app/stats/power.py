"""The chance of crossing the upper bound at a later look, given z now.

z is oriented so that benefit is positive. `information` is that of each later look, relative to now, and
`drift` is the mean that z would have now under the supposed effect. The score's mean grows as its information
does, unless `mean_growth` says otherwise, as it must for a score that weights its events.
"""

import numpy as np

from .arrays import Floats
from .boundaries import mirror
from .integration import correlations_of, crossing

DRIFT_NODES = 32


def conditional_power(
    z: float, drift: float, critical: Floats, information: Floats, *, sides: int, mean_growth: Floats | None = None
) -> float:
    gain = information - 1
    mean = z + drift * (gain if mean_growth is None else mean_growth - 1)
    return _power(mean, gain, correlations_of(gain), critical, information, sides)


def predictive_power(
    z: float, critical: Floats, information: Floats, *, sides: int, mean_growth: Floats | None = None
) -> float:
    """Conditional power averaged over the drift's posterior N(z, 1), which is that of a flat prior.

    The later scores then have covariance gain_i (1 + gain_j) for i ≤ j. That is still a Markov chain, so
    no integral over the drift is needed. With `mean_growth` it is not, and the integral is Gauss and Hermite's.
    """
    if mean_growth is not None:
        offsets, weights = np.polynomial.hermite_e.hermegauss(DRIFT_NODES)
        powers = [
            conditional_power(z, z + offset, critical, information, sides=sides, mean_growth=mean_growth)
            for offset in offsets.tolist()
        ]
        return min(float(np.average(powers, weights=weights)), 1.0)
    gain = information - 1
    correlations = correlations_of(gain / information)
    return _power(z * information, gain * information, correlations, critical, information, sides)


def _power(
    mean: Floats, variance: Floats, correlations: Floats, critical: Floats, information: Floats, sides: int
) -> float:
    lower, upper = (
        (bound * np.sqrt(information) - mean) / np.sqrt(variance) for bound in (mirror(critical, sides), critical)
    )
    return min(float(crossing(lower, upper, correlations)[1].sum()), 1.0)
