"""Harm bounds, confirmation of an early stop, and stated futility."""

import json

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import norm

from app.monitoring.design import Design
from app.monitoring.endpoints.assumptions import Assumptions
from app.monitoring.look.results import VoidedLook
from app.monitoring.look.spreadsheets import history_csv
from app.monitoring.replay import replay
from app.monitoring.sizing.planning import size
from app.reports import accounting, hypotheses, states
from app.simulation.monitor import monitor_by_service, monitor_in_batch
from app.simulation.scenario import Scenario, Truth
from app.simulation.trials import draw
from tests.support.data import CASES, design, looks_of, rule
from tests.support.processes import run

BLEEDING = {"other_endpoints": [{"name": "bleeding", "type": "binary", "better": "lower"}]}
SPENDING = {"endpoint": "bleeding", "family": "lan_demets_pocock", "alpha": 0.05}
CONFIRM = [{"endpoint": "bleeding", "p": 0.01}]
FUTILE_BLEEDING = {"method": "stated", "z": [0], "endpoint": "bleeding"}
ONE_HYPOTHESIS = {"hypotheses": [{"name": "H", "weight": 1}]}
RANKED = {"type": "continuous", "score": "rank", "better": "lower"}
DOSES = {
    "arms": {"treatment": "A", "control": "B", "other": ["C"]},
    "block_size": 3,
    "hypotheses": [
        {"name": "H1", "weight": 0.5, "passes": {"H2": 1}},
        {"name": "H2", "arm": "C", "weight": 0.5, "passes": {"H1": 1}},
    ],
}


def plan_with(**changes):
    return design(at=(20, 40, 60), **BLEEDING | changes)


def trials_of(plan, count=1, effect=0.0, **effects):
    scenario, truth = Scenario(centers=3, effect=effect), Truth(effects=effects)
    return draw(Design(**plan), scenario, count, np.random.default_rng(1), truth)


def records_of(plan, **effects):
    return trials_of(plan, **effects).records(Design(**plan), 0)


@pytest.mark.parametrize("name", ["harm", "unconfirmed"])
def test_the_charters_give_their_right_values(name):
    folder = CASES / "charters" / name
    arguments = ["analyze", "--design", str(folder / "design.json"), str(folder / "records.csv"), "--empty", "missing"]
    looks = json.loads(run(*arguments, "--json").stdout)["items"]
    for look, wanted in zip(looks, json.loads((folder / "expected.json").read_text())["looks"], strict=True):
        assert {field: look[field] for field in wanted} == pytest.approx(wanted, abs=1e-6)
    assert looks[-1]["after_crossing"] == (name == "harm")
    assert looks[-1]["final_inference"] is None
    assert looks[-1]["effect"]["repeated"]


def test_a_spending_harm_bound_is_the_bound_that_the_endpoint_would_have_as_a_hypothesis():
    plan = plan_with(harm=[SPENDING])
    records = records_of(plan, effect=1.0, bleeding=0.35)
    looks = looks_of(plan, *records)
    tested = [{"name": "H1", "weight": 0}, {"name": "H2", "endpoint": "bleeding", "weight": 1}]
    oracle = looks_of(plan_with(boundary=rule("lan_demets_pocock", 0.05), hypotheses=tested), *records)
    for look, other in zip(looks, oracle, strict=True):
        assert (look.harm[0].z, look.harm[0].boundary) == pytest.approx(
            (other.hypotheses[1].z, other.hypotheses[1].boundary)
        )
    assert looks[0].harm[0].boundary == pytest.approx(norm.isf(0.05 * np.log(1 + (np.e - 1) / 3)))
    assert (looks[1].decision, looks[1].decision_without_harm) == ("harm", "efficacy")
    state = states.state(Design(**plan), looks)
    assert (state.label, state.tone) == ("Efficacy bound crossed, and harm bound crossed on bleeding", "bad")
    assert "harm_bleeding_A_crossed" in history_csv(looks)


def test_harm_on_another_endpoint_leaves_the_primary_test_running():
    plan = plan_with(harm=[SPENDING])
    looks = looks_of(plan, *records_of(plan, bleeding=0.45))
    assert [(look.decision, look.after_crossing) for look in looks] == [("harm", False)] * 3
    assert looks[-1].final_inference
    assert "no bound" not in states.state(Design(**plan), looks[:1]).sentence


@pytest.mark.parametrize(
    ("both", "upper"),
    [({}, {}), ({"family": "stated", "p": [0.002], "final": 0.04}, {"family": "stated", "p": [0.001], "final": 0.02})],
)
def test_harm_on_the_primary_replaces_the_lower_side(both, upper):
    plan = plan_with(boundary=rule(alpha=0.05, sides=2, **both), harm=[{"z": [None, 30]}])
    records = records_of(plan, effect=-1.5)
    looks, one_sided = looks_of(plan, *records), looks_of(plan_with(boundary=rule(**upper)), *records)
    assert [look.boundary for look in looks] == [look.boundary for look in one_sided]
    assert [look.decision for look in looks] == ["continue", "continue", "not_rejected"]
    assert [look.harm[0].boundary for look in looks] == [None, 30, 30]


def test_an_unconfirmed_crossing_passes_no_alpha_but_spends_its_own():
    plan = plan_with(**DOSES, boundary=rule("lan_demets_pocock", confirm_with=CONFIRM))
    randomizations, outcomes = records_of(plan, effect=6.0)
    looks = looks_of(plan, randomizations, [outcome for outcome in outcomes if "endpoint" not in outcome])
    for look in looks[:2]:
        assert (look.unconfirmed, look.decision, look.confirmations[0].z) == (True, "continue", None)
        assert [(tested.rejected, tested.weight) for tested in look.hypotheses] == [(False, 0.5)] * 2
    assert 0 < looks[0].alpha_spent < looks[1].alpha_spent
    assert [tested.rejected_at for tested in looks[2].hypotheses] == [3, 3]
    assert "not confirmed" in states.state(Design(**plan), looks[:1]).label


def test_a_confirmed_crossing_counts():
    plan = plan_with(boundary=rule(confirm_with=[{"endpoint": "bleeding", "p": 0.2}]))
    first = looks_of(plan, *records_of(plan, effect=2.0, bleeding=-0.4))[0]
    assert first.confirmations[0].p == pytest.approx(norm.cdf(first.confirmations[0].z))
    assert (first.decision, first.unconfirmed, bool(first.final_inference)) == ("efficacy", False, True)


def test_a_closed_arm_is_no_longer_watched():
    plan = plan_with(**DOSES, harm=[SPENDING])
    monitor = replay(Design(**plan), *records_of(plan))
    assert [check.arm for check in monitor.last.harm] == ["A", "C"]
    later = type(monitor)(monitor.cohort, monitor.history[:1], closed={"C": 1})
    assert [check.arm for check in next(later.take_due()).look.harm] == ["A"]


@pytest.mark.parametrize(
    "endpoint", [{"type": "binary", "better": "lower"}, {"type": "time_to_event", "better": "higher"}]
)
def test_futility_by_effect_turns_exactly_at_the_estimate(endpoint):
    records = records_of(plan_with(endpoint=endpoint), effect=0.8 if endpoint["better"] == "higher" else -0.1)
    estimate = looks_of(plan_with(endpoint=endpoint), *records)[0].effect.estimate
    for step, decision in ((1e-4, "continue"), (-1e-4, "futility")):
        futility = {"method": "stated", "effect": [estimate + step]}
        assert looks_of(plan_with(endpoint=endpoint, futility=futility), *records)[0].decision == decision


def test_futility_on_a_second_endpoint():
    plan = plan_with(futility={"method": "stated", "z": [None, 0.5], "endpoint": "bleeding"})
    looks = looks_of(plan, *records_of(plan, bleeding=0.3))
    assert [look.decision for look in looks] == ["continue", "futility", "not_rejected"]
    assert (looks[1].futility_boundary, looks[1].futility_check.boundary) == (None, -0.5)
    assert "on bleeding is past its futility bound" in states.state(Design(**plan), looks[:2]).sentence


def test_a_futility_bound_of_zero_has_no_sign():
    plan = plan_with(futility=FUTILE_BLEEDING)
    assert str(looks_of(plan, *records_of(plan))[0].futility_check.boundary) == "0.0"
    plan = design(endpoint={"type": "binary", "better": "lower"}, futility={"method": "stated", "z": [0, 0]})
    assert str(looks_of(plan, *records_of(plan))[0].futility_boundary) == "0.0"


@pytest.mark.parametrize("stated", [{}, ONE_HYPOTHESIS])
def test_an_unconfirmed_crossing_does_not_hide_futility(stated):
    plan = plan_with(**stated, boundary=rule(confirm_with=CONFIRM), futility=FUTILE_BLEEDING)
    trials = trials_of(plan, effect=3.0, bleeding=0.3)
    first = looks_of(plan, *trials.records(Design(**plan), 0))[0]
    assert (first.decision, first.unconfirmed, first.futility_check.crossed) == ("futility", True, True)
    state = states.state(Design(**plan), [first])
    assert state.label == "Efficacy bound crossed, but not confirmed, and futility bound crossed"
    assert "bleeding did not confirm it" in state.sentence
    assert "on bleeding is past its futility bound" in state.sentence
    assert monitor_by_service(Design(**plan), trials, "conditional").futility_at.tolist() == [1]


@pytest.mark.parametrize("stated", [{}, ONE_HYPOTHESIS])
def test_there_is_no_final_inference_after_harm_on_the_primary(stated):
    plan = plan_with(**stated, harm=[{"z": [2]}])
    randomizations, outcomes = records_of(plan, effect=2.0)
    early = {record["subject"] for record in randomizations[:80]}
    for outcome in outcomes:
        if outcome["subject"] in early and "endpoint" not in outcome:
            outcome["value"] *= -0.5
    looks = looks_of(plan, randomizations, outcomes)
    assert (looks[0].decision, looks[-1].decision, looks[-1].after_crossing) == ("harm", "efficacy", True)
    assert not any(figures.final_inference for look in looks for figures in (look, *look.hypotheses))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"harm": [SPENDING]}, "subjects: Harm on bleeding; efficacy."),
        ({"boundary": rule(confirm_with=CONFIRM)}, "subjects: Crossed, not confirmed."),
        (
            {"boundary": rule(confirm_with=CONFIRM), "futility": FUTILE_BLEEDING},
            "subjects: Crossed, not confirmed; futility on bleeding.",
        ),
        (
            ONE_HYPOTHESIS | {"boundary": rule(confirm_with=CONFIRM), "harm": [SPENDING]},
            ", crossed, not confirmed. Harm on bleeding.",
        ),
    ],
)
def test_a_voided_look_says_all_that_it_found(changes, words):
    plan = plan_with(**changes)
    look = looks_of(plan, *records_of(plan, effect=3.0, bleeding=0.45))[0]
    void = {"void_reason": "Wrong file", "voided_by": "Ann", "voided_at": "2026-01-05T10:00:00Z"}
    voided = VoidedLook(**dict(look), **void, read_by=[], sent_to=[])
    assert words in str(accounting.voided_section([voided]))


@pytest.mark.parametrize("confirming", [[], CONFIRM])
def test_the_rule_of_rejection_names_confirmation_only_where_it_is_needed(confirming):
    plan = plan_with(**DOSES, boundary=rule(confirm_with=confirming))
    overview = hypotheses.sections(Design(**plan), looks_of(plan, *records_of(plan))[:1])[-1]
    assert ("crossing is confirmed on bleeding" in str(overview)) == bool(confirming)


def test_futility_by_effect_is_refused_wherever_ties_can_change_the_measure():
    by_effect, pain = {"method": "stated", "effect": [1.0]}, RANKED | {"name": "pain"}
    at_margin = {"endpoint": RANKED, "hypotheses": [{"name": "H", "weight": 1, "margin": 2}]}
    for changes in (
        {"endpoint": RANKED, "futility": by_effect},
        {"other_endpoints": [pain], "futility": by_effect | {"endpoint": "pain"}},
        at_margin | {"other_endpoints": [pain], "futility": by_effect | {"endpoint": "pain"}},
    ):
        with pytest.raises(ValidationError, match="State futility as z"):
            Design(**plan_with(**changes))
    assert Design(**plan_with(**at_margin, futility=by_effect)).futility.effect == [1.0]
    assert Design(**plan_with(other_endpoints=[pain], futility=by_effect)).futility.effect == [1.0]


def test_sizing_allows_for_stated_futility_and_says_what_it_leaves_out():
    plan = plan_with(futility={"method": "stated", "effect": [0.1]}, harm=[SPENDING])
    sized = size(Design(**plan), Assumptions(effect=0.4, sd=1))
    first = sized.looks[0]
    assert first.futility_boundary == pytest.approx(0.1 * first.at**0.5, rel=0.03)
    assert first.with_none.futility == pytest.approx(norm.cdf(first.futility_boundary))
    assert any("no allowance for the harm bounds" in note for note in sized.notes)


@pytest.mark.parametrize("arms", [{}, DOSES])
def test_the_simulator_decides_as_the_service_does(arms):
    boundary = rule("lan_demets_pocock", 0.1, sides=2, confirm_with=[{"endpoint": "bleeding", "p": 0.5}])
    plan = plan_with(**arms, boundary=boundary, harm=[SPENDING | {"alpha": 0.25}, {"z": [None, 0.5]}])
    trials = trials_of(plan, 6, effect=0.35, bleeding=0.02)
    fast = monitor_in_batch(Design(**plan), trials, ["conditional"])["conditional"]
    np.testing.assert_equal(fast, monitor_by_service(Design(**plan), trials, "conditional"))
    assert fast.halted_at.any()
    assert fast.benefit_at.any()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"harm": [{}]}, "needs z"),
        ({"harm": [{"z": [3], "alpha": 0.05}]}, "takes no alpha"),
        ({"harm": [{"z": [3]}, {"z": [2]}]}, "one for each endpoint"),
        ({"harm": [{"z": [3], "endpoint": "rash"}]}, "The endpoints are"),
        ({"boundary": rule(confirm_with=[{"endpoint": "primary", "p": 0.1}])}, "another endpoint"),
        ({"futility": {"method": "stated", "z": [0], "effect": [0]}}, "either z or effect"),
        ({"futility": {"method": "stated", "z": [0, 0, 0]}}, "each interim look"),
        ({"futility": {"method": "beta_spending", "beta": 0.1, "endpoint": "bleeding"}}, "must be stated"),
    ],
)
def test_a_rule_that_does_not_fit_is_refused(changes, words):
    with pytest.raises(ValidationError, match=words):
        Design(**plan_with(**changes))
