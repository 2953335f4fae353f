"""The CDISC pilot's review in Chromium: its tables, folds and contents, on narrow screens and on paper."""

import io
import re

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader

from tests.support.browser import Visit
from tests.support.data import PUBLIC, design
from tests.support.databases import new_database
from tests.support.processes import CHROMIUM, started
from tests.support.safety import freeze
from tests.support.service import answer, bearer

pytestmark = [pytest.mark.browser, pytest.mark.public_data]
FILES = PUBLIC / "exports" / "cdisc-pilot"
ARMS = {"treatment": "Xanomeline High Dose", "control": "Placebo", "other": ["Xanomeline Low Dose"]}
PILOT = design([170], "subjects", block_size=None, baseline=["age", "sex"]) | {"arms": ARMS}
TERMS, REVIEW = re.compile("Every term"), "/trials/pilot/reviews/1"
SKIN = "SKIN AND SUBCUTANEOUS TISSUE DISORDERS"


@pytest.fixture(scope="module")
def open_review(tmp_path_factory):
    with (
        new_database("sqlite", tmp_path_factory.mktemp("pilot")) as url,
        started(url) as server,
        sync_playwright() as playwright,
    ):
        trial = server.service().trial(PILOT, "pilot")
        for name in ("adsl.xpt", "adae.xpt"):
            answer(trial.upload((FILES / name).read_bytes(), everything=True))
        freeze(trial)
        browser = playwright.chromium.launch(executable_path=CHROMIUM)

        def opened(width=1280, **options):
            for context in browser.contexts:
                context.close()
            visit = Visit(browser, server.url, trial.service, **options)
            visit.page.set_extra_http_headers(bearer(trial.token("committee")))
            visit.page.set_viewport_size({"width": width, "height": 900})
            visit.page.goto(REVIEW)
            return visit

        yield opened


@pytest.fixture(scope="module")
def events():
    return pd.read_sas(FILES / "adae.xpt", encoding="latin1").query("TRTEMFL == 'Y'")


def go_to_terms(page):
    contents = page.get_by_role("navigation", name="Contents")
    if not contents.get_by_role("link", name=TERMS).is_visible():
        contents.get_by_text("Contents").press("Enter")
    contents.get_by_role("link", name=TERMS).press("Enter")
    return page.get_by_role("table", name=TERMS).first, page.get_by_role("group", name=TERMS).first


def shown(table, rows="tr:not(.strong)", column=0):
    texts = table.locator(f"tbody {rows}").evaluate_all(
        "(rows, at) => rows.filter(row => row.checkVisibility()).map(row => row.cells[at].textContent)", column
    )
    return [text.strip() for text in texts]


def unfold(page):
    page.evaluate("document.querySelectorAll('main section details').forEach(fold => fold.open = true)")


def test_the_terms_are_searched_filtered_folded_and_sorted_by_keyboard(open_review, events):
    visit = open_review()
    table, controls = go_to_terms(visit.page)
    reset, at_first = controls.get_by_role("button", name="Reset"), shown(table, "tr")

    controls.get_by_label("Search").fill("site prur")
    assert shown(table, "tr") == [
        "GENERAL DISORDERS AND ADMINISTRATION SITE CONDITIONS",
        "APPLICATION SITE PRURITUS",
    ]
    expect(controls.get_by_role("status")).to_contain_text("1 of ")
    reset.press("Enter")

    serious, related = (events.AESER == "Y") | (events.AESDTH == "Y"), events.AEREL.isin(["POSSIBLE", "PROBABLE"])
    for tag, chosen in (("serious", serious), ("related", related)):
        controls.get_by_label(tag).press("Space")
        assert set(shown(table)) == set(events.AEDECOD[chosen])
        reset.press("Enter")

    skin = table.get_by_role("button", name=SKIN)
    skin.press("Enter")
    expect(skin).to_have_attribute("aria-expanded", "false")
    assert set(shown(table)) == set(events.AEDECOD[events.AEBODSYS != SKIN])
    controls.get_by_role("button", name="Fold all").press("Enter")
    assert shown(table, "tr")[1:] == [name for name in at_first if name in set(events.AEBODSYS)]

    high = table.get_by_role("columnheader").nth(1)
    subjects = events[events.TRTA == "Xanomeline High Dose"].groupby("AEDECOD").USUBJID.nunique()
    for key, order in (("Enter", "ascending"), ("Space", "descending")):
        high.get_by_role("button").press(key)
        expect(high).to_have_attribute("aria-sort", order)
        counts = [subjects.get(term, 0) for term in shown(table)]
        assert counts == sorted(counts, reverse=order == "descending") and len(counts) == events.AEDECOD.nunique()
    reset.press("Enter")
    assert shown(table, "tr") == at_first
    visit.shows("Fold all", "terms")


def test_the_header_the_first_column_and_the_contents_stay_in_view(open_review):
    page = open_review(700).page
    assert page.evaluate("document.documentElement.scrollHeight") < 10_000
    table, _ = go_to_terms(page)
    table.evaluate("table => { table.style.width = '2000px'; table.parentElement.scrollTo(2000, 1e6) }")
    table.locator("..").scroll_into_view_if_needed()
    expect(table.get_by_role("columnheader").last).to_be_in_viewport()
    expect(table.get_by_role("rowheader").last).to_be_in_viewport()
    expect(table.get_by_role("rowheader").first).not_to_be_in_viewport()
    expect(page.get_by_text("Contents", exact=True)).to_be_in_viewport()


def test_going_back_finds_the_fold_still_open(open_review):
    page = open_review().page
    page.get_by_role("heading", name=TERMS).click()
    page.get_by_role("link", name="Interlook").click()
    page.go_back()
    expect(page.get_by_role("table", name=TERMS).first).to_be_visible()


@pytest.mark.parametrize(("width", "cells", "text"), [(390, "thead th", "Placebo"), (768, "td", "◆")])
def test_a_narrow_screen_cuts_off_neither_the_control_nor_a_flag(open_review, width, cells, text):
    visit = open_review(width)
    unfold(visit.page)
    overhangs = visit.page.locator(f".figures {cells}", has_text=text).evaluate_all(
        """cells => cells.map(cell => [cell.closest("table").ariaLabel,
            cell.getBoundingClientRect().right - cell.closest(".figures").getBoundingClientRect().right])"""
    )
    assert len(overhangs) > 3
    assert [caption for caption, pixels in overhangs if pixels > 1] == []
    visit.shows("Fold all", f"unfolded-{width}")


def test_without_scripts_a_link_opens_a_fold_on_a_whole_table(open_review, events):
    page = open_review(820, java_script_enabled=False).page
    expect(page.get_by_role("table", name=TERMS)).to_have_count(0)
    table, controls = go_to_terms(page)
    expect(table).to_be_in_viewport()
    expect(controls).to_have_count(0)
    assert set(shown(table)) == set(events.AEDECOD)


@pytest.mark.parametrize("scripts", [True, False])
def test_printing_gives_everything_and_marks_every_sheet(open_review, events, scripts):
    page = open_review(java_script_enabled=scripts).page
    if scripts:
        go_to_terms(page)[1].get_by_label("Search").fill("rash")
    sheets = [sheet.extract_text() for sheet in PdfReader(io.BytesIO(page.pdf(format="A4"))).pages]
    assert len(sheets) > 5
    assert all("CLOSED: unblinded results" in sheet for sheet in sheets)
    printed = re.sub(r"\s", "", "".join(sheets))
    assert [term for term in set(events.AEDECOD) if term.replace(" ", "") not in printed] == []
    assert "Foldall" not in printed
