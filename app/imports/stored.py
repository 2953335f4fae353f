"""What a trial already holds, as far as reading a file needs it."""

import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..monitoring.design import Design
from ..monitoring.records.courses import Course
from ..monitoring.records.ledger import Ledger
from ..monitoring.records.levels import PERIODS, levels_of


@dataclass(frozen=True)
class Stored:
    """What is costly to fetch is given as a function, which is called only for a file that needs it."""

    subjects: Collection[str] = ()
    levels: Mapping[str, Collection[str]] = field(default_factory=dict)
    blocks: Callable[[], Collection[str]] = tuple
    covariates: Callable[[], Iterable[str | None]] = tuple
    """Gives the subjects' covariates, as the JSON in which they are stored."""
    dates: Callable[[], Mapping[str, str | None]] = dict
    """Gives each subject's date of randomization."""
    measures: Callable[[str], Sequence[float]] = lambda _: ()
    """Gives the values of the outcomes on the named endpoint."""
    times_as_written: Callable[[], bool] = lambda: False
    """Says whether some primary outcomes' times came from files that release 0.1 read, which converted no unit."""

    courses: Callable[[], Mapping[str, Course]] = dict
    unrandomized: Collection[str] = ()
    """The subjects whom another file of the same transfer lists with no arm, such as screen failures."""

    @classmethod
    def of(cls, ledger: Ledger) -> "Stored":
        def measures(endpoint: str) -> list[float]:
            outcomes = ledger.outcomes_on(endpoint)
            return [outcome.value for outcome in outcomes.values() if outcome.value is not None]

        rows = ledger.randomizations
        return cls(
            rows,
            levels_of(ledger.design, rows.values()),
            blocks=lambda: {row.block for row in rows.values()},
            covariates=lambda: {row.covariates for row in rows.values()},
            dates=lambda: {row.subject: row.randomized_on for row in rows.values()},
            measures=measures,
            courses=lambda: ledger.courses,
        )

    def names_in(self, field: str) -> Collection[str]:
        """Returns the subjects, blocks, centres, strata, periods or levels of a covariate that the trial has."""
        if field == "subject":
            return self.subjects
        if field == "block":
            return self.blocks()
        if field in self.levels:
            return self.levels[field]
        return {json.loads(text).get(field) for text in self.covariates() if text} - {None}

    def with_randomized(self, records: Iterable[Mapping[str, Any]]) -> "Stored":
        """Returns the trial as it will be once these randomizations are stored too."""
        new_dates = {record["subject"]: record.get("randomized_on") for record in records}
        return replace(self, subjects={*self.subjects, *new_dates}, dates=lambda: {**self.dates(), **new_dates})

    def with_file(self, design: Design, records: Sequence[Mapping[str, Any]]) -> "Stored":
        """Returns the trial as a later file of a transfer finds it, with these subjects, centres and blocks."""
        new_levels = {name: {record.get(name) for record in records} for name in ("center", "stratum")}
        new_levels[PERIODS] = {record.get("period") for record in records}
        for name in design.adjustment.extra_factors:
            new_levels[name] = {record.get("covariates", {}).get(name) for record in records}
        levels = {name: {*self.levels.get(name, ()), *filter(None, new)} for name, new in new_levels.items()}
        return replace(
            self.with_randomized(records),
            levels={**self.levels, **levels},
            blocks=lambda: {*self.blocks(), *(record.get("block") or "" for record in records)},
        )
