"""Redraw the arms inside each block, with the residuals fixed."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np

from .arrays import Bools, Floats, Ints, total_by

TABLE_ROWS = 8192  # A table of this size stays in the processor's cache.
CHUNK_CELLS = 2_000_000


def redraw_scores(residuals: Floats, block: Ints, treated: Bools, *, draws: int, rng: np.random.Generator) -> Floats:
    """Gives U under fresh randomizations, with a row for each draw and a column for each column of residuals.

    Every assignment of a small block is listed, and the lists of several blocks are crossed into one
    table, so that one random index redraws all of them. Large blocks are shuffled.
    """
    scores = np.zeros((draws, residuals.shape[1]))
    empty = np.zeros((1, residuals.shape[1]))
    table = empty
    for members, count in _blocks(block, treated):
        in_block = residuals[members]
        if len(in_block) > 40 or math.comb(len(in_block), count) > TABLE_ROWS:
            _add_shuffled(scores, in_block, count, rng)
            continue
        sums = assignments(len(in_block), count) @ in_block
        if len(table) * len(sums) > TABLE_ROWS:
            scores += table.take(rng.integers(len(table), size=draws), axis=0)
            table = empty
        table = (table[:, None] + sums).reshape(-1, in_block.shape[1])
    scores += table.take(rng.integers(len(table), size=draws), axis=0)
    return scores


def _blocks(block: Ints, treated: Bools) -> Iterator[tuple[Ints, int]]:
    members = np.split(np.argsort(block, kind="stable"), np.cumsum(np.bincount(block))[:-1])
    yield from zip(members, total_by(block, treated).astype(int).tolist(), strict=True)


@cache
def assignments(size: int, count: int) -> Floats:
    rows = np.zeros((math.comb(size, count), size))
    for row, chosen in zip(rows, combinations(range(size), count), strict=True):
        row[list(chosen)] = 1
    return rows


def _add_shuffled(scores: Floats, residuals: Floats, count: int, rng: np.random.Generator) -> None:
    arms = (np.arange(len(residuals)) < count).astype(np.float64)
    rows = max(CHUNK_CELLS // len(arms), 1)
    for start in range(0, len(scores), rows):
        part = scores[start : start + rows]
        part += rng.permuted(np.broadcast_to(arms, (len(part), len(arms))), axis=1) @ residuals
