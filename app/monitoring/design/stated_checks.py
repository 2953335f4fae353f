"""What a stated rule asks of the rest of a design, and what the design says of it."""

from collections.abc import Sequence

from ..fields import wrong
from .comparison import Comparison

NO_FAMILYWISE_CONTROL = (
    "The final look does not spend only what remains of alpha, so the chance of a false rejection among the "
    "hypotheses is not promised to stay at alpha."
)


def check_posterior_fits(comparisons: Sequence[Comparison]) -> None:
    first, *others = comparisons
    if first.boundary.family != "posterior":
        return
    if others or first.weight != 1:
        raise wrong("A posterior rule is for one hypothesis, with a weight of 1.", "boundary", "family")
    if first.boundary.prior and first.kind.measure_can_change and first.margin is None:
        detail = (
            "With ranks, a look that has many ties gives win odds in place of a shift, so a prior would have no fixed "
            "scale. Leave the prior out, or analyse the values themselves."
        )
        raise wrong(detail, "boundary", "prior")


def stated_warnings(comparisons: Sequence[Comparison]) -> list[str]:
    """With several hypotheses, each is described at the alpha that it starts with, or the whole if it has none."""
    names_by_warning: dict[str, list[str]] = {}
    for comparison in comparisons:
        if (rule := comparison.at_starting_alpha().boundary.stated_rule) is None:
            return []
        for warning in rule.warnings(comparison.schedule.fractions):
            names_by_warning.setdefault(warning, []).append(comparison.name)
    if len(comparisons) == 1:
        return list(names_by_warning)
    warnings = [f"{', '.join(names)}: {warning}" for warning, names in names_by_warning.items()]
    return warnings if comparisons[0].boundary.keeps_alpha else [*warnings, NO_FAMILYWISE_CONTROL]
