"""The cases in tests/cases/looks, each a way for incomplete data to decide a trial, and the rules around them."""

import json

import numpy as np
import pytest

from app.core import clock
from app.looks.schedule import recheck_holds
from tests.support.data import CASES, TIMED, as_csv, case, changed, design, looks_of, simulated
from tests.support.processes import run, verified
from tests.support.service import Trial, answer, in_process, pointers


def analyze(name, *files, flags=(), status=0):
    folder = CASES / "looks" / name
    paths = [folder / file for file in ("records.csv", *files)]
    return run("analyze", *paths, "--design", folder / "design.json", "--json", *flags, status=status)


def reasons(trial):
    return " ".join(trial.history()["held"]["reasons"])


def assert_efficacy_at_look_2(looks):
    assert [look["decision"] for look in looks[:2]] == ["continue", "efficacy"]
    assert looks[1]["z"] == pytest.approx(2.6474, abs=5e-5)


def test_events_only_is_held_until_the_survivors_follow_up_comes(service):
    plan, randomizations, events = case("events-only", "outcomes.csv")
    trial = service.trial(plan)
    heard, randomizer_heard = trial.listen("coordinator"), trial.listen("randomizer")
    answer(trial.randomize(randomizations))
    receipt = answer(trial.report(events))
    assert (trial.looks(), receipt["looks"], receipt["held"]["look"]) == ([], [], 1)
    assert "828 of the 1,078 subjects randomized by 2023-05-31 are awaited" in reasons(trial)
    assert (trial.status()["held"], trial.status()["next_look"]["due"]) == (receipt["held"], False)
    assert all("828 of the 1,078" in trial.page(role=role) for role in ("committee", "coordinator"))

    had_event = {outcome["subject"] for outcome in events}
    survivors = [r["subject"] for r in randomizations if r["subject"] not in had_event]
    answer(trial.report([{"subject": subject, "time": 30, "event": False} for subject in survivors]))
    assert (trial.looks(), "awaited" in reasons(trial), "Only 29% of the follow-up" in reasons(trial)) == (
        [],
        False,
        True,
    )

    assert answer(trial.report(case("events-only", "outcomes-full.csv")[2]))["looks"] == [1, 2, 3]
    assert_efficacy_at_look_2(trial.looks())
    assert trial.history()["held"] is None
    assert (heard(), randomizer_heard()) == (["look.held", *["look.taken"] * 3], ["look.taken"] * 3)
    assert "verified" in verified(trial)


def test_events_only_sent_centre_by_centre_waits_for_the_last_centre(lite):
    plan, randomizations, outcomes = case("events-only", "outcomes-full.csv")
    trial, center = lite.trial(plan).send(randomizations, []), {r["subject"]: r["center"] for r in randomizations}
    *first, last = sorted(set(center.values()))
    for name in first:
        assert answer(trial.report([o for o in outcomes if center[o["subject"]] == name]))["looks"] == []
    assert (repr(last) in reasons(trial), "are awaited" in reasons(trial)) == (True, False)
    assert_efficacy_at_look_2(trial.send([], outcomes).looks())


def test_events_only_with_follow_up_to_the_cutoff_gives_the_looks_of_the_full_data(service):
    plan, randomizations, events = case("events-only", "outcomes.csv")
    trial = service.trial(changed(plan, endpoint={"follow_up": "cutoff"})).send(randomizations, events)
    looks, full = trial.looks(), looks_of(plan, *case("events-only", "outcomes-full.csv")[1:])
    assert_efficacy_at_look_2(looks)
    assert [look["data_digest"] for look in looks] == [look.data_digest for look in full]
    assert looks[0]["accounting"] == {
        "randomized": 1078,
        "analysed": 1078,
        "missing": 0,
        "awaited": 0,
        "left_out": 0,
        "excluded": 0,
    }
    assert (trial.status()["awaited"], trial.status()["at_risk"]) == (0, 1200)
    assert "verified" in verified(trial)


def test_with_follow_up_to_the_cutoff_a_centre_that_should_have_had_events_holds_the_look(lite):
    plan, randomizations, events = case("events-only", "outcomes.csv")
    center = {r["subject"]: r["center"] for r in randomizations}
    some = [event for event in events if center[event["subject"]] < "C19"]
    trial = lite.trial(changed(plan, endpoint={"follow_up": "cutoff"})).send(randomizations, some)
    assert (len(some) > 100, trial.looks(), "'C19'" in reasons(trial)) == (True, [], True)
    last = {name: subject for subject, name in center.items() if name >= "C19"}
    withdrawal = answer(trial.withdraw(*last.values()))
    assert "'C19'" in reasons(trial)  # a withdrawal is no word of the centre's events
    answer(trial.undo(withdrawal))
    assert_efficacy_at_look_2(trial.send([], events).looks())


def test_stale_follow_up_is_held_and_the_statistician_may_take_it_with_the_reasons_as_warnings(lite):
    plan, randomizations, stale = case("stale-follow-up", "outcomes.csv")
    trial = lite.trial(plan).send(randomizations, stale)
    held, preview = trial.history()["held"], answer(trial.get("next-look", scheduled=True))
    assert "Outcome awaited 707" in trial.page("/take-look", "statistician")
    look = answer(trial.post("looks", {"number": 1, "scheduled": True}), 201)
    assert look["accounting"] == {
        "randomized": 1078,
        "analysed": 371,
        "missing": 0,
        "awaited": 707,
        "left_out": 0,
        "excluded": 0,
    }
    assert (look["accounting"], look["warnings"][:2]) == (preview["accounting"], held["reasons"])
    assert trial.history()["held"] is None
    (full,) = lite.trial(plan).send(*case("stale-follow-up", "outcomes-full.csv")[1:]).looks()
    assert (full["z"], full["follow_up_completeness"]) == (pytest.approx(1.43, abs=5e-3), 1)


def test_max_awaited_1_never_holds(lite):
    plan, *records = case("stale-follow-up", "outcomes.csv")
    (look,) = lite.trial(changed(plan, schedule={"max_awaited": 1})).send(*records).looks()
    assert "Only 44% of the follow-up" in look["warnings"][0]


@pytest.mark.parametrize("name", ["events-only", "stale-follow-up"])
def test_analyze_stops_at_a_hold_says_why_and_can_be_told_to_go_on(name):
    stopped = analyze(name, "outcomes.csv", flags=["--final"])
    assert (json.loads(stopped.stdout)["items"], json.loads(stopped.stdout)["held"]["look"]) == ([], 1)
    assert all(words in stopped.stderr for words in ("Look 1 is held", "are awaited", "--ignore-holds"))
    first = json.loads(analyze(name, "outcomes.csv", flags=["--ignore-holds"]).stdout)["items"][0]
    assert "are awaited" in first["warnings"][0]


def test_blocks_inside_centres_warn_as_they_pile_up_and_looks_by_randomized_strand_no_one(lite):
    plan, randomizations, outcomes = case("centre-blocks")
    trial = lite.trial(plan)
    assert answer(trial.randomize(randomizations[:20]))["warnings"] == []
    assert "unit: randomized" in answer(trial.randomize(randomizations[20:30]))["warnings"][-1]
    assert "unit: randomized" in trial.page()
    assert "not filled" not in trial.page(role="observer") + trial.report(outcomes[:30]).text
    assert "84 subjects are in blocks" in json.loads(analyze("centre-blocks").stdout)["items"][-1]["warnings"][0]
    amended = changed(plan | {"id": trial.id}, schedule={"unit": "randomized", "at": [120, 240, 360, 480]})
    answer(trial.post("amendments", {"design": amended, "reason": "Blocks lie inside centres"}), 201)
    last = trial.send(randomizations, outcomes).looks()[-1]
    assert (last["number"], last["subjects"], last["z"]) == (4, 480, pytest.approx(2.12, abs=5e-3))


def test_a_final_look_that_drops_subjects_says_so_and_can_be_taken_again_on_them_all(service):
    plan, *records = case("final-drops-subjects")
    trial = service.trial(plan).send(*records)
    final = trial.looks()[-1]
    assert (final["accounting"]["left_out"], "480 of the 585" in final["warnings"][0]) == (105, True)
    answer(trial.void(4))
    again = answer(trial.post("looks", {"number": 4, "revision": 2, "final": True}), 201)
    assert (again["subjects"], again["z"], again["alpha_spent"]) == (585, pytest.approx(0.92, abs=5e-3), 0.025)
    assert "--overrun" in analyze("final-drops-subjects").stderr
    replayed = json.loads(analyze("final-drops-subjects", flags=["--overrun"]).stdout)["items"][-1]
    assert (replayed["z"], replayed["boundary"]) == (again["z"], again["boundary"])


def test_empty_cells_among_the_latest_subjects_are_ambiguous():
    refusal = analyze("empty-is-missing", status=1).output
    assert all(words in refusal for words in ("216 of the last 216", "--empty awaited"))
    for empty, count in (("awaited", 2), ("missing", 4)):
        assert json.loads(analyze("empty-is-missing", flags=["--empty", empty]).stdout)["total"] == count


def test_empty_cells_beside_nothing_but_events_are_ambiguous_unless_follow_up_runs_to_the_cutoff(tmp_path):
    plan, *records = case("events-only", "outcomes.csv")
    (tmp_path / "one.csv").write_text(as_csv(*records))
    command = ("analyze", tmp_path / "one.csv", "--design", tmp_path / "design.json", "--json")
    (tmp_path / "design.json").write_text(json.dumps(plan))
    assert "report only events" in run(*command, status=1).output
    (tmp_path / "design.json").write_text(json.dumps(changed(plan, endpoint={"follow_up": "cutoff"})))
    assert_efficacy_at_look_2(json.loads(run(*command).stdout)["items"])


def test_a_look_says_when_it_keeps_subjects_who_are_no_longer_among_the_first_or_has_lost_some(lite):
    randomizations, outcomes = simulated(design())
    trial = lite.trial(design([12, 24, 48], "randomized")).send(randomizations[36:], outcomes[36:])
    answer(trial.retract("subject", "S000047", "S000048"))
    kept, lost = trial.send(randomizations[:24], outcomes[:24]).looks()[1]["warnings"][:2]
    assert ("keeps 10 from an earlier look" in kept, "2 of look 1's 12 subjects" in lost) == (True, True)


def test_a_restored_trial_is_still_held(lite, tmp_path):
    plan, *records = case("stale-follow-up", "outcomes.csv")
    trial, url = lite.trial(plan).send(*records), f"sqlite:///{tmp_path}/new.db"
    (tmp_path / "trial.zip").write_bytes(answer(trial.get("archive.zip")))
    run("restore", tmp_path / "trial.zip", INTERLOOK_DATABASE_URL=url)
    with in_process(url) as elsewhere:
        assert Trial(elsewhere, trial.id).history()["held"] == trial.history()["held"]


def test_times_by_blocks_warn_with_the_design_and_on_the_look(lite):
    plan, *records = case("times-by-blocks")
    assert "unit: events" in answer(lite.create(plan | {"id": "times-by-blocks"}), 201)["warnings"][0]
    assert "not by events" in lite.trial(plan).send(*records).looks()[-1]["warnings"][0]
    assert "unit: events" in analyze("times-by-blocks").stderr


def test_deaths_first_is_held_when_looks_are_by_subjects_randomized_and_warns_when_they_are_not(lite):
    plan, *records = case("deaths-first", "outcomes.csv")
    assert "unit: randomized" in lite.trial(plan).send(*records).looks()[0]["warnings"][0]
    trial = lite.trial(changed(plan, schedule={"unit": "randomized"})).send(*records)
    assert (trial.looks(), "53 of the first 300" in reasons(trial)) == ([], True)


def test_a_look_by_randomized_falls_due_at_max_awaited_and_the_final_one_at_none(service):
    plan = design([20, 40], "randomized")
    randomizations, outcomes = simulated(design())
    trial = service.trial(plan).send(randomizations[::-1], outcomes[3:30])  # dates set the order, not arrival
    assert trial.looks() == []
    (look,) = trial.send([], outcomes[2:]).looks()
    assert (look["subjects"], look["progress"], look["information_fraction"]) == (18, 20, 0.5)
    assert look["accounting"] == {
        "randomized": 48,
        "analysed": 18,
        "missing": 0,
        "awaited": 2,
        "left_out": 28,
        "excluded": 0,
    }
    assert (len(trial.send([], outcomes[1:]).looks()), trial.history()["held"]["look"]) == (1, 2)
    final = trial.send([], [{"subject": "S000001", "missing": True}]).looks()[-1]
    alone = looks_of(design([39], "subjects"), randomizations, outcomes[1:40])[0]
    assert (final["final"], final["subjects"], final["z"]) == (True, 39, alone.z)


def test_a_manual_look_by_randomized_is_announced_only_when_due_and_on_demand_takes_the_longest_run(lite):
    randomizations, outcomes = simulated(design())
    trial = lite.trial(design([30, 46], "randomized", "manual"))
    heard = trial.listen("observer")
    trial.send(randomizations, outcomes[:20] + outcomes[40:])
    assert answer(trial.post("looks", {"number": 1}), 201)["progress"] == 22  # 2 of 22 awaited; 3 of 23 is too many
    assert answer(trial.post("looks", {"number": 2}), 409)
    trial.send([], outcomes[:28])
    assert heard() == ["look.held", "look.taken", "look.held", "look.due"]
    final = answer(trial.post("looks", {"number": 2, "final": True}), 201)
    assert (final["progress"], final["subjects"], "12 of the first 48" in final["warnings"][0]) == (48, 36, True)


def timed(rows, at=(3, 10), **endpoint):
    """Each row is a day of January 2024 and an outcome, or None while it is awaited."""
    plan = design(at, "events", block_size=None, endpoint=TIMED | endpoint)
    placed = [
        {"subject": f"S{i:02}", "center": "C", "arm": "AB"[i % 2], "randomized_on": f"2024-01-{day:02}"}
        for i, (day, _) in enumerate(rows)
    ]
    return plan, placed, [{"subject": f"S{i:02}", **outcome} for i, (_, outcome) in enumerate(rows) if outcome]


def event(time):
    return {"time": time, "event": True}


def censored(time, **more):
    return {"time": time, "event": False, **more}


@pytest.mark.parametrize("seed", range(20))
def test_completeness_and_accounting_agree_with_counting_day_by_day(seed):
    rng = np.random.default_rng(seed)
    kinds = [event, censored, lambda t: censored(t, ended=True), lambda _: {"missing": True}, lambda _: None]
    rows = [(int(rng.integers(1, 29)), kinds[i % 5](int(rng.integers(0, 40)))) for i in range(40)]
    max_days = [None, 12][seed % 2]
    plan, placed, outcomes = timed(rows, max_days=max_days)
    look = looks_of(changed(plan, schedule={"max_awaited": 1}), placed, outcomes)[0]
    last = int((np.datetime64(look.cutoff) - np.datetime64("2023-12-31")).astype(int))
    longest, observed, possible = max_days or max(o.get("time", 0) for o in outcomes), 0, 0
    inside = [(day, outcome or {}) for day, outcome in rows if day <= last]
    for day, outcome in inside:
        for t in range(1, min(last - day, longest) + 1):
            seen = t <= outcome.get("time", 0)
            observed += seen
            possible += seen or not (outcome.get("event") or outcome.get("ended") or outcome.get("missing"))
    assert look.follow_up_completeness == pytest.approx(observed / possible)
    assert look.accounting.model_dump() == {
        "randomized": len(inside),
        "analysed": sum("time" in outcome for _, outcome in inside),
        "missing": sum("missing" in outcome for _, outcome in inside),
        "awaited": sum(not outcome for _, outcome in inside),
        "left_out": 0,
        "excluded": 0,
    }


def test_follow_up_to_the_cutoff_ends_at_a_loss_a_withdrawal_or_max_days(lite):
    rows = [(1, event(5)), (1, event(10)), (10, event(20)), (1, None), (21, None), (21, censored(2))]
    rows += [(1, censored(3, ended=True)), (1, censored(4)), (1, None), (1, {"missing": True})]
    plan, placed, outcomes = timed(rows, follow_up="cutoff", max_days=25)
    trial = lite.trial(plan).send(placed, outcomes[1:])
    answer(trial.withdraw("S07", "S08"))
    assert trial.send([], outcomes).looks()[0]["cutoff"] == "2024-01-30"
    times = [line.split(",")[5] for line in answer(trial.get("looks/1/data.csv")).decode().splitlines()[1:]]
    assert times == ["5.0", "10.0", "20.0", "25.0", "9.0", "9.0", "3.0", "4.0", "", ""]
    assert "have changed" not in trial.page()
    answer(
        trial.report([{"subject": "S03", **censored(9, ended=True)}, {"subject": "S04", **censored(20, ended=True)}])
    )
    answer(trial.withdraw("S05"))
    assert "2 subjects whom it took to be at risk had been lost" in trial.page()
    assert answer(trial.post("looks", {"number": 2}), 201)["cutoff"] == "2024-02-10"
    assert "verified" in verified(trial)


def test_ending_follow_up_needs_no_reason_but_reopening_it_does(lite):
    plan, placed, outcomes = timed([(1, censored(5))])
    trial = lite.trial(plan).send(placed, outcomes)
    assert answer(trial.upload("subject,time,event,ended\nS00,5,0,yes\n", "coordinator"))["followed_up"] == 1
    assert answer(trial.report(outcomes))["unchanged"] == 1
    assert [trial.report([outcomes[0] | change]).status_code for change in ({"time": 9}, {"ended": False})] == [409] * 2
    assert "was ignored" in answer(trial.upload("subject,time,event,ended\nS00,5,0,2024-01-06\n"))["warnings"][0]


def test_a_date_typed_as_2062_is_flagged_holds_the_look_and_can_be_corrected(service):
    plan, placed, outcomes = timed([(1, event(5)), (2, event(6)), (3, event(7)), (4, censored(20))])
    slip = [*placed[:2], placed[2] | {"randomized_on": "2062-01-03"}, placed[3]]
    trial = service.trial(plan)
    warnings = answer(trial.upload(as_csv(slip, outcomes), dry_run=True))["warnings"]
    assert ["'S02'" in warning and "future" in warning for warning in warnings] == [True, True]
    assert "future, 2062-01-10. Check the dates and times of 'S02'" in reasons(trial.send(slip, outcomes))
    assert answer(trial.randomize(placed, reason="Mistyped year"))["held"] is None
    assert trial.looks()[0]["cutoff"] == "2024-01-10"


def test_a_look_that_was_taken_on_a_future_date_does_not_bind_the_next_ones_cutoff(lite):
    plan, placed, outcomes = timed([(1, event(5)), (2, event(6)), (3, event(7)), (4, event(20))], at=(3, 4))
    trial = lite.trial(plan).send([*placed[:2], placed[2] | {"randomized_on": "2062-01-03"}, placed[3]], outcomes[:3])
    answer(trial.post("looks", {"number": 1, "scheduled": True}), 201)
    answer(trial.randomize(placed, reason="Mistyped year"))
    assert [look["cutoff"] for look in trial.send([], outcomes).looks()] == ["2062-01-10", "2024-01-24"]


def test_a_cutoff_that_stops_being_in_the_future_is_taken_with_no_batch(lite, monkeypatch):
    plan, *records = timed([(1, event(5)), (2, event(6)), (3, event(7))])
    with monkeypatch.context() as patch:
        patch.setattr(clock, "latest_today", lambda: "2024-01-09")
        trial = lite.trial(plan).send(*records)
    assert trial.looks() == []
    shared = lite.client.app.state.services
    recheck_holds(shared.database, shared.settings)
    assert len(trial.looks()) == 1


@pytest.mark.parametrize(
    ("plan", "pointer"),
    [
        (design(endpoint=TIMED | {"follow_up": "cutoff"}), "/endpoint/follow_up"),
        (changed(design(), endpoint={"max_days": 30}), "/endpoint/max_days"),
        (changed(design(), schedule={"max_awaited": 10}), "/schedule/max_awaited"),
    ],
)
def test_a_key_that_does_not_suit_the_design_is_refused(lite, plan, pointer):
    assert pointers(lite.create(plan)) == [pointer]


def test_holds_can_be_turned_off_after_a_look(lite):
    plan, *records = case("stale-follow-up", "outcomes.csv")
    trial = lite.trial(plan).send(*records)
    answer(trial.post("looks", {"number": 1, "scheduled": True}), 201)
    amended = changed(plan, schedule={"max_awaited": 1}) | {"id": trial.id}
    assert trial.post("amendments", {"design": amended, "reason": "As the charter has it"}).is_success
    assert answer(trial.get("designs"))["items"][-1]["design"]["schedule"]["max_awaited"] == 1
