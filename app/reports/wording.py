"""Numbers and states in words that a clinician reads at a glance."""

import math
from collections.abc import Sequence

from ..monitoring.design import PRIMARY, Adjustment, Design, Endpoint, Hypothesis
from ..monitoring.design.boundary import FAMILY_NAMES, Boundary, Futility
from ..monitoring.endpoints.scales import RATIOS
from ..monitoring.look.results import Effect, Interval, Look, Supportive

NONE = "–"
DECISIONS = {
    "continue": "Continue",
    "efficacy": "Efficacy",
    "harm": "Harm",
    "futility": "Futility",
    "not_rejected": "Benefit not shown",
    "not_evaluable": "Not evaluable",
}
MEASURES = {
    "mean_difference": "Difference in means",
    "location_shift": "Shift in outcome",
    "risk_difference": "Risk difference",
    "hazard_ratio": "Hazard ratio",
    "odds_ratio": "Odds ratio",
    "win_odds": "Win odds",
    "risk_ratio": "Risk ratio",
    "restricted_mean_difference": "Difference in restricted mean days",
}
SCOPES = {
    "pooled": "",
    "block": " inside each block",
    "stratum": " inside each stratum",
    "center": " inside each centre and stratum",
    "frailty": " with a frailty for each centre",
}
ADVICE = {"continue": "Continue", "modify": "Modify", "stop": "Stop"}


def number(value: float | None, digits: int = 2) -> str:
    if value is None:
        return NONE
    text = f"{value:.3g}" if abs(value) >= 1e9 or digits > 8 else f"{value:z,.{digits}f}"
    return text.replace("-", "−")


def decimals_for(scale: float | None) -> int:
    """Enough to show three digits of a figure of this size."""
    return max(2 - math.floor(math.log10(abs(scale))), 0) if scale else 2


def chance(value: float | None) -> str:
    if value is None:
        return NONE
    return "<1%" if value < 0.005 else ">99%" if value > 0.995 else f"{value:.0%}"


def share(part: float, whole: float) -> str:
    return f"{part / whole:.1%}" if whole else NONE


def p_value(value: float | None) -> str:
    if value is None:
        return NONE
    return "<0.0001" if value < 0.0001 else f"{value:.4f}" if value < 0.1 else f"{value:.2f}"


def repeated_p(value: float | None) -> str:
    return "≥0.50" if value == 0.5 else p_value(value)


def advice(recommendation: str, closes: Sequence[str]) -> str:
    return ADVICE[recommendation] + f": close {', '.join(closes)}" * bool(closes)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def level(effect: Effect) -> str:
    return f"{effect.confidence * 100:.6g}%"


def repeated_level(effect: Effect) -> str:
    return f"{effect.repeated_confidence * 100:.6g}%" if effect.repeated_confidence else level(effect)


def claim(design: Design) -> str:
    """What crossing the bound shows."""
    if design.margin is None:
        return "benefit"
    return "non-inferiority" if design.endpoint.kind.gain(design.margin) < 0 else "benefit beyond the margin"


def margin(design: Design) -> str:
    assert design.margin is not None
    if design.endpoint.type == "binary":
        return f"{100 * design.margin:g} percentage points".replace("-", "−")
    scale = {"time_to_event": "a hazard ratio of ", "ordinal": "an odds ratio of "}.get(design.endpoint.type, "")
    return f"{scale}{design.margin:g}".replace("-", "−")


def decision(design: Design, look: Look) -> str:
    if look.hypotheses and look.hypotheses[0].state == "closed":
        return "Arm closed"
    if look.hypotheses and look.decision == "continue" and not look.hypotheses[0].alpha:
        return "No alpha yet"
    if design.margin is None:
        return DECISIONS[look.decision]
    shown = claim(design).capitalize()
    own = {"efficacy": shown, "harm": "Worse than the margin", "not_rejected": f"{shown} not shown"}
    return own.get(look.decision, DECISIONS[look.decision])


def measure(effect: Effect | Supportive) -> str:
    return MEASURES[effect.measure] + " (% points)" * (effect.measure == "risk_difference")


def amount(effect: Effect | Supportive, value: float | None, absent: str = NONE) -> str:
    """With more digits where fewer would hide which side of no effect the value is on."""
    if value is None:
        return absent
    null, digits = 0, 1
    if effect.measure == "risk_difference":
        value, digits = 100 * value, 1
    elif effect.measure in RATIOS:
        null, digits = 1, 2 if value >= 0.0995 else 3 if value >= 0.001 else 5
    elif isinstance(effect, Effect):
        digits = decimals_for(4 * effect.information**-0.5 if effect.information else None)
    return number(value, next((d for d in range(digits, digits + 3) if round(value, d) != null), digits))


def estimate(effect: Effect | Supportive, value: float | None) -> str:
    return amount(effect, value, "not estimable")


def interval(effect: Effect | Supportive, limits: Interval | None) -> str:
    if limits is None:
        return NONE
    if limits.lower is None and limits.upper is None:
        return "no limits yet"
    lowest = "0" if effect.measure in RATIOS else "−∞"
    return f"{amount(effect, limits.lower, lowest)} to {amount(effect, limits.upper, '∞')}"


def concluding(looks: Sequence[Look]) -> Look | None:
    return next((look for look in looks if look.final_inference), None)


def effect_sentence(looks: Sequence[Look]) -> str:
    last = concluding(looks)
    if last and last.effect and last.final_inference:
        effect, final = last.effect, last.final_inference
        at_margin = " at the margin" * bool(last.hypotheses and last.hypotheses[0].margin is not None)
        return (
            f"{measure(effect)} at look {last.number}, allowing for the looks: {estimate(effect, final.estimate)} "
            f"({level(effect)} interval {interval(effect, final.interval)}), p {_equals(final.p_value)}{at_margin}."
        )
    if own := looks[-1].effect:
        limits = f" ({repeated_level(own)} repeated interval {interval(own, own.repeated)})" if own.repeated else ""
        if looks[-1].hypotheses and not limits:
            limits = f" ({level(own)} nominal interval {interval(own, own.nominal)})"
        return f"{measure(own)}: {estimate(own, own.estimate)}{limits}."
    return ""


def _equals(p: float) -> str:
    return p_value(p).replace("<", "< ") if p < 0.0001 else f"= {p_value(p)}"


def describe_endpoint(endpoint: Endpoint) -> str:
    if endpoint.kind.timed:
        scores = "log-rank" if endpoint.score == "logrank" else "Gehan"
        good = "longer" if endpoint.direction > 0 else "shorter"
        where = SCOPES[endpoint.score_scope]
        limit = f"; followed for at most {endpoint.max_days:,g} days" if endpoint.max_days else ""
        supposed = "; at risk until the cut-off unless an event or a loss is reported" * (
            endpoint.follow_up == "cutoff"
        )
        return f"Time to event, by {scores} scores{where}; {good} is better{limit}{supposed}"
    if endpoint.levels:
        return f"Ordinal, from lowest to highest: {' < '.join(endpoint.levels)}; {endpoint.better} is better"
    kind = "Binary" if endpoint.type == "binary" else "Continuous" + ", by ranks" * (endpoint.score == "rank")
    return f"{kind}; {endpoint.better} is better"


def on_endpoint(design: Design, hypothesis: Hypothesis) -> str:
    name = "the primary endpoint" if hypothesis.endpoint == PRIMARY else hypothesis.endpoint
    return f" on {name}" * bool(design.other_endpoints)


def describe_question(design: Design, hypothesis: Hypothesis) -> str:
    alone = design.alone(hypothesis)
    at = "" if alone.margin is None else f", at a margin of {margin(alone)}"
    return f"{alone.arms.treatment} against {alone.arms.control}{on_endpoint(design, hypothesis)}{at}"


def describe_hypothesis(design: Design, hypothesis: Hypothesis) -> str:
    parts = [describe_question(design, hypothesis), f"starts with {hypothesis.weight:.3g} of alpha"]
    if passes := [f"{part:.3g} to {name}" for name, part in hypothesis.passes.items() if part]:
        parts.append(f"passes {', '.join(passes)}")
    if hypothesis.target:
        parts.append(f"ends at {hypothesis.target:,} {own_unit(design, hypothesis)}")
    return "; ".join(parts)


def own_unit(design: Design, hypothesis: Hypothesis) -> str:
    return "events" if design.endpoints[hypothesis.endpoint].kind.timed else "subjects"


def describe_adjustment(adjustment: Adjustment) -> str:
    terms = ", ".join("centre" if name == "center" else name for name in adjustment.factors + adjustment.covariates)
    if adjustment.method == "none" or not terms:
        return "Blocks only"
    return f"Conditional on {terms}" if adjustment.method == "conditional" else f"For {terms}, with centres shrunk"


def describe_boundary(boundary: Boundary) -> str:
    name = FAMILY_NAMES[boundary.family]
    shape = f" (parameter {boundary.parameter:g})" if isinstance(boundary.parameter, float) else ""
    sides = "one" if boundary.sides == 1 else "two"
    return f"{name[0].upper()}{name[1:]}{shape}, {sides}-sided alpha {boundary.alpha:g}"


def describe_futility(rule: Futility | None) -> str:
    if rule is None:
        return "None"
    if rule.threshold is not None:
        under = "the current trend" if rule.under == "trend" else "the design's effect"
        return f"Non-binding: conditional power under {under} below {rule.threshold:.0%}"
    return f"Non-binding: {FAMILY_NAMES[rule.family]} of beta {rule.beta:g}"
