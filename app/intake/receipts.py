"""What a sender is told of a batch."""

from pydantic import Field

from ..core.work import Work
from ..looks.schedule import Step
from ..monitoring.fields import Model
from ..monitoring.look.results import Hold
from ..monitoring.records.ledger import Change
from .terms import Terms

MAX_NAMED = 1000


class Tally(Model):
    created: int
    unchanged: int
    corrected: int
    followed_up: int = Field(description="Those of the corrected that only bring news, such as longer follow-up.")
    warnings: list[str]
    corrected_subjects: list[str] = Field(description="Not those only followed up. The first 1,000.")
    skipped: list[str] = Field(
        description="Subjects whose record was not taken, as they have withdrawn. The first 1,000."
    )

    @classmethod
    def of(cls, *changes: Change) -> "Tally":
        counts = {name: sum(change.counts()[name] for change in changes) for name in Change().counts()}
        return cls(
            **counts,
            warnings=[warning for change in changes for warning in change.warnings],
            corrected_subjects=list(dict.fromkeys(s for change in changes for s in change.corrections))[:MAX_NAMED],
            skipped=list(dict.fromkeys(s for change in changes for s in change.skipped))[:MAX_NAMED],
        )


class Sequel(Model):
    """What followed from a batch, as far as the sender's role may know."""

    batch: str | None = Field(description="The id to undo it by. Null in a dry run.")
    dry_run: bool
    looks: list[int] | None = Field(description="Those that it took, or would take. Null where the role may not know.")
    may_take_look: bool = Field(description="It takes a look, or might where `looks` is null.")
    held: Hold | None = Field(description="The look that waits for its data, if there is one and the role may know.")


class Receipt(Sequel, Tally):
    pass


def sequel(work: Work, step: Step, terms: Terms, batch: str | None, *, moves_progress: bool) -> Sequel:
    sight = work.sight
    return Sequel(
        batch=batch,
        dry_run=terms.dry_run,
        looks=step.numbers if sight.progress else None,
        may_take_look=terms.may_take_look(work, step, moves_progress=moves_progress),
        held=step.hold if sight.holds else None,
    )
