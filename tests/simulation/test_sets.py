"""Simulated analysis sets, against the service's own looks and a normal approximation."""

import json

import numpy as np
import pytest
from scipy.stats import nbinom, norm

from app.monitoring.design import Design
from app.simulation.monitor import monitor_by_service, monitor_in_batch, service_looks
from app.simulation.paths import paths, planned_looks
from app.simulation.scenario import Scenario, Truth
from app.simulation.study import simplified
from app.simulation.trials import draw
from tests.support.data import ROOT, TIMED, design, rule
from tests.support.processes import run

BIOMARKER = ROOT / "examples/charters/biomarker.json"
SETS = {"marker": {"where": {"pdl1": ["positive"]}}, "mitt": {"dosed": True}}
MARKER = {"name": "Marker", "analysis_set": "marker", "weight": 0.5}
OTHERS = {"name": "Others", "weight": 0.5}
COMMON = {"analysis_sets": SETS, "boundary": rule("lan_demets_pocock", 0.2), "hypotheses": [MARKER, OTHERS]}
DEATH = TIMED | {"name": "death"}
CASES = {
    "blocks": design([8, 16], **COMMON),
    "randomized": design([30, 61], "randomized", **COMMON),
    "subjects in the set": design([15, 30], "subjects", **COMMON),
    "events in the set": design([12, 25], "events", endpoint=TIMED, **COMMON),
    "everyone's events, and a target in the set": design(
        [15, 30, 45], "events", endpoint=TIMED, **COMMON | {"hypotheses": [OTHERS, MARKER | {"target": 14}]}
    ),
    "deaths in the set": design(endpoint=TIMED, other_endpoints=[DEATH], **COMMON)
    | {"schedule": {"unit": "events", "endpoint": "death", "at": [12, 25]}},
    "harm in another set": design(
        [8, 16], analysis_set="mitt", other_endpoints=[DEATH], harm=[{"endpoint": "death", "z": [0.3]}], **COMMON
    ),
    "minimization": design(
        [20, 40],
        "subjects",
        block_size=None,
        randomization={"method": "minimization", "factors": ["center"], "probability": 0.8},
        **COMMON,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_batch_counts_the_subjects_that_the_service_does(name, monkeypatch):
    stated, truth, count = Design(**CASES[name]), Truth(set_shares={"marker": 0.5, "mitt": 0.7}), 3
    plan = simplified(stated, partial_sets=truth.partial_sets(stated))
    trials = draw(plan, Scenario(centers=3, missing=0.05), count, np.random.default_rng(1), truth)
    planned, method = planned_looks(plan.schedule, trials), plan.adjustment.method
    histories = [service_looks(plan, trials, row) for row in range(count)]
    for row, history in enumerate(histories):
        assert planned.progress[row, planned.taken[row]].tolist() == [look.progress for look in history]
    for index, comparison in enumerate(plan.comparisons()):
        path = paths(comparison, trials, planned, [method])[method]
        for row, history in enumerate(histories):
            tested = ~np.isnan(path.z[row])
            looks = [look.about(index) for look in history if look.about(index).z is not None]
            if comparison.target:  # The service repeats the z of a test that has reached its target.
                looks = looks[: 1 + [look.spending_time for look in looks].index(1)]
            assert path.z[row, tested] == pytest.approx([look.z for look in looks], abs=1e-6)
            assert path.spending_time[row, tested] == pytest.approx([look.spending_time for look in looks])
            assert path.correlation[row, tested][1:] == pytest.approx([k.correlation for k in looks[1:]], abs=1e-6)
    monkeypatch.setattr("app.simulation.monitor.service_looks", lambda _, __, row: histories[row])
    fast, slow = monitor_in_batch(plan, trials, [method])[method], monitor_by_service(plan, trials, method)
    assert [column.tolist() for column in fast] == [column.tolist() for column in slow]


def simulate(tmp_path, plan, *flags):
    (tmp_path / "design.json").write_text(json.dumps(plan | {"adjustment": {"method": "none"}}))
    common = ["--design", tmp_path / "design.json", "--json", "--jobs", 1, "--centers", 1, "--trials", 1500]
    return json.loads(run("simulate", *common, *flags).stdout)


@pytest.mark.parametrize(("flags", "overall"), [([], 0.3), (["--effect-outside", "marker=0"], 0.12)])
def test_power_is_that_of_the_normal_approximation(tmp_path, flags, overall):
    plan = design([400], "randomized", block_size=None, analysis_sets=SETS, hypotheses=[OTHERS, MARKER])
    study = simulate(tmp_path, plan, "--effect", 0.3, "--set-share", "marker=0.4", *flags)
    for hypothesis, effect, subjects in zip(study["hypotheses"], (overall, 0.3), (400, 160), strict=True):
        power, rejection = norm.cdf(effect * np.sqrt(subjects / 4) - norm.isf(0.0125)), hypothesis["rejection"]
        assert hypothesis["effect"] == pytest.approx(effect)
        assert rejection["value"] == pytest.approx(power, abs=3 * rejection["error"])


def test_a_trial_enrols_until_the_counted_set_is_full(tmp_path):
    plan = design([30], "subjects", analysis_sets=SETS, analysis_set="mitt")
    study = simulate(tmp_path, plan, "--set-share", 0.6)
    enrolled = study["methods"]["none"]["expected_subjects"]
    assert enrolled["value"] == pytest.approx(30 / 0.6, abs=3 * enrolled["error"])
    assert study["subjects"] == 30 + nbinom.isf(1e-6, 30, 0.6)


def test_the_effect_inside_a_set_is_the_one_that_its_hypothesis_plans_for():
    plan = Design.model_validate_json(BIOMARKER.read_text())
    truth = Truth(set_shares={"marker": 0.5}, effect_outside={"marker": 1})
    effects = truth.effects_in(plan, Scenario())
    shown = [truth.effect_among_subjects(comparison, effects) for comparison in plan.comparisons()]
    assert shown == pytest.approx([np.sqrt(0.6), 0.6, 0.75])


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--set-share markr=0.4", 1, "There is no analysis set 'markr'. The design has marker."),
        ("--set-share marker=0", 1, "0.001"),
        ("--set-share marker=1.5", 1, "equal to 1"),
        ("--set-share 0.4", 2, "SET=SHARE"),
        ("--set-share marker=0.4 --set-share marker=0.5", 2, "once"),
        ("--effect-outside marker=1", 1, "Nobody is outside 'marker'"),
        ("--set-share marker=0.4 --effect-outside marker=0", 1, "No effect is 1."),
    ],
)
def test_a_share_or_effect_that_cannot_be_simulated_is_refused(flags, status, message):
    refusal = run("simulate", "--design", BIOMARKER, "--jobs", 1, *flags.split(), status=status)
    assert message in refusal.output
