"""How soon pages, the status and the command answer."""

import statistics
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from benchmarks.measuring import budget, median, once, within
from benchmarks.serving import BULK, fresh_server
from tests.support.data import PUBLIC, design, read_folder, simulated
from tests.support.service import answer

UPLOADS, MEMBERS = 160, 8


def _page(trial: Any, role: str = "committee") -> None:
    answer(trial.get(f"/trials/{trial.id}", role))


def repeated(trial: Any, name: str) -> None:
    """Times repeated reads. The first read is reported apart, and is not counted."""
    ready = median(lambda: answer(trial.service.client.get("/readyz")), 51)
    for what, read in (("closed page", partial(_page, trial)), ("`/status`", trial.status)):
        first = once(read)
        within(f"A repeated {what}, {name} (the first: {first:.2g} s)", median(read, 21), "`/readyz`", ready, 10)


def run() -> None:
    with fresh_server("postgres") as (service, _):
        small = design([16, 32])
        repeated(service.trial(small).send(*simulated(small)), "128 subjects")
        plan, *records = read_folder(PUBLIC / "trials" / "ist")
        repeated(service.trial(plan).send(*records), "`ist`")
        unseen = service.trial(plan).send(*records)
        unseen.token("committee")
        with ThreadPoolExecutor(MEMBERS) as members:
            for what in ("a new look of `ist`", "it again"):
                seconds = once(lambda: list(members.map(_page, [unseen] * MEMBERS)))
                budget(f"Eight members open {what} together", seconds, 1)
    with fresh_server("postgres") as (service, _):
        large = design([BULK // 8, BULK // 4])
        trial, (placed, outcomes), firsts = service.trial(large), simulated(large, centers=500), []
        for start in range(0, BULK, step := BULK // UPLOADS):
            trial.send(placed[start : start + step], outcomes[start : start + step])
            firsts.append(once(trial.status))
        budget("The first `/status` after an upload, over the last ten of 160", statistics.median(firsts[-10:]), None)
        repeated(trial, "200,000 subjects in 160 uploads")
    for what, arguments in (
        ("`interlook --help`", ["-m", "app", "--help"]),
        ("`import interlook`", ["-c", "import interlook"]),
    ):
        start_up = partial(subprocess.run, [sys.executable, *arguments], capture_output=True, check=True)
        budget(f"{what}, with Python's start-up", median(start_up, 11), 0.3)
