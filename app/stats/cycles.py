"""Redraw the arms keeping every block count and every centre count, by reversing cycles.

Each subject is an edge between its block and its centre, directed by its arm. Walk at random along
outgoing edges until a vertex repeats, and reverse that cycle. Every vertex keeps its out-degree, so the
move keeps all counts and is symmetric, and the chain is uniform on the assignments with those counts.

Besag and Clifford's (1989) scheme runs back from the real assignment to a hub, and out from the hub along
independent spokes of the same length. The real assignment is then exchangeable with the spokes' ends, so
its rank among them is a valid p-value however slowly the chain mixes.
"""

import numpy as np
from numpy.typing import NDArray

from .arrays import Bools, Floats, Ints
from .layout import edges, free_subjects

# A spoke is long enough to reverse each subject this often on average.
REVERSALS = 3
CHUNK_CELLS = 20_000_000
CHUNK_CHAINS = 4096


class CycleSampler:
    """Vertex v owns `degree[v]` slots from `first[v]`; a chain's state lists the edge in each slot.

    Edge e is subject e // 2 among the free subjects, treated when e is odd, so e ^ 1 is its reverse.
    Subjects on no cycle never move, and leaving them out leaves no dead ends.
    """

    def __init__(self, block: Ints, center: Ints, treated: Bools) -> None:
        self._free, self._treated = free_subjects(block, center, treated), treated
        self.size = int(self._free.sum())
        ends = np.concatenate([end[self._free] for end in edges(block, center, treated)])
        tail, head = np.unique(ends, return_inverse=True)[1].reshape(2, -1)
        edge = 2 * np.arange(self.size) + treated[self._free]
        self._head = np.empty(2 * self.size, dtype=np.intp)
        self._head[edge], self._head[edge ^ 1] = head, tail
        self._degree = np.bincount(tail)
        self._first = np.cumsum(self._degree) - self._degree
        self._real = edge[np.argsort(tail, kind="stable")].astype(np.int32)

    def redraw_scores(self, residuals: Floats, *, draws: int, rng: np.random.Generator) -> Floats:
        fixed = residuals[self._treated & ~self._free].sum()
        if not self.size:
            return np.full(draws, fixed)
        worth = np.zeros(2 * self.size)
        worth[1::2] = residuals[self._free]
        steps = self._spoke_length()
        hub = self._run(self._real[None].copy(), steps, rng)
        rows = min(max(CHUNK_CELLS // self.size, 1), CHUNK_CHAINS)
        ends = [
            worth[state].sum()
            for done in range(0, draws, rows)
            for state in self._run(np.repeat(hub, min(rows, draws - done), axis=0), steps, rng)
        ]
        return fixed + np.array(ends)

    def _spoke_length(self) -> int:
        """This depends only on the degrees, which all assignments share. Anything else would break exchangeability."""
        share = self._degree / self.size
        cycle = max(2.0, 0.6 / float(share @ share) ** 0.5)  # This is the birthday bound on a walk.
        return int(REVERSALS * self.size / cycle) + 20

    def _run(self, state: NDArray[np.int32], steps: int, rng: np.random.Generator) -> NDArray[np.int32]:
        chains, vertices = len(state), len(self._degree)
        slots = state.reshape(-1)
        seen = np.zeros(chains * vertices, dtype=np.int32)
        clock = 0
        for step in range(steps):
            # Skipping the first move half the time breaks the period of a graph that is a single cycle.
            chain = np.arange(chains) if step else np.flatnonzero(rng.random(chains) < 0.5)
            vertex = rng.integers(vertices, size=len(chain))
            began, path = clock + 1, []
            closed_at = np.zeros(chains, dtype=np.int32)
            while len(chain):
                clock += 1
                seen[chain * vertices + vertex] = clock
                pick = (rng.random(len(chain)) * self._degree[vertex]).astype(np.intp)
                slot = chain * self.size + self._first[vertex] + pick
                edge = slots[slot]
                path.append((clock, chain, slot, edge))
                vertex = self._head[edge]
                closed_at[chain] = last = seen[chain * vertices + vertex]
                going = last < began
                chain, vertex = chain[going], vertex[going]
            # Each vertex on the cycle trades the edge it left by for the reverse of the one it came by.
            came_by = np.zeros(chains, dtype=np.int32)
            for _, chain, _, edge in path:
                came_by[chain] = edge
            for tick, chain, slot, edge in path:
                on = np.flatnonzero(closed_at[chain] <= tick)
                moving = chain[on]
                slots[slot[on]] = came_by[moving] ^ 1
                came_by[moving] = edge[on]
        return state
