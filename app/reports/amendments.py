"""The marks that amendments leave on closed documents."""

from collections.abc import Collection

from ..core.work import View
from ..monitoring.changes import DesignChange
from ..monitoring.review.results import Review
from ..reviews.store import stored
from ..trials.versions import DesignVersion, versions
from .common import when

# A look's report shows nothing that these keys decide.
ONLY_IN_REVIEWS = ("baseline", "subgroups", "open_safety", "safety_window_days", "event_groups")
VERBS = {
    "decision": "changed {}",
    "added_safety_rule": "added to {}",
    "description": "changed what is described ({})",
}


def what_was_known(version: DesignVersion) -> str:
    """Says how far the trial had come when this version was made, and who had by then read closed data."""
    past = [f"look {version.after_look}"] if version.after_look else []
    if version.after_review:
        past.append(f"review {version.after_review}")
    stage = f"It came after {' and '.join(past)}." if past else "It came before any look or review."
    readers = ", ".join(f"{reader.name} ({reader.role})" for reader in version.closed_data_read_by)
    return f"{stage} Closed data had by then been read by {readers or 'nobody'}."


def _marked(view: View) -> list[DesignVersion]:
    """An amendment leaves no mark on a document if it came before there was any result to know."""
    if view.design_version == 1:
        return []
    return [each for each in versions(view) if each.after_look or each.after_review or each.closed_data_read_by]


def _notice(version: DesignVersion, changes: Collection[DesignChange]) -> str | None:
    """It names keys and not their values, so that it can stand in a review whose arms are coded."""
    deeds = []
    for bearing, verb in VERBS.items():
        if keys := [change.key for change in changes if change.bears_on == bearing]:
            deeds.append(verb.format(", ".join(keys)))
    if not deeds:
        return None
    made = f"Version {version.version} of the design, of {when(version.at)},"
    return f"{made} {' and '.join(deeds)}. {what_was_known(version)}"


def on_report(view: View, up_to: int) -> list[str]:
    """The marks for a closed report, of the versions of the design up to this one."""
    notices = (
        _notice(version, [change for change in version.changes if change.key not in ONLY_IN_REVIEWS])
        for version in _marked(view)
        if version.version <= up_to
    )
    return list(filter(None, notices))


def after_review(view: View, review: Review) -> list[str]:
    """The marks of the amendments since a review that change what decides."""
    notices = (
        _notice(version, [change for change in version.changes if change.bears_on == "decision"])
        for version in _marked(view)
        if version.version > review.design_version
    )
    return [f"{notice} This review is of the design before that." for notice in notices if notice]


def on_review(view: View, review: Review) -> list[str]:
    """The marks of the amendments that a review was made under."""
    marked, notices = _marked(view), []
    previous_version = stored(view, review.previous).design_version if marked and review.previous else None
    for version in marked:
        if version.version <= review.design_version and (notice := _notice(version, version.changes)):
            if previous_version and previous_version < version.version:
                notice += f" Some of what has changed since review {review.previous} may be due to that."
                if any(change.key == "arms" for change in version.changes):
                    notice += " The arms' codes may differ from that review's."
            notices.append(notice)
    return notices
