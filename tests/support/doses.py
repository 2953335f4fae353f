"""The reference trial with two doses, two endpoints and four hypotheses."""

import csv
import json

import numpy as np
import pytest

from app.monitoring.design import Design
from app.simulation.scenario import Scenario, Truth
from app.simulation.trials import draw
from tests.support.data import CASES

FOLDER = CASES / "doses"
PLAN = json.loads((FOLDER / "design.json").read_text())
ROWS = list(csv.DictReader((FOLDER / "records.csv").read_text().splitlines()))
PLACED = [{name: row[name] for name in ("subject", "center", "block", "arm")} for row in ROWS]


def _outcomes(column, **more):
    return [
        {"subject": r["subject"], **more, **({"value": float(r[column])} if r[column] else {"missing": True})}
        for r in ROWS
    ]


PRIMARY, RELAPSE = _outcomes("value"), _outcomes("relapse", endpoint="relapse")


def assert_as_expected(looks):
    expected = json.loads((FOLDER / "expected.json").read_text())["looks"]
    for look, wanted in zip(looks, expected, strict=True):
        for found, own in zip(look["hypotheses"], wanted["hypotheses"], strict=True):
            for name, value in own.items():
                close = pytest.approx(value, abs=1e-8 if name == "z" else 1e-5) if type(value) is float else value
                assert found[name] == close, (look["number"], own["name"], name)
        assert all(look[name] == look["hypotheses"][0][name] for name in ("z", "boundary", "subjects", "effect"))


def drawn(plan, seed=0, effects=(), **scenario):
    design, truth = Design(**plan), Truth(effects=dict(effects))
    trials = draw(design, Scenario(**{"centers": 4} | scenario), 1, np.random.default_rng(seed), truth)
    randomizations, outcomes = trials.records(design, 0)
    return randomizations, [{"endpoint": "primary"} | outcome for outcome in outcomes]
