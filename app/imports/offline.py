"""Read files into a ledger that no database holds, for `interlook analyze` and `interlook.analyze`."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from ..monitoring.design import Design
from ..monitoring.errors import Invalid, Refusal
from ..monitoring.records import RANDOMIZATION
from ..monitoring.records.cautions import doubt_about_empties, future_dates, odd_value_dates
from ..monitoring.records.ledger import Ledger
from ..monitoring.replay import add_randomizations
from ..monitoring.review.transfers import of_reading
from .options import ImportOptions, Kind, Mapping
from .reader import FileRecords
from .stored import Stored

Empty = Literal["missing", "awaited"]


class Source(NamedTuple):
    name: str
    content: bytes
    mapping: Mapping


class LedgerFromFiles:
    """Fills a ledger, one file at a time.

    If `empty` is not given, an empty outcome is missing, and a file whose empty outcomes look awaited is refused.
    `choices` then tells the caller how to give `empty`. `warn` is called with each warning.
    """

    def __init__(self, design: Design, empty: Empty | None, warn: Callable[[str], None], choices: str) -> None:
        self.ledger, self._warn, self._choices = Ledger(design), warn, choices
        self.unsettled: list[str] = []
        """What a review repeats of the files' doubts and unread columns."""
        self._empty_is_settled = bool(empty) or design.endpoint.follow_up == "cutoff"
        # With follow-up to the cut-off, a subject with no outcome has had no event so far, and is not missing.
        self._empty: Empty = empty or ("awaited" if self._empty_is_settled else "missing")

    def take(self, source: Source, kind: Kind | None) -> None:
        ledger, options, (name, content, mapping) = self.ledger, ImportOptions(kind=kind, empty=self._empty), source
        file = FileRecords(
            content,
            ledger.design,
            mapping,
            options,
            stored=Stored.of(ledger),
            await_unreached=not self._empty_is_settled,
        )
        with file.locating():
            warnings = add_randomizations(ledger, file.randomizations).warnings
            for record_kind, records in file.batch.items():
                if record_kind is not RANDOMIZATION:
                    _, change = ledger.add(record_kind, records, entry=1, reason=None, export=True)
                    for warning in change.warnings:
                        self._warn(f"{name}: {warning}")
        if not self._empty_is_settled and (doubt := doubt_about_empties(ledger, file.empty)):
            raise Invalid(f"{name}: {doubt} Say what an empty cell means: {self._choices}.")
        if file.reading.encoding == "cp1252":
            self._warn(
                f"{name}: It is not UTF-8, and was read as cp1252. Name another encoding with the option encoding."
            )
        if warnings:
            more = " The file has more warnings about its randomizations." if len(warnings) > 1 else ""
            self._warn(f"{name}: {warnings[0]}{more}")
        self.unsettled += of_reading(f"The file {name}", file.reading.doubts, file.reading.unread)
        for warning in file.reading.warnings:
            self._warn(f"{name}: {warning}")

    def take_two(self, first: Source, second: Source) -> None:
        """Takes randomizations and then outcomes, or else two groups of subjects whose files each hold both."""
        try:
            self.take(first, "randomizations")
            self.take(second, "outcomes")
        except Invalid:
            if not self._enrols_others(second):
                raise
            self.ledger = Ledger(self.ledger.design)
            self.take(first, "both")
            self.take(second, "both")

    def _enrols_others(self, source: Source) -> bool:
        design, known = self.ledger.design, self.ledger.randomizations
        try:
            later = FileRecords(source.content, design, source.mapping, ImportOptions(kind="both"))
        except Refusal:
            return False
        return bool(known) and known.keys().isdisjoint(record["subject"] for record in later.randomizations)

    def finished(self, today: str) -> Ledger:
        ledger = self.ledger
        ahead = future_dates(ledger, ledger.randomizations.values(), ledger.outcomes.values(), today)
        odd = odd_value_dates(ledger, [*ledger.outcomes.values(), *ledger.other_outcomes.values()], today)
        for warning in ledger.design.warnings + ahead + odd:
            self._warn(warning)
        return ledger
