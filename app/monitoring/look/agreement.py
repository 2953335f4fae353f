"""Why a look's figures can seem to contradict its decision. It needs only the look, so it serves recorded ones too."""

from ..design import Comparison
from ..endpoints.scales import RATIOS, WINS, Measure
from .results import Effect, Interval, Look
from .stated import P_DISAGREES, spending_warnings

# The first method's search left a shift's limit up to this many standard errors from no effect, when it lay on it.
EDGE = 1e-4


def favourable_sign(comparison: Comparison, measure: Measure) -> int:
    """This is 1 where a higher value of the measure favours the treatment, and otherwise −1."""
    if measure in WINS:
        return 1
    return comparison.direction * comparison.kind.effect_sign


def side_of_null(comparison: Comparison, look: Look, limits: Interval) -> int:
    """This is 1 if the interval lies wholly on the good side of what is tested, −1 if on the bad side, and else 0."""
    assert look.effect
    effect, null = look.effect, comparison.margin
    if null is None:
        null = 1.0 if effect.measure in RATIOS else 0.0
    searched = effect.measure == "location_shift" and look.method_version == 1
    edge = EDGE * effect.information**-0.5 if searched and effect.information else 0.0
    return side_of_value(comparison, effect, limits, null, edge)


def side_of_value(comparison: Comparison, effect: Effect, limits: Interval, value: float, edge: float = 0.0) -> int:
    """The same as `side_of_null`, against any value of the measure."""
    if limits.lower is not None and limits.lower > value + edge:
        return favourable_sign(comparison, effect.measure)
    if limits.upper is not None and limits.upper < value - edge:
        return -favourable_sign(comparison, effect.measure)
    return 0


def explanations(comparison: Comparison, look: Look) -> list[str]:
    """`look` has this comparison's figures, and `comparison` the alpha that it held there."""
    if look.effect is None:
        return []
    rule, final, reasons = comparison.boundary, look.final_inference, spending_warnings(comparison, look)
    crossing = {"efficacy": 1, "harm": -1}.get("efficacy" if look.unconfirmed else look.test_decision, 0)
    p_values = [p for p in (final and final.p_value, look.repeated_p.value) if isinstance(p, float)]
    p_disagrees = any((p <= rule.alpha) != bool(crossing) for p in p_values)
    if p_disagrees and rule.classical:
        reasons.append(
            f"The p-value and the final interval point the other way. Classical bounds are fixed in advance, and at "
            f"the information that these looks really had they spend {look.alpha_spent:.4f}, not {rule.alpha:g}. The "
            "p-value allows for that information; by the plan, the bound decides."
        )
    elif p_disagrees and rule.stated_rule:
        reasons.append(P_DISAGREES)
    elif p_disagrees:
        reasons.append(
            "The p-value is on the other side of alpha. It supposes bounds that follow the spending function at every "
            "look, which those on record do not quite do. By the plan, the bound decides."
        )
    intervals = [look.effect.repeated, final.interval if final and not p_disagrees else None]
    sides = {side_of_null(comparison, look, limits) for limits in intervals if limits}
    if -1 in sides and rule.sides == 1 and comparison.harm is None:
        where = "on the side of harm" if comparison.margin is None else "on the bad side of the margin"
        reasons.append(f"The interval lies wholly {where}. This design is one-sided, so it has no bound for harm.")
    if crossing and sides - {crossing}:
        reasons.append(
            f"The interval still reaches {'no effect' if comparison.margin is None else 'the margin'}, because tied "
            "values or very few events leave the data unable to say how large the effect is. The test decides."
        )
    return reasons
