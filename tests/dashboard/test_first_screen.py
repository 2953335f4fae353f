"""A meeting's first screen: its verdict, its table, the order of its points, and who lands on it."""

import html
import io
import re

import pypdf
import pytest

from tests.support import verdicts
from tests.support.safety import PLAN, bleeding, events, freeze, records, send
from tests.support.service import answer

LABELS = {
    "benefit": "Benefit: the bound is crossed",
    "harm": "Harm: the bound is crossed",
    "futility": "Futility: little chance of success",
    "nothing yet": "Nothing yet: neither benefit nor harm is shown",
    "bad data": "Bad data: the result is in doubt",
}


def first_screen(trial, path="", role="committee"):
    return trial.page(path, role).partition("Top of the page")[0]


@pytest.mark.parametrize("name", LABELS)
def test_the_first_screen_says_which_of_five_trials_it_is(name):
    document, outcomes = verdicts.offline(name)
    assert document.state.label == LABELS[name]
    assert all(words in document.state.sentence for words in ("Pancreatitis", "Indomethacin", "Placebo"))
    table = document.lead[0]
    assert list(table.header[1:]) == list(outcomes)
    assert table.rows[0][0] == "Pancreatitis"
    assert [cell.split()[0] for cell in table.rows[0][1:]] == [f"{sum(own)}/{len(own)}" for own in outcomes.values()]


def test_a_member_lands_on_the_latest_meeting_and_is_told_what_has_happened_since(lite):
    trial, everything = lite.trial(verdicts.PLAN), verdicts.records(*verdicts.TRIALS["harm"])
    verdicts.send(trial, everything, 0, 200)
    assert "Look 1 ·" in first_screen(trial)
    first = freeze(trial, 1, look=1)
    advice = {"recommendation": "continue", "statement": "Go on as planned.", "look": 1}
    answer(trial.post("recommendations", advice, "committee"), 201)
    verdicts.send(trial, everything, 200, 400)

    screen = first_screen(trial)
    assert "Review 1 ·" in screen
    assert "This review shows look 1. The latest is look 2. Harm: the bound is crossed." in screen
    assert "Recommended at this meeting Continue" in screen
    assert "The committee" in [reader["name"] for reader in answer(trial.get("looks/2/readers"))["items"]]

    second, screen = freeze(trial, 2, look=2), first_screen(trial)
    then, now = (review["efficacy"]["looks"][-1]["arms"]["treatment"]["events"] for review in (first, second))
    assert f"Pancreatitis {now}/200 ({now / 200:.1%}) was {then}/100" in screen
    assert "Recommended at review 1 Continue" in screen
    assert "Go on as planned." in screen
    assert [row["previous"] for row in second["summary"]] == [row["arms"] for row in first["summary"]]
    assert "reviews/2/subjects?row=left_early&amp;arm=Placebo" in trial.get(f"/trials/{trial.id}", "committee").text

    answer(trial.post("recommendations", {"recommendation": "stop", "look": 2}, "committee"), 201)
    assert all(words in first_screen(trial, "/reviews/1") for words in ("recorded a stop", "The latest is review 2"))
    answer(trial.post("reviews/2/void", {"reason": "Wrong file"}))
    assert "Review 1 ·" in first_screen(trial)
    assert "Voided: do not act on this" in first_screen(trial, "/reviews/2")


def test_a_coded_first_screen_names_no_arm_and_links_to_no_subject(lite):
    trial = lite.trial(verdicts.PLAN)
    verdicts.send(trial, verdicts.records(*verdicts.TRIALS["benefit"]), 0, 200)
    freeze(trial, 1)
    answer(trial.post("recommendations", {"recommendation": "continue", "statement": "Placebo"}, "committee"), 201)
    named, coded = freeze(trial, 2, look=1), answer(trial.get("reviews/2", arms="coded"))
    for row, masked in zip(named["summary"], coded["summary"], strict=True):
        assert list(masked["arms"]) == list(masked["previous"]) == ["Group A", "Group B"]
        assert masked["arms"][named["codes"]["Placebo"]] == row["arms"]["Placebo"]
    markup = trial.get(f"/trials/{trial.id}/reviews/2?arms=coded", "committee").text
    assert "/subjects" not in markup
    assert "Placebo" not in markup.partition("Top of the page")[0]
    assert "summary" not in answer(trial.get("reviews/2/open", "observer"))


def test_charts_are_fetched_apart_and_each_closed_one_is_a_read(lite):
    trial = send(lite.trial(PLAN), *records(subjects=40))
    freeze(trial)
    first, *_, last = re.findall(r'<img [^>]*src="([^"]+)"', trial.get(f"/trials/{trial.id}", "committee").text)
    chart = trial.get(html.unescape(last), "committee")
    assert b"<svg" in answer(chart)
    assert "sandbox" in chart.headers["content-security-policy"]
    assert "figure" in [entry["detail"].get("format") for entry in trial.trail()]
    answer(trial.get(html.unescape(first), "observer"), 403)
    answer(trial.get(f"/trials/{trial.id}/reviews/1/figures/99.svg", "committee"), 404)


def test_a_later_signal_heads_the_meeting(lite):
    randomizations, *rest = records(subjects=40)
    trial = send(lite.trial(PLAN), randomizations, *rest)
    freeze(trial)
    answer(events(trial, bleeding([r["subject"] for r in randomizations if r["arm"] == "A"][:12])))
    assert "The safety rule “Bleeding” has signalled for A." in first_screen(trial)


@pytest.mark.slow
@pytest.mark.public_data
def test_the_pilot_s_first_page_has_the_decision(lite):
    trial = verdicts.pilot(lite)
    content = answer(trial.get("reviews/2/report.pdf", "committee", audience="closed"))
    first_page = " ".join(pypdf.PdfReader(io.BytesIO(content)).pages[0].extract_text().split())
    for words in (
        "Futility: little chance of success · Safety concern",
        "has shown benefit on CIBIC+ at week 24",
        # ADSL's DCDECOD has these counts of ADVERSE EVENT.
        "40/84 (47.6%)",
        "44/84 (52.4%)",
        "8/86 (9.3%)",
        "watch the skin reactions",
    ):
        assert words in first_screen(trial)
        assert words in first_page
    openings = [point.split()[0] for point in answer(trial.get("reviews/2"))["attention"]]
    assert list(dict.fromkeys(openings))[:4] == ["Futility:", "More", "Deaths", "Uneven"]
    review = answer(trial.get("reviews/2"))
    assert review["attention"][-len(review["doubts"]) :] == review["doubts"]
