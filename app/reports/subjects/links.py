"""Links from a review's numbers to its subjects."""

from dataclasses import dataclass
from urllib.parse import quote, urlencode

from ...monitoring.review.results import TermRow
from ..document import Cell

# A browser reads these as steps in a path, however they are encoded.
DOTS = (".", "..")


@dataclass(frozen=True)
class Links:
    """Makes text into a link. With no `base`, it leaves the text as it is.

    An open or a coded review has no links, since a subject's page names their arm.
    """

    base: str | None = None

    @classmethod
    def within(cls, trial_id: str, review: int) -> "Links":
        return cls(f"/trials/{trial_id}/reviews/{review}/subjects")

    def subject(self, subject: str) -> str:
        if self.base is None:
            return subject
        if subject in DOTS:
            return Cell(subject, f"{self.base}?subject={subject}")
        return Cell(subject, f"{self.base}/{quote(subject, safe='')}")

    def subjects(self, text: str, **selection: str | None) -> str:
        """Links to the subjects of a `Selection`."""
        if self.base is None:
            return text
        query = urlencode({name: value for name, value in selection.items() if value is not None})
        return Cell(text, f"{self.base}?{query}")

    def term(self, text: str, row: TermRow) -> str:
        """Links to the subjects of a row in the table of terms. One term can be under two body systems."""
        if not (row.term or row.body_system):
            return self.subjects(text, row="any")
        return self.subjects(text, term=row.term, body_system=row.body_system or "")


NO_LINKS = Links()
