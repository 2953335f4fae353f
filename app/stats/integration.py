"""Crossing probabilities of a standard normal Markov chain, by recursive numerical integration.

This is the recursion of Armitage, McPherson and Rowe on the z scale: Z_next = ρ Z + √(1 − ρ²) ε. A drift
is handled by the caller, who subtracts each look's mean from its bounds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from .arrays import Floats

MAX_CORRELATION = 0.99999
TAIL = 8.0  # An open end of the grid is cut here.
FAR = 38.0  # Beyond this, a normal tail underflows.
PANEL = 6.0  # One Gauss-Legendre panel spans this many standard deviations of the narrowest increment.
BAND = 9.5  # The transition density is ignored beyond this many standard deviations.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_POINTS, _WEIGHTS = (_POINTS + 1) / 2, _WEIGHTS / 2
_ROOT_2PI = math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class Arrival:
    """The paths that reach a look without having stopped: a mixture of normals with one `sd`."""

    means: Floats
    mass: Floats
    sd: float

    def above(self, bound: float) -> float:
        return float(self.mass @ ndtr((self.means - bound) / self.sd))

    def below(self, bound: float) -> float:
        return float(self.mass @ ndtr((bound - self.means) / self.sd))

    def mirrored(self) -> "Arrival":
        return Arrival(-self.means[::-1], self.mass[::-1], self.sd)

    def bound_above(self, chance: float) -> float:
        """The bound that is exceeded with this chance.

        The tail is log-concave, so Newton's method on its logarithm converges from the right.
        """
        if chance < 1e-290:
            return math.inf
        total = float(self.mass.sum())
        if chance >= total:
            return -math.inf
        bound = min(-ndtri(chance), self.means[-1] - self.sd * ndtri(chance / total))
        for _ in range(200):
            x = (self.means - bound) / self.sd
            tail, density = self.mass @ ndtr(x), self.mass @ np.exp(-0.5 * x * x)
            if not (tail > 0 and density > 0):
                bound -= self.sd
                continue
            step = math.log(tail / chance) * tail * self.sd * _ROOT_2PI / density
            bound += step
            if abs(step) < 1e-7 * self.sd or abs(tail - chance) < 1e-13 * chance:
                return float(bound)
        raise ArithmeticError("the search for a boundary did not converge")

    def onward(self, lower: float, upper: float, correlation: float) -> "Arrival":
        """The paths that stay between the bounds, as they reach the next look."""
        rho = min(correlation, MAX_CORRELATION)
        sd = math.sqrt(1 - rho * rho)
        high = min(upper, FAR) if upper < math.inf else TAIL
        low = max(lower, -FAR) if lower > -math.inf else -TAIL
        if high <= low or not len(self.mass):
            return Arrival(np.zeros(0), np.zeros(0), sd)
        panels = math.ceil((high - low) / (PANEL * min(self.sd, sd / rho)))
        width = (high - low) / panels
        nodes = (low + width * (np.arange(panels)[:, None] + _POINTS)).ravel()
        mass = self._density(nodes).reshape(panels, -1) * (width * _WEIGHTS)
        return Arrival(rho * nodes, mass.ravel(), sd)

    def _density(self, at: Floats) -> Floats:
        if len(at) * len(self.means) < 40_000:
            x = np.subtract.outer(at / self.sd, self.means / self.sd)
            x *= x
            x *= -0.5
            return np.exp(np.maximum(x, -700, out=x), out=x) @ self.mass / (self.sd * _ROOT_2PI)
        # The paths that end at x come from near ρ²x, so a narrow increment needs only a band.
        middle = at * (1 - self.sd**2)
        first = np.searchsorted(self.means, middle - BAND * self.sd)
        span = int((np.searchsorted(self.means, middle + BAND * self.sd) - first).max())
        near = np.minimum(first, len(self.means) - span)[:, None] + np.arange(span)
        x = (at[:, None] - self.means[near]) / self.sd
        return (np.exp(-0.5 * x * x) * self.mass[near]).sum(axis=1) / (self.sd * _ROOT_2PI)


START = Arrival(np.zeros(1), np.ones(1), 1.0)


class Walk:
    """Steps through looks. A look with no bounds is passed over exactly, by multiplying correlations."""

    def __init__(self) -> None:
        self._arrival = START
        self._stop: tuple[Arrival, float, float] | None = None
        self._since = 1.0

    def arrive(self, correlation: float) -> Arrival:
        """Move to the next look. The correlation given for the first look is ignored."""
        if self._stop is not None:
            arrival, lower, upper = self._stop
            self._since *= correlation
            self._arrival = arrival.onward(lower, upper, self._since)
        return self._arrival

    def stop_outside(self, lower: float, upper: float) -> None:
        if lower > -math.inf or upper < math.inf:
            self._stop, self._since = (self._arrival, lower, upper), 1.0


def crossing(
    lower: Sequence[float] | Floats, upper: Sequence[float] | Floats, correlations: Sequence[float] | Floats
) -> tuple[Floats, Floats]:
    """The chance of stopping at each look, below and above. `correlations[k]` links looks k − 1 and k."""
    walk, below, above = Walk(), [], []
    for low, high, rho in zip(lower, upper, correlations, strict=True):
        arrival = walk.arrive(rho)
        below.append(arrival.below(low))
        above.append(arrival.above(high))
        walk.stop_outside(low, high)
    return np.array(below), np.array(above)


def correlations_of(information: Sequence[float] | Floats) -> Floats:
    """Neighbouring correlations of looks with independent increments. The first entry is a placeholder."""
    levels = np.asarray(information, dtype=np.float64)
    return np.append(1.0, np.sqrt(levels[:-1] / levels[1:]))


def relative_drift(correlations: Sequence[float] | Floats, at: int) -> Floats:
    """Gives the mean of z at each look, when that mean is 1 at look `at`."""
    logs = -np.cumsum(np.log(correlations))
    return np.exp(logs - logs[at])
