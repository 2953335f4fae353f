"""A meeting's first screen where it meets other features: several arms, later records, closings, voids and stops."""

import re

import pytest

from tests.support import verdicts
from tests.support.data import design
from tests.support.reading import pdf_text
from tests.support.safety import EXCESS, bleeding, courses, events, freeze
from tests.support.service import answer

ARMS = ("High", "Low", "Placebo")
SUBJECTS = {arm: [f"{arm[0]}{number}" for number in range(40)] for arm in ARMS}
TIME = {"type": "time_to_event", "better": "higher"}


def first_screen(trial, number=1):
    return trial.page(f"/reviews/{number}", "committee").partition("Top of the page")[0]


def two_doses(service, outcomes=None, **more):
    """Forty subjects an arm, at look 1 of 2. By default High does a little worse than Placebo, and Low better."""
    plan = {
        "arms": {"treatment": "High", "control": "Placebo", "other": ["Low"]},
        "block_size": None,
        "endpoint": {"type": "continuous", "better": "higher"},
        "hypotheses": [{"name": "H1", "weight": 0.5}, {"name": "H2", "arm": "Low", "weight": 0.5}],
        "safety_rules": [EXCESS],
    }
    trial = service.trial(design([120, 240], "randomized", "manual", **plan | more))
    shift = {"High": -1, "Low": 1.2, "Placebo": 0}
    outcomes = outcomes or (lambda arm, number: [{"value": number % 10 + shift[arm]}])
    placed, sent = [], []
    for number in range(40):
        for arm in ARMS:
            subject = {"subject": SUBJECTS[arm][number]}
            placed.append(subject | {"arm": arm, "center": f"C{number % 2}"})
            sent += [subject | outcome for outcome in outcomes(arm, number)]
    trial.send(placed, sent)
    answer(trial.post("looks", {"number": 1}), 201)
    return trial


def close(trial, arm, **more):
    answer(trial.post("recommendations", {"recommendation": "modify", "closes": [arm], **more}, "committee"), 201)


def deaths(subjects):
    return [{"subject": subject, "status": "died"} for subject in subjects]


def test_a_signal_that_lapses_has_a_notice_until_it_returns(lite):
    trial = two_doses(lite)
    answer(events(trial, bleeding(SUBJECTS["High"][:12])))
    freeze(trial, look=1)
    assert "Safety signal for High" in first_screen(trial)
    assert "Since this review" not in first_screen(trial)

    wrong = [{"subject": subject, "what": "adverse_event", "id": "b"} for subject in SUBJECTS["High"][:12]]
    receipt = answer(trial.post("retractions", {"records": wrong, "reason": "Another trial's"}))
    screen, lapse = first_screen(trial), "“Bleeding” signals for High in this review, but no longer does."
    assert lapse in screen
    assert "over all arms: 12 adverse events changed or retracted." in screen
    assert "no longer does" not in trial.page("/reviews/1?arms=coded", "committee")

    answer(trial.post(f"batches/{receipt['batch']}/undo", {"reason": "Ours after all"}))
    assert not any(words in first_screen(trial) for words in (lapse, "Since this review"))


def test_deaths_and_serious_events_after_the_freeze_have_a_closed_notice(service):
    trial = two_doses(service)
    answer(courses(trial, deaths(["P0"])))
    freeze(trial)
    answer(courses(trial, deaths(["H0", "H1"])))
    fatal = [{"subject": subject, "id": "f", "term": "Stroke", "grade": 5} for subject in ("H1", "H2")]
    answer(events(trial, fatal + bleeding(["L0"])))
    assert "over all arms: 3 deaths reported and 2 serious events reported." in first_screen(trial)
    answer(courses(trial, [{"subject": "P0", "status": "completed"}], reason="Alive"))
    assert "1 death taken back and 1 ended course changed or retracted." in first_screen(trial)
    assert "Since this review" not in trial.page("/reviews/1", "observer")


def test_closing_an_arm_leaves_the_verdict_that_led_to_it(lite):
    trial = two_doses(lite, futility={"method": "conditional_power", "threshold": 0.2, "under": "trend"})
    freeze(trial, look=1)
    close(trial, "High", review=1)
    for _ in ("at the same look", "after the next"):
        screen = first_screen(trial)
        assert "Futility: the bound is crossed for High" in screen
        assert "The committee has closed High." in screen
        assert "Arm closed" not in screen
        if not trial.looks()[-1]["final"]:
            freeze(trial, 2, look=1)
            assert "Arm closed" in first_screen(trial, 2)
            answer(trial.post("looks", {"number": 2, "final": True}), 201)
    freeze(trial, 3, look=2)
    screen = first_screen(trial, 3)
    assert "Nothing was recorded. Recommended earlier Modify: close High" in screen
    freeze(trial, 4, look=2)
    assert "was Arm closed" not in first_screen(trial, 4)


def test_a_voided_look_does_not_void_a_safety_signal(lite):
    trial = two_doses(lite, lambda arm, number: [{"value": number % 10 + (0 if arm == "Placebo" else 1)}])
    answer(events(trial, bleeding(SUBJECTS["High"][:12])))
    freeze(trial, look=1)
    assert "Safety signal for High · Nothing yet on efficacy" in first_screen(trial)
    answer(trial.post("looks/1/void", {"reason": "Wrong units"}))
    assert "Safety signal for High · Voided look: do not act on its result" in first_screen(trial)
    answer(trial.post("reviews/1/void", {"reason": "Wrong file"}))
    assert "Voided: do not act on this" in first_screen(trial)


def eventful(service):
    """A meeting since which nearly everything has happened."""
    trial = two_doses(service)
    freeze(trial, look=1)
    answer(events(trial, bleeding(SUBJECTS["High"][:12])))
    answer(courses(trial, deaths(["H0", "H1"])))
    answer(trial.post("looks/1/void", {"reason": "Wrong units"}))
    answer(trial.post("looks", {"number": 1, "revision": 2}), 201)
    close(trial, "High")
    freeze(trial, 2, look=1)
    answer(trial.post("recommendations", {"recommendation": "stop"}, "committee"), 201)
    return trial


def test_notices_come_in_order_and_only_the_lesser_are_folded(lite):
    trial = eventful(lite)
    in_view, _, folded = first_screen(trial).partition("1 more notice")
    in_order = [
        "A safety rule signals now",
        "Look 1, whose efficacy this review shows, has since been voided.",
        "The committee recorded a stop",
        "The latest is look 1, as it was taken again.",
        "2 deaths reported",
        "The committee has closed High.",
        "This is an earlier meeting.",
    ]
    assert sorted(in_order, key=in_view.index) == in_order
    assert folded.strip().startswith("1 look has been voided.")
    assert "1 look has been voided." in pdf_text(answer(trial.get("reviews/1/report.pdf", audience="closed")))


def test_the_verdict_names_the_arm_that_is_harmed_and_gives_an_excess_of_deaths(lite):
    def outcomes(arm, number):
        return [{"value": number % 10}, {"endpoint": "bleed", "value": int(number < (25 if arm == "Low" else 3))}]

    bleed = {"name": "bleed", "type": "binary", "better": "lower"}
    trial = two_doses(lite, outcomes, other_endpoints=[bleed], harm=[{"endpoint": "bleed", "z": [2.5]}])
    answer(courses(trial, deaths([*SUBJECTS["High"][:9], "P0"])))
    freeze(trial, look=1)
    screen = first_screen(trial)
    assert "Harm bound crossed on bleed for Low · Safety concern for High" in screen
    assert "More of the treated died on High (9/40) than on Placebo (1/40)." in screen
    close(trial, "Low")
    answer(trial.post("looks", {"number": 2, "final": True}), 201)
    freeze(trial, 2, look=2)
    assert "That figure is not on record for “bleed”" in first_screen(trial, 2)


def test_a_hierarchy_shows_the_deaths_that_its_wins_would_hide(lite):
    def outcomes(arm, number):
        died = number < (12 if arm == "High" else 2)
        score = number % 10 + (20 if arm == "High" else 0)
        return [{"endpoint": "death", "time": 50 if died else 300, "event": died}, {"endpoint": "kccq", "value": score}]

    parts = [TIME | {"name": "death", "label": "Death"}, {"name": "kccq", "type": "continuous", "better": "higher"}]
    ranked = {"type": "hierarchy", "better": "higher", "components": [{"endpoint": part["name"]} for part in parts]}
    trial = two_doses(lite, outcomes, endpoint=ranked, other_endpoints=parts)
    answer(courses(trial, deaths(["P0"])))
    freeze(trial, look=1)
    screen = first_screen(trial)
    assert "Death, with the event 12/40 2/40 2/40" in screen
    assert "not a death that was sent only as an outcome" in screen
    assert "that arm's own comparison" in screen
    points = trial.page("/reviews/1", "committee").rpartition("What needs attention")[2].partition("Deaths: ")[0]
    assert "but “Death” favours the control" in points


def test_recurrent_events_are_shown_with_the_deaths_that_ended_them(lite):
    def outcomes(arm, number):
        return [{"time": 200, "count": number % 3, "competing": number < {"High": 7, "Low": 3, "Placebo": 2}[arm]}]

    trial = two_doses(lite, outcomes, endpoint={"type": "recurrent", "better": "lower"})
    freeze(trial, look=1)
    assert "Follow-up ended in death 7/40 3/40 2/40" in first_screen(trial)


def test_a_review_says_when_the_one_before_it_has_later_data(lite):
    trial = lite.trial(verdicts.PLAN)
    verdicts.send(trial, verdicts.records(*verdicts.TRIALS["nothing yet"]), 0, 100)
    for number, cutoff in enumerate(("2023-04-01", "2023-02-01", "2023-02-01"), 1):
        freeze(trial, number, cutoff=cutoff)
    assert "Review 1, with which this one is compared, has later data, to 2023-04-01." in first_screen(trial, 2)
    assert "has later data" not in first_screen(trial, 3)


@pytest.mark.parametrize("ending", ["stop", "look"])
def test_no_look_is_foretold_once_it_is_taken_or_the_trial_is_stopped(lite, ending):
    trial, everything = lite.trial(verdicts.PLAN), verdicts.records(*verdicts.TRIALS["nothing yet"])
    verdicts.send(trial, everything, 0, 200)
    freeze(trial, look=1, cutoff="2023-07-21")
    assert "look 2 is expected" in first_screen(trial)
    if ending == "stop":
        answer(trial.post("recommendations", {"recommendation": "stop"}, "committee"), 201)
    else:
        verdicts.send(trial, everything, 200, 400)
    assert not re.search("look . is (expected|due)", first_screen(trial))
