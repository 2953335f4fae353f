"""What the pattern of blocks, centres and arms alone says about a look's information."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .arrays import Bools, Ints, levels
from .blocks import Blocks


def edges(block: Ints, center: Ints, treated: Bools) -> tuple[Ints, Ints]:
    """Makes each subject an edge: from block to centre if treated, and otherwise from centre to block."""
    site = center + levels(block)
    return np.where(treated, block, site), np.where(treated, site, block)


def _components(tail: Ints, head: Ints, connection: str) -> tuple[int, Ints]:
    size = max(levels(tail), levels(head))
    graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))
    return connected_components(graph, connection=connection)


def free_subjects(block: Ints, center: Ints, treated: Bools) -> Bools:
    """Marks the subjects whose arm is not fixed by the block and centre counts. They are the edges on a cycle."""
    if not len(block):
        return np.zeros(0, dtype=bool)
    tail, head = edges(block, center, treated)
    _, component = _components(tail, head, "strong")
    return component[tail] == component[head]


def freedom_used(blocks: Blocks, factors: Sequence[Ints]) -> int:
    """Counts the degrees of freedom that the factors take beyond the blocks. For several, it is an upper bound."""
    block = blocks.code[blocks.informative]
    if not len(block):
        return 0
    used = 0
    for codes in factors:
        site = codes[blocks.informative] + levels(block)
        count, _ = _components(block, site, "weak")
        used += levels(site) - count - len(np.unique(block))  # This is the rank of both, less the blocks.
    return used
