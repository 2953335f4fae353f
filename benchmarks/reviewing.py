"""A review of a large trial, through a running server."""

from functools import partial

import numpy as np

from benchmarks.measuring import budget, once, peak_megabytes
from benchmarks.serving import fresh_server
from tests.support import safety
from tests.support.data import design, simulated
from tests.support.service import answer

SUBJECTS, EVENTS, TERMS, BATCH = 20_000, 200_000, 2000, 20_000


def run() -> None:
    plan, rng = design([SUBJECTS // 4], trigger="manual"), np.random.default_rng(1)
    randomizations, outcomes = simulated(plan, centers=200)
    shares = 1 / np.arange(1, TERMS + 1)
    drawn = zip(
        rng.integers(SUBJECTS, size=EVENTS).tolist(),
        rng.choice(TERMS, EVENTS, p=shares / shares.sum()).tolist(),
        strict=True,
    )
    events = [
        {
            "subject": randomizations[at]["subject"],
            "id": k,
            "term": f"Term {term}",
            "body_system": f"System {term % 25}",
        }
        | {"grade": 1 + k % 3, "serious": k % 50 == 0, "started_on": randomizations[at]["randomized_on"]}
        for k, (at, term) in enumerate(drawn)
    ]
    with fresh_server("postgres") as (service, process):
        trial = service.trial(plan).send(randomizations, outcomes)
        answer(
            safety.courses(
                trial, [{"subject": r["subject"], "first_dose_on": r["randomized_on"]} for r in randomizations]
            )
        )
        for start in range(0, EVENTS, BATCH):
            answer(safety.events(trial, events[start : start + BATCH]))
        seconds = once(lambda: safety.freeze(trial))
        work = "A review of 20,000 subjects, 200,000 events and 2,000 terms, PostgreSQL"
        budget(work, seconds, 15, peak_megabytes(process), 1000)

        def read(url: str) -> None:
            answer(trial.get(url))

        for work, path in (
            ("Its first subject's page", "/S000001"),
            ("Another subject's page", "/S000002"),
            ("Its first list of subjects, which reads the pinned records", "?term=Term+0"),
            ("Another list", "?row=serious"),
        ):
            url = f"/trials/{trial.id}/reviews/1/subjects{path}"
            budget(work, once(partial(read, url)), None, peak_megabytes(process))
        budget("Its closed PDF", once(lambda: answer(trial.get("reviews/1/report.pdf", audience="closed"))), None)
