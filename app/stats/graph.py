"""The graph along which hypotheses pass their share of alpha (Bretz, Maurer, Brannath and Posch 2009)."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Floats

NO_WEIGHT = 1e-12  # A smaller weight is only left over from rounding.


class Rejection(NamedTuple):
    benefit: bool
    weight: float
    """The share of alpha that the hypothesis held when it was rejected."""


class Graph(NamedTuple):
    weights: Floats
    passes: Floats
    """Row i has the shares in which hypothesis i passes its weight on."""

    @classmethod
    def of(cls, weights: Sequence[float], passes: Sequence[Sequence[float]]) -> "Graph":
        return cls(np.array(weights, dtype=float), np.array(passes, dtype=float))

    def without(self, rejected: Iterable[int]) -> "Graph":
        """Gives the graph once these hypotheses have passed their weight on. Their order makes no difference."""
        weights, passes = self.weights.copy(), self.passes.copy()
        for gone in rejected:
            onward, inward = passes[gone].copy(), passes[:, gone].copy()
            weights += weights[gone] * onward
            kept = 1 - inward * onward
            passes = (passes + np.outer(inward, onward)) / np.where(kept > NO_WEIGHT, kept, np.inf)[:, None]
            np.fill_diagonal(passes, 0)
            weights[gone] = passes[gone] = passes[:, gone] = 0
            passes /= np.maximum(passes.sum(axis=1, keepdims=True), 1)  # Rounding must not create weight.
        return Graph(np.where(weights > NO_WEIGHT, np.minimum(weights, 1), 0), passes)

    def test(
        self, candidates: Collection[int], verdict: Callable[[int, float], int]
    ) -> tuple["Graph", dict[int, Rejection]]:
        """Reject until none is left to reject, and give the graph as it then stands.

        `verdict` is 1 if a hypothesis falls on the side of benefit at that weight, −1 on that of harm, and else 0.
        Only benefit passes weight on. Any other hypothesis stays in the graph, and what reaches it goes no further.
        """
        graph, fallen = self, dict[int, Rejection]()
        while True:
            held = {index: float(graph.weights[index]) for index in candidates if index not in fallen}
            sides = {index: verdict(index, weight) for index, weight in held.items() if weight}
            fallen |= {index: Rejection(side > 0, held[index]) for index, side in sides.items() if side}
            if not (passing := [index for index, side in sides.items() if side > 0]):
                return graph, fallen
            graph = graph.without(passing)
