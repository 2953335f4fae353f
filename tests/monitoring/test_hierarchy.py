"""A hierarchy of outcomes, compared by the win ratio."""

import csv
import json
import math
from datetime import date, timedelta

import numpy as np
import pytest
from click.testing import CliRunner
from pydantic import ValidationError

from app.cli import main
from app.monitoring.design import Design
from app.monitoring.errors import Conflict, Invalid
from app.monitoring.look import Cohort, DataSet, Monitor
from app.monitoring.look.effects import Estimates
from app.monitoring.replay import ledger_of, replay
from app.simulation.paths import paths, planned_looks
from app.simulation.scenario import Scenario, Truth
from app.simulation.trials import draw
from tests.support.data import ROOT, design, looks_of, simulated
from tests.support.service import answer, pointers

CASE = ROOT / "tests/cases/endpoints/wins"
PARTS = [
    {"name": "death", "type": "time_to_event", "better": "higher"},
    {"name": "admissions", "type": "recurrent", "better": "lower"},
    {"name": "stroke", "type": "binary", "better": "lower"},
    {"name": "nyha", "type": "ordinal", "better": "lower", "levels": ["I", "II", "III", "IV"]},
    {"name": "kccq", "type": "continuous", "better": "higher", "known_after_days": 180},
]
USUAL = {"median_days": 1500, "follow_up_days": 400, "dropout": 0.1, "missing": 0.1, "sd": 10}


def hierarchy(*names, **thresholds):
    components = [{"endpoint": name} for name in names]
    components += [{"endpoint": name, "threshold": threshold} for name, threshold in thresholds.items()]
    return {"type": "hierarchy", "better": "higher", "components": components}


def plan(at=(60, 120), unit="randomized", endpoint=None, **changes):
    endpoint = endpoint or hierarchy("death", "admissions", kccq=5)
    read = {component["endpoint"] for component in endpoint.get("components", [])}
    parts = [part for part in PARTS if part["name"] in read]
    return design(at, unit, endpoint=endpoint, other_endpoints=parts) | changes


def by_deaths(at, **changes):
    return plan(schedule={"unit": "events", "endpoint": "death", "at": at}, **changes)


def the_case():
    placed, outcomes = [], []
    for row in csv.DictReader((CASE / "records.csv").read_text().splitlines()):
        placed.append({name: row[name] for name in ("subject", "center", "block", "arm", "randomized_on")})
        contents = {
            name: {"time": float(row[f"{name}_time"]), "event": row[f"{name}_event"] == "1"}
            for name in ("death", "admission")
        }
        contents["kccq"] = {"value": float(row["kccq"])} if row["kccq"] else {"missing": True}
        outcomes += [{"subject": row["subject"], "endpoint": name, **content} for name, content in contents.items()]
    return json.loads((CASE / "design.json").read_text()), placed, outcomes


def counts(look):
    return [(level.wins, level.losses, level.ties) for level in look.pairs]


def test_the_reference_case():
    (look,) = looks_of(*the_case())
    assert look.z == pytest.approx(json.loads((CASE / "expected.json").read_text())["looks"][0]["z"], rel=1e-10)
    wins, losses, ties = np.transpose(counts(look))
    assert (wins.sum(), losses.sum(), ties[-1]) == (22_569, 14_394, 200 * 200 - 22_569 - 14_394)
    assert look.supportive[0].estimate == pytest.approx(22_569 / 14_394)


def test_the_interval_is_the_set_of_ratios_that_the_test_keeps():
    """The limits solve a quadratic in u, here with the arm's residuals from dense least squares."""
    stated, placed, outcomes = the_case()
    (look,) = looks_of(stated, placed, outcomes)
    arm = np.array([row["arm"] == "A" for row in placed], dtype=float)
    labels = [np.array([row[name] for row in placed]) for name in ("block", "center")]
    terms = np.column_stack([column[:, None] == np.unique(column) for column in labels]).astype(float)
    left = arm - terms @ np.linalg.lstsq(terms, arm)[0]
    c = 200 * 200 / (400 * (left @ left) * (22_569 + 14_394))
    middle, spread = c * (look.observed - look.expected), (look.boundary * c) ** 2 * look.variance
    limits = np.sort(np.roots([1 + spread, -2 * middle, middle**2 - spread]))
    found = [look.effect.estimate, look.effect.repeated.lower, look.effect.repeated.upper]
    assert found == pytest.approx([(1 + u) / (1 - u) for u in (middle, *limits)], rel=1e-7)


@pytest.mark.parametrize(
    ("endpoint", "message"),
    [
        ({"type": "hierarchy", "better": "higher"}, "at least two components"),
        (hierarchy("death"), "at least two components"),
        (hierarchy("death", "kccq") | {"better": "lower"}, "takes better: higher"),
        (hierarchy("death", "walk"), "It reads 'walk', but the endpoints are"),
        (hierarchy("death", "death"), "reads 'death' twice"),
        (hierarchy("death", "primary"), "cannot read 'primary'"),
        (hierarchy("death", "inner"), "cannot read 'inner'"),
        (hierarchy("kccq", death=30), "Leave it out for 'death'"),
        (hierarchy("kccq", admissions=1), "Leave it out for 'admissions'"),
        (hierarchy("kccq", stroke=1), "Leave it out for 'stroke'"),
        (hierarchy("death", nyha=3), "at most 2"),
        (hierarchy("death", nyha=0.5), "whole number of levels"),
        (hierarchy("death", kccq=-1), "greater than or equal to 0"),
        (hierarchy("death", "kccq") | {"type": "continuous"}, "Only a hierarchy takes components"),
    ],
)
def test_a_hierarchy_that_makes_no_sense_is_refused(endpoint, message):
    others = [*PARTS, {"name": "inner", **hierarchy("death", "kccq")}]
    with pytest.raises(ValidationError, match=message):
        Design(**design(endpoint=endpoint, other_endpoints=others))


def test_a_design_is_told_how_to_time_its_looks_by_a_component():
    with pytest.raises(ValidationError, match="schedule's endpoint, such as 'death'"):
        Design(**plan(unit="events"))
    assert Design(**plan()).warnings[0].startswith("Part of the outcome is a time")
    assert Design(**by_deaths([15, 30])).warnings == Design(**plan(endpoint=hierarchy("stroke", "kccq"))).warnings == []


def one_pair(treated, control, cutoff=None, endpoint=None):
    """The wins, losses and ties at each level, for one subject on each arm who was randomized on 1 January."""
    placed = [{"subject": arm, "arm": arm, "center": "C", "block": "1", "randomized_on": "2024-01-01"} for arm in "AB"]
    outcomes = [
        {"subject": subject, "endpoint": name, **content}
        for subject, contents in zip("AB", (treated, control), strict=True)
        for name, content in contents.items()
    ]
    cohort = Cohort(ledger_of(Design(**plan(endpoint=endpoint)), placed, outcomes))
    data = DataSet(cohort, cohort.everyone, None if cutoff is None else str(date(2024, 1, 1) + timedelta(cutoff)))
    return [level.wins - level.losses for level in data.kind.pairs_by_level(data)]


def test_a_cut_off_hides_later_deaths_admissions_and_values():
    treated = {
        "death": {"time": 300, "event": True},
        "admissions": {"time": 300, "event_days": [250]},
        "kccq": {"value": 40, "measured_on": "2024-04-01"},
    }
    control = {
        "death": {"time": 400, "event": False},
        "admissions": {"time": 400, "event_days": [200, 210, 350]},
        "kccq": {"value": 60, "measured_on": "2024-06-01"},
    }
    found = [one_pair(treated, control, cutoff) for cutoff in (None, 299, 199, 120)]
    assert found == [[-1, 0, 0], [0, 1, 0], [0, 0, -1], [0, 0, 0]]


def test_values_of_each_type_settle_a_pair_by_their_own_direction():
    endpoint = hierarchy("stroke", nyha=1, kccq=5)

    def pair(*values):
        arms = [zip(("stroke", "nyha", "kccq"), arm, strict=True) for arm in (values[:3], values[3:])]
        records = [{name: {"value": value} for name, value in arm if value is not None} for arm in arms]
        return one_pair(*records, endpoint=endpoint)

    assert pair(1, "I", 90, 0, "IV", 10) == [-1, 0, 0]
    assert pair(None, "I", 10, 0, "III", 90) == [0, 1, 0]
    assert pair(0, "I", 10, 0, "II", 15.1) == [0, 0, -1]
    assert pair(0, "I", 8.3, 0, "II", 3.3) == [0, 0, 0]


def test_counts_with_no_days_are_never_guessed_at():
    cohort = Cohort(ledger_of(Design(**plan()), *simulated(plan(), **USUAL)))
    data = DataSet(cohort, cohort.everyone, None)
    data.observed.components[1].dated[:] = False  # An amendment can make a component of counts that are on file.
    with pytest.raises(Conflict, match="counts of 'admissions' have no days"):
        data.scores  # noqa: B018


def test_losses_on_death_are_not_hidden_by_wins_further_down():
    stated = plan([400], endpoint=hierarchy("death", "kccq"), design_effect=1.6)
    stated["hypotheses"] = [{"name": "H1", "weight": 1}, {"name": "H2", "weight": 0, "endpoint": "death"}]
    parsed, scenario = Design(**stated), Scenario(**USUAL | {"median_days": 4000})
    trials = draw(parsed, scenario, 1, np.random.default_rng(0), Truth(effects={"H2": 3}))
    (look,) = looks_of(stated, *trials.records(parsed, 0))
    assert look.z > 2
    assert any("but 'death' favours the control" in warning for warning in look.warnings)
    assert not any("favours the control" in warning for warning in looks_of(*the_case())[0].warnings)


@pytest.mark.parametrize("ratio", [pytest.param(0.7, marks=pytest.mark.slow), 1.6])
def test_a_simulated_trial_has_the_win_ratio_that_was_asked_for(ratio):
    stated = Design(**plan([2000], endpoint=hierarchy("death", "admissions", "stroke", nyha=1, kccq=5)))
    trials = draw(stated, Scenario(**USUAL, effect=ratio, centers=200), 12, np.random.default_rng(1))
    joined, treated = trials.joined(stated.first_comparison, None), trials.on_arm("A")
    wins, losses = np.sum(
        [joined.of(np.array(row)).against_the_rest(treated[row]) for row in range(12)], axis=(0, 2, 3)
    )
    assert math.log(wins / losses) == pytest.approx(math.log(ratio), abs=0.05)


def test_effects_that_cannot_add_up_to_the_win_ratio_are_refused():
    tests = [{"name": name, "weight": 0.3, "endpoint": name} for name in ("primary", "death", "kccq")]
    with pytest.raises(Invalid, match="give a win ratio of"):
        simulated(plan(endpoint=hierarchy("death", "kccq"), hypotheses=tests), effect=1.5)


def test_the_design_effect_gives_the_mean_of_z():
    stated = plan([1000], endpoint=hierarchy("death", kccq=5), design_effect=1.4)
    cohort = Cohort(ledger_of(Design(**stated), *simulated(stated, **USUAL)))
    data = DataSet(cohort, cohort.everyone, None)
    estimates = Estimates(data.comparison, data)
    per_log_ratio = data.statistic.z / math.log(estimates.effect(2).estimate)
    assert estimates.design_drift() == pytest.approx(math.log(1.4) * per_log_ratio, rel=0.02)


@pytest.mark.parametrize(
    "stated",
    [plan(), by_deaths([15, 30]), plan(hypotheses=[{"name": "H1", "weight": 1, "margin": 0.8}])],
    ids=["by subjects", "by deaths", "at a margin"],
)
def test_the_batched_simulator_takes_the_same_looks(stated):
    parsed, scenario = Design(**stated), Scenario(centers=4, subjects=120, sd=10, missing=0.1, effect=1)
    trials = draw(parsed, scenario, 2, np.random.default_rng(2))
    path = paths(parsed.first_comparison, trials, planned_looks(parsed.schedule, trials), ["conditional"])
    looks = [taken.look for taken in replay(parsed, *trials.records(parsed, 1), ignore_holds=True).history]
    assert [look.z for look in looks] == pytest.approx(path["conditional"].z[1].tolist(), rel=1e-6)
    assert looks[1].correlation == pytest.approx(path["conditional"].correlation[1, 1], rel=1e-6)


@pytest.mark.parametrize("stated", [plan(), by_deaths([15, 30])], ids=["by subjects", "by deaths"])
def test_a_look_is_held_for_a_component_that_has_not_been_sent(stated):
    placed, outcomes = simulated(stated, subjects=120)
    monitor = replay(Design(**stated), placed, [sent for sent in outcomes if sent["endpoint"] != "admissions"])
    assert monitor.history == []
    assert "are awaited" in monitor.held.reasons[0]
    assert "Send their courses" not in monitor.held.reasons[0]


def test_a_set_and_a_closed_arm_leave_their_subjects_out_of_every_pair():
    arms = {"treatment": "A", "control": "B", "other": ["C"]}
    tests = [{"name": "H1", "weight": 0.5, "analysis_set": "women"}, {"name": "H2", "weight": 0.5, "arm": "C"}]
    stated = plan([180], arms=arms, block_size=6, hypotheses=tests, analysis_sets={"women": {"where": {"sex": ["F"]}}})
    placed, outcomes = simulated(stated, **USUAL)
    placed = [row | {"covariates": {"sex": "FFFMM"[index % 5]}} for index, row in enumerate(placed)]
    placed = [row | {"arm": "A"} if row["arm"] == "C" and int(row["block"]) > 20 else row for row in placed]
    monitor = Monitor(Cohort(ledger_of(Design(**stated), placed, outcomes)), closed={"C": 0})
    first, second = next(monitor.take_due()).look.hypotheses

    def alone(rows):
        names = {row["subject"] for row in rows}
        rows = [row | {"arm": row["arm"].replace("C", "A")} for row in rows]
        theirs = [sent for sent in outcomes if sent["subject"] in names]
        (look,) = looks_of(plan([180], block_size=6), rows, theirs, final=True)
        return pytest.approx(look.z), counts(look)

    assert (first.z, counts(first)) == alone([r for r in placed if r["arm"] != "C" and r["covariates"]["sex"] == "F"])
    assert (second.z, counts(second)) == alone([r for r in placed if r["arm"] != "A" and int(r["block"]) <= 20])


@pytest.mark.slow
def test_a_hierarchy_can_be_second_in_a_graph_and_have_a_component_tested_after_it(lite):
    tests = [
        {"name": "H1", "weight": 1, "passes": {"H2": 1}},
        {"name": "H2", "weight": 0, "endpoint": "ranked", "passes": {"H3": 1}, "design_effect": 3},
        {"name": "H3", "weight": 0, "endpoint": "death"},
    ]
    others = [PARTS[0], PARTS[4], {"name": "ranked", **hierarchy("death", kccq=5)}]
    stated = design([200], "randomized", design_effect=10, other_endpoints=others, hypotheses=tests)
    trial = lite.trial(stated).send(*simulated(stated, **USUAL))
    (look,) = trial.looks()
    assert [(one["rejected"], "pairs" in one) for one in look["hypotheses"]] == [
        (True, False),
        (True, True),
        (False, False),
    ]
    assert look["hypotheses"][2]["weight"] == 1
    assert "Wins and losses, for A on ranked" in trial.page()


@pytest.mark.slow
def test_a_trial_from_its_records_to_its_page_and_its_subgroups(lite):
    stated, placed, outcomes = the_case()
    placed = [row | {"covariates": {"sex": "FM"[int(row["block"]) % 2]}} for row in placed]
    trial = lite.trial(stated | {"subgroups": ["sex"]})
    answer(trial.randomize(placed))
    for content in ({"value": 1}, {"missing": True}):
        assert pointers(trial.report([{"subject": "S00001", **content}])) == ["/records/0/endpoint"]
    answer(trial.report(outcomes))
    (look,) = trial.looks()
    assert [level["endpoint"] for level in look["pairs"]] == ["death", "admission", "kccq"]
    assert "All levels 22,569 (56.4%) 14,394 (36.0%) 3,037 (7.6%)" in trial.page()
    assert "22,569" not in trial.page(role="coordinator")

    women = {row["subject"] for row in placed if row["covariates"]["sex"] == "F"}
    theirs = ([row for row in rows if row["subject"] in women] for rows in (placed, outcomes))
    unblocked = stated | {"block_size": None, "schedule": {"unit": "randomized", "at": [200]}}  # As subgroups are.
    (alone,) = looks_of(unblocked, *theirs)
    review = answer(trial.post("reviews", {"number": 1, "look": 1}), 201)
    assert review["efficacy"]["subgroups"][0]["levels"][0]["estimate"] == pytest.approx(alone.effect.estimate)


def test_a_component_refuses_a_count_with_no_days(lite):
    trial = lite.trial(plan())
    answer(trial.randomize(simulated(plan())[0]))
    record = {"subject": "S000001", "endpoint": "admissions", "time": 100}
    assert pointers(trial.report([record | {"count": 2}])) == ["/records/0/event_days"]
    answer(trial.report([record | {"count": 0}]))


def test_an_outcome_counts_as_in_once_every_component_is(service):
    stated = plan([200], endpoint=hierarchy("stroke", "kccq"))
    placed, outcomes = simulated(stated)
    first, second = outcomes[:200], outcomes[200:]
    first[:5], second[:3] = (
        [sent | {"value": None, "missing": True} for sent in rows] for rows in (first[:5], second[:3])
    )
    trial = service.trial(stated).send(placed, first)

    def tallies(found):
        return [found[name] for name in ("with_outcome", "missing", "awaited")]

    assert tallies(trial.status()) == [0, 0, 200]
    answer(trial.report(second[:80]))
    assert tallies(trial.status()) == tallies(answer(trial.get("status", "randomizer"))) == [77, 3, 120]
    assert tallies(answer(trial.post("reviews", {"number": 1}), 201)["conduct"]) == [77, 3, 120]


@pytest.mark.parametrize("components", [("death", "kccq"), ("stroke", "kccq")])
def test_the_randomizer_learns_nothing_when_a_death_is_reported(lite, components):
    stated = plan(endpoint=hierarchy(*components), other_endpoints=PARTS)
    placed, outcomes = simulated(stated)
    trial = lite.trial(stated).send(placed, [sent for sent in outcomes if sent["endpoint"] == "kccq"])
    before = answer(trial.get("status", "randomizer"))
    answer(trial.report([{"subject": "S000001", "endpoint": "death", "time": 9, "event": True}]))
    assert answer(trial.get("status", "randomizer")) == before
    assert before["with_outcome"] is None


@pytest.mark.slow
def test_plan_finds_the_size_that_ranks_would_need():
    """With next to no ties, the test is Wilcoxon's, and the log of the win ratio has the variance 16 / (3 n)."""
    flags = ["--effect", "2", "--center-sd", "0", "--sd", "1000", "--trials", "400", "--jobs", "1", "--json"]
    flags += ["--on", "death:median_days=50000", "--on", "admission:median_days=50000", "--follow-up-days", "30"]
    done = CliRunner().invoke(main, ["plan", "--design", str(CASE / "design.json"), "--centers", "1", *flags])
    assert json.loads(done.stdout)["subjects"] == pytest.approx(16 / 3 * (3.2415 / math.log(2)) ** 2, rel=0.2)
