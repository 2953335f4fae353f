"""Links from a review's numbers to its subjects."""

from dataclasses import dataclass
from urllib.parse import quote, urlencode

from ...monitoring.review.results import OpenReview, Review
from ..document import Cell

# A browser reads these as steps in a path, however they are encoded.
DOTS = (".", "..")


@dataclass(frozen=True)
class Links:
    """Makes text into a link. With no `base`, it leaves the text as it is."""

    base: str | None = None

    @classmethod
    def within(cls, trial_id: str, review: int) -> "Links":
        return cls(f"/trials/{trial_id}/reviews/{review}/subjects")

    @classmethod
    def of(cls, trial_id: str, review: Review | OpenReview) -> "Links":
        """An open or a coded review has no links, since a subject's page names their arm."""
        return cls.within(trial_id, review.number) if isinstance(review, Review) and review.codes else cls()

    def subject(self, subject: str) -> str:
        if self.base is None:
            return subject
        if subject in DOTS:
            return Cell(subject, f"{self.base}?subject={subject}")
        return Cell(subject, f"{self.base}/{quote(subject, safe='')}")

    def subjects(self, text: str, **selection: str | None) -> str:
        """Links to the subjects of a `Selection`. A cell keeps its number and its tone."""
        if self.base is None:
            return text
        query = urlencode({name: value for name, value in selection.items() if value is not None})
        link = f"{self.base}?{query}" if query else self.base
        return Cell(text, link, text.number, text.tone) if isinstance(text, Cell) else Cell(text, link)
