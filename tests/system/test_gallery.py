"""Every charter in examples/ runs through the commands."""

import csv
import json

import numpy as np
import pytest

from tests.support.data import ROOT, simulated
from tests.support.processes import run

GALLERY = ROOT / "examples" / "charters"
CHARTERS = sorted(GALLERY.glob("*.json"))
COVARIATES = {"sex": ["F", "M"], "pdl1": ["positive", "negative"]}


def write_records(plan, path):
    """Writes one simulated trial, with a row for each subject and endpoint."""
    placed, outcomes = simulated(plan)
    rng, subjects = np.random.default_rng(0), {}
    for record in placed:
        drawn = {name: rng.choice(levels) for name, levels in COVARIATES.items()}
        covariates = drawn | record.pop("covariates", {})
        subjects[record["subject"]] = record | covariates
    rows = [subjects[outcome["subject"]] | {"endpoint": "primary"} | outcome for outcome in outcomes]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)


def test_the_gallery_describes_each_of_its_designs():
    text = (GALLERY.parent / "README.md").read_text()
    assert len(CHARTERS) == 5
    assert all(f"(charters/{path.name})" in text for path in CHARTERS)


@pytest.mark.parametrize("path", CHARTERS, ids=lambda path: path.stem)
def test_a_charter_is_analysed_to_its_last_look(path, tmp_path):
    plan = json.loads(path.read_text())
    write_records(plan, tmp_path / "records.csv")
    looks = json.loads(run("analyze", tmp_path / "records.csv", "--design", path, "--json").stdout)["items"]
    assert (len(looks), looks[-1]["final"]) == (len(plan["schedule"]["at"]), True)
    assert all(look["z"] is not None and look["boundary"] is not None for look in looks)
    assert all(hypothesis["z"] is not None for hypothesis in looks[0]["hypotheses"])


@pytest.mark.parametrize("path", CHARTERS, ids=lambda path: path.stem)
def test_a_charter_is_simulated(path):
    study = json.loads(run("simulate", "--design", path, "--trials", 10, "--jobs", 1, "--json").stdout)
    assert study["at"] == json.loads(path.read_text())["schedule"]["at"]
