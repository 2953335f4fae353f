"""Recompute a trial's reviews from the records that they pinned."""

import json
from collections.abc import Iterator
from typing import Any

from ..looks.store import LookRow
from ..monitoring.design import Design
from ..monitoring.look.cohort import Cohort
from ..monitoring.records.ledger import KINDS
from ..monitoring.review.package import Occasion, build_review
from ..monitoring.review.results import Review
from ..recommendations.store import closed_by
from ..reviews.store import VOIDED
from .sealed import Evidence
from .verify import SEARCH_TOLERANCE, Mismatch, differences, ledger_before, reading


def _counting(evidence: Evidence, before: int) -> Iterator[LookRow]:
    """The looks that had been taken, and not voided, before an audit entry."""
    voids = [void for void in evidence.named("voids") if void.entry < before]
    for row in map(LookRow._make, evidence.tables["looks"]):
        if row.entry < before and not any(void.number == row.number and void.entry > row.entry for void in voids):
            yield row


def _figures(body: dict[str, Any]) -> dict[str, Any]:
    """A review's figures, without its time of freezing or its wording, which a release may change."""
    kept = {key: value for key, value in body.items() if key not in ("attention", "doubts", "frozen_at")}
    kept["forecast"] = body["forecast"]["looks"]
    if "open" in body:
        kept["open"] = _figures(body["open"])
    return kept


@reading("A review")
def check_reviews(evidence: Evidence) -> None:
    designs = {row.version: Design.model_validate_json(row.body) for row in evidence.named("designs")}
    entries, earlier = list(evidence.named("audit_entries")), dict[int, Review]()
    voided = {json.loads(entry.detail)["review"]: entry.number for entry in entries if entry.action == VOIDED}
    for row in evidence.named("reviews"):
        recorded = Review.model_validate_json(row.body)
        looks = list(_counting(evidence, row.pinned))
        history = [look.taken() for look in looks]
        data = None
        if recorded.look:
            named = history[recorded.look - 1]
            design = designs[named.look.design_version]
            data = named.data_set(Cohort(ledger_before(evidence, design, looks[recorded.look - 1].entry)))
        last = max((number for number in earlier if voided.get(number, row.pinned) >= row.pinned), default=0)
        occasion = Occasion(
            number=row.number,
            cutoff=row.cutoff,
            today=recorded.as_of,
            history=[taken.look for taken in history],
            secret=entries[0].hash,
            look=recorded.look,
            before=earlier.get(last),
            design_version=recorded.design_version,
            method_version=recorded.method_version,
            closed_arms=closed_by(advice for advice in evidence.named("recommendations") if advice.entry < row.pinned),
        )
        again = build_review(
            ledger_before(evidence, designs[recorded.design_version], row.pinned, KINDS), occasion, data
        )
        for path in differences(_figures(json.loads(row.body)), _figures(again.model_dump()), SEARCH_TOLERANCE, {}):
            part = path.partition(".")[0]  # Deeper keys name arms and levels, and must stay out of logs.
            raise Mismatch(
                f"Review {row.number}: {part} differs when recomputed ({recorded.software_version} froze it)."
            )
        earlier[row.number] = recorded
