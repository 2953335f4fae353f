"""One question that a trial asks: how an arm compares with control on an endpoint."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from ..endpoints.base import EndpointKind
from .analysis_sets import NamedSet
from .boundary import Boundary, Futility
from .endpoint import Endpoint
from .harm import HarmRule
from .parts import Adjustment, Schedule


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """All that is needed to test one arm on one endpoint. Looks, reviews, sizing and the simulator work from it.

    Each of a design's hypotheses is a comparison. A design that states none has one, which holds all of alpha.
    """

    name: str
    stated: bool
    """Whether the design lists it among its hypotheses."""
    arm: str
    control: str
    closed: bool = False
    """Whether the committee has closed the arm. Its controls are then those who could have been given it."""
    endpoint_name: str
    endpoint: Endpoint
    analysis_set: NamedSet | None = None
    """The subjects whom it analyses. This is None for all who were randomized."""
    margin: float | None = None
    """The effect that is to be ruled out. This is None where that is no effect."""
    design_effect: float | None = None
    allocation: tuple[int, int]
    """The shares of the arm and of control."""
    block_places: float | None
    """The places that a block has for the arm and control together. This is None for a design with no blocks."""
    minimized: bool = False
    """Whether the arms are assigned by minimization, which has a variance of its own."""
    adjustment: Adjustment
    schedule: Schedule
    boundary: Boundary
    futility: Futility | None = None
    harm: HarmRule | None = None
    """The bound for harm on its endpoint, if the design has a separate one."""
    weight: float = 1.0
    """Its share of alpha at the start."""
    passes: Mapping[str, float] = field(default_factory=dict)
    """The shares in which the other comparisons get its weight, once it shows benefit."""
    target: int | None = None
    """If set, it spends alpha by its own events or subjects, and its test ends at this many."""

    @cached_property
    def kind(self) -> EndpointKind:
        return self.endpoint.kind

    @property
    def direction(self) -> int:
        """Multiplying z by this makes benefit positive."""
        return self.endpoint.direction

    @property
    def null(self) -> float:
        """The effect that its test supposes."""
        return self.kind.no_effect if self.margin is None else self.margin

    @property
    def treated_share(self) -> float:
        """The chance of the arm, for a subject who gets either it or control."""
        return self.allocation[0] / sum(self.allocation)

    def gain(self, effect: float) -> float:
        """By how much this effect is better than the one that the test supposes."""
        return self.kind.gain(effect, self.null)

    def at_alpha(self, alpha: float) -> Self:
        """The same comparison, with its bounds drawn for this alpha in place of the design's."""
        if alpha == self.boundary.alpha:
            return self
        return replace(self, boundary=self.boundary.at_alpha(alpha))

    def at_starting_alpha(self) -> Self:
        """One that starts with no weight is left at the design's alpha, since it has no bounds of its own."""
        return self.at_alpha(self.weight * self.boundary.alpha) if self.weight else self
