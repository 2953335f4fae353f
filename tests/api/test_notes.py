"""A meeting's notes: their versions, two people editing them, and who may read what."""

import html
import re

import pytest

from tests.support.data import HOSTILE
from tests.support.meetings import met, pdf_text, save
from tests.support.service import answer, pointers

OPEN = {"held_on": "2024-05-02", "attendees": ["The chair", "A cardiologist"], "open_minutes": "Accrual is slow."}
CLOSED = {"next_on": "2024-11-07", "commentary": "Arm A lags.", "closed_minutes": "We weighed stopping."}


def test_every_save_is_a_version_and_the_review_stays_frozen(service):
    trial = met(service)
    frozen = answer(trial.get("reviews/1"))
    assert answer(trial.get("reviews/1/notes"))["version"] == 0
    first = answer(save(trial, **OPEN, **CLOSED))
    assert first.items() >= (OPEN | CLOSED | {"version": 1, "saved_by": "The committee"}).items()
    assert answer(save(trial, **OPEN, **CLOSED)) == first  # a retry
    second = answer(save(trial, open_minutes=None, attendees=None, reason="Saved too soon"))
    assert second.items() >= (CLOSED | {"version": 2, "open_minutes": None, "attendees": []}).items()
    assert answer(trial.get("reviews/1/notes/versions"))["items"] == [first, second]
    assert answer(trial.get("reviews/1")) == frozen
    saves = [(entry["detail"], entry["reason"]) for entry in trial.trail() if entry["action"] == "notes.saved"]
    assert saves[1:] == [({"review": 1, "version": 2, "changed": ["attendees", "open_minutes"]}, "Saved too soon")]


def test_bad_notes_are_refused_whole(lite):
    trial = met(lite)
    assert pointers(save(trial, held_on="2024-05-02", next_on="2024-05-02")) == ["/next_on"]
    assert pointers(save(trial, held_on="2024-02-30")) == ["/held_on"]
    assert pointers(save(trial, commentary="a\x00b")) == ["/commentary"]
    assert pointers(save(trial, closed_minutes="x" * 20_001)) == ["/closed_minutes"]
    assert pointers(save(trial, version=1, commentary="Ahead")) == ["/version"]
    answer(save(trial, review=2, commentary="No such meeting"), 404)
    assert answer(trial.get("reviews/1/notes/versions"))["items"] == []


@pytest.mark.slow
def test_the_longest_notes_fit_in_a_form_and_the_longest_list_of_attendees_in_a_pdf(lite):
    trial = met(lite)
    form = dict.fromkeys(("commentary", "closed_minutes"), "試" * 20_000)
    form |= {"version": "0", "attendees": "\n".join(f"Member {number} " + "of note " * 20 for number in range(100))}
    answer(trial.call("POST", f"/trials/{trial.id}/reviews/1/notes", "statistician", data=form), 303)
    assert "Member 99" in pdf_text(trial.get("reviews/1/report.pdf", "observer"))


def test_two_editors_lose_none_of_each_others_words(lite):
    trial = met(lite)
    answer(save(trial, "statistician", version=0, commentary="First thoughts", closed_minutes=None))
    merged = answer(save(trial, version=0, commentary=None, closed_minutes="Agreed"))
    assert (merged["commentary"], merged["closed_minutes"]) == ("First thoughts", "Agreed")
    for stale in ({"version": 1}, {}):
        refusal = answer(save(trial, "statistician", closed_minutes="Not agreed", **stale), 409)
        assert "closed minutes in version 2" in refusal["detail"]
    assert answer(save(trial, "statistician", commentary="Second thoughts"))["version"] == 3
    assert answer(save(trial, "statistician", version=3, closed_minutes="Not agreed"))["version"] == 4


def test_a_form_that_clashes_comes_back_with_both_peoples_words(lite):
    trial = met(lite)
    url = f"/trials/{trial.id}/reviews/1/notes"
    answer(save(trial, "statistician", closed_minutes="Theirs", open_minutes="Also theirs\nin two lines"))
    form = {"version": "0", "closed_minutes": HOSTILE, "open_minutes": "", "attendees": "A\r\n\r\nB", "held_on": ""}
    markup = answer(trial.call("POST", url, "committee", data=form), 409).decode()
    assert HOSTILE not in markup
    assert "<p>Theirs</p>" in markup
    again = dict(re.findall(r'<textarea id="(\w+)"[^>]*>(.*?)</textarea>', markup, re.DOTALL))
    again = {name: html.unescape(text).replace("\r", "").replace("\n", "\r\n") for name, text in again.items()}
    again["version"] = re.search(r'name="version" value="(\d+)"', markup)[1]
    answer(trial.call("POST", url, "committee", data=again), 303)
    saved = answer(trial.get("reviews/1/notes"))
    assert (saved["closed_minutes"], saved["attendees"]) == (HOSTILE, ["A", "B"])
    assert saved["open_minutes"] == "Also theirs\nin two lines"
    wrong = {"version": "2", "held_on": "soon", "closed_minutes": "Typed with care"}
    assert "Typed with care" in answer(trial.call("POST", url, "committee", data=wrong), 422).decode()


@pytest.mark.parametrize("form", ["page", pytest.param("pdf", marks=pytest.mark.slow)])
def test_each_version_of_the_review_shows_only_its_own_part_of_the_notes(lite, form):
    trial = met(lite)
    trial.page("/reviews/1")  # The document is now cached, and must not hide the notes.
    answer(save(trial, **OPEN, **CLOSED))
    words = {"open": "Accrual is slow.", "next": "2024-11-07", "commentary": "Arm A lags.", "closed": "We weighed"}
    for query, role, expected in (
        ("audience=closed", "committee", set(words)),
        ("audience=closed&arms=coded", "statistician", {"open", "next"}),
        ("audience=open", "statistician", {"open"}),
        ("", "observer", {"open"}),
    ):
        if form == "page":
            text = trial.page(f"/reviews/1?{query}", role)
        else:
            text = pdf_text(trial.get(f"reviews/1/report.pdf?{query}", role))
        assert {part for part, word in words.items() if word in text} == expected, query
        assert "The chair; A cardiologist" in text


def test_a_blinded_role_cannot_tell_that_the_closed_notes_have_changed(lite):
    trial = met(lite)
    paths = ("reviews", "reviews/1/notes", "reviews/1/open", "status", f"/trials/{trial.id}/reviews/1")

    def seen():
        return [answer(trial.get(path, "observer")) for path in paths]

    for opened in ({}, OPEN):
        answer(save(trial, **opened))
        before = seen()
        answer(save(trial, **dict.fromkeys(CLOSED) if opened else CLOSED))
        assert seen() == before
    assert answer(trial.get("reviews/1/notes", "observer")) == OPEN | {"review": 1}
    answer(trial.get("reviews/1/notes", "randomizer"), 403)
    answer(trial.get("reviews/1/notes"))
    assert [entry["action"] for entry in trial.trail()[-2:]] == ["notes.read", "audit.read"]
