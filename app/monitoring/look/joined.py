"""The roll of an endpoint that reads other endpoints, its parts, besides or instead of records of its own."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ...stats.arrays import Bools, Ints
from ..design import Design
from ..endpoints.observed import Observed
from ..records import AnyOutcome, Randomization
from .roll import Roll


class JoinedRoll(Roll):
    """Its sources are its own records, and then each of its parts. `outcomes` has the same subjects' on each source.

    `on_file` says, for each source, which of those subjects have a record. The others' outcomes there are blanks.
    """

    def __init__(
        self,
        design: Design,
        placed: Sequence[Randomization],
        withdrawn: Sequence[bool],
        memberships: Mapping[str, Ints],
        outcomes: Mapping[str, Sequence[AnyOutcome]],
        on_file: Mapping[str, Bools],
    ) -> None:
        name = next(iter(outcomes))
        super().__init__(design, placed, outcomes[name], withdrawn, name, memberships)
        self._sources = {source: Roll(design, placed, outcomes[source], withdrawn, source) for source in outcomes}
        self._on_file = on_file
        self.observed = self.observed_at(None, np.arange(len(withdrawn)))
        self.measure, self.event = self.padded(self.observed.measure), self.padded(self.observed.event)

    def _on_file_by(self, source: str, cutoff: str | None) -> Bools:
        return self.padded(self._on_file[source]) & ~self._sources[source].awaited_at(cutoff)

    def sources_at(self, cutoff: str | None, rows: Ints) -> dict[str, Observed]:
        return {
            name: roll.observed_at(cutoff, rows).only(self._on_file_by(name, cutoff)[rows])
            for name, roll in self._sources.items()
        }

    def observed_at(self, cutoff: str | None, rows: Ints) -> Observed:
        own, *parts = self.sources_at(cutoff, rows).values()
        return self.endpoint.kind.join(own, parts)

    def known_at(self, cutoff: str | None) -> Bools:
        known = [self._on_file_by(name, cutoff) & ~np.isnan(roll.measure) for name, roll in self._sources.items()]
        return np.logical_or.reduce(known)[: len(self._outcomes)]

    def unresolved_at(self, cutoff: str | None) -> Bools:
        needed = self.design.resolved_by(self.endpoint_name)
        return ~np.logical_and.reduce([self._on_file_by(name, cutoff) for name in needed])

    def awaited_at(self, cutoff: str | None) -> Bools:
        """The subjects of whom nothing is known by the cut-off, and more is to come."""
        return self.unresolved_at(cutoff) & ~self.padded(self.known_at(cutoff))

    @cached_property
    def reported(self) -> Bools:
        return np.logical_or.reduce([roll.reported for roll in self._sources.values()])
