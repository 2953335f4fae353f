"""The chance of crossing the upper bound at a later look, given z now.

z is oriented so that benefit is positive. `information` is that of each later look, relative to now, and
`drift` is the mean that z would have now under the supposed effect.
"""

import numpy as np

from .arrays import Floats
from .boundaries import mirror
from .integration import correlations_of, crossing


def conditional_power(z: float, drift: float, critical: Floats, information: Floats, *, sides: int) -> float:
    gain = information - 1
    return _power(z + drift * gain, gain, correlations_of(gain), critical, information, sides)


def predictive_power(z: float, critical: Floats, information: Floats, *, sides: int) -> float:
    """Conditional power averaged over the drift's posterior N(z, 1), which is that of a flat prior.

    The later scores then have covariance gain_i (1 + gain_j) for i ≤ j. That is still a Markov chain, so
    no integral over the drift is needed.
    """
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
