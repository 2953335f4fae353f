"""Designs and records for tests, read here without the product's own reader."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest

from app.monitoring.design import EXAMPLE, Design
from app.monitoring.replay import replay
from app.simulation.scenario import Scenario
from app.simulation.trials import draw
from app.validation.checks import REFERENCE

ROOT = Path(__file__).parents[2]
PUBLIC = Path(os.environ.get("INTERLOOK_TEST_DATA", ROOT.parent / "shared" / "data"))
CASES = ROOT / "tests" / "cases"
FOLDERS = sorted(path.parent for path in REFERENCE.glob("*/design.json"))
TIMED = {"type": "time_to_event", "better": "higher"}
ORDINAL = {"type": "ordinal", "better": "lower", "levels": ["None", "Mild", "Severe", "Dead"]}
HOSTILE = "<script>alert(1)</script><b>$x^$ & {{7*7}} \"'; DROP TABLE looks;--"


def design(at=(4, 8, 12), unit="blocks", trigger="automatic", **changes):
    return EXAMPLE | {"schedule": {"unit": unit, "at": list(at), "trigger": trigger}} | changes


def rule(family="lan_demets_obrien_fleming", alpha=0.025, **more):
    return {"family": family, "alpha": alpha, **more}


def simulated(plan, seed=0, **scenario):
    parsed = Design(**plan)
    return draw(parsed, Scenario(**{"centers": 3} | scenario), 1, np.random.default_rng(seed)).records(parsed, 0)


def looks_of(plan, randomizations, outcomes, final=False):
    return [taken.look for taken in replay(Design(**plan), randomizations, outcomes, final=final).history]


def read_folder(folder):
    randomizations, outcomes = [], []
    with (folder / "records.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            names = ("subject", "center", "block", "arm", "stratum", "randomized_on")
            record = {name: row[name] for name in names if name in row}
            record |= {"block_size": int(row["block_size"])} if "block_size" in row else {}
            randomizations.append(record | ({"covariates": {"sex": row["sex"]}} if "sex" in row else {}))
            outcome = {"value": float(row["value"])} if row.get("value") else {"missing": True}
            outcome = {"time": float(row["time"]), "event": row["event"] == "1"} if row.get("time") else outcome
            outcomes.append({"subject": row["subject"], **outcome})
    return json.loads((folder / "design.json").read_text()), randomizations, outcomes


def assert_expected(looks, folder):
    expected = json.loads((folder / "expected.json").read_text())["looks"]
    assert len(looks) == len(expected)
    for found, wanted in zip(looks, expected, strict=True):
        for name, value in wanted.items():
            tolerance = 1e-6 if name == "boundary" else 1e-4 if folder.name == "shrunk" else 1e-8
            if isinstance(value, float):
                value = pytest.approx(value, rel=0 if name == "boundary" else tolerance, abs=tolerance)
            assert found[name] == value, (found["number"], name)


def timeless(looks):
    return [look | {"taken_at": None} for look in looks]


def results(looks):
    """Without what describes the records on file when each was taken, and so depends on batching."""
    return [look | {"accounting": None} for look in timeless(looks)]


def case(name, outcomes="records.csv"):
    """A folder of tests/cases/looks, whose empty outcomes are awaited."""

    def rows(file):
        with (CASES / "looks" / name / file).open(newline="") as lines:
            return list(csv.DictReader(lines))

    def outcome(row):
        return (
            {"time": float(row["time"]), "event": row["event"] == "1"}
            if "time" in row
            else {"value": float(row["value"])}
        )

    placing = ("subject", "center", "block", "arm", "stratum", "randomized_on")
    return (
        json.loads((CASES / "looks" / name / "design.json").read_text()),
        [{key: row[key] for key in placing if key in row} for row in rows("records.csv")],
        [{"subject": row["subject"], **outcome(row)} for row in rows(outcomes) if row.get("time") or row.get("value")],
    )


def changed(plan, **parts):
    """The design with some keys of its parts replaced."""
    return plan | {name: plan[name] | keys for name, keys in parts.items()}


def as_csv(randomizations, outcomes=(), delimiter=","):
    known = {outcome["subject"]: outcome for outcome in outcomes}
    rows = [record | known.get(record["subject"], {}) for record in randomizations]
    names = [name for name in dict.fromkeys(key for row in rows for key in row) if name != "missing"]
    lines = [names, *([str(row.get(name, "")) for name in names] for row in rows)]
    return "".join(delimiter.join(line) + "\n" for line in lines)
