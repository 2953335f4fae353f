"""Find the subjects who have left the trial by their stored course, and whom SDTM's DS no longer lists.

DS gives only the end of a course. So a row that is deleted from it leaves the course in the transfer, through DM or
EX, and it is only that end which is absent.
"""

from collections.abc import Sequence, Set
from typing import Any

from ..core.work import View
from ..imports.coverage import Coverage
from ..imports.reading import ReadFile
from ..monitoring.records import COURSE
from ..records.store import current
from ..records.tables import courses

STILL_IN_THE_TRIAL = {"status": "ongoing", "reason": None, "ended_on": None}


def absent_ends(view: View, files: Sequence[ReadFile], sent: Sequence[Any]) -> set[str]:
    """Returns those whose stored course has ended, though DS has no row of theirs and no file gives their status."""
    dispositions = Coverage(COURSE, files, "DS")
    if not dispositions.sent_keys():
        return set()
    query = current(view, courses).where(courses.c.status != "ongoing").with_only_columns(courses.c.subject)
    unstated = set(view.connection.scalars(query)) - {record["subject"] for record in sent if "status" in record}
    return unstated - dispositions.sent_keys() - dispositions.passed_over(unstated)


def without_ends(sent: Sequence[Any], subjects: Set[str]) -> list[Any]:
    """Returns the courses that were sent, in their order, with these subjects back in the trial."""
    unsent = subjects - {record["subject"] for record in sent}
    records = [*sent, *({"subject": subject} for subject in sorted(unsent))]
    return [record | STILL_IN_THE_TRIAL if record["subject"] in subjects else record for record in records]
