"""What a look says of a rule that the charter states: its posterior probability, and where it departs from alpha."""

from ..design import Comparison
from ..design.stated import ROUNDING, StatedRule, entry_at
from .results import Effect, Look

P_DISAGREES = (
    "The p-value and the final interval point the other way. They allow for what the stated bounds really spend, "
    "which is not exactly alpha. By the plan, the bound decides."
)


def stated_bound_of(rule: StatedRule, comparison: Comparison, look: Look) -> float:
    """The bound that the charter gives to a look that was evaluated, and that has this comparison's figures."""
    entry, information = entry_at(comparison.schedule.at, look.progress), look.effect.information if look.effect else 0
    return rule.stated_bound(entry, final=look.spending_time >= 1, information=information)


def posterior_probability(comparison: Comparison, z: float | None, effect: Effect | None) -> float | None:
    rule = comparison.boundary.stated_rule
    if rule is None or comparison.boundary.family != "posterior" or z is None or effect is None:
        return None
    return rule.probability_of_benefit(comparison.direction * z, effect.information)


def spending_warnings(comparison: Comparison, look: Look) -> list[str]:
    """`look` has this comparison's figures, and `comparison` the alpha that it held there."""
    if (rule := comparison.boundary.stated_rule) is None:
        return []
    if over := rule.overspending(look.alpha_spent):
        return [f"By this look, the stated bounds have really spent {over}."]
    if not rule.keeps_alpha or look.alpha_spent < rule.alpha * (1 - ROUNDING):
        return []
    if look.boundary is None:
        return [f"The earlier looks used up the alpha of {rule.alpha:g}, so this look cannot reject."]
    if look.spending_time < 1 and look.boundary > stated_bound_of(rule, comparison, look) + ROUNDING:
        return [
            f"This look's level is lower than the stated one, which would take the spending past the alpha of "
            f"{rule.alpha:g}. Nothing is left for a later look."
        ]
    return []
