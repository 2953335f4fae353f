"""From a review's numbers to its subjects, and to one subject."""

import html
import json
import logging
import re
from urllib.parse import quote, urljoin

import numpy as np
import pytest

from app.reports.subjects import listing
from app.simulation.safety import safety_records
from tests.support import safety
from tests.support.data import TIMED, design
from tests.support.service import BLINDED, answer

ENDPOINTS = [
    {"name": "relapse", "type": "binary", "better": "lower"},
    {"name": "pain", "type": "ordinal", "better": "lower", "levels": ["none", "some", "much"]},
    {"name": "stroke"} | TIMED,
    {"name": "falls", "type": "recurrent", "better": "lower"},
    {
        "name": "overall",
        "type": "hierarchy",
        "better": "higher",
        "components": [{"endpoint": "stroke"}, {"endpoint": "pain"}],
    },
]
PLAN = design([100], "randomized", block_size=None, baseline=["age"], other_endpoints=ENDPOINTS)
IDS = ["S1", "a/b c", "/x//y/", "患者 Ж", "50%?a=1#b", "<b>&", "..", "a/../b"]
EVENT = {"subject": "S1", "id": "1", "term": "Stroke", "started_on": "2024-02-01", "ended_on": "2024-04-01"}
EVENT |= {"fatal": True, "action": "withdrawn", "narrative": "Found <i>confused</i>.\nAdmitted."}
COURSE = {"subject": "S1", "first_dose_on": "2024-01-03", "last_dose_on": "2024-03-20", "ended_on": "2024-04-01"}
COURSE |= {"status": "died", "reason": "Stroke"}
OUTCOMES = [
    {"value": 1.5, "measured_on": "2024-03-15"},
    {"endpoint": "relapse", "value": 1, "measured_on": "2024-01-20"},
    {"endpoint": "pain", "value": "much", "measured_on": "2024-02"},
    {"endpoint": "stroke", "time": 31, "event": True},
    {"endpoint": "falls", "time": 91, "event_days": [10, 80]},
]


def reviewed(service):
    """Review 1 is cut off before S1 died, and review 2 is not."""
    placed = [
        {
            "subject": subject,
            "center": "C",
            "arm": "AB"[at % 2],
            "randomized_on": "2024-01-01",
            "covariates": {"age": 70},
        }
        for at, subject in enumerate(IDS)
    ]
    placed.append(placed[0] | {"subject": "late", "randomized_on": "2024-06-01"})
    outcomes = [{"subject": "S1"} | outcome for outcome in OUTCOMES]
    later = {"subject": "S1", "id": "2", "term": "Cough", "started_on": "2024-03-10"}
    trial = safety.send(service.trial(PLAN), placed, outcomes, [COURSE], [EVENT, later])
    safety.freeze(trial, 1, cutoff="2024-03-01")
    safety.freeze(trial, 2)
    return trial


@pytest.fixture(scope="module")
def trial(lite):
    return reviewed(lite)


def markup(trial, path):
    return answer(trial.call("GET", path, "committee")).decode()


def links(page):
    """Each link to subjects, with its text."""
    found = re.findall(r'<a href="([^"]*/subjects[/?][^"]*)"[^>]*>([^<]*)</a>', page)
    return [(html.unescape(target), html.unescape(text)) for target, text in found]


def test_a_subject_is_as_the_review_had_them(service):
    trial = reviewed(service)
    early, whole = (answer(trial.get(f"reviews/{number}/subjects/S1", "committee")) for number in (1, 2))
    assert (whole["arm"], whole["baseline"], whole["measurements"], whole["died"]) == ("A", {"age": "70"}, [], True)
    assert whole["course"].items() >= {name: COURSE[name] for name in COURSE.keys() - {"subject"}}.items()
    assert whole["adverse_events"][0].items() >= {name: EVENT[name] for name in EVENT.keys() - {"subject"}}.items()
    assert all(found.items() >= sent.items() for found, sent in zip(whole["outcomes"], OUTCOMES, strict=True))

    unknown = dict.fromkeys(("last_dose_on", "reason", "ended_on"))
    assert early["course"] == whole["course"] | unknown | {"status": "ongoing"}
    (event,) = early["adverse_events"]
    assert event == whole["adverse_events"][0] | {"ended_on": None, "action": None, "fatal": False}
    assert [outcome["endpoint"] for outcome in early["outcomes"]] == ["relapse", "pain", "stroke", "falls"]
    assert (early["outcomes"][-1]["time"], early["outcomes"][-1]["event_days"]) == (60, [10])
    assert [trial.get(f"reviews/{number}/subjects/late").status_code for number in (1, 2, 3)] == [404, 200, 404]

    answer(safety.events(trial, [EVENT | {"term": "Migraine", "narrative": "Rewritten"}], reason="Queried"))
    answer(trial.retract("subject", "S1"))
    assert answer(trial.get("reviews/2/subjects/S1")) == whole
    assert "1 subject" in trial.page("/reviews/2/subjects?term=stroke")
    assert trial.get("reviews/2/subjects/a%00b").status_code == 422


def test_a_subjects_page_has_every_kind_of_outcome_and_keeps_text_as_text(trial):
    text = trial.page("/reviews/2/subjects/S1")
    for words in (
        "Died on day 90",
        "2024-01-01 −2 Randomized to A",
        "2024-01-11 9 falls: event 1",
        "2024-01-20 18 relapse: Yes",
        "2024-02-01 30 Stroke (fatal, ended 2024-04-01)",
        "2024-02-01 30 stroke: Event, 31 days after randomization",
        "pain: much",
        "2024-03-15 73 Primary outcome: 1.5",
        "falls: 2 events in the 91 days",
        "Compared with other subjects on stroke, then pain",
        "Found <i>confused</i>. Admitted.",
        "age 70",
    ):
        assert words in text


def test_any_id_leads_to_its_subject(trial):
    listed = dict(link[::-1] for link in links(markup(trial, f"/trials/{trial.id}/reviews/1/subjects")))
    for subject in IDS:
        assert (
            answer(trial.get(f"reviews/1/subjects/{quote(subject, safe='').replace('.', '%2E')}"))["subject"] == subject
        )
        assert urljoin("/", listed[subject]) == listed[subject]
    for subject in ("/x//y/", "50%?a=1#b", ".."):
        assert f"<h1>Subject {subject}</h1>" in html.unescape(markup(trial, listed[subject]))


def test_subjects_are_closed_and_on_the_trail_but_in_no_log(trial, caplog):
    caplog.set_level(logging.DEBUG, "interlook")
    base = f"/trials/{trial.id}/reviews/2/subjects"
    for path in (f"/v1{base}/S1", f"{base}/S1", f"{base}?subject=S1", f"{base}?term=Stroke", f"{base}/nobody"):
        assert {trial.call("GET", path, role).status_code for role in BLINDED} == {403}
    answer(trial.get("reviews/2/subjects/S1", "committee"))
    markup(trial, f"{base}?term=Stroke&arm=A")
    assert [(entry["action"], entry["detail"]) for entry in trial.trail() if "review_" in entry["action"]][-2:] == [
        ("review_subject.read", {"review": 2, "subject": "S1"}),
        ("review_subjects.read", {"review": 2, "page": 1, "term": "Stroke", "arm": "A"}),
    ]
    logged = json.dumps([vars(record) for record in caplog.records if record.name == "interlook"], default=str)
    assert "/subjects/{subject" in logged
    assert not re.search("S1|Stroke|nobody", logged + trial.get("/metrics", "administrator").text)


def test_a_narrative_is_in_no_review_and_not_on_the_trail(trial):
    for path in ("reviews/2", "reviews/2/open", "audit", "batches", f"/trials/{trial.id}/reviews/2/subjects?row=any"):
        assert "confused" not in trial.get(path).text


def test_a_long_list_has_pages_and_a_bad_query_is_refused(trial, monkeypatch):
    monkeypatch.setattr(listing, "PAGE_SIZE", 5)
    base = f"/trials/{trial.id}/reviews/2/subjects"
    pages = [markup(trial, f"{base}?center=C&page={page}") for page in (1, 2)]
    assert 'href="?center=C&amp;page=2">Next page' in pages[0]
    assert "Next page" not in pages[1]
    assert sorted(text for page in pages for _, text in links(page) if "%)" not in text) == sorted([*IDS, "late"])
    for query in ("row=worst", "arm=Z", "group=Skin", "concurrent_with=B", "page=0", "term=%00", "terms=Rash"):
        assert trial.call("GET", f"{base}?{query}", "committee").status_code == 422, query


@pytest.fixture(scope="module")
def tangled(lite):
    """It has a closed arm, a safety window, a cut-off, subjects given the wrong arm or none, and untidy terms."""
    plan = design([500], "randomized", block_size=None, arms={"treatment": "A", "control": "B", "other": ["X"]})
    plan["hypotheses"] = [{"name": f"On {arm}", "arm": arm, "weight": 0.5} for arm in "AX"]
    plan |= {"safety_window_days": 3, "event_groups": [{"name": "Aches & pains", "terms": ["ache", "Headache"]}]}
    placed = [
        {"subject": f"S{at:02}", "center": f"C{at % 4}", "arm": "ABX"[at % (3 if at < 45 else 2)]}
        | {"randomized_on": str(np.datetime64("2020-01-01") + 5 * at)}
        | ({"arm_received": "X"} if at % 11 == 0 else {})
        for at in range(75)
    ]
    courses, events = safety_records(placed[2:], "A", np.random.default_rng(3))
    for at, (term, system) in enumerate([("Ache", "Head"), ("ACHE", "Limbs"), ("Ache", None), ("ache", "head")] * 5):
        event = {"subject": f"S{3 * at + at % 2:02}", "id": "x", "term": term, "body_system": system}
        events.append(event | {"fatal": at % 7 == 0, "action": "withdrawn" if at % 3 else "none"})
    for course in courses[::4]:
        course |= {"status": "discontinued", "reason": "Adverse event"}
        course |= dict.fromkeys(("last_dose_on", "ended_on"), course["first_dose_on"])
    trial = safety.send(lite.trial(plan), placed, [], courses, events)
    closed = answer(trial.post("recommendations", {"recommendation": "modify", "closes": ["X"]}), 201)
    review = safety.freeze(trial, cutoff="2020-12-15")
    rescinding = {"recommendation": "modify", "rescinds": closed["number"], "reason": "Misheard"}
    answer(trial.post("recommendations", rescinding), 201)
    assert review["safety"]["basis"]["X"]["controls"] < review["safety"]["treated"]["B"]
    assert any(review["safety"]["after_window"].values())
    return trial, review


def by_arm(trial, **query):
    """The counts and denominators at the top of a list, checked against the subjects under them."""
    page = answer(trial.get(f"/trials/{trial.id}/reviews/1/subjects", "committee", **query)).decode()
    shares = [tuple(map(int, re.findall(r"\d+", text)[:2])) for _, text in links(page) if "/" in text]
    assert len(re.findall(r"/subjects/S", page)) == shares[-1][0]
    return dict(zip("AXB", shares, strict=False))


def test_lists_have_the_counts_of_the_reviews_tables(tangled):
    trial, review = tangled
    tables = review["safety"]
    asked = [({"row": row["kind"]}, row) for row in tables["overview"]]
    for row in [row for row in tables["rows"][1:] if row["body_system"] in (None, "Head", "Limbs")] + tables["rows"][
        1:4
    ]:
        asked.append(({"body_system": row["body_system"] or ""} | ({"term": row["term"]} if row["term"] else {}), row))
    asked += [({"group": row["name"]}, row) for row in tables["groups"]]
    for row in tables["stopping"]:
        asked.append(({"row": "stopped_treatment"} | ({"term": row["term"]} if row["term"] else {}), row))
    for query, row in asked:
        assert by_arm(trial, **query) == {arm: (row["subjects"][arm], of) for arm, of in tables["treated"].items()}
        compared = row["against_control"]["X"]
        assert by_arm(trial, **query, concurrent_with="X")["B"] == (compared["control_subjects"], compared["controls"])
    for row in review["summary"]:
        assert by_arm(trial, row=row["name"]) == {arm: (s["count"], s["of"]) for arm, s in row["arms"].items()}
        concurrent = row["concurrent_controls"]["X"]
        assert by_arm(trial, row=row["name"], concurrent_with="X")["B"] == (concurrent["count"], concurrent["of"])
    for row in review["centers"]:
        assert {arm: count for arm, (count, _) in by_arm(trial, center=row["center"]).items()} == row["subjects"]


@pytest.mark.slow
def test_each_count_in_the_review_leads_to_that_many_subjects_unless_it_is_coded_or_open(tangled):
    trial, review = tangled
    url = f"/trials/{trial.id}/reviews/1"
    found = dict(links(markup(trial, url)))
    counts = {target: text for target, text in found.items() if "arm=" in target}
    assert any("concurrent_with=X" in target for target in counts)
    for target, text in counts.items():
        assert markup(trial, target).count("/subjects/S") == int(re.match(r"\d+", text)[0]), target
    tables = review["safety"]
    named = [row["term"] or row["body_system"] for row in tables["rows"][1:]]
    named += [row["subject"] for row in tables["deaths"] + tables["serious"]]
    assert {*named, "Aches & pains", "C0"} <= set(found.values())
    for query in ("arms=coded", "audience=open"):
        assert "/subjects" not in markup(trial, f"{url}?{query}")


def test_a_centre_that_the_review_lacks_is_refused_and_not_listed_as_empty(trial):
    lists = f"/trials/{trial.id}/reviews/1/subjects"
    statuses = [trial.call("GET", f"{lists}?center={center}", "committee").status_code for center in "CD"]
    assert statuses == [200, 422]
