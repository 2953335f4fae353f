"""Spending functions. Each gives the error spent by time t, for 0 < t < 1, out of `total` on one side."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri


def _obrien_fleming(t: float, total: float, _: float) -> float:
    return 2 * float(ndtr(ndtri(total / 2) / math.sqrt(t)))


def _pocock(t: float, total: float, _: float) -> float:
    return total * math.log1p((math.e - 1) * t)


def _power(t: float, total: float, exponent: float) -> float:
    return total * t**exponent


def _hwang_shih_decani(t: float, total: float, gamma: float) -> float:
    return total * t if abs(gamma) < 1e-12 else total * math.expm1(-gamma * t) / math.expm1(-gamma)


FUNCTIONS: dict[str, Callable[[float, float, float], float]] = {
    "lan_demets_obrien_fleming": _obrien_fleming,
    "lan_demets_pocock": _pocock,
    "power": _power,
    "hwang_shih_decani": _hwang_shih_decani,
}


@dataclass(frozen=True)
class Spending:
    """A family and its shape. `custom` joins (time, share of the total) points with straight lines."""

    family: str
    parameter: float = 0.0
    times: tuple[float, ...] = ()
    shares: tuple[float, ...] = ()

    def __call__(self, t: float, total: float) -> float:
        if t <= 0:
            return 0.0
        if t >= 1:
            return total
        if self.family == "custom":
            return total * float(np.interp(t, (0.0, *self.times), (0.0, *self.shares)))
        return FUNCTIONS[self.family](t, total, self.parameter)
