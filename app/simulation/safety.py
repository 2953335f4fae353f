"""Made-up baselines, courses and adverse events for a simulated trial."""

from typing import Any

import numpy as np

from ..monitoring.look.roll import day_number, day_text

COURSE_DAYS, LEAVING = 182, 0.12
# Each term has its mean number of events in a full course on control, and the treatment's factor on that.
TERMS = {
    ("Muscles and joints", "Muscle pain"): (0.10, 3.0),
    ("Muscles and joints", "Joint pain"): (0.12, 1.2),
    ("Injuries", "Fall"): (0.15, 1.3),
    ("Injuries", "Fracture"): (0.015, 1.0),
    ("Nervous system", "Headache"): (0.20, 1.0),
    ("Nervous system", "Dizziness"): (0.12, 1.0),
    ("Nervous system", "Recurrent stroke"): (0.03, 1.0),
    ("Infections", "Pneumonia"): (0.05, 0.7),
    ("Infections", "Urinary infection"): (0.10, 1.0),
    ("General", "Fatigue"): (0.25, 1.1),
}
GRAVE = ("Fracture", "Recurrent stroke", "Pneumonia")
REASONS = ("Adverse event", "Moved away", "Subject's choice")


def with_baseline(randomizations: list[Any], rng: np.random.Generator) -> list[Any]:
    return [
        r | {"covariates": {"age": f"{rng.normal(68, 10):.0f}", "sex": "FM"[rng.integers(2)]}} for r in randomizations
    ]


def safety_records(randomizations: list[Any], treatment: str, rng: np.random.Generator) -> tuple[list[Any], list[Any]]:
    """Draws each subject's course of treatment, and their adverse events."""
    courses, events = [], []
    for record in randomizations:
        subject, start, leaves = record["subject"], day_number(record["randomized_on"]), rng.random() < LEAVING
        days = int(rng.integers(1, COURSE_DAYS)) if leaves else COURSE_DAYS
        ending = (
            {"status": "discontinued", "reason": REASONS[rng.integers(len(REASONS))]}
            if leaves
            else {"status": "completed"}
        )
        rates = [
            rate * (factor if record["arm"] == treatment else 1) * days / COURSE_DAYS for rate, factor in TERMS.values()
        ]
        terms = np.repeat(np.arange(len(TERMS)), rng.poisson(rates))
        for number, (day, index) in enumerate(
            sorted(zip(rng.integers(days, size=len(terms)).tolist(), terms, strict=True)), 1
        ):
            system, term = list(TERMS)[index]
            grade = int(
                rng.choice([3, 4, 5], p=[0.7, 0.2, 0.1])
                if term in GRAVE
                else rng.choice([1, 2, 3], p=[0.6, 0.35, 0.05])
            )
            event = {"subject": subject, "id": str(number), "term": term, "body_system": system, "grade": grade}
            flags = {"serious": term in GRAVE, "fatal": grade == 5, "related": bool(rng.random() < 0.3)}
            events.append(event | flags | {"started_on": day_text(start + day)})
            if grade == 5:
                days, ending = day + 1, {"status": "died"}
                break
        end = day_text(start + days - 1)
        courses.append(
            {"subject": subject, "first_dose_on": day_text(start), "last_dose_on": end, "ended_on": end, **ending}
        )
    return courses, events
