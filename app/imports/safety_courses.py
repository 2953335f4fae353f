"""Make courses of a file's rows."""

from collections import defaultdict
from typing import Any

from ..monitoring.records import COURSE
from . import sdtm
from .rows import Records
from .safety_cells import STATUSES, says_death
from .safety_columns import SafetyColumns
from .safety_deaths import agreed_deaths
from .sdtm import Course
from .sdtm_precedence import DISAGREEMENTS, leave_death_alone, yield_to_stored
from .set_flags import LIST, exclusions_in, is_about_sets, is_set_flag
from .spelling import as_value
from .stored import Stored

WHOLE_DATE = len("YYYY-MM-DD")
ONLY_HOW_THEY_LEFT = ("eosstt", "dcdecod")
"""These columns of status say how a subject left the trial, and not whether they have died since."""


def take_courses(columns: SafetyColumns, stored: Stored, *, is_correction: bool) -> list[Records]:
    """Returns one course for each subject, with only the fields that the file states of them."""
    domain = sdtm.domain_of(columns.sheet.table)
    if domain == "DS":
        courses = _from_dispositions(columns)
    elif domain == "EX":
        courses = _from_exposure(columns)
    else:
        _read(columns)
        courses = _from_rows(columns, _merge_rows(columns))
    if any(map(is_about_sets, columns.values)):
        _add_exclusions(columns, courses, stored)
    if domain:
        yield_to_stored(columns, courses, domain, stored.courses(), is_correction=is_correction)
    elif not _speaks_of_death(columns):
        _keep_stored_deaths(columns, courses, stored)
    return _as_runs(columns, courses)


def _add_exclusions(columns: SafetyColumns, courses: dict[int, Course], stored: Stored) -> None:
    on_file, values = stored.courses(), columns.values
    for flag in filter(is_set_flag, values):
        if blank := [row for row in courses if values[flag][row] is None]:
            columns.layout.doubt(
                "blank_flag",
                f"{columns.header(flag)!r} is blank in {columns.rows_in_words(blank)}, which excludes nobody. "
                "To exclude a subject from the set, give N.",
                at=columns.layout.fields[flag],
            )
    for row, course in courses.items():
        old = on_file.get(values["subject"][row])
        course[LIST] = exclusions_in(values, row, old.exclusions if old else ())


def _speaks_of_death(columns: SafetyColumns) -> bool:
    fields = columns.layout.fields
    if "death_flag" in fields or "died_on" in fields:
        return True
    return "status" in fields and columns.header_key("status") not in ONLY_HOW_THEY_LEFT


def _keep_stored_deaths(columns: SafetyColumns, courses: dict[int, Course], stored: Stored) -> None:
    dead = {subject: course for subject, course in stored.courses().items() if course.is_fatal}
    differing = []
    for row, course in courses.items():
        if (old := dead.get(columns.values["subject"][row])) and course.get("status") != "died":
            if "status" in course:
                differing.append(row)
            leave_death_alone(course, old)
    if differing:
        columns.layout.warn(DISAGREEMENTS["status"].format(columns.rows_in_words(differing)))


def _read(columns: SafetyColumns) -> None:
    """A column that is merely called `death` could hold anything, so its unknown values do not refuse the file."""
    is_guess = "death_flag" not in columns.layout.mapping.columns and columns.header_key("death_flag") != "dthfl"
    columns.read("death_flag", only_checks=is_guess)
    columns.read_the_rest()


def _from_exposure(columns: SafetyColumns) -> dict[int, Course]:
    columns.pass_over([given is False for given in columns.read("occurred")], "tell of a dose that was not given")
    columns.pass_over([not dosed for dosed in sdtm.dosed_rows(columns)], "tell of an interruption")
    _read(columns)
    by_subject = sdtm.rows_by_subject(columns.values["subject"])
    return {rows[0]: sdtm.dose_span(columns, rows) for rows in by_subject.values()}


def _from_dispositions(columns: SafetyColumns) -> dict[int, Course]:
    """A subject with no row of leaving is still in the trial, which their other rows are blanked to say."""
    sheet, fields, leaving = columns.sheet, columns.layout.fields, sdtm.leaving_rows(columns)
    if not all(leaving):
        columns.layout.warn(
            "Rows of milestones, other events or the end of one stage, which do not end a course: "
            f"{leaving.count(False):,}."
        )
    places = {fields.get(name) for name in ("status", "reason", "ended_on")} | {columns.layout.helpers.get("dsterm")}
    for at in sheet.columns.keys() & places:
        sheet.columns[at] = [cell if left else None for cell, left in zip(sheet.columns[at], leaving, strict=True)]
    _read(columns)
    return _from_rows(columns, sdtm.last_dispositions(columns))


def _merge_rows(columns: SafetyColumns) -> list[int]:
    """Merges each subject's rows into the first of them, and returns those rows."""
    by_subject = sdtm.rows_by_subject(columns.values["subject"])
    for first, *later in by_subject.values():
        for row in later:
            for name, column in columns.values.items():
                if column[first] is None:
                    column[first] = column[row]
                elif column[row] not in (None, column[first]):
                    number = columns.sheet.numbers[first]
                    detail = f"Row {number} gives this subject another {name}. Choose with the option filter."
                    columns.fault(name, row, detail, "filter")
    return [rows[0] for rows in by_subject.values()]


def _from_rows(columns: SafetyColumns, rows: list[int]) -> dict[int, Course]:
    chosen = set(rows)
    columns.sheet.refuse_faults()
    columns.keep([row in chosen for row in range(len(columns))])
    values, death_dates = columns.values, _whole_death_dates(columns)
    stated = [name for name in COURSE.content if name in values]
    # ADSL's RFENDT is filled in for subjects who are still in the trial too.
    is_reference_end = columns.header_key("ended_on") == "rfendt" and "ended_on" not in columns.layout.mapping.columns
    courses = {}
    for row, died in enumerate(_deaths(columns)):
        course = courses[row] = {name: values[name][row] for name in stated}
        _settle_status(course, died=died)
        if death_dates[row]:
            course["ended_on"] = death_dates[row]
        elif is_reference_end and course.get("status") in (None, "ongoing"):
            course["ended_on"] = None
    return courses


def _deaths(columns: SafetyColumns) -> list[bool]:
    """A subject can die after completing or leaving, so the only status that denies a death is ongoing."""
    values, fields = columns.values, columns.layout.fields
    readers: dict[str, Any] = {
        "death_flag": lambda flag: flag,
        "died_on": lambda day: True if day else None,
        "status": {"died": True, "ongoing": False}.get,
        "reason": lambda reason: says_death(reason) or None,
    }
    statements = {name: list(map(read, values[name])) for name, read in readers.items() if name in fields}
    deaths = agreed_deaths(columns, statements, "death_flag") if statements else [False] * len(columns)
    return [died or status == "died" for died, status in zip(deaths, columns.get("status"), strict=True)]


def _whole_death_dates(columns: SafetyColumns) -> list[str | None]:
    days = columns.get("died_on")
    if partial := [row for row, day in enumerate(days) if day and len(day) < WHOLE_DATE]:
        columns.layout.doubt(
            "partial",
            f"{columns.header('died_on')!r} lacks its day in {columns.rows_in_words(partial)}. The death was taken "
            "without that date.",
            at=columns.layout.fields["died_on"],
        )
    return [day if day and len(day) == WHOLE_DATE else None for day in days]


def _settle_status(course: Course, *, died: bool) -> None:
    """CDISC gives a loss or a completion as a reason for leaving, so the status is settled from the reason too."""
    implied = STATUSES.get(as_value(course.get("reason")))
    if died:
        course["status"] = "died"
    elif course.get("status") in (None, "discontinued") and course.get("reason"):
        course["status"] = implied or "discontinued"
    if implied and implied == course.get("status"):
        course["reason"] = None


def _as_runs(columns: SafetyColumns, courses: dict[int, Course]) -> list[Records]:
    """Records are kept as columns, so the courses that state the same fields go in one run."""
    by_fields = defaultdict(list)
    for row, course in courses.items():
        by_fields[tuple(name for name in COURSE.content if name in course)].append(row)
        for name, value in course.items():
            columns.filled(name)[row] = value
    whose = [name for name in ("subject", "center") if name in columns.values]
    runs = [
        Records({name: columns.values[name] for name in (*whose, *fields)}, rows) for fields, rows in by_fields.items()
    ]
    return runs or [Records({}, [])]
