"""What the committee recommended at a meeting, at the one before it, and since."""

from collections.abc import Sequence

from ...core.work import View
from ...monitoring.review.results import Review
from ...recommendations.store import Recommendation, recorded, standing_stop
from ...recommendations.tables import recommendations
from ...reviews.since import pinned_before
from ...reviews.tables import reviews
from .. import wording
from ..document import Block, Facts

MOST_LETTERS = 200


def _entries(view: View) -> dict[int, int]:
    """The audit entry of each recommendation, by its number."""
    query = view.select(recommendations).with_only_columns(*recommendations.c["number", "entry"])
    return {row.number: row.entry for row in view.connection.execute(query)}


def closed_before(view: View, review: Review) -> tuple[str, ...]:
    """The arms that were closed when the review was frozen, and still are."""
    if not view.state.closed_arms:
        return ()
    entries, pinned = _entries(view), pinned_before(view, review.number)
    earlier = [each for each in recorded(view) if entries[each.number] < pinned]
    rescinded = {each.rescinds for each in earlier}
    closed = {arm for each in earlier if each.number not in rescinded for arm in each.closes}
    return tuple(arm for arm in view.state.closed_arms if arm in closed)


def later_closings(view: View, review: Review) -> list[str]:
    known = closed_before(view, review)
    return [
        f"The committee has closed {arm}. The figures below are from before that."
        for arm in view.state.closed_arms
        if arm not in known
    ]


def _meetings(view: View, advice: Sequence[Recommendation]) -> dict[int, int]:
    """Each recommendation's review: the one that it names, or else the last to be frozen before it, or else 0."""
    frozen = view.connection.scalars(view.select(reviews).with_only_columns(reviews.c.entry)).all()
    entries = _entries(view)
    return {each.number: each.review or sum(entry < entries[each.number] for entry in frozen) for each in advice}


def _in_words(advice: Recommendation) -> str:
    words = wording.advice(advice.recommendation, advice.closes)
    marks = [advice.recorded_at[:10]]
    if advice.rescinded_by:
        marks.append("rescinded")
    elif not advice.published_at:
        marks.append("not yet published")
    if advice.look_voided:
        marks.append(f"on look {advice.look}, since voided")
    statement = advice.statement or ""
    if len(statement) > MOST_LETTERS:
        statement = f"{statement[:MOST_LETTERS]}…"
    return f"{words} ({', '.join(marks)}). {statement}".strip()


def advice_blocks(view: View, review: Review) -> list[Block]:
    """They may name arms, so they are for a named review only."""
    advice = recorded(view)
    meeting = _meetings(view, advice) if advice else {}
    previous, rows = review.previous or 0, []
    then = f"Recommended at review {previous}" if previous else "Recommended earlier"
    for label, first, last in (
        (then, previous, review.number - 1),
        ("Recommended at this meeting", review.number, review.number),
        ("Recommended since", review.number + 1, max(meeting.values(), default=0)),
    ):
        if made := [each for each in advice if first <= meeting[each.number] <= last]:
            rows.append((label, " ".join(map(_in_words, made))))
        elif label == then and previous:
            rows.append((label, "Nothing was recorded."))
            if earlier := [each for each in advice if meeting[each.number] < previous and not each.rescinded_by]:
                rows.append(("Recommended earlier", _in_words(earlier[-1])))
    return [Facts(rows)] if rows else []


def stop_notice(view: View) -> list[str]:
    stop = standing_stop(view)
    return [f"The committee recorded a stop on {stop.recorded_at[:10]}, so there are no more looks."] if stop else []
