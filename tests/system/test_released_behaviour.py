"""The released names that `app.compat` provides give what they gave in release 0.2."""

import json
from pathlib import Path

import pytest

from tests.system.released_calls import TRIALS, design_of, results_of

RELEASED = json.loads(Path(__file__).with_name("released_behaviour.json").read_text())


@pytest.mark.parametrize("trial", TRIALS)
def test_the_released_calls_give_the_released_results(trial):
    results = {f"{trial}: {name}": row for name, row in results_of(design_of(*trial.split())).items()}
    assert set(results) == {name for name in RELEASED if name.startswith(f"{trial}: ")}
    for name, row in results.items():
        expected = [pytest.approx(value, rel=1e-6) if type(value) is float else value for value in RELEASED[name]]
        assert row == expected, name
