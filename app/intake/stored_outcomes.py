"""The stored outcomes that a transfer takes events from, or no longer bears out."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any

from ..core.work import View
from ..monitoring.records import AnyOutcome
from ..monitoring.records.kind import some_of
from ..monitoring.records.ledger import Ledger
from ..monitoring.records.outcomes import loses_events
from ..monitoring.records.undoing import AnyKind
from ..records.store import versions_of
from .totals import subject_of


def _stored(view: View, kind: AnyKind, subjects: set[str]) -> dict[Any, AnyOutcome]:
    ledger = Ledger(view.design)
    if subjects:
        ledger.load(kind, versions_of(view, kind, subjects))
    return ledger.current(kind)


def losing_events(view: View, kind: AnyKind, rows: Iterable[AnyOutcome], corrected: Collection[str]) -> set[str]:
    """The subjects from whom these versions, which are not yet stored, take a recurrent or a competing event."""
    changed = [row for row in rows if row.removed or row.subject in corrected]
    stored = _stored(view, kind, {row.subject for row in changed})
    return {row.subject for row in changed if (old := stored.get(kind.key_of(row))) and loses_events(old, row)}


def values_left_standing(view: View, kind: AnyKind, keys: Collection[Any]) -> list[str]:
    """Warns of the stored values with these keys, whose row the file has dropped, emptied or marked as imputed."""
    stored, by_endpoint = _stored(view, kind, set(map(subject_of, keys))), defaultdict[str, list[str]](list)
    for outcome in (stored[key] for key in sorted(keys)):
        if not outcome.missing:
            by_endpoint[outcome.endpoint].append(outcome.subject)
    return [
        f"The file has no measured value on {endpoint!r} for {some_of(subjects)}, whose stored value is kept and will "
        "be analysed. If it should not be, retract it."
        for endpoint, subjects in by_endpoint.items()
    ]
