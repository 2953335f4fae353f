"""Five simulated trials of one design, each of which a committee should judge differently, and the CDISC pilot."""

import itertools
import json

import numpy as np

from app.monitoring.design import Design
from app.monitoring.look import Cohort, Monitor
from app.monitoring.look.roll import day_number, day_text
from app.monitoring.records import ADVERSE_EVENT, COURSE
from app.monitoring.records.ledger import Ledger
from app.monitoring.review.package import Occasion, build_review
from app.reports.review.document import review_document
from tests.support.data import PUBLIC, design, rule
from tests.support.safety import courses, events, freeze
from tests.support.service import answer

ARMS = {"treatment": "Indomethacin", "control": "Placebo"}
PLAN = design(
    [200, 400, 600, 1200],
    "randomized",
    title="Indomethacin after ERCP",
    arms=ARMS,
    endpoint={"type": "binary", "better": "lower", "label": "Pancreatitis"},
    boundary=rule(alpha=0.05, sides=2),
)
# Each has its subjects so far, the risk on each arm, and the share of outcomes that is missing on each.
TRIALS = {
    "benefit": (600, (0.10, 0.30), (0, 0)),
    "harm": (600, (0.36, 0.15), (0, 0)),
    "futility": (600, (0.22, 0.19), (0, 0)),
    "nothing yet": (400, (0.16, 0.21), (0, 0)),
    "bad data": (400, (0.16, 0.21), (0.4, 0.1)),
}


def records(subjects, risks, missing=(0, 0), seed=3):
    """Randomizations, outcomes, courses and adverse events. The arms are alike in all but their outcomes."""
    rng, first_day = np.random.default_rng(seed), day_number("2023-01-02")
    placed, outcomes, its_courses, its_events = [], [], [], []
    sides = np.concatenate([rng.permutation([0, 0, 1, 1]) for _ in range(subjects // 4)])
    for number, side in enumerate(sides.tolist()):
        subject, day = {"subject": f"S{number:04}"}, day_text(first_day + number)
        where = {"center": f"C{number // 4 % 4}", "block": str(number // 4), "randomized_on": day}
        placed.append(subject | where | {"arm": list(ARMS.values())[side]})
        value, lost, fate = rng.random(3).tolist()
        outcomes.append(subject | ({"missing": True} if lost < missing[side] else {"value": int(value < risks[side])}))
        ending = {"status": "completed"}
        if fate < 0.08:
            reason = "Adverse event" if fate < 0.04 else "Moved away"
            ending = {"status": "died"} if fate < 0.01 else {"status": "discontinued", "reason": reason}
        its_courses.append(subject | {"first_dose_on": day, "last_dose_on": day, "ended_on": day} | ending)
        if fate < 0.04:
            flags = {"serious": True, "fatal": fate < 0.01, "related": False, "grade": 5 if fate < 0.01 else 3}
            its_events.append(subject | {"id": "1", "term": "Bleeding", "started_on": day} | flags)
    return placed, outcomes, its_courses, its_events


def send(trial, everything, start, stop):
    """Sends the records of the subjects whose numbers are in this range."""
    placed, outcomes, its_courses, its_events = (
        [record for record in kind if start <= int(record["subject"][1:]) < stop] for kind in everything
    )
    trial.send(placed, outcomes)
    answer(courses(trial, its_courses))
    answer(events(trial, its_events))


def reviewed(plan, placed, outcomes, its_courses=(), its_events=(), look=None, before=None, **occasion):
    """The design and a review, with no server. By default the review shows the last look that the records reach."""
    parsed = Design(**plan)
    ledger = Ledger(parsed)
    ledger.add_randomizations(placed, entry=1, reason=None)
    ledger.add_outcomes(outcomes, entry=2, reason=None)
    ledger.add(COURSE, its_courses, entry=3, reason=None)
    ledger.add(ADVERSE_EVENT, its_events, entry=4, reason=None)
    monitor = Monitor(Cohort(ledger))
    taken = list(itertools.islice(monitor.take_due(), look))
    history, data = [each.look for each in taken], taken[-1].data_set(monitor.cohort) if taken else None
    number = before.number + 1 if before else 1
    return parsed, build_review(
        ledger, Occasion(number, None, "2025-01-01", history, "", len(history) or None, before, **occasion), data
    )


def offline(name):
    """The document of one of the five trials, and each arm's known outcomes."""
    placed, outcomes, *safety = records(*TRIALS[name])
    by_arm = {arm: [] for arm in ARMS.values()}
    for record, outcome in zip(placed, outcomes, strict=True):
        by_arm[record["arm"]] += [outcome["value"]] if "value" in outcome else []
    return review_document(*reviewed(PLAN, placed, outcomes, *safety)), by_arm


def pilot(service, trial_id=None):
    """The CDISC pilot study as if it had planned 360 subjects, with two looks and a review at each."""
    folder, doses = PUBLIC / "exports" / "cdisc-pilot", ["Xanomeline High Dose", "Xanomeline Low Dose"]
    plan = design(
        [90, 230, 330],
        "subjects",
        "manual",
        title="Xanomeline in Alzheimer's disease",
        arms={"treatment": doses[0], "control": "Placebo", "other": doses[1:]},
        block_size=None,
        endpoint={"type": "continuous", "better": "lower", "label": "CIBIC+ at week 24"},
        hypotheses=[{"name": f"H{number}", "arm": arm, "weight": 0.5} for number, arm in enumerate(doses, 1)],
    )
    trial = service.trial(plan, trial_id)
    dated = json.dumps({"columns": {"randomized_on": "TRTSDT"}})
    answer(trial.upload((folder / "adsl.xpt").read_bytes(), mapping=dated))
    mapping = json.dumps({"filter": {"ANL01FL": "Y", "AVISIT": "Week 24"}})
    answer(trial.upload((folder / "adqscibc.xpt").read_bytes(), kind="outcomes", mapping=mapping))
    answer(trial.upload((folder / "adsl.xpt").read_bytes(), kind="courses"))
    answer(trial.upload((folder / "adae.xpt").read_bytes(), kind="adverse_events"))
    answer(trial.post("looks", {"number": 1, "cutoff": "2013-10-01"}), 201)
    freeze(trial, 1, look=1, cutoff="2013-10-01")
    advice = {"recommendation": "continue", "statement": "Go on, and watch the skin reactions.", "review": 1}
    answer(trial.post("recommendations", advice, "committee"), 201)
    answer(trial.post("looks", {"number": 2}), 201)
    freeze(trial, 2, look=2)
    return trial
