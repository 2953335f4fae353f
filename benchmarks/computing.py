"""The statistics, beside their peers. Nothing on this side is cached between repeats."""

import multiprocessing
import subprocess
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from app.monitoring.design import EXAMPLE, Design, Schedule
from app.monitoring.design.boundary import BoundariesRequest, Futility
from app.monitoring.design.hypotheses import holm
from app.monitoring.look import Cohort, Monitor
from app.monitoring.look.dataset import DataSet
from app.monitoring.replay import ledger_of, replay, replay_ledger
from app.simulation.parallel import available_cores, runner
from app.simulation.scenario import Scenario, Truth
from app.simulation.study import simulate
from app.simulation.trials import draw
from app.stats.arrays import Floats
from app.stats.rerandomization import redraw_scores
from app.stats.statistic import Fit
from app.validation.checks import REFERENCE
from benchmarks.endpoints import hierarchy
from benchmarks.hypotheses import LEVELS, RISK, TIMES
from benchmarks.measuring import budget, faster, median, peak_megabytes
from benchmarks.size import ENDPOINTS, design_for
from tests.support.data import PUBLIC, read_folder
from tests.support.dense import dense_statistic


def r_times() -> dict[str, float]:
    command = ["Rscript", Path(__file__).with_name("peers.R"), REFERENCE / "paper-continuous" / "records.csv"]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"The peers need R with rpact and coin (r-cran-rpact, r-cran-coin).\n{done.stderr}")
    return {name: float(seconds) for name, seconds in map(str.split, done.stdout.splitlines())}


def look_seconds(design: Design, number: int, repeats: int = 21) -> float:
    """Times the way from the subjects' records to the whole look, with the earlier looks on record."""
    done = replay(design, *draw(design, Scenario(centers=40), 1, np.random.default_rng(1)).records(design, 0))
    return median(lambda: next(Monitor(done.cohort, done.history[: number - 1]).take_due()), repeats)


def many_hypotheses_seconds() -> float:
    """Times the second of three looks at three doses on four endpoints, one of each type, by Holm's procedure."""
    others = [{"name": name} | endpoint for name, endpoint in (("risk", RISK), ("levels", LEVELS), ("times", TIMES))]
    pairs = product(("primary", "risk", "levels", "times"), "123")
    tests = [
        node | {"endpoint": e, "arm": a} for node, (e, a) in zip(holm([f"H{n}" for n in range(12)]), pairs, strict=True)
    ]
    arms, plan = {"treatment": "1", "control": "0", "other": ["2", "3"]}, {"unit": "blocks", "at": [250, 500, 750]}
    design = Design.model_validate(
        EXAMPLE | {"arms": arms, "schedule": plan, "other_endpoints": others, "hypotheses": tests}
    )
    placed, outcomes = draw(design, Scenario(centers=40), 1, np.random.default_rng(1)).records(design, 0)
    ledger = ledger_of(design, placed[:2000], [sent for sent in outcomes if sent["subject"] <= placed[1999]["subject"]])
    first = replay_ledger(ledger).history[:1]
    return median(lambda: next(Monitor(Cohort(ledger), first).take_due()), 7)


def last_data(folder: Path) -> DataSet:
    plan, *records = read_folder(folder)
    monitor = replay(Design.model_validate(plan), *records)
    return monitor.history[-1].data_set(monitor.cohort)


def residuals(data: DataSet) -> Floats:
    return Fit(data.block, data.treated, factors=[data.center]).statistic(data.scores).residuals


def large_z(subjects: int, centers: int, shrunk: bool) -> tuple[float, float]:
    rng = np.random.default_rng(1)
    block, center = np.arange(subjects) // 4, rng.integers(centers, size=subjects)
    treated = rng.permuted(np.tile([True, True, False, False], (subjects // 4, 1)), axis=1).ravel()
    y = rng.normal(size=subjects) + rng.normal(size=centers)[center]
    seconds = median(lambda: Fit(block, treated, factors=[center], shrink_for=y if shrunk else None).statistic(y), 3)
    return seconds, peak_megabytes()


def large_hierarchy(subjects: int) -> tuple[float, float]:
    """Times a whole look at death, admissions and a symptom score, with the peak memory of the process."""
    design = Design.model_validate(EXAMPLE | hierarchy.DESIGN | {"schedule": {"unit": "randomized", "at": [subjects]}})
    scenario, truth = (
        Scenario.model_validate(hierarchy.SCENARIO | {"centers": 200}),
        Truth.model_validate(hierarchy.TRUTH),
    )
    ledger = ledger_of(design, *draw(design, scenario, 1, np.random.default_rng(1), truth).records(design, 0))
    return median(lambda: next(Monitor(Cohort(ledger)).take_due()), 3), peak_megabytes()


def run() -> None:
    peers, usual = r_times(), Design.model_validate(EXAMPLE)
    request = {"boundary": EXAMPLE["boundary"], "fractions": [k / 10 for k in range(1, 11)]}
    ours = median(lambda: BoundariesRequest.model_validate(request).solve(), 101)
    faster("Spending bounds, 10 looks", ours, "rpact", peers["bounds"], 50)

    five = usual.model_copy(update={"schedule": Schedule(unit="blocks", at=[24, 48, 72, 96, 120])})
    faster("Third of five looks, with all its figures", look_seconds(five, 3), "rpact", peers["look"], 50)
    futile = {"futility": Futility(method="beta_spending", beta=0.1)}
    slowest = max(look_seconds(design_for(e).model_copy(update=futile), n) for e in ENDPOINTS.values() for n in (3, 4))
    budget("A look at 480 subjects with futility, slowest endpoint", slowest, 0.1)

    frail = design_for({"type": "time_to_event", "score_scope": "frailty"})
    budget("A `frailty` look at 480 subjects", look_seconds(frail, 4), 0.2)
    large = frail.model_copy(update={"schedule": Schedule(unit="events", at=[6667, 13_333])})
    budget("The same at 20,000", look_seconds(large, 2, repeats=3), 3)

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        seconds, megabytes = fresh.submit(large_hierarchy, 20_000).result()
    budget("A look at a hierarchy of three outcomes, 20,000 subjects", seconds, 10, megabytes, 1000)

    budget("A look at 12 hypotheses and 2,000 subjects", many_hypotheses_seconds(), 1)

    small, ist = last_data(REFERENCE / "paper-continuous"), last_data(PUBLIC / "trials" / "ist")
    rng = np.random.default_rng(1)
    ours = median(
        lambda: redraw_scores(residuals(small)[:, None], small.block, small.treated, draws=100_000, rng=rng), 21
    )
    faster("100,000 re-randomizations, 480 subjects", ours, "coin", peers["redraws"], 10)
    dense = median(partial(dense_statistic, ist.scores, ist.treated, ist.block, [ist.center]), 3)
    faster(
        "z for `ist`: 19,435 subjects, 466 centres", median(partial(residuals, ist), 31), "dense formulas", dense, 50
    )

    for name, shrunk in (("z, 1,000,000 subjects in 5,000 centres", False), ("The same, `shrunk`", True)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            seconds, megabytes = fresh.submit(large_z, 1_000_000, 5000, shrunk).result()
        budget(name, seconds, None if shrunk else 2, megabytes, None if shrunk else 1000)

    def simulation() -> None:
        with runner(available_cores()) as pool:
            simulate(usual, Scenario(centers=60, effect=0.3), trials=5000, seed=1, runner=pool)

    budget("5,000 four-look trials, 480 subjects, 60 centres, all three methods", median(simulation, 3), 5)
