"""A measured outcome that is completed from its earlier visits."""

import json

import numpy as np
import pytest
from pydantic import ValidationError

import interlook
from app.monitoring.design import Design
from app.monitoring.endpoints.sample import Layout, Sample
from app.monitoring.look import Cohort, DataSet, Monitor
from app.monitoring.replay import ledger_of, replay_ledger
from app.monitoring.review.subgroups import subgroups
from app.simulation.monitor import monitor_in_batch
from app.simulation.scenario import Scenario
from app.simulation.trials import draw
from app.stats.visits import with_gaps_filled
from tests.support.data import CASES, TIMED, looks_of, simulated
from tests.support.visits import EARLIER, LAST, outcomes_of, plain_z, table_of, with_visits

PLAN = with_visits()
PLACED, OUTCOMES = simulated(PLAN, effect=0.5, visit_dropout=0.3)
TABLE = table_of(PLACED, OUTCOMES)
TREATED = np.array([one["arm"] == "A" for one in PLACED])
AGES = np.random.default_rng(1).integers(40, 80, len(PLACED))
WITH_AGES = [one | {"covariates": {"age": str(age)}} for one, age in zip(PLACED, AGES, strict=True)]


def look_at(table=TABLE, placed=PLACED, **changes):
    return looks_of(with_visits(**changes), placed, outcomes_of(placed, table))[-1]


def at_cutoff(plan, records, cutoff):
    monitor = Monitor(Cohort(ledger_of(Design(**plan), *records)))
    return monitor.take(monitor.on_demand(final=False, cutoff=cutoff)).look


def test_the_reference_case():
    folder = CASES / "endpoints" / "visits"
    (look,) = interlook.analyze(folder / "records.csv", folder / "design.json").items
    (expected,) = json.loads((folder / "expected.json").read_text())["looks"]
    assert look.z == pytest.approx(expected["z"], abs=1e-9)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"endpoint": LAST | {"earlier": ["week9"]}}, "It reads 'week9', but the endpoints are"),
        ({"endpoint": LAST | {"earlier": ["week8", "week8"]}}, "twice"),
        ({"endpoint": LAST | {"earlier": ["week16", "week8"]}}, "in order of time"),
        ({"endpoint": LAST | {"known_after_days": 100}}, "in order of time"),
        ({"endpoint": LAST | {"earlier": []}}, "at least 1 item"),
        ({"endpoint": LAST | {"score": "rank"}}, "not a rank"),
        ({"endpoint": LAST | {"type": "binary"}}, "Only a continuous endpoint"),
        ({"endpoint": LAST | {"better": "lower"}}, "the same better and unit"),
        ({"other_endpoints": [TIMED | {"name": "week8"}, EARLIER[1]]}, "must be continuous"),
        ({"other_endpoints": [EARLIER[0], EARLIER[1] | {"earlier": ["week8"]}]}, "another endpoint that reads others"),
    ],
)
def test_a_design_that_cannot_work_is_refused(changes, words):
    with pytest.raises(ValidationError, match=words):
        Design(**with_visits(**changes))


def test_z_is_that_of_the_plain_formulas_with_and_without_a_covariate():
    assert look_at().z == pytest.approx(plain_z(PLACED, TABLE))
    table = TABLE + AGES[:, None] / 10
    adjusted = look_at(table, WITH_AGES, adjustment={"covariates": ["age"]})
    assert adjusted.z == pytest.approx(plain_z(PLACED, table, [AGES]))


def test_the_units_of_the_visits_do_not_matter():
    assert look_at(TABLE * [1e-6, 50, 3] + [1, 1e7, -1e6]).z == pytest.approx(look_at().z, rel=1e-6)


def test_a_gap_is_filled_and_counted():
    nan = np.nan
    filled = with_gaps_filled(np.array([[1, nan, 5], [nan, nan, 7], [3, 4, nan]]))
    np.testing.assert_equal(filled, [[1, 1, 5], [2, 2, 7], [3, 4, nan]])
    table, (first, second, *_) = TABLE.copy(), np.flatnonzero(TREATED & ~np.isnan(TABLE[:, -1]))
    table[first, :2] = table[second, 1] = nan
    look = look_at(table)
    assert [visit.gaps for visit in look.arms.treatment.visits] == [1, 2, 0]
    assert any("before a later one: 3, in 2 of 120 subjects" in warning for warning in look.warnings)
    assert look.z == pytest.approx(plain_z(PLACED, with_gaps_filled(table)))


def test_a_subject_with_no_visit_is_missing():
    table = TABLE.copy()
    table[np.flatnonzero(TREATED)[0]] = np.nan
    look = look_at(table)
    assert (look.subjects, look.arms.treatment.missing) == (119, 1)


@pytest.mark.parametrize(
    ("left", "words"), [(0, "Nobody on treatment has a value at the last visit"), (1, "One subject alone decides")]
)
def test_too_few_at_the_last_visit_cannot_be_evaluated(left, words):
    table = TABLE.copy()
    table[np.flatnonzero(TREATED & ~np.isnan(TABLE[:, -1]))[left:], -1] = np.nan
    look = look_at(table)
    assert (look.decision, look.z, look.effect, look.alpha_spent) == ("not_evaluable", None, None, 0)
    assert any(words in warning for warning in look.warnings)


def test_a_margin_at_the_intervals_limit_puts_z_on_the_bound():
    margin = look_at().effect.nominal.lower
    at_margin = look_at(hypotheses=[{"name": "H", "weight": 1, "margin": margin}])
    assert at_margin.z == pytest.approx(1.959964, abs=1e-5)
    assert at_margin.z == pytest.approx(plain_z(PLACED, TABLE - np.outer(TREATED, [0, 0, margin])))


def test_a_margin_is_a_shift_for_the_correlation_between_looks_too():
    at_margin = look_at(at=[60, 120], hypotheses=[{"name": "H", "weight": 1, "margin": -0.8}])
    assert at_margin.correlation == pytest.approx(look_at(TABLE + 0.8 * TREATED[:, None], at=[60, 120]).correlation)


def test_a_cut_off_leaves_out_each_visit_that_came_after_it():
    plan, cutoff = with_visits([200], "subjects", "manual"), np.datetime64("2021-06-01")
    dates = np.array([one["randomized_on"] for one in PLACED], dtype="datetime64[D]")[:, None] + [60, 130, 200]
    sent = outcomes_of(PLACED, TABLE)
    dated = [one | {"measured_on": str(date)} for one, date in zip(sent, dates.ravel(), strict=True)]
    by_then = [one for one, date in zip(dated, dates.ravel(), strict=True) if date <= cutoff]
    look, as_it_stood = (at_cutoff(plan, (PLACED, outcomes), str(cutoff)) for outcomes in (dated, by_then))
    assert (look.z, look.data_digest) == (as_it_stood.z, as_it_stood.data_digest)
    seen = (dates <= cutoff) & ~np.isnan(TABLE)
    assert [visit.subjects for visit in look.arms.treatment.visits] == seen[TREATED].sum(axis=0).tolist()
    assert look.progress == (dates[:, -1] <= cutoff).sum() < look.subjects


@pytest.mark.parametrize("unit", ["subjects", "randomized"])
def test_projected_information_and_correlation_allow_for_subjects_between_visits(unit):
    plan = with_visits([1000, 2000], unit, "manual")
    plan["schedule"] |= {"max_awaited": 0.9}
    records = simulated(plan, visit_dropout=0.2, visit_correlation=0.8, accrual_days=360, center_sd=0)
    monitor = Monitor(Cohort(ledger_of(Design(**plan), *records)))
    interim = monitor.take(monitor.on_demand(final=False, cutoff="2020-11-01")).look
    final = monitor.take(monitor.on_demand(final=True, cutoff=None), final=True).look

    def true_variance(look):
        """What each visit adds to the variance of the last, over the number who were seen at it."""
        arms = (look.arms.treatment, look.arms.control)
        return sum(np.sum(np.diff([0, 0.8**4, 0.8**2, 1]) / [visit.subjects for visit in arm.visits]) for arm in arms)

    growth = true_variance(interim) / true_variance(final)
    assert interim.projected[-1].relative_information == pytest.approx(growth, rel=0.03)
    assert final.correlation == pytest.approx(growth**-0.5, rel=0.04)
    assert 0 <= interim.conditional_power.null < 1


def test_a_subgroup_is_completed_among_its_own_subjects():
    plan = with_visits(subgroups=["age"])
    monitor = replay_ledger(ledger_of(Design(**plan), WITH_AGES, OUTCOMES))
    (by_age,) = subgroups(monitor.last, DataSet(monitor.cohort, monitor.cohort.everyone, None))
    young = np.flatnonzero(np.median(AGES) >= AGES)
    unblocked = [{name: value for name, value in PLACED[i].items() if name != "block"} for i in young]
    alone = look_at(TABLE[young], unblocked, at=[len(young)], block_size=None)
    assert by_age.levels[0].estimate == pytest.approx(alone.effect.estimate)
    assert by_age.levels[0].interval.lower == pytest.approx(alone.effect.nominal.lower)
    assert 0 < by_age.p_interaction < 1


def test_an_analysis_set_is_completed_among_its_own_subjects():
    placed = [one | {"covariates": {"marker": "yes" if i < 80 else "no"}} for i, one in enumerate(PLACED)]
    hypotheses = [{"name": "H", "weight": 1, "analysis_set": "marked"}]
    look = look_at(TABLE, placed, analysis_sets={"marked": {"where": {"marker": ["yes"]}}}, hypotheses=hypotheses)
    assert look.z == pytest.approx(plain_z(PLACED[:80], TABLE[:80]))


def test_it_can_be_a_later_hypothesis_of_a_graph():
    graph = [
        {"name": "First", "weight": 1, "passes": {"Second": 1}},
        {"name": "Second", "weight": 0, "endpoint": "week24"},
    ]
    others = [*EARLIER, LAST | {"name": "week24"}]
    plan = with_visits(endpoint={"type": "binary", "better": "higher"}, other_endpoints=others, hypotheses=graph)
    table = TABLE + TREATED[:, None]
    outcomes = [{"endpoint": "week24"} | one for one in outcomes_of(PLACED, table)]
    outcomes += [{"subject": one["subject"], "value": one["arm"] == "A" or i % 3 == 0} for i, one in enumerate(PLACED)]
    second = looks_of(plan, PLACED, outcomes)[-1].hypotheses[1]
    assert (second.z, second.state) == (pytest.approx(plain_z(PLACED, table)), "benefit")


def test_a_closed_arm_keeps_its_own_controls_and_plays_no_part_in_the_other_arms_values():
    doses = [{"name": arm, "arm": arm, "weight": 0.5} for arm in "AX"]
    arms = {"treatment": "A", "control": "B", "other": ["X"]}
    plan = with_visits([90, 150], arms=arms, block_size=3, hypotheses=doses)
    everyone, outcomes = simulated(with_visits([180], arms=arms, block_size=3, hypotheses=doses), visit_dropout=0.3)
    placed = [one for i, one in enumerate(everyone) if i < 90 or one["arm"] != "X"]
    ledger = ledger_of(Design(**plan), placed, outcomes_of(placed, table_of(placed, outcomes)))
    kept, closed = replay_ledger(ledger, closings={"X": 1}).last.hypotheses
    pair = [one for one in placed if one["arm"] != "X"]
    early_pair = [one | {"arm": one["arm"].replace("X", "A")} for one in placed[:90] if one["arm"] != "A"]
    assert kept.z == pytest.approx(plain_z(pair, table_of(pair, outcomes)))
    assert closed.z == pytest.approx(plain_z(early_pair, table_of(early_pair, outcomes)))


def test_shrunk_centres_are_not_charged_a_whole_degree_of_freedom_each():
    """If they were, z would have an SD of about 0.7 here, and the test would lose much of its power."""
    parsed, count = Design(**with_visits()), 120
    trials = draw(parsed, Scenario(centers=60, center_sd=0.2, visit_dropout=0.2), count, np.random.default_rng(0))
    observed, kind, z = trials.joined(parsed.first_comparison, None), parsed.first_comparison.kind, []
    for row in range(count):
        center = np.unique(trials.center[row], return_inverse=True)[1]
        layout = Layout(trials.block, center, trials.stratum, "shrunk", by_center=True)
        sample = Sample(observed.of(np.array(row)), trials.arm[row] == 0, layout, kind.scores, test=kind.statistic)
        z.append(sample.statistic.z)
    assert np.std(z) == pytest.approx(1, abs=0.15)


def test_simulated_dropout_is_as_stated_and_can_follow_the_latest_value():
    parsed = Design(**with_visits([20_000]))

    def drawn(**scenario):
        trials = draw(parsed, Scenario(center_sd=0, visit_dropout=0.3, **scenario), 1, np.random.default_rng(0))
        return trials.joined(parsed.first_comparison, None).visits[0], trials.arm[0] == 0

    visits, _ = drawn(visit_correlation=0.6)
    stayed = ~np.isnan(visits[:, -1])
    assert stayed.mean() == pytest.approx(0.7, abs=0.01)
    assert np.corrcoef(visits[stayed].T)[0] == pytest.approx([1, 0.6, 0.36], abs=0.03)
    visits, treated = drawn(early_effect=-0.5, dropout_by_value=1)
    assert np.isnan(visits[treated, -1]).mean() > np.isnan(visits[~treated, -1]).mean() + 0.05


def test_the_simulator_stops_where_the_service_does():
    plan, count = with_visits([40, 80, 120]), 8
    parsed = Design(**plan)
    trials = draw(
        parsed, Scenario(centers=3, effect=0.7, visit_dropout=0.3, missing=0.1), count, np.random.default_rng(0)
    )
    stops = monitor_in_batch(parsed, trials, ["conditional"])["conditional"].benefit_at[:, 0].tolist()
    histories = (looks_of(plan, *trials.records(parsed, row)) for row in range(count))
    assert stops == [next((one.number for one in looks if one.decision == "efficacy"), 0) for looks in histories]
    assert len(set(stops)) > 1
