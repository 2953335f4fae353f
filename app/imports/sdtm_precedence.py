"""Which of DM, DS and EX wins a field of a course, so that sending them again in any order changes nothing.

No table outranks another, because a course does not record where its fields came from. The values are ranked instead:
the earliest first dose wins, as do the latest last dose, a death, and the latest date of that death. A file that is
sent with a reason corrects a date whatever its rank, but none of the three tables undoes a death.
"""

from collections import defaultdict
from collections.abc import Mapping

from ..monitoring.records.courses import Course as StoredCourse
from .safety_columns import SafetyColumns
from .sdtm import Course, Domain

TO_CORRECT = "To correct it, send this file with a reason."
DISAGREEMENTS = {
    "first_dose_on": "The first dose is later than the one on file in {}, so the one on file stands. " + TO_CORRECT,
    "last_dose_on": "The last dose is earlier than the one on file in {}, so the one on file stands. " + TO_CORRECT,
    "ended_on": "The date of death is earlier than the one on file in {}, so the one on file stands. " + TO_CORRECT,
    "status": "A death is on file that this file does not show, in {}. The death stands. If it is wrong, send the "
    "course with its status and a reason.",
}


def yield_to_stored(
    columns: SafetyColumns,
    courses: dict[int, Course],
    domain: Domain,
    on_file: Mapping[str, StoredCourse],
    *,
    is_correction: bool,
) -> None:
    """Takes out of each course the fields whose stored value wins, and reports the disagreements."""
    disagreements = defaultdict(list)
    tells_of_deaths = domain == "DS" or not columns.layout.fields.keys().isdisjoint(("death_flag", "died_on"))
    for row, course in courses.items():
        if (old := on_file.get(columns.values["subject"][row])) is None:
            continue
        if old.status == "died" and course.get("status") != "died":
            leave_death_alone(course, old)
            if tells_of_deaths:
                disagreements["status"].append(row)
        for name in _outranked_dates(course, old):
            if course[name] is None:
                del course[name]
            elif not is_correction:
                del course[name]
                disagreements[name].append(row)
    for name, rows in disagreements.items():
        sentence = DISAGREEMENTS[name].format(columns.rows_in_words(rows))
        if name in ("first_dose_on", "ended_on"):
            columns.layout.doubt(name, sentence)
        else:  # It is usual for one table to be behind another in these.
            columns.layout.warn(sentence)


def leave_death_alone(course: Course, old: StoredCourse) -> None:
    """A file tells how the subject left, which may have been before they died. Its reason is kept."""
    course.pop("status", None)
    if old.ended_on:
        course.pop("ended_on", None)


def _outranked_dates(course: Course, old: StoredCourse) -> list[str]:
    """Lists the dates that the file leaves blank, or gives a value of lower rank than the stored one."""
    winners = {"first_dose_on": min, "last_dose_on": max}
    if old.status == "died":
        winners["ended_on"] = max
    return [
        name
        for name, winner in winners.items()
        if name in course
        and (stored := getattr(old, name))
        and (course[name] is None or winner(course[name], stored) != course[name])
    ]
