"""Whether the arms have the shares that the design gives them."""

from collections import Counter
from collections.abc import Iterable

from ...stats.walks import upper_tail
from ..design import Comparison, Design
from .randomizations import Randomization

# The shares are checked many times in a trial, so only a gap that chance would seldom give is reported.
UNLIKELY = 0.001


def unlike_the_design(comparison: Comparison, on_arm: int, controls: int) -> str | None:
    """A warning if an exact two-sided binomial test finds that these counts do not follow the allocation."""
    both, share = on_arm + controls, comparison.treated_share
    if not both or 2 * min(upper_tail(on_arm, both, share), upper_tail(controls, both, 1 - share)) > UNLIKELY:
        return None
    arm_share, control_share = comparison.allocation
    return (
        f"The arms' shares are not the design's: {on_arm:,} were randomized to {comparison.arm} and {controls:,} to "
        f"{comparison.control}, where the allocation is {arm_share}:{control_share}. Check the design's allocation, "
        "and that no subjects are missing."
    )


def share_warnings(design: Design, randomizations: Iterable[Randomization]) -> list[str]:
    """Warnings for the sender of the randomizations, which must not show whether an arm has been closed.

    So where arms can be closed, each is compared only with the controls up to its last subject.
    """
    in_order = sorted(randomizations, key=lambda row: (row.randomized_on is None, row.randomized_on, row.arrival))
    counts, controls_by_last_subject = Counter[str](), dict[str, int]()
    for row in in_order:
        counts[row.arm] += 1
        controls_by_last_subject[row.arm] = counts[design.arms.control]
    if len(design.tested_arms) < 2:
        controls_by_last_subject = dict.fromkeys(design.arms.names, counts[design.arms.control])
    # An arm to which the design gives no share has none to depart from.
    arms = [arm for arm in design.arms.names[: len(design.allocation)] if arm != design.arms.control]
    warnings = (
        unlike_the_design(design.comparison_of(arm), counts[arm], controls_by_last_subject.get(arm, 0)) for arm in arms
    )
    return list(filter(None, warnings))
