"""A look's page, report and command name arms and outcomes, give one interval to quote, and say nothing untrue."""

import pytest

from app.cli.history import print_history
from app.monitoring.design import Design
from app.monitoring.replay import replay
from app.reports import findings, naming, states
from app.reports.by_endpoint import display_of
from app.reports.closed import closed_document
from app.reports.common import method_text, open_design
from app.reports.document import Chart
from app.reports.quoting import interval_to_quote
from app.reports.scheme import describe_scheme
from tests.support import doses
from tests.support.data import ORDINAL, TIMED, design, looks_of, rule, simulated
from tests.support.service import answer

COUNTS = {"type": "recurrent", "better": "lower"}
TWO_DOSES = design(
    [20, 30, 40],
    block_size=6,
    arms={"treatment": "High", "control": "Placebo", "other": ["Low"]},
    endpoint={"type": "continuous", "better": "higher", "label": "CIBIC+"},
    hypotheses=[
        {"name": "H1", "weight": 0.5, "passes": {"H2": 1}},
        {"name": "H2", "arm": "Low", "weight": 0.5, "passes": {"H1": 1}},
    ],
)


def document_of(plan, records, number):
    monitor = replay(Design(**plan), *records)
    taken = monitor.history[:number]
    return closed_document(monitor.design, [one.look for one in taken], taken[-1].data_set(monitor.cohort))


def two_doses(high, low, **changes):
    plan = TWO_DOSES | changes
    return Design(**plan), looks_of(plan, *doses.drawn(plan, effects={"H1": high, "H2": low}))


def test_the_state_names_the_doses_the_outcome_and_the_chances():
    plan, looks = two_doses(-0.15, -0.15)
    state = states.state(plan, looks[:2])
    assert all(tested.conditional_power.trend < 0.005 for tested in looks[1].hypotheses)
    assert state.label == "Benefit not yet shown"
    assert state.sentence == (
        "Neither High nor Low has shown benefit on CIBIC+, "
        "and each has under a 1% chance of doing so if the trend holds."
    )
    ended = states.state(plan, looks)
    assert (ended.label, ended.sentence) == ("Benefit not shown", "Neither High nor Low has shown benefit on CIBIC+.")


@pytest.mark.parametrize(
    ("high", "low", "label", "opening", "tone"),
    [
        (3, 3, "Benefit shown for High and Low", "High and Low are better than Placebo on CIBIC+.", "good"),
        (0, 3, "Benefit shown for Low", "Low is better than Placebo on CIBIC+. High has not shown benefit", "good"),
        (3, -3, "Harm shown for Low; benefit shown for High", "Low is worse than Placebo on CIBIC+.", "bad"),
    ],
)
def test_the_state_says_which_dose_has_shown_what(high, low, label, opening, tone):
    plan, looks = two_doses(high, low, boundary=rule(alpha=0.05, sides=2))
    state = states.state(plan, looks[:1])
    assert (state.label, state.tone) == (label, tone)
    assert state.sentence.startswith(f"Look 1 showed that {opening}")


def test_a_dose_that_does_worse_is_told_of_though_no_bound_watches_for_harm():
    plan, looks = two_doses(0, -3)
    state = states.state(plan, looks[:1])
    assert state.sentence.endswith("The repeated interval has Low doing worse than Placebo on CIBIC+ throughout.")
    assert state.tone == "caution"


def test_a_name_says_only_what_tells_a_hypothesis_from_the_others():
    assert naming.names(Design(**TWO_DOSES)) == {"H1": "High", "H2": "Low"}
    four = Design(**doses.PLAN)
    assert naming.names(four)["H4"] == "Low on relapse"
    assert naming.listed(four, ["H1", "H3", "H4"]) == "High on the primary endpoint, and High and Low on relapse"
    tests = [{"name": "H1", "weight": 1, "margin": -0.2}, {"name": "H2", "weight": 0}]
    assert naming.names(Design(**design(hypotheses=tests))) == {
        "H1": "A at a margin of −0.2",
        "H2": "A for superiority",
    }


def test_two_endpoints_with_one_label_are_told_apart():
    pain = {"type": "continuous", "better": "lower", "label": "Pain"}
    tests = [{"name": "H1", "weight": 1}, {"name": "H2", "weight": 0, "endpoint": "late"}]
    plan = Design(**design(endpoint=pain, other_endpoints=[pain | {"name": "late"}], hypotheses=tests))
    assert naming.names(plan) == {"H1": "A on Pain (primary)", "H2": "A on Pain (late)"}


def test_the_result_comes_before_the_graph_and_each_id_stands_once():
    document = document_of(doses.PLAN, (doses.PLACED, doses.PRIMARY + doses.RELAPSE), 2)
    result, titles = document.sections[0], [section.title for section in document.sections]
    assert result.title == "The result" and not any(isinstance(block, Chart) for block in result.blocks)
    assert titles.index("How alpha is shared") > titles.index("Low against Placebo on relapse")
    assert [row[3].split(", ")[-1] for row in result.blocks[0].rows] == ["repeated)"] * 2 + ["nominal)"] * 2
    words = str(document)
    assert [words.count(charter_id) for charter_id in ("H1", "H2", "H3", "H4")] == [1] * 4
    assert words.count("These do not decide") == 1


def test_a_warning_is_shown_under_the_arm_and_stored_under_the_id():
    plan, (look, *_) = two_doses(0, 0)
    high, low = look.hypotheses
    warned = {"warnings": ["H2: Odd."], "hypotheses": [high, low.model_copy(update={"warnings": ["Odd."]})]}
    assert naming.warnings(plan, look.model_copy(update=warned)) == ["Low: Odd."]


def test_an_arm_that_was_closed_after_the_look_has_no_chance_of_success(lite):
    trial = lite.trial(TWO_DOSES).send(*(records[:120] for records in doses.drawn(TWO_DOSES)))
    assert "Neither High nor Low has shown" in trial.page()
    answer(trial.post("recommendations", {"recommendation": "modify", "closes": ["Low"], "rationale": "Futile"}), 201)
    page = trial.page()
    assert "Low was closed without showing benefit on CIBIC+." in page and "High has not shown benefit" in page
    assert page.count("Chance of showing benefit at a later look") == 1
    assert trial.looks()[0]["hypotheses"][1]["state"] == "testing"


def test_with_every_arm_closed_nothing_is_still_to_come():
    plan, looks = two_doses(0, 0)
    state = states.state(plan, findings.with_arms_closed(looks[:1], ["High", "Low"]))
    assert state.label == "Benefit not shown"
    assert state.sentence == "High and Low were closed without showing benefit on CIBIC+."


def test_the_interval_to_quote_is_repeated_until_the_test_ends_and_then_stays_final():
    plan = design([10, 40, 50], endpoint={"type": "continuous", "better": "lower"})
    records = simulated(plan, effect=-0.6)
    first, second, _ = looks = looks_of(plan, *records)
    assert (first.decision, second.decision) == ("continue", "efficacy")
    early, late = (interval_to_quote(Design(**plan), looks[:count]) for count in (1, 3))
    assert (early.kind, early.limits, early.better) == ("repeated", first.effect.repeated, "lower")
    assert (late.kind, late.look, late.limits) == ("final", second, second.final_inference.interval)
    document = document_of(plan, records, 3)
    assert f"{late.interval} (95% final interval, at look 2)" in [headline.note for headline in document.headlines]
    assert document.sections[0].blocks[0].text == f"{late.sentence} A lower value favours A. {late.reason}"


@pytest.mark.parametrize(
    ("better", "sides", "sign"), [("lower", 1, "-"), ("higher", 1, " "), ("lower", 2, "+/-"), ("higher", 2, "+/-")]
)
@pytest.mark.parametrize("hypotheses", [[], [{"name": "H1", "weight": 1}]])
def test_the_command_prints_a_bound_with_the_sign_that_crosses_it(capsys, better, sides, sign, hypotheses):
    plan = design([5], endpoint={"type": "continuous", "better": better}, boundary=rule(sides=sides))
    plan |= {"hypotheses": hypotheses}
    (look,) = looks_of(plan, *simulated(plan))
    print_history(Design(**plan), [look])
    assert f" {sign}{look.boundary:.4f}" in capsys.readouterr().out


def test_the_ratio_has_a_share_for_each_arm():
    assert describe_scheme(Design(**TWO_DOSES), 1) == "1:1:1 for High, Placebo and Low, blocks of 6"
    assert describe_scheme(Design(**design()), 1) == "1:1, blocks of 4"


@pytest.mark.parametrize("method", ["none", "conditional"])
def test_a_trial_without_blocks_is_not_said_to_have_them(method):
    plan = design([40], "randomized", block_size=None, randomization={"method": "simple"})
    plan |= {"adjustment": {"method": method}}
    words = str(document_of(plan, simulated(plan), 1)).replace("blocks=[", "")
    assert "adjusted for" in words and "block" not in words.lower()


def test_a_report_that_does_not_know_of_periods_does_not_rule_them_out():
    plan = Design(**design([40], "randomized", block_size=None, adjustment={"method": "none"}))
    for words in (dict(open_design(plan))["Adjustment"], method_text(plan)):
        assert "the groups in which subjects were randomized" in words and "stratum" not in words
    assert "within period and any stratum" in method_text(plan, by_period=True)


@pytest.mark.parametrize(
    ("endpoint", "words"),
    [
        (TIMED, "fewer events are better"),
        (TIMED | {"better": "lower"}, "more events are better"),
        (COUNTS, "fewer events are better"),
        ({"type": "binary", "better": "higher"}, "more events are better"),
        (ORDINAL, "lower is better"),
    ],
)
def test_which_way_is_better_is_said_of_the_figures_in_the_table(endpoint, words):
    assert display_of(Design(**design(endpoint=endpoint)).endpoint).what_is_better == words


@pytest.mark.parametrize(("endpoint", "what"), [(TIMED, "a time"), (COUNTS, "a count over follow-up")])
def test_a_count_is_not_called_a_time(endpoint, what):
    plan = design([10], endpoint=endpoint)
    (look,) = looks_of(plan, *simulated(plan))
    for warnings in (Design(**plan).warnings, look.warnings):
        assert any(warning.startswith(f"The outcome is {what}, but") for warning in warnings)
