"""The words for a rule that a charter states, and for what its bounds do and do not promise."""

from collections.abc import Sequence

from ..monitoring.design import Boundary, Comparison
from ..monitoring.look.results import Look
from ..monitoring.look.sequence import SequentialTest
from .document import Block, Text

KEEPS_ALPHA = "The bounds keep the chance of a false positive, over all looks together, at the design's alpha."
SPENDS_AS_STATED = (
    "The bounds are the charter's. The chance of a false positive, over all looks together, is what they really "
    "spend, which may be more than the design's alpha."
)
REPEATED_AS_STATED = (
    "The repeated p-values follow the charter's own levels, which may spend more than alpha. The repeated intervals "
    "then have the confidence that is left."
)
PRIOR_NEEDS_DATA = (
    "With a prior, a bound depends on its look's information, which is not yet known. The bounds that the "
    "probabilities give are shown at their lowest, and the real ones will be higher."
)
APPROXIMATION = "The posterior probability is that of benefit, by a normal approximation."


def promise(boundary: Boundary) -> str:
    return KEEPS_ALPHA if boundary.keeps_alpha else SPENDS_AS_STATED


def _interim_levels(name: str, levels: Sequence[float | None]) -> str:
    *first, last = ("no test" if level is None else f"{name} {level:.10g}" for level in levels)
    if not first:
        return f"{last} at each interim look"
    return f"{', then '.join(first)}, then {last} at each later interim look"


def describe_levels(boundary: Boundary) -> str:
    """Gives the levels of a stated or posterior rule, as a charter would."""
    if boundary.probability:
        name, prior = "probability of benefit above", boundary.prior
        interim = _interim_levels(name, boundary.probability)
        shape = f"a normal prior for the gain (mean {prior.mean:g}, SD {prior.sd:g})" if prior else "a flat prior"
        interim = f"with {shape} and a normal approximation, {interim}"
    else:
        name = "p ≤"
        size = "|z| ≥" if boundary.sides == 2 else "z for benefit ≥"
        interim = _interim_levels(size, boundary.z) if boundary.z else _interim_levels(name, boundary.p or [])
    if isinstance(boundary.final, float):
        return f"{interim}; {name} {boundary.final:.10g} at the final look"
    ending = "spends what remains of alpha" if boundary.keeps_alpha else "is tested at alpha, unadjusted"
    return f"{interim}; the final look {ending}"


def posterior_text(look: Look) -> str:
    """Four decimals tell a probability from thresholds such as 0.995 and 0.9995. It is never shown as certain."""
    probability = look.posterior_probability
    if probability is None:
        return ""
    if probability > 0.9999:
        return ">0.9999"
    return "<0.0001" if probability < 0.0001 else f"{probability:.4f}"


def planned_spending(comparison: Comparison) -> list[Block]:
    """Says what a stated rule has really spent by each planned look. Any other rule adds nothing."""
    rule = comparison.boundary
    if rule.stated_rule is None:
        return []
    spent = SequentialTest.at_first_look(comparison.at_starting_alpha()).bounds.spent
    limit = " at most" if rule.prior else ""
    return [Text(f"By each look in turn, these bounds really spend{limit} {', '.join(f'{x:.4g}' for x in spent)}.")]


def planned_note(comparison: Comparison) -> str:
    """Says which of a stated rule's planned bounds can still move."""
    if comparison.boundary.prior:
        return PRIOR_NEEDS_DATA
    if comparison.boundary.keeps_alpha:
        return "The final bound allows for the information that the looks really have, so may differ a little."
    return "The charter fixes these bounds. What they spend depends a little on the information of the looks."
