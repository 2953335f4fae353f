"""Spread seeded work over cores, with the same result on any number of them."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

Result = TypeVar("Result")
Work = Callable[[int, np.random.Generator], Result]


@dataclass(frozen=True)
class Runner:
    """Runs work in chunks. `advance` is called with the number of trials in each chunk that is finished."""

    map: Callable[..., Iterator[Any]] = map
    advance: Callable[[int], None] = lambda _: None

    def run(self, work: Work[Result], *, trials: int, chunk: int, seed: Sequence[int]) -> list[Result]:
        """Each chunk has a stream of its own, and chunks do not depend on who computes them."""
        sizes = [min(chunk, trials - done) for done in range(0, trials, chunk)]
        results = []
        for size, result in zip(
            sizes, self.map(work, sizes, np.random.default_rng(seed).spawn(len(sizes))), strict=True
        ):
            results.append(result)
            self.advance(size)
        return results


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _one_thread() -> None:
    threadpool_limits(1)


@contextmanager
def runner(jobs: int, advance: Callable[[int], None] = lambda _: None) -> Iterator[Runner]:
    """Linear algebra keeps to one thread a process, since its rounding can depend on the thread count."""
    with threadpool_limits(1):
        if jobs == 1:
            yield Runner(map, advance)
            return
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        pool = ProcessPoolExecutor(jobs, context, initializer=_one_thread)
        try:
            pool.submit(int).result()  # This forks the workers now, before a progress bar starts its thread.
            yield Runner(pool.map, advance)
        finally:
            pool.shutdown(cancel_futures=True)
