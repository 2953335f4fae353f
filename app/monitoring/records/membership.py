"""Whether a subject is in an analysis set, as the records stand."""

import json
import re
from enum import IntEnum
from functools import lru_cache

from ..design.analysis_sets import AnalysisSet, NamedSet
from .courses import COURSE
from .kind import OnFile
from .levels import same_spelling
from .randomizations import Randomization
from .withdrawals import WITHDRAWAL


class Membership(IntEnum):
    INCLUDED = 0
    AWAITED = 1
    """The set needs a dose, and the subject may yet have one."""
    EXCLUDED = 2


@lru_cache(maxsize=10_000)
def plain_value(value: str) -> str:
    """Equal for values that differ only in case or spacing, or as 1 and 1.0 do."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", same_spelling(value))


def baseline_value(placed: Randomization, name: str) -> str:
    """The subject's centre, stratum or covariate, in plain spelling. It is empty if it is not on file."""
    if name in ("center", "stratum"):
        return plain_value(getattr(placed, name))
    return plain_value(json.loads(placed.covariates or "{}").get(name, ""))


def _meets_baseline(rule: AnalysisSet, placed: Randomization) -> bool:
    return all(baseline_value(placed, name) in map(plain_value, values) for name, values in rule.where.items())


def membership(ledger: OnFile, analysis_set: NamedSet, placed: Randomization) -> Membership:
    name, rule = analysis_set
    if not _meets_baseline(rule, placed):
        return Membership.EXCLUDED
    course = ledger.current(COURSE).get(placed.subject)
    if course and name in course.exclusions:
        return Membership.EXCLUDED
    if not rule.dosed or (course and course.first_dose_on):
        return Membership.INCLUDED
    has_left = placed.subject in ledger.current(WITHDRAWAL) or (course and course.status != "ongoing")
    return Membership.EXCLUDED if has_left else Membership.AWAITED


def rests_on_absent_course(ledger: OnFile, analysis_set: NamedSet, placed: Randomization) -> bool:
    """Whether the subject's place in the set is decided by the lack of a course, or by the lack of a dose in it."""
    name, rule = analysis_set
    if rule.by_baseline or not _meets_baseline(rule, placed):
        return False
    course = ledger.current(COURSE).get(placed.subject)
    return course is None or (rule.dosed and not course.first_dose_on and name not in course.exclusions)


def is_included(ledger: OnFile, analysis_set: NamedSet | None, placed: Randomization) -> bool:
    """With no set, everyone randomized is."""
    return analysis_set is None or membership(ledger, analysis_set, placed) is Membership.INCLUDED
