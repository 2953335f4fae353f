import json

import numpy as np
import pytest
from click.testing import CliRunner

from app.cli import main
from app.monitoring.design import Design
from app.monitoring.endpoints.assumptions import Assumptions
from app.monitoring.sizing.planning import size
from app.simulation.parallel import Runner
from app.simulation.scenario import Scenario
from app.simulation.study import simulate
from tests.support import doses
from tests.support.data import ORDINAL, TIMED, design, rule, simulated
from tests.support.service import answer, bearer, pointers

BINARY = {"type": "binary", "better": "higher"}


def planned(*arguments):
    done = CliRunner().invoke(main, ["plan", "--json", *map(str, arguments)])
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def test_the_published_sizes(tmp_path):
    risks = "--endpoint binary --better higher --effect 0.1 --control-rate 0.1 --allocation 2:1 --power 0.85"
    assert planned(*risks.split(), "--out", tmp_path / "d.json")["total"] == 525
    assert Design(**json.loads((tmp_path / "d.json").read_text())).schedule.at == [525]
    futility = {"method": "beta_spending", "beta": 0.05, "family": "hwang_shih_decani", "parameter": -10}
    plan = design([75, 100], "events", endpoint=TIMED, boundary=rule(alpha=0.0125), futility=futility)
    (tmp_path / "d.json").write_text(json.dumps(plan))
    found = planned("--design", tmp_path / "d.json", "--effect", 0.6, "--power", 0.95)
    assert (found["exact"], found["total"], found["subjects"]) == (pytest.approx(234.4264, abs=1e-3), 235, None)


def test_the_size_allows_for_centres_as_simulation_does():
    found = size(Design(**design([1, 2, 3])), Assumptions(effect=0.4, sd=1, centers=100, power=0.8, missing=0.1))
    assert found.cost_of_centers > found.exact / 3
    scenario = Scenario(centers=100, missing=0.1)
    run = simulate(found.design, scenario, trials=2500, seed=1, runner=Runner(), methods=["conditional"]).methods[
        "conditional"
    ]
    assert run.efficacy.value == pytest.approx(found.power, abs=3 * run.efficacy.error)
    assert run.expected_subjects.value == pytest.approx(4 * found.expected_with_effect, rel=0.02)


@pytest.mark.parametrize("seed", range(12))
def test_any_size_has_its_power_and_chances_that_add_up(seed):
    rng = np.random.default_rng(seed)
    endpoint, effect = [(BINARY, 0.1), (ORDINAL, 0.6), (TIMED, 0.7), (design()["endpoint"], 0.3)][seed % 4]
    futility = [None, {"method": "beta_spending", "beta": 0.15}, {"method": "conditional_power", "threshold": 0.1}][
        seed % 3
    ]
    unit, sides = str(rng.choice(["blocks", "randomized"])), int(rng.integers(1, 3))
    plan = design(range(1, rng.integers(2, 6)), unit, endpoint=endpoint, futility=futility, boundary=rule(sides=sides))
    given = {"sd": 1, "control_rate": 0.3, "control_shares": [1, 2, 2, 1], "event_share": 0.4}
    found = size(Design(**plan), Assumptions(effect=effect, centers=int(rng.integers(1, 200)), **given))
    assert 0.9 - 1e-3 < found.power < 0.91
    assert sum(look.with_effect.efficacy for look in found.looks) == pytest.approx(found.power)
    false = sum(look.with_none.efficacy + look.with_none.harm for look in found.looks)
    assert false < 0.025 if futility and found.looks[1:] else false == pytest.approx(0.025)
    assert found.fixed <= found.exact <= found.total and found.expected_with_effect <= found.total


@pytest.mark.parametrize(
    ("request_", "pointer"),
    [
        ({"sd": 1}, "/effect"),
        ({"effect": 0.3}, "/sd"),
        ({"effect": -0.3, "sd": 1}, "/effect"),
        ({"effect": 1e-9, "sd": 1}, "/effect"),
        ({"effect": 0.3, "control_rate": 0.8, "design": design(endpoint=BINARY)}, "/control_rate"),
        ({"effect": 0.7, "design": design(endpoint=TIMED)}, "/event_share"),
    ],
)
def test_a_request_that_cannot_be_sized_names_what_is_lacking(lite, request_, pointer):
    response = lite.client.post(
        "/v1/sample-size", json={"design": design()} | request_, headers=bearer(lite.admin_token)
    )
    assert pointers(response) == [pointer]


def test_several_arms_are_sized_by_the_first_hypothesis_at_its_own_alpha():
    assumed = Assumptions(effect=0.3, sd=1)
    three, two = (
        size(Design(**doses.PLAN), assumed),
        size(Design(**design([1, 2, 3], boundary=rule(alpha=0.0125))), assumed),
    )
    assert (three.exact, three.subjects) == (pytest.approx(two.exact), 1.5 * two.subjects)


@pytest.mark.parametrize("endpoint", [design()["endpoint"], BINARY, ORDINAL, TIMED])
def test_a_reestimate_is_blind_to_the_arms_and_its_amendment_is_taken(lite, endpoint):
    effect = {"continuous": 0.3, "binary": 0.1}.get(endpoint["type"], 0.7)
    plan = design([30, 60, 90], endpoint=endpoint, design_effect=effect)
    placed, outcomes = simulated(plan, sd=1.5)
    swapped = [record | {"arm": "AB".replace(record["arm"], "")} for record in placed]
    trials = [lite.trial(plan).send(own[:160], outcomes[:160]) for own in (placed, swapped)]
    one, other = (answer(trial.get("sample-size", power=0.8)) for trial in trials)
    assert (one["assumptions"], one["size"]["exact"]) == (other["assumptions"], other["size"]["exact"])
    if endpoint["type"] == "continuous":
        assert one["assumptions"]["sd"] == pytest.approx(1.5, abs=0.2)
    assert trials[0].get("sample-size", "committee").status_code == 403
    assert "sample_size.read" in [entry["action"] for entry in trials[0].trail()]
    amended = answer(trials[0].post("amendments", {"design": one["amendment"], "reason": "Re-estimate"}), 201)
    assert amended["design"]["schedule"]["at"][::2] == [30, one["size"]["total"]]
