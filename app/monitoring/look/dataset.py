"""The data set of one look: what is analysed, its scores, and its digest."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice, repeat
from operator import attrgetter
from typing import Any

import numpy as np

from ...stats import inversion
from ...stats.arrays import Bools, Floats, Ints, encode, levels
from ...stats.frailty import Frailties, FrailtyModel
from ...stats.layout import free_subjects, freedom_used
from ...stats.scores import RiskSets, midranks
from ...stats.statistic import Fit, Statistic
from ...stats.ties import without_noise
from .cohort import NO_DATE, Cohort, day_number, day_text
from .results import METHOD_VERSION

LEAST_ARM_INFORMATION = 1e-6
PLACING = ("subject", "center", "stratum", "block", "arm")


def imputed_numbers(labels: list[str]) -> Floats:
    """Where one is missing, the mean over both arms. That is blind to the arm, so the test keeps its size."""
    values = np.array([label or "nan" for label in labels], dtype=float)
    known = values[~np.isnan(values)]
    return np.where(np.isnan(values), known.mean() if len(known) else 0.0, values)


class DataSet:
    """The compared arms' members, with follow-up cut at the cut-off.

    `listed` indexes them in the cohort. The other arrays cover the analysed ones, whose outcome is not
    missing, and `analysed` indexes those. `method_version` is below the present one for a look recorded under it.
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
        self.method_version = method_version
        self.cohort, self.design, self.members, self.cutoff = cohort, cohort.design, members, cutoff
        self.listed: Ints = np.flatnonzero(members & cohort.paired)
        self.analysed: Ints = self.listed[~np.isnan(cohort.measure[self.listed])]
        self.treated: Bools = cohort.treated[self.analysed]
        self.measure: Floats = cohort.measure[self.analysed]
        self.event: Bools = cohort.event[self.analysed]
        if cutoff and self.design.endpoint.timed:
            allowed = np.maximum(day_number(cutoff) - cohort.day[self.analysed], 0)
            inside = np.floor(self.measure) <= allowed
            self.measure, self.event = np.where(inside, self.measure, allowed), self.event & inside
        self.block: Ints = np.unique(cohort.block[self.analysed], return_inverse=True)[1]
        if not blocked:  # each stratum is then one block
            self.block = self.stratum
        self.center_names = self.labels("center")
        self.center = encode(self.center_names)

    def labels(self, name: str) -> list[str]:
        if name in ("center", "stratum"):
            return [getattr(self.cohort.randomizations[i], name) for i in self.analysed.tolist()]
        return [self.cohort.covariates[i].get(name, "") for i in self.analysed.tolist()]

    def covariate(self, name: str) -> Floats:
        return imputed_numbers(self.labels(name))

    @cached_property
    def imputed(self) -> dict[str, int]:
        """How many analysed subjects lack each covariate that any lacks."""
        counts = {name: self.labels(name).count("") for name in self.design.adjustment.record_covariates}
        return {name: count for name, count in counts.items() if count}

    @cached_property
    def values(self) -> Floats:
        """The measure as it is analysed, in which values that differ only by floating-point noise tie."""
        return without_noise(self.measure) if self.method_version > 1 else self.measure

    @cached_property
    def stratum(self) -> Ints:
        return encode(self.labels("stratum"))

    @cached_property
    def center_and_stratum(self) -> Ints:
        return np.unique(self.stratum * levels(self.center) + self.center, return_inverse=True)[1]

    @cached_property
    def risk_sets(self) -> RiskSets:
        match self.design.endpoint.score_scope:
            case "block":
                return RiskSets(self.values, self.event, self.block)
            case "center":
                return RiskSets(self.values, self.event, self.center_and_stratum)
            case "stratum" | "frailty":
                return RiskSets(self.values, self.event, self.stratum)
        return RiskSets(self.values, self.event)

    @cached_property
    def frailty_model(self) -> FrailtyModel:
        return FrailtyModel(RiskSets(self.values, self.event, self.stratum), self.center)

    @cached_property
    def frailties(self) -> Frailties:
        return self.frailty_model.fit()

    @cached_property
    def scores(self) -> Floats:
        score = self.design.endpoint.score
        if score == "value" or not len(self.measure):
            return self.values
        if self.design.endpoint.score_scope == "frailty":
            return self.frailty_model.scores(self.frailties)
        return midranks(self.values) if score == "rank" else self.risk_sets.scores(gehan=score == "gehan")

    @cached_property
    def factors(self) -> list[Ints]:
        """Centre comes first, where `Fit` expects the factor that it shrinks."""
        if self.design.adjustment.method == "none":
            return []
        names = sorted(self.design.adjustment.factors, key=lambda name: name != "center")
        return [self.center if name == "center" else encode(self.labels(name)) for name in names]

    @cached_property
    def fit(self) -> Fit:
        adjustment = self.design.adjustment
        fit = Fit(
            self.block,
            self.treated,
            factors=self.factors,
            covariates=[self.covariate(name) for name in adjustment.covariates],
            shrink_for=self.scores if adjustment.method == "shrunk" else None,
        )
        if adjustment.method == "shrunk" and self.method_version > 1 and fit.blocks.informative.any():
            # With a centre for every comparison, REML cannot tell centres from noise, and may leave no residual.
            saturated = freedom_used(fit.blocks, self.factors[:1]) >= fit.blocks.degrees_of_freedom
            if saturated and fit.statistic(self.scores).z is None:
                return Fit(self.block, self.treated)
        return fit

    @cached_property
    def statistic(self) -> Statistic:
        found = self.fit.statistic(self.scores)
        return replace(found, z=None) if self.method_version > 1 and not self.informative.any() else found

    @cached_property
    def informative(self) -> Bools:
        """The subjects whose arm is not fixed by the counts that the test conditions on."""
        adjustment = self.design.adjustment
        if adjustment.method == "conditional" and "center" in adjustment.factors:
            return free_subjects(self.block, self.center, self.treated)
        return self.fit.blocks.informative

    @cached_property
    def arm_information(self) -> float:
        """The U that a shift of 1 in the treated subjects' scores would add."""
        return float(self.fit.contrast() @ self.treated)

    @cached_property
    def inversion(self) -> inversion.Inversion | None:
        """For a shift, or a hazard ratio in the risk sets. None when the adjustment terms explain the arm."""
        score = self.design.endpoint.score
        if self.arm_information < LEAST_ARM_INFORMATION:
            return None
        if score == "value":
            return inversion.shift(self.fit, self.statistic)
        if score == "rank":
            return inversion.rank_shift(self.fit, self.values)
        infinite = inversion.eventless_arm(self.event, self.treated) if self.method_version > 1 else 0
        return inversion.hazard(self.fit, self.statistic, self.risk_sets, gehan=score == "gehan", infinite=infinite)

    def horizon(self, rows: Ints | None = None) -> str | None:
        """The last date that this look knows of. A later look's cut-off cannot come before it."""
        if self.cutoff:
            return self.cutoff
        rows = self.listed if rows is None else rows
        dated = rows[self.cohort.day[rows] != NO_DATE]
        return day_text(int(self.cohort.event_day[dated].max())) if len(dated) else None

    def columns(self) -> list[str]:
        adjustment = self.design.adjustment
        outcome = ["time", "event"] if self.design.endpoint.timed else ["value"]
        terms = adjustment.record_covariates
        return [*PLACING, *terms, *outcome]

    def rows(self) -> Iterator[tuple[str | float | None, ...]]:
        """One row of `columns` for each listed subject. A missing outcome is None."""
        cohort, design, listed = self.cohort, self.design, self.listed.tolist()
        placed = list(map(cohort.randomizations.__getitem__, listed))
        columns: list[Iterable[Any]] = [
            repeat("") if name == "block" and not design.block_size else map(attrgetter(name), placed)
            for name in PLACING
        ]
        for name in design.adjustment.record_covariates:
            columns.append([cohort.covariates[i].get(name) for i in listed])
        names, known = design.endpoint.levels, ~np.isnan(cohort.measure[self.listed])
        measure = np.array(names, dtype=object)[self.measure.astype(int)] if names else self.measure
        for values in (measure, self.event.astype(int))[: 1 + design.endpoint.timed]:
            column = np.full(len(listed), None)
            column[known] = values
            columns.append(column)
        return zip(*columns, strict=False)

    def digest(self) -> str:
        """SHA-256 of the rows as one compact, ASCII-only JSON array."""
        digest, rows, lead = hashlib.sha256(b"["), self.rows(), ""
        while chunk := list(islice(rows, 10_000)):
            digest.update((lead + json.dumps(chunk, separators=(",", ":"))[1:-1]).encode())
            lead = ","
        digest.update(b"]")
        return digest.hexdigest()
