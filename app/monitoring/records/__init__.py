"""The kinds of record, and the rules for adding versions to them."""

from ..fields import MAX_DAYS
from .adverse_events import ADVERSE_EVENT, AdverseEvent, AdverseEventRecord
from .courses import COURSE, Course, CourseRecord
from .kind import Kind, Unfit
from .other_outcomes import OTHER_OUTCOME, OtherOutcome
from .outcomes import OUTCOME, Outcome, OutcomeRecord, outcome_content
from .randomizations import RANDOMIZATION, Randomization, RandomizationRecord, covariates_text
from .values import MAX_COVARIATES, Covariate, Days, Truth, Value
from .withdrawals import WITHDRAWAL, Withdrawal, WithdrawalRecord

__all__ = [
    "ADVERSE_EVENT",
    "COURSE",
    "MAX_COVARIATES",
    "MAX_DAYS",
    "OTHER_OUTCOME",
    "OUTCOME",
    "RANDOMIZATION",
    "WITHDRAWAL",
    "AdverseEvent",
    "AdverseEventRecord",
    "Course",
    "CourseRecord",
    "Covariate",
    "Days",
    "Kind",
    "OtherOutcome",
    "Outcome",
    "OutcomeRecord",
    "Randomization",
    "RandomizationRecord",
    "Truth",
    "Unfit",
    "Value",
    "Withdrawal",
    "WithdrawalRecord",
    "covariates_text",
    "outcome_content",
]
