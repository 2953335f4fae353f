"""SDTM spreads a subject's course over three tables: DM (demographics), DS (disposition) and EX (exposure)."""

import re
from collections import defaultdict
from typing import Any, Literal

from ..monitoring.records.kind import some_of
from .cells import Cell, text_of
from .headers import key
from .numbers import is_empty
from .safety_cells import STATUSES, is_no_arm, says_death
from .safety_columns import SafetyColumns
from .spelling import as_value
from .table import Table

Domain = Literal["DM", "DS", "EX"]
Course = dict[str, Any]
"""The fields of one subject's course that a file states. A field that it says nothing of has no key."""

DOMAIN_HEADERS: dict[Domain, set[str]] = {
    "DS": {"dsdecod", "dsterm"},
    "EX": {"exstdtc"},
    "DM": {"rfxstdtc", "rfxendtc", "dthdtc"},
}
WHOLE_COURSE_HEADERS = {"firstdoseon", "trtsdt", "trtsdtm", "status", "eosstt", "dcdecod"}
MILESTONE = re.compile(r"randomi[sz]ed|.*consent (obtained|signed)|enrol+ed|entered\b.*|eligibility criteria met")
SCREEN_FAILURE = re.compile(r"screen(ing)? fail(ure|ed)?|failure to meet randomi[sz]ation criteria")
BEFORE_THE_TRIAL = re.compile(r"screen|run[- ]?in|lead[- ]?in|baseline")
OF_TREATMENT = re.compile(r"treatment|drug|medication|dosing|\beot\b")
DISPOSITION, OTHER_CATEGORIES = "disposition event", ("protocol milestone", "other event")


def domain_of(table: Table) -> Domain | None:
    """A table such as ADSL may copy SDTM's columns, but gives the whole course and so is none of the three."""
    keys = set(map(key, table.header))
    if keys & WHOLE_COURSE_HEADERS:
        return None
    return next((domain for domain, headers in DOMAIN_HEADERS.items() if keys & headers), None)


def never_randomized(columns: SafetyColumns) -> set[str]:
    """Returns the subjects whom the file itself shows to have failed screening, or to be still in it."""
    subjects, helpers = columns.values["subject"], columns.layout.helpers
    outside: set[str] = set()
    for name in helpers.keys() & {"trt01p", "arm", "armcd"}:
        arms = columns.helper(name)
        outside |= {subject for subject, arm in zip(subjects, arms, strict=True) if is_empty(arm) or is_no_arm(arm)}
    for name in ("status", "reason"):
        words = columns.words(name)
        outside |= {subject for subject, word in zip(subjects, words, strict=True) if SCREEN_FAILURE.fullmatch(word)}
    if "epoch" in helpers:
        epochs = zip(subjects, map(as_value, columns.helper("epoch")), strict=True)
        outside |= set(subjects) - {subject for subject, epoch in epochs if not BEFORE_THE_TRIAL.search(epoch)}
    if domain_of(columns.sheet.table) == "DS":
        rows = list(zip(subjects, _decoded(columns), strict=True))
        randomized = {subject for subject, word in rows if word in ("randomized", "randomised")}
        left = {subject for subject, word in rows if not MILESTONE.fullmatch(word)}
        outside |= set(subjects) - (randomized or left)
        outside -= randomized
    return outside


def _decoded(columns: SafetyColumns) -> list[str]:
    """Returns each row's DSDECOD, or its DSTERM where it is not coded yet."""
    pairs = zip(columns.words("status"), columns.words("reason"), columns.helper("dsterm"), strict=True)
    return [reason or status or as_value(term) for status, reason, term in pairs]


def leaving_rows(columns: SafetyColumns) -> list[bool]:
    """Says which rows of DS tell of leaving the trial, rather than of a milestone or of the end of one stage."""
    epochs = _stages(columns, "epoch")
    has_follow_up = any("follow" in epoch for epoch in epochs)
    categories = map(as_value, columns.helper("dscat"))
    subcategories, terms = _stages(columns, "dsscat"), map(as_value, columns.helper("dsterm"))
    rows = zip(_decoded(columns), terms, categories, subcategories, epochs, strict=True)
    leaving, unknown_categories = [], set()
    for word, term, category, subcategory, epoch in rows:
        if category not in ("", DISPOSITION, *OTHER_CATEGORIES):
            unknown_categories.add(category)
        if says_death(word) or says_death(term):
            leaving.append(True)
        elif not word or category in OTHER_CATEGORIES or MILESTONE.fullmatch(word) or _ends_treatment(subcategory):
            leaving.append(False)
        elif STATUSES.get(word) == "completed":
            stage = f"{subcategory} {epoch}"
            leaving.append(not (BEFORE_THE_TRIAL.search(stage) or (has_follow_up and OF_TREATMENT.search(epoch))))
        else:
            leaving.append(True)
    if unknown_categories:
        columns.layout.doubt(
            "categories",
            f"These values of DSCAT are not SDTM's, and their rows were read as leaving the trial: "
            f"{some_of(sorted(unknown_categories))}. To pass them over, use the option filter.",
            at=columns.layout.helpers["dscat"],
            option="filter",
        )
    return leaving


def _stages(columns: SafetyColumns, name: str) -> list[str]:
    """Returns a column that names each row's stage. If the filter chooses by it, the sender has settled which count."""
    if columns.layout.helpers.get(name) in columns.layout.filters:
        return [""] * len(columns)
    return list(map(as_value, columns.helper(name)))


def _ends_treatment(subcategory: str) -> bool:
    """A subject who stops treatment may well stay in the trial."""
    return bool(OF_TREATMENT.search(subcategory))


def last_dispositions(columns: SafetyColumns) -> list[int]:
    """Chooses one row of DS for each subject: their death, or else the latest on which they left."""
    values, terms = columns.values, columns.helper("dsterm")
    reasons, statuses, days = (columns.filled(name) for name in ("reason", "status", "ended_on"))
    for row, term in enumerate(terms):
        if not (reasons[row] or statuses[row]):
            reasons[row] = text_of(term)[:300] or None
        if says_death(term) or says_death(reasons[row]):
            statuses[row] = "died"

    def rank(row: int) -> tuple[bool, str, str]:
        """The reason settles a tie, so that the order of the rows cannot matter."""
        return statuses[row] == "died", days[row] or "", reasons[row] or ""

    return [max(rows, key=rank) for rows in rows_by_subject(values["subject"]).values()]


def dosed_rows(columns: SafetyColumns) -> list[bool]:
    """Says which rows of EX tell of a dose. A placebo's dose is always 0, but a drug's 0 is an interruption."""
    rows = list(zip(map(as_value, columns.helper("extrt")), map(as_value, columns.helper("exdose")), strict=True))
    if "extrt" not in columns.layout.helpers:
        return [True] * len(rows)
    measured = {treatment for treatment, dose in rows if dose not in ("0", "") and "placebo" not in treatment}
    return [dose != "0" or treatment not in measured for treatment, dose in rows]


def dose_span(columns: SafetyColumns, rows: list[int]) -> Course:
    """Returns a subject's first and last dose from their rows of EX. A row with no end yet counts for its start."""
    starts, ends = columns.filled("first_dose_on"), columns.filled("last_dose_on")
    if not (started := [starts[row] for row in rows if starts[row]]):
        columns.fault("first_dose_on", rows[0], "None of this subject's doses has a date.")
        return {}
    for row in rows:
        if starts[row] and ends[row] and ends[row] < starts[row]:
            columns.fault("last_dose_on", row, "This dose ends before it starts.")
    return {"first_dose_on": min(started), "last_dose_on": max(started + [ends[row] for row in rows if ends[row]])}


def rows_by_subject(subjects: list[Cell]) -> dict[Any, list[int]]:
    rows = defaultdict(list)
    for row, subject in enumerate(subjects):
        rows[subject].append(row)
    return rows
