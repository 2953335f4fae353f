"""Why a look's figures can seem to contradict its decision. It needs only the look, so it serves recorded ones too."""

from ..design import Design
from .results import RATIOS, Effect, Interval, Look, Measure

EDGE = 1e-4  # in standard errors: how near to no effect the first method's search left a shift's limit that lies on it


def good_way(design: Design, measure: Measure) -> int:
    """1 where a higher value of the measure favours the treatment, and otherwise −1."""
    direction = design.endpoint.direction
    return {"hazard_ratio": -direction, "win_odds": 1}.get(measure, direction)


def side(design: Design, look: Look, limits: Interval) -> int:
    """1 if the interval lies wholly on the side of benefit, −1 if on that of harm, and otherwise 0."""
    assert look.effect
    effect = look.effect
    none = float(effect.measure in RATIOS) if design.margin is None else design.margin
    searched = effect.measure == "location_shift" and look.method_version == 1
    edge = EDGE * effect.information**-0.5 if searched and effect.information else 0.0
    return side_of(design, effect, limits, none, edge)


def side_of(design: Design, effect: Effect, limits: Interval, value: float, edge: float = 0.0) -> int:
    """The same, against any value of the measure."""
    above = limits.lower is not None and limits.lower > value + edge
    below = limits.upper is not None and limits.upper < value - edge
    return (above - below) * good_way(design, effect.measure)


def reasons(design: Design, look: Look) -> list[str]:
    if look.effect is None:
        return []
    rule, final, found = design.boundary, look.final_inference, []
    crossing = {"efficacy": 1, "harm": -1}.get(look.decision, 0)
    p_values = [p for p in (final and final.p_value, look.repeated_p.value) if isinstance(p, float)]
    p_disagrees = any((p <= rule.alpha) != bool(crossing) for p in p_values)
    if p_disagrees and rule.classical:
        found.append(
            f"The p-value and the final interval point the other way. Classical bounds are fixed in advance, and at "
            f"the information that these looks really had they spend {look.alpha_spent:.4f}, not {rule.alpha:g}. The "
            "p-value allows for that information; by the plan, the bound decides."
        )
    elif p_disagrees:
        found.append(
            "The p-value is on the other side of alpha. It supposes bounds that follow the spending function at every "
            "look, which those on record do not quite do. By the plan, the bound decides."
        )
    intervals = [look.effect.repeated, final.interval if final and not p_disagrees else None]
    sides = {side(design, look, limits) for limits in intervals if limits}
    if -1 in sides and rule.sides == 1:
        where = "on the side of harm" if design.margin is None else "on the bad side of the margin"
        found.append(f"The interval lies wholly {where}. This design is one-sided, so it has no bound for harm.")
    if crossing and sides - {crossing}:
        found.append(
            f"The interval still reaches {'no effect' if design.margin is None else 'the margin'}, because tied "
            "values or very few events leave the data unable to say how large the effect is. The test decides."
        )
    return found
