"""Fetch what a review's document needs from a stored trial."""

from dataclasses import replace

from ...core.memo import DOCUMENTS
from ...core.work import Caller, View
from ...looks import store as looks
from ...monitoring.look.results import Look
from ...monitoring.review.coding import coded
from ...monitoring.review.results import OpenReview, Review
from ...reviews import signals, store
from .. import aftermath, amendments
from ..accounting import voided_notice, voided_section
from ..common import with_chain_head
from ..corrections import review_notice
from ..document import Document
from .document import review_document


def stored_review(
    caller: Caller, number: int, audience: str, arms: str, form: str
) -> tuple[Review | OpenReview, Document]:
    if audience == "open":
        opened = store.read_open(caller, number)
        with caller.view() as view:
            method, design = store.stored(view, number).method_version, looks.design_of(view, opened)
        document = _document(caller, opened, "open", whole=form == "xlsx")
        corrections = review_notice(opened, method, design, arm_was_closed=False)
        return opened, replace(document, notices=[*document.notices, *corrections])
    review = store.read_closed(caller, number, form)
    named = arms == "named"
    with caller.view() as view:
        reasons = store.void_reasons(view)
        notices = [f"It was voided because: {reasons[number]}"] if number in reasons else []
        look, about_look = _standing_look(view, review, named=named)
        notices += about_look + amendments.on_review(view, review)
        # A coded review must not show that an arm has been closed.
        arm_was_closed = named and bool(view.state.closed_arms)
        notices += review_notice(
            review, review.method_version, looks.design_of(view, review), arm_was_closed=arm_was_closed
        )
        voided = looks.voided(view) if review.efficacy and named else []
        known = {(rule.name, rule.arm) for rule in review.rules if rule.signal}
        if named and signals.standing(view).keys() - known:
            notices.append("A safety rule signals now that does not in this review. See the closed view.")
    notices += aftermath.data_notices(caller, view, look) if look else []
    for notice in voided_notice(voided):
        notices.append(f"{notice} That is in the review's page and PDF." if form == "xlsx" else notice)
    shown = review if named else coded(review)
    document = _document(caller, shown, f"closed, {arms}", whole=form == "xlsx")
    document = with_chain_head(replace(document, notices=[*document.notices, *notices]), view.state.head)
    if listed := voided_section(voided):
        listed = replace(listed, title=f"{len(document.sections) + 1}. {listed.title}")
        document = replace(document, sections=[*document.sections, listed])
    return shown, document


def _standing_look(view: View, review: Review, *, named: bool) -> tuple[Look | None, list[str]]:
    """Returns the look that the review shows, if that still counts, and notices of what has happened since."""
    if not review.efficacy:
        return None, []
    history, look = looks.history(view), review.efficacy.looks[-1]
    if history[: review.look] != review.efficacy.looks:
        return None, [f"Look {review.look}, whose efficacy this review shows, has since been voided."]
    if not named:
        return None, []
    if look != history[-1]:
        return look, [f"This review shows look {look.number}. The latest is look {len(history)}."]
    return look, aftermath.plan_notices(view, look, looks.design_of(view, look))


def _document(caller: Caller, review: Review | OpenReview, audience: str, *, whole: bool) -> Document:
    def draw() -> Document:
        with caller.view() as view:
            design = looks.design_of(view, review)
            efficacy = review.efficacy if isinstance(review, Review) else None
            design_of_look = looks.design_of(view, efficacy.looks[-1]) if efficacy else None
        return review_document(design, review, whole=whole, design_of_look=design_of_look)

    key = ("review", audience, caller.trial_id, review.number, review.frozen_at, review.voided)
    return draw() if whole else DOCUMENTS.get(key, draw)
