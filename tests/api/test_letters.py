"""A recommendation's meeting, its letter, and the acknowledgements."""

import io
import re
import zipfile

import pytest

from app.core import work
from app.core.memo import Memo
from app.evidence.archive import read_archive
from app.evidence.verify import Mismatch, check_chain
from interlook import Client
from tests.support import sights
from tests.support.meetings import met, pdf_text, recommend, save
from tests.support.service import BLINDED, answer, pointers


def letter(trial, number, role="observer"):
    return pdf_text(trial.get(f"recommendations/{number}/letter.pdf", role))


def acknowledge(trial, number, role="observer", **body):
    return trial.post(f"recommendations/{number}/acknowledgements", body or None, role)


def test_a_recommendation_is_tied_only_to_a_review_that_stands(lite):
    trial = met(lite)
    assert (recommend(trial, review=1)["review"], recommend(trial)["review"]) == (1, None)
    assert pointers(trial.post("recommendations", {"recommendation": "stop", "review": 2})) == ["/review"]
    answer(trial.post("reviews/1/void", {"reason": "Wrong file"}))
    answer(trial.post("recommendations", {"recommendation": "stop", "review": 1}), 409)


def test_a_letter_goes_from_draft_to_acknowledged(service):
    trial = met(service)
    recommend(trial, "modify", review=1, statement="Add <b>liver</b> tests.", rationale="Arm A has three cases.")
    draft = letter(trial, 1, "committee")
    assert "This is a draft" in draft
    assert "CLOSED" in draft
    assert trial.trail()[-2]["action"] == "letter.read"
    answer(acknowledge(trial, 1, "committee"), 409)
    answer(trial.post("recommendations/1/publish"))
    given = answer(acknowledge(trial, 1, comment="The sites are told."), 201)
    assert answer(acknowledge(trial, 1), 201) == given
    answer(acknowledge(trial, 1, comment="Something else"), 409)
    text = letter(trial, 1, "randomizer")
    assert text == letter(trial, 1, "committee")
    for words in ("Continue with changes", "Add <b>liver</b> tests.", "by The observer", "The sites are told."):
        assert words in text
    assert not re.search("three cases|draft|CLOSED", text)

    path = "recommendations/1/acknowledgements/withdraw"
    answer(trial.post(path, {"reason": "Not mine"}, "coordinator"), 409)
    assert answer(trial.post(path, {"reason": "Too soon"}, "observer"))["acknowledgements"] == []
    answer(acknowledge(trial, 1), 201)
    actions = [entry["action"] for entry in trial.trail() if entry["action"].startswith("acknowledgement")]
    assert actions == ["acknowledgement.recorded", "acknowledgement.withdrawn", "acknowledgement.recorded"]


def test_a_letter_says_that_it_is_withdrawn_or_superseded_once_that_is_published(lite):
    trial = met(lite)
    recommend(trial, "stop", publish=True)
    standing = letter(trial, 1)
    recommend(trial, "modify", rescinds=1, reason="In error")
    assert letter(trial, 1) == letter(trial, 1, "committee") == standing
    answer(acknowledge(trial, 1), 201)
    recommend(trial, "continue", rescinds=2, reason="In error too", publish=True)
    assert "withdrawn this recommendation. Letter 2 replaces it." in letter(trial, 1)
    assert "Recommendation 3 replaces it" in letter(trial, 2, "committee")
    assert "Letter 2 replaces it" in answer(acknowledge(trial, 1, "coordinator"), 409)["detail"]
    recommend(trial, "modify", statement="Widen the ages.", publish=True)
    assert "superseded. The committee's latest advice is letter 3." in letter(trial, 2)
    page = trial.page(role="observer")
    assert page.index("Continue with changes") < page.index("Widen the ages.") < page.index("Under way")


def test_an_older_recommendation_published_late_neither_renumbers_the_letters_nor_leads(lite):
    trial = met(lite)
    recommend(trial, "continue")
    recommend(trial, "stop", publish=True)
    answer(acknowledge(trial, 1), 201)
    answer(trial.post("recommendations/1/publish"))
    listed = answer(trial.get("letters", "observer"))["items"]
    assert [(one["letter"], one["recommendation"], len(one["acknowledgements"])) for one in listed] == [
        (1, "stop", 1),
        (2, "continue", 0),
    ]
    assert "Continue as planned" not in trial.page(role="observer")


def test_no_route_shows_a_blinded_role_that_a_recommendation_is_withheld(lite):
    def seen(withheld):
        trial = met(lite)
        for publish in (False, True, False):
            if publish or withheld:
                recommend(trial, "continue" if publish else "modify", review=1, publish=publish)
        answers = []
        for role in BLINDED:
            for number in (1, 2, 3):
                api, page = f"recommendations/{number}", f"/trials/{trial.id}/letters/{number}"
                answers += [
                    acknowledge(trial, number, role),
                    trial.get(f"{api}/letter.pdf", role),
                    trial.get(page, role),
                ]
                answers.append(trial.post(f"{api}/acknowledgements/withdraw", {"reason": "Early"}, role))
            answers += [trial.get(path, role) for path in ("letters", f"/trials/{trial.id}/reviews/1")]
        varying = rf"{trial.id}|\"request_id\": \"\w+\"|\d\d:\d\d[\d:.]*"
        texts = [pdf_text(one) if one.content.startswith(b"%PDF") else one.text for one in answers]
        return [(one.status_code, re.sub(varying, "_", text)) for one, text in zip(answers, texts, strict=True)]

    view = seen(withheld=True)
    assert view == seen(withheld=False)
    assert [status for status, _ in view[:8]] == [201, 200, 200, 200, 404, 404, 404, 404]


def test_recording_a_recommendation_makes_no_open_route_compute_again(lite, monkeypatch):
    trial, keys, figures = met(lite), set(), Memo(100)

    class Watched:
        def get(self, key, compute):
            keys.add(key)
            return figures.get(key, compute)

    def keys_read():
        keys.clear()
        for path in ("status", "letters", "recommendations"):
            answer(trial.get(path, "observer"))
        return set(keys)

    monkeypatch.setattr(work, "FIGURES", Watched())
    recommend(trial, publish=True)
    keys_read()  # The first read also fills the caches that the others are built from.
    before = keys_read()
    recommend(trial, "stop", rescinds=1, reason="New deaths")
    assert keys_read() == before
    answer(trial.post("recommendations/2/publish"))
    assert keys_read() != before


@pytest.mark.parametrize(("kind", "named"), [("plain", True), ("untested arm", False)])
def test_a_letter_names_its_look_only_where_looks_are_open(lite, kind, named):
    assert ("Look 1" in letter(sights.looked(lite, kind), 1)) == named


def test_the_python_client_saves_notes_and_acknowledges_a_letter(lite):
    trial = met(lite)
    member, sponsor = (
        Client("http://testserver", trial.token(role), http=lite.client).trial(trial.id)
        for role in ("committee", "observer")
    )
    assert member.save_notes(1, attendees=["The chair"]).attendees == ["The chair"]
    recommend(trial, publish=True)
    assert sponsor.letter(1).startswith(b"%PDF")
    assert sponsor.acknowledge(1, "Received").comment == "Received"


@pytest.mark.parametrize("table", ["notes", "acknowledgements"])
def test_an_archive_whose_notes_or_acknowledgements_were_changed_or_dropped_fails(lite, table):
    trial = met(lite)
    answer(save(trial, closed_minutes="Agreed"))
    recommend(trial, review=1, publish=True)
    answer(acknowledge(trial, 1, comment="Agreed"), 201)
    original = zipfile.ZipFile(io.BytesIO(answer(trial.get("archive.zip"))))
    parts = {name: original.read(name) for name in original.namelist()}

    def check(parts):
        with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
            for name, content in parts.items():
                archive.writestr(name, content)
        check_chain(read_archive(out))

    check(parts)
    rows = parts.pop(f"{table}.ndjson")
    for damaged in (parts, parts | {f"{table}.ndjson": rows.replace(b"Agreed", b"Denied")}):
        with pytest.raises(Mismatch):
            check(damaged)
