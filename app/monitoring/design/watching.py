"""The comparisons that test no hypothesis, but watch for harm, confirm an early stop or decide futility."""

from collections.abc import Collection
from dataclasses import replace

from .boundary import Boundary
from .comparison import Comparison
from .hypotheses import PRIMARY
from .plan import Design


def open_arms(design: Design, closed_arms: Collection[str] = ()) -> list[str]:
    """The arms that the design tests, and that the committee has not closed."""
    return [arm for arm in design.tested_arms or [design.arms.treatment] if arm not in closed_arms]


def watching(design: Design, arm: str, endpoint: str) -> Comparison:
    """This arm against control on an endpoint, at no margin. It is named after the endpoint, and holds no alpha.

    Its boundary is that of the endpoint's harm rule, if that has a spending family. Otherwise the boundary decides
    nothing, and only gives its nominal interval the design's confidence.
    """
    plain, efficacy = design.comparison_of(arm, endpoint), design.boundary
    boundary = plain.harm.spending_boundary(efficacy) if plain.harm else None
    boundary = boundary or Boundary(family="lan_demets_pocock", alpha=max(efficacy.alpha / efficacy.sides, 1e-8))
    return replace(plain, name=endpoint, boundary=boundary, weight=0.0)


def _deciding(design: Design, arm: str, endpoint: str) -> Comparison:
    """An endpoint that bears on stopping for benefit or futility is read in the first hypothesis's analysis set."""
    return replace(watching(design, arm, endpoint), analysis_set=design.first_comparison.analysis_set)


def for_harm(design: Design, closed_arms: Collection[str] = ()) -> list[Comparison]:
    return [watching(design, arm, rule.endpoint) for rule in design.harm for arm in open_arms(design, closed_arms)]


def for_confirmation(design: Design, closed_arms: Collection[str] = ()) -> list[tuple[Comparison, float]]:
    """Each comparison that must confirm its arm's early crossing, with the largest p-value that does so."""
    arms = open_arms(design, closed_arms)
    return [(_deciding(design, arm, rule.endpoint), rule.p) for rule in design.boundary.confirm_with for arm in arms]


def for_futility(design: Design, closed_arms: Collection[str] = ()) -> Comparison | None:
    """The comparison that decides futility, if that is on another endpoint than the primary."""
    rule, arm = design.futility, design.arms.treatment
    if rule is None or rule.endpoint == PRIMARY or arm in closed_arms:
        return None
    return replace(_deciding(design, arm, rule.endpoint), futility=rule)


def all_watching(design: Design) -> list[Comparison]:
    confirming, futility = [comparison for comparison, _ in for_confirmation(design)], for_futility(design)
    return [*for_harm(design), *confirming, *([futility] if futility else [])]
