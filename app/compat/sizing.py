"""The released steps of sizing, which took a design where today's take a comparison."""

from ..monitoring.design import Design
from ..monitoring.endpoints.assumptions import Assumptions
from ..monitoring.look.cohort import Cohort
from ..monitoring.sizing.information import size_with_one_look, worth_of
from ..monitoring.sizing.planning import effect_to_size_for, sized_comparison
from ..stats.arrays import Floats, levels
from .designs import alone, comparison_in


def fixed_size(design: Design, assumed: Assumptions, effect: float) -> float:
    return size_with_one_look(comparison_in(design), assumed, effect)


def effective_size(design: Design, assumed: Assumptions, subjects: Floats) -> Floats:
    return worth_of(comparison_in(design), assumed, subjects)


def tested(design: Design) -> Design:
    """The two-arm design that is sized."""
    if not design.hypotheses:
        return design
    return alone(design, design.hypotheses[0], sized_comparison(design).boundary.alpha)


def effect_to_detect(design: Design, given: float | None) -> float:
    return effect_to_size_for(comparison_in(design), given)


def blocks_are_within_centers(self: Cohort) -> bool:
    return len({(row.stratum, row.block, row.center) for row in self.randomizations}) == levels(self.block)
