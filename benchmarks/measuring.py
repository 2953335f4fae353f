"""Timing, peak memory, and the rows of a result table."""

import re
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any


def once(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def median(work: Callable[[], Any], repeats: int) -> float:
    return statistics.median(once(work) for _ in range(repeats))


def peak_megabytes(process: int | str = "self") -> float:
    """The most resident memory that a process has had, as Linux reports it."""
    return int(re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{process}/status").read_text())[0]) * 1024 / 1e6


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def row(work: str, ours: str, peer: str, target: str, met: bool) -> None:
    print(f"| {work} | {ours} | {peer} | {target} | {'yes' if met else '**no**'} |", flush=True)


def faster(work: str, ours: float, peer_name: str, peer: float, target: float) -> None:
    row(
        work,
        duration(ours),
        f"{peer_name}, {duration(peer)}",
        f"{target:g}× faster: {peer / ours:.0f}×",
        peer / ours >= target,
    )


def within(work: str, ours: float, peer_name: str, peer: float, target: float) -> None:
    row(
        work,
        duration(ours),
        f"{peer_name}, {duration(peer)}",
        f"within {target:g}×: {ours / peer:.2f}×",
        ours / peer <= target,
    )


def budget(work: str, seconds: float, allowed: float, megabytes: float = 0, allowed_megabytes: float = 0) -> None:
    ours, target = (
        duration(s) + f", {mb:,.0f} MB" * bool(mb) for s, mb in ((seconds, megabytes), (allowed, allowed_megabytes))
    )
    row(work, ours, "none", target, seconds <= allowed and megabytes <= allowed_megabytes)
