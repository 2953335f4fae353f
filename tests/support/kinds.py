"""One small trial, with records for each endpoint that is more than a plain value or a plain time."""

import datetime
from typing import NamedTuple

import numpy as np

from tests.support.data import TIMED, design

SUBJECTS = [f"S{number:02}" for number in range(64)]
FIRST_DAY, DAYS_APART, FOLLOWED = datetime.date(2021, 1, 4), 7, 300
MEASURED = {"type": "continuous", "better": "higher"}
RECURRENT = {"type": "recurrent", "better": "lower"}
BINARY = {"type": "binary", "better": "higher", "known_after_days": 90}
OTHER_ENDPOINTS = {
    "death": TIMED,
    "admissions": RECURRENT,
    "month1": MEASURED | {"known_after_days": 30},
    "month2": MEASURED | {"known_after_days": 60},
}
COMPONENTS = [{"endpoint": "death"}, {"endpoint": "admissions"}, {"endpoint": "month2", "threshold": 0.5}]


class Kind(NamedTuple):
    endpoint: dict
    outcomes: str | None
    """Which of a subject's `contents` is their primary outcome, if that has records."""
    measure: str
    reads: tuple[str, ...] = ()

    def plan(self, trigger="automatic", at=(32, 64)):
        others = [{"name": name} | OTHER_ENDPOINTS[name] for name in self.reads]
        return design(at, "randomized", trigger, endpoint=self.endpoint, other_endpoints=others)

    def records(self, seed=0):
        """Every subject's outcomes. Another seed gives the same subjects other outcomes."""
        rng, records = np.random.default_rng(seed), []
        for subject in SUBJECTS:
            own = contents(rng)
            records += [{"subject": subject, "endpoint": name} | own[name] for name in self.reads]
            records += [{"subject": subject} | own[self.outcomes]] if self.outcomes else []
        return records


KINDS = {
    "negative_binomial": Kind(RECURRENT, "admissions", "rate_ratio"),
    "mean_function": Kind(RECURRENT | {"score": "mean_function"}, "admissions", "rate_ratio"),
    "gray": Kind(TIMED | {"score": "gray"}, "relapse", "subdistribution_hazard_ratio"),
    "cause_specific": Kind(TIMED, "relapse", "hazard_ratio"),
    "fleming_harrington": Kind(TIMED | {"score": "fleming_harrington", "weights": [0, 1]}, "death", "hazard_ratio"),
    "hierarchy": Kind(
        {"type": "hierarchy", "better": "higher", "components": COMPONENTS},
        None,
        "win_ratio",
        ("death", "admissions", "month2"),
    ),
    "earlier_visits": Kind(
        MEASURED | {"earlier": ["month1", "month2"], "known_after_days": 90},
        "month3",
        "mean_difference",
        ("month1", "month2"),
    ),
    "risk_ratio": Kind(BINARY | {"measure": "risk_ratio"}, "response", "risk_ratio"),
    "odds_ratio": Kind(BINARY | {"measure": "odds_ratio"}, "response", "odds_ratio"),
}


def contents(rng):
    death, relapse = np.ceil(rng.exponential(500, 2)).tolist()
    time, health, left = min(death, FOLLOWED), rng.normal(), rng.random() < 0.15
    months = {f"month{number}": {"value": round(health + rng.normal(), 2)} for number in (1, 2, 3)}
    competing = {"competing": True} if death <= FOLLOWED and death < relapse else {}
    return months | {
        "month3": {"missing": True} if left else months["month3"],
        "death": {"time": time, "event": death <= FOLLOWED},
        "relapse": {"time": min(time, relapse), "event": relapse <= time} | competing,
        "admissions": {"time": time, "event_days": sorted(np.ceil(rng.uniform(0, time, rng.poisson(2))).tolist())},
        "response": {"value": int(health > 0)},
    }


def randomizations(seed=0):
    """Another seed shuffles the arms inside the same blocks."""
    rng = np.random.default_rng(seed)
    arms = [str(arm) for _ in SUBJECTS[::4] for arm in rng.permutation(list("AABB"))]
    return [
        {"subject": subject, "center": f"C{i % 3}", "block": str(i // 4), "arm": arms[i], "randomized_on": date_of(i)}
        for i, subject in enumerate(SUBJECTS)
    ]


def date_of(place):
    """The day on which the subject in this place was randomized."""
    return (FIRST_DAY + datetime.timedelta(days=DAYS_APART * place)).isoformat()
