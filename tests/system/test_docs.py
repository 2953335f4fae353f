"""The docs' examples run, and what they list is what exists. Blocks marked `sh` are run; `console` ones are not."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest

from app.cli import COMMANDS, main
from app.imports.options import Mapping
from app.monitoring.design import EXAMPLE, Design
from app.monitoring.design.boundary import Futility
from app.settings import Settings
from app.validation.checks import REFERENCE
from tests.support.data import ROOT, read_folder
from tests.support.processes import started
from tests.support.service import ADMIN, answer, bearer

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def run_examples(page, folder, **env):
    shutil.copytree(ROOT / "examples", folder / "examples")
    env = os.environ | env | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = "set -euo pipefail\n" + "".join(blocks(page, "sh"))
    done = subprocess.run(["bash", "-c", script], cwd=folder, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return done.stdout


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
@pytest.mark.slow
def test_the_walk_through(tmp_path):
    with started(f"sqlite:///{tmp_path}/trial.db") as server:
        server.service()
        printed = run_examples("docs/walkthrough.md", tmp_path, INTERLOOK_URL=server.url, ADMIN=ADMIN, no_proxy="*")
    assert re.findall(r'"decision":"(\w+)"', printed) == ["continue", "continue", "efficacy"]
    assert "and 3 looks" in printed


def test_the_readme_shows_what_its_example_prints(tmp_path):
    assert blocks("README.md", "text")[0] in run_examples("README.md", tmp_path)


@pytest.mark.slow
def test_the_simulation_examples(tmp_path):
    assert "as printed" in run_examples("docs/simulation.md", tmp_path)
    assert (tmp_path / "power.png").exists()


@pytest.mark.slow
def test_the_sizing_examples(tmp_path, lite):
    assert run_examples("docs/sizing.md", tmp_path).count("power for an effect") == 3
    assert Design(**json.loads((tmp_path / "design.json").read_text())).design_effect == -0.1
    request = json.loads(blocks("docs/sizing.md", "json")[0])
    assert answer(lite.client.post("/v1/sample-size", json=request, headers=bearer(ADMIN)))["power"] >= 0.9


@pytest.mark.r
@pytest.mark.parametrize("name", ["ragged", "events-gehan"])
def test_the_r_example_recomputes_z(lite, tmp_path, name):
    plan, *records = read_folder(REFERENCE / name)
    trial = lite.trial(plan).send(*records)
    (tmp_path / "look.csv").write_bytes(answer(trial.get("looks/2/data.csv")))
    (tmp_path / "z.R").write_text(blocks("docs/imports.md", "r")[0])
    printed = subprocess.run(["Rscript", "z.R"], cwd=tmp_path, capture_output=True, check=True).stdout
    assert float(printed) == pytest.approx(trial.looks()[1]["z"], abs=1e-9)


def test_the_json_examples_are_valid():
    assert all(Design(**EXAMPLE | json.loads(block)).hypotheses for block in blocks("docs/hypotheses.md", "json"))
    mappings = [Mapping(**json.loads(block)) for block in blocks("docs/imports.md", "json")]
    assert any(mapping.model_fields_set == set(Mapping.model_fields) for mapping in mappings)
    assert all(Futility(**json.loads(line)) for line in blocks("docs/inference.md", "json")[0].splitlines())


def test_commands_that_are_only_shown_have_real_flags():
    shown = [
        line for page in PAGES for block in blocks(page, "console") for line in re.findall(r" interlook (.*)", block)
    ]
    assert shown
    for line in shown:
        command, words = main, shlex.split(line, comments=True)
        while isinstance(command, click.Group):
            command = command.get_command(None, words.pop(0))
        assert {word for word in words if word.startswith("--")} <= {
            flag for one in command.params for flag in one.opts
        }


def test_every_setting_and_command_is_described():
    described = set(re.findall(r"INTERLOOK_(?!TEST_)(\w+)", (ROOT / "docs/operations.md").read_text()))
    assert described == {name.upper() for name in Settings.model_fields}
    assert all(any(f"interlook {name}" in page.read_text() for page in PAGES) for name in COMMANDS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
