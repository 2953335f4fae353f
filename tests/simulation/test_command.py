import json
import subprocess
import sys

import pytest
from scipy.stats import norm

from app.validation import checks
from tests.support.data import ROOT, TIMED, design, rule
from tests.support.processes import run


@pytest.fixture
def design_file(tmp_path):
    def write(plan):
        (tmp_path / "design.json").write_text(json.dumps(plan))
        return tmp_path / "design.json"

    return write


def simulate(*arguments):
    return json.loads(run("simulate", "--json", "--jobs", 1, *arguments).stdout)


def test_the_result_is_the_same_on_any_number_of_cores(design_file):
    arguments = ["--design", str(design_file(design())), "--trials", "800", "--effect", "0.5"]
    command = [sys.executable, "-m", "app", "simulate", "--json", "--jobs", "3", *arguments]
    on_three = json.loads(subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout)
    assert on_three == simulate(*arguments) != simulate(*arguments, "--seed", 2) | {"seed": 1}
    assert sum(stop["value"] for stop in on_three["methods"]["shrunk"]["stop_at_look"]) == pytest.approx(1)


def test_the_size_is_alpha_and_the_search_finds_the_textbook_sample_size(design_file):
    path = design_file(design([20, 40], adjustment={"method": "none"}, boundary=rule("lan_demets_pocock")))
    for found in simulate("--design", path, "--trials", 8000, "--centers", 5)["methods"].values():
        assert found["rejection"]["value"] == pytest.approx(0.025, abs=3 * found["rejection"]["error"])
    path = design_file(design([30], adjustment={"method": "none"}))
    found = simulate("--design", path, "--centers", 1, "--effect", 0.4, "--power", 0.8, "--trials", 3000)
    assert 4 * found["at"][0] == pytest.approx(4 * ((norm.isf(0.025) + norm.ppf(0.8)) / 0.4) ** 2, rel=0.08)


def test_following_futility_stops_null_trials_early(design_file, tmp_path):
    path = design_file(design(futility={"method": "conditional_power", "threshold": 0.3}))
    found = simulate(
        "--design", path, "--trials", 20, "--centers", 2, "--follow-futility", "--plot", tmp_path / "p.png"
    )
    assert found["methods"]["conditional"]["futility"]["value"] > 0.5
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert "futility rule is ignored" in run("simulate", "--design", path, "--trials", 20, "--jobs", 1).stdout


def test_a_bad_scenario_names_its_fault(design_file):
    path = design_file(design(endpoint=TIMED))
    assert "hazard ratio" in run("simulate", "--design", path, "--effect", 0, "--jobs", 1, status=1).output
    assert "/missing" in run("simulate", "--design", path, "--missing", 2, status=1).output


@pytest.mark.parametrize("table", [1, 2, 4])
def test_the_paper_is_reproduced_on_average(table):
    figures = [f for f in simulate("--paper-table", table, "--trials", 150)["figures"] if f["printed"]]
    for test in {figure["test"] for figure in figures}:
        gaps = [f["power"]["value"] - f["printed"] for f in figures if f["test"] == test]
        assert (len(gaps), sum(gaps) / 24) == (24, pytest.approx(0, abs=0.04)), test


@pytest.mark.parametrize(("table", "rows"), [(3, 3), (5, 6)])
def test_every_printed_row_is_shown(table, rows, tmp_path):
    printed = run("simulate", "--paper-table", table, "--trials", 10, "--jobs", 1, "--plot", tmp_path / "p.svg").stdout
    assert printed.count("as printed") == 2 * rows


def test_the_self_check_passes_and_writes_a_dated_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("validate")
    (report,) = tmp_path.glob("interlook-validation-20??-??-??.txt")
    assert all(words in report.read_text() for words in ("self-check: PASS", "rpact", "numpy", "source SHA-256"))


def test_the_self_check_fails_on_a_wrong_number(tmp_path, monkeypatch):
    monkeypatch.setattr("app.stats.spending.FUNCTIONS", {"power": lambda t, total, _: total * t**1.01})
    monkeypatch.setattr(checks, "_exact_error", lambda _: 0)
    found = json.loads(run("validate", "--json", "--output", tmp_path / "r.json", status=1).stdout)
    passed = {check["name"]: check["passed"] for check in found["checks"]}
    assert [passed[f"Bounds: {name}"] for name in ("Linear spending", "five equal looks", "Wang-Tsiatis")] == [
        False,
        False,
        True,
    ]
