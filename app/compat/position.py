"""The released `Position`, which took a design where today's `SequentialTest` takes a comparison."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..monitoring.design import Design
from ..monitoring.look.results import Decision, Power, Projection, RepeatedP
from ..monitoring.look.sequence import SequentialTest, Stage
from ..stats.arrays import Floats
from ..stats.boundaries import Bounds
from ..stats.inference import Stagewise
from .designs import comparison_in


@dataclass(frozen=True)
class _Test(SequentialTest):
    """A test that is told whether it is final, even when no planned look remains."""

    declared_final: bool = False

    @property
    def final(self) -> bool:
        return self.declared_final


@dataclass(frozen=True)
class Position:
    """The present look, with the planned looks that remain after it. Its members mean what `SequentialTest`'s do."""

    design: Design
    earlier: Sequence[Stage]
    progress: int
    final: bool
    correlation: float
    retained: float = 1.0
    total: int | None = None
    """The progress at which all of alpha is spent, if that is not the last planned look's."""

    @cached_property
    def _projected(self) -> SequentialTest:
        comparison = replace(comparison_in(self.design), target=self.total)
        return _Test(
            comparison,
            self.earlier,
            self.progress,
            self.remaining,
            self.correlation,
            self.retained,
            declared_final=self.final,
        )

    @cached_property
    def _test(self) -> SequentialTest:
        """A subclass may know the information of the later looks, and say so by overriding `information`."""
        return replace(self._projected, known_information=self.information)

    @cached_property
    def remaining(self) -> list[int]:
        return [] if self.final else self.design.schedule.after(self.progress)

    @cached_property
    def information(self) -> Floats:
        return self._projected.information

    @property
    def times(self) -> list[float]:
        return self._projected.times

    @property
    def now(self) -> int:
        return self._projected.now

    @property
    def planned_index(self) -> int:
        return self._projected.planned_index

    @property
    def correlations(self) -> list[float]:
        return self._test.correlations

    @property
    def bounds(self) -> Bounds:
        return self._test.bounds

    @property
    def bound(self) -> float:
        return self._test.bound

    @property
    def spent(self) -> float:
        return self._test.spent

    def futility_bounds(self, design_drift: float | None) -> list[float]:
        return self._test.futility_bounds(design_drift)

    def decide(self, z: float, futility_bound: float = -math.inf) -> Decision:
        return self._test.decide(z, futility_bound)

    def projections(self, futility_bounds: Sequence[float]) -> list[Projection]:
        return self._test.projections(futility_bounds)

    def power(self, z: float, design_drift: float | None) -> Power | None:
        return self._test.power(z, design_drift)

    def repeated_p(self, z: float) -> RepeatedP:
        return self._test.repeated_p(z)

    def stagewise(self, z: float) -> Stagewise:
        return self._test.stagewise(z)
