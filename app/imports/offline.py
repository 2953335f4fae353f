"""Read files into a ledger that no database holds, for `interlook analyze` and `interlook.analyze`."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from ..monitoring.design import Design
from ..monitoring.errors import Invalid, Refusal
from ..monitoring.records import OTHER_OUTCOME, OUTCOME
from ..monitoring.records.cautions import doubt_about_empties, future_dates
from ..monitoring.records.ledger import Ledger
from ..monitoring.replay import add_randomizations
from .any_file import trial_records
from .options import ImportOptions, Kind, Mapping
from .stored import Stored

Empty = Literal["missing", "awaited"]


class Source(NamedTuple):
    name: str
    content: bytes
    mapping: Mapping


class Gathering:
    """With no word on `empty`, an empty outcome is missing unless the data look as if it were awaited.

    `say` is told each warning. `choices` says how the caller would settle `empty`.
    """

    def __init__(self, design: Design, empty: Empty | None, say: Callable[[str], None], choices: str) -> None:
        self.ledger, self._say, self._choices = Ledger(design), say, choices
        self._sure = bool(empty) or design.endpoint.follow_up == "cutoff"
        # With follow-up to the cut-off, no news is no event.
        self._empty: Empty = empty or ("awaited" if self._sure else "missing")

    def take(self, source: Source, kind: Kind | None) -> None:
        ledger, options, (name, content, mapping) = self.ledger, ImportOptions(kind=kind, empty=self._empty), source
        read = trial_records(ledger.design)
        file = read(content, ledger.design, mapping, options, stored=Stored.of(ledger), await_unreached=not self._sure)
        with file.locating():
            warnings = add_randomizations(ledger, file.randomizations).warnings
            ledger.add(OUTCOME, file.outcomes, entry=1, reason=None)
            ledger.add(OTHER_OUTCOME, file.batch.get(OTHER_OUTCOME, ()), entry=1, reason=None)
        if not self._sure and (doubt := doubt_about_empties(ledger, file.empty)):
            raise Invalid(f"{name}: {doubt} Say what an empty cell means: {self._choices}.")
        if file.reading.encoding == "cp1252":
            self._say(
                f"{name}: It is not UTF-8, and was read as cp1252. Name another encoding with the option encoding."
            )
        if warnings:
            self._say(f"{name}: {warnings[0]}" + " Nor do some others." * bool(warnings[1:]))
        for warning in file.reading.warnings:
            self._say(f"{name}: {warning}")

    def take_two(self, first: Source, second: Source) -> None:
        """Randomizations and then outcomes, or else two parts of the trial that each hold both."""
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
            later = trial_records(design)(source.content, design, source.mapping, ImportOptions(kind="both"))
        except Refusal:
            return False
        return bool(known) and known.keys().isdisjoint(record["subject"] for record in later.randomizations)

    def finished(self, today: str) -> Ledger:
        ledger = self.ledger
        ahead = future_dates(ledger, ledger.randomizations.values(), ledger.outcomes.values(), today)
        for warning in ledger.design.warnings + ahead:
            self._say(warning)
        return ledger
