"""The terms on which a sender stores a batch: as a dry run, or only if it takes no more looks than agreed."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Query

from ..core.work import Work
from ..looks.schedule import Step
from ..monitoring.errors import Conflict


class LooksNotAgreed(Conflict):
    """The batch would take more looks than its sender agreed to. `looks` is None where the role may not know them."""

    def __init__(self, looks: list[int] | None) -> None:
        self.looks = looks
        if looks:
            noun = "looks" if len(looks) > 1 else "look"
            what = f"would take {noun} {', '.join(map(str, looks))}"
        else:
            what = "may take a look"
        super().__init__(f"Nothing was stored: this {what}. If it is right, send it again and agree to that.")


@dataclass(frozen=True)
class Terms:
    dry_run: bool = False
    max_looks: int | None = None

    def may_take_look(self, work: Work, step: Step, *, moves_progress: bool) -> bool:
        """Say whether the batch takes a look, and refuse it if it takes more than were agreed.

        Where the role may not know of progress, the answer rests on the batch and the design alone: any batch that
        could move an automatic schedule counts as taking one look.
        """
        if work.sight.progress:
            looks, count = step.numbers, len(step.numbers)
        elif moves_progress and work.design.schedule.trigger == "automatic":
            looks, count = None, 1
        else:
            looks, count = None, 0
        if self.max_looks is not None and count > self.max_looks and not self.dry_run:
            raise LooksNotAgreed(looks)
        return count > 0


async def _terms(
    dry_run: Annotated[bool, Query(description="Report what would change, and store nothing.")] = False,
    max_looks: Annotated[int | None, Query(ge=0, description="If it would take more looks, it gets 409.")] = None,
) -> Terms:
    return Terms(dry_run, max_looks)


QueryTerms = Annotated[Terms, Depends(_terms)]
