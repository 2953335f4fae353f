"""The data set of one look: what is analysed, its scores, and its digest."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice, repeat
from operator import attrgetter
from typing import Any

import numpy as np

from ...stats.arrays import Bools, Floats, Ints, encode
from ..design import Comparison
from ..endpoints.base import EndpointKind
from ..endpoints.observed import Observed
from ..endpoints.sample import METHOD_VERSION, Layout, Sample
from ..records import Randomization
from .cohort import Cohort, Selection
from .roll import NO_DATE, day_text

PLACING = ("subject", "center", "stratum", "block", "arm")


def imputed_numbers(labels: list[str]) -> Floats:
    """A missing number becomes the mean over both arms. That is blind to the arm, so the test keeps its size."""
    values = np.array([label or "nan" for label in labels], dtype=float)
    known = values[~np.isnan(values)]
    return np.where(np.isnan(values), known.mean() if len(known) else 0.0, values)


def layout_of(
    comparison: Comparison, block: Ints, placed: Sequence[Randomization], labels: Callable[[str], list[str]]
) -> Layout:
    """`labels` gives each of these subjects' centre, stratum or covariate, by its name."""
    adjustment, strata = comparison.adjustment, labels("stratum")
    periods = list(map(attrgetter("period"), placed))
    return Layout(
        block=block,
        minimized=comparison.minimized,
        center=encode(labels("center")),
        stratum=encode(zip(strata, periods, strict=True) if any(periods) else strata),
        by_period=len(set(periods)) > 1,
        method=adjustment.method,
        by_center=adjustment.by_center,
        other_factors=[encode(labels(name)) for name in adjustment.factors if name != "center"],
        covariates=[imputed_numbers(labels(name)) for name in adjustment.covariates],
    )


def outcomes_by(cutoff: str | None, cohort: Cohort, rows: Ints) -> Observed:
    """The outcomes of these subjects, as they stood at the cut-off."""
    return cohort.roll.observed_at(cutoff, rows)


class DataSet(Sample):
    """A look's members in the cohort's comparison, with their outcomes as they stood at the cut-off.

    `listed` has their rows in the cohort, and `analysed` those of the ones whose outcome is not missing. The sample's
    arrays cover the analysed ones. Without `blocked`, each stratum is taken as one block.
    """

    def __init__(
        self,
        cohort: Cohort,
        members: Bools,
        cutoff: str | None,
        method_version: int = METHOD_VERSION,
        *,
        blocked: bool = True,
    ) -> None:
        self.cohort, self.design, self.members, self.cutoff = cohort, cohort.design, members, cutoff
        self.comparison, self.kind = cohort.comparison, cohort.comparison.kind
        self.listed: Ints = np.flatnonzero(members & cohort.paired)
        self.analysed: Ints = self.listed[cohort.roll.known_at(cutoff)[self.listed]]
        block = np.unique(cohort.block[self.analysed], return_inverse=True)[1]
        layout = layout_of(self.comparison, block, self._placed, self.labels)
        super().__init__(
            outcomes_by(cutoff, cohort, self.analysed),
            cohort.treated[self.analysed],
            layout if blocked else replace(layout, block=layout.stratum),
            self.kind.scores,
            method_version,
            test=self.kind.statistic,
        )

    @classmethod
    def of(
        cls, cohort: Cohort, selection: Selection, comparison: Comparison, method_version: int = METHOD_VERSION
    ) -> "DataSet":
        """The data of this comparison at a look. `cohort` and `selection` are those of the primary endpoint."""
        members = cohort.members_on(comparison.endpoint_name, selection)
        return cls(cohort.for_comparison(comparison, method_version), members, selection.cutoff, method_version)

    @cached_property
    def _placed(self) -> list[Randomization]:
        return list(map(self.cohort.randomizations.__getitem__, self.analysed.tolist()))

    def labels(self, name: str) -> list[str]:
        if name in ("center", "stratum"):
            return list(map(attrgetter(name), self._placed))
        return [self.cohort.covariates[i].get(name, "") for i in self.analysed.tolist()]

    @cached_property
    def imputed(self) -> dict[str, int]:
        """For each covariate that is missing for some analysed subjects, how many they are."""
        counts = {name: self.labels(name).count("") for name in self.design.adjustment.record_covariates}
        return {name: count for name, count in counts.items() if count}

    def horizon(self, rows: Ints | None = None) -> str | None:
        """The last date that this look knows of. A later look's cut-off cannot come before it."""
        if self.cutoff:
            return self.cutoff
        rows = self.listed if rows is None else rows
        dated = rows[self.cohort.day[rows] != NO_DATE]
        days = [self.cohort.event_day[dated]]
        days += [part.event_day[np.isin(part.arrival, self.cohort.arrival[dated])] for part in self.cohort.parts]
        last_event = day_text(int(np.concatenate(days).max())) if len(dated) else None
        return max(filter(None, (last_event, self.cohort.last_measured(rows))), default=None)

    @cached_property
    def _has_periods(self) -> bool:
        return any(self.cohort.randomizations[row].period for row in self.listed.tolist())

    def _kind_of(self, source: str) -> EndpointKind:
        """The kind of one of the endpoints whose records this comparison reads."""
        return self.design.endpoints[source].kind if source in self.kind.parts else self.kind

    def columns(self) -> list[str]:
        covariates, period = self.comparison.adjustment.record_covariates, []
        if self._has_periods:
            period = ["randomization_period" if "period" in covariates else "period"]
        outcomes: list[str] = []
        for name, observed in self.cohort.roll.sources_at(self.cutoff, self.listed).items():
            fields = self._kind_of(name).exported_fields(observed.of(observed.known))
            of_part = (name if field == "value" else f"{name}_{field}" for field in fields)
            outcomes += list(of_part if name in self.kind.parts else fields)
        return [*PLACING, *period, *covariates, *outcomes]

    def rows(self) -> Iterator[tuple[str | float | None, ...]]:
        """Gives one row of `columns` for each listed subject. A missing outcome is None."""
        cohort, design, listed = self.cohort, self.design, self.listed.tolist()
        placed = list(map(cohort.randomizations.__getitem__, listed))
        columns: list[Iterable[Any]] = [
            repeat("") if name == "block" and not design.block_size else map(attrgetter(name), placed)
            for name in PLACING
        ]
        if self._has_periods:
            columns.append([row.period or "" for row in placed])
        for name in design.adjustment.record_covariates:
            columns.append([cohort.covariates[i].get(name) for i in listed])
        for name, observed in cohort.roll.sources_at(self.cutoff, self.listed).items():
            for values in self._kind_of(name).exported(observed.of(observed.known)):
                column = np.full(len(listed), None)
                column[observed.known] = values
                columns.append(column)
        return zip(*columns, strict=False)

    def digest(self) -> str:
        """The SHA-256 of the rows, written as one compact, ASCII-only JSON array."""
        digest, rows, lead = hashlib.sha256(b"["), self.rows(), ""
        while chunk := list(islice(rows, 10_000)):
            digest.update((lead + json.dumps(chunk, separators=(",", ":"))[1:-1]).encode())
            lead = ","
        digest.update(b"]")
        return digest.hexdigest()
