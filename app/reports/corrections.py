"""What to tell the reader of a look or review that an earlier method computed, and the present one would not."""

from collections.abc import Iterator

from ..monitoring.design import Design
from ..monitoring.endpoints.sample import METHOD_VERSION
from ..monitoring.look.results import Look
from ..monitoring.review.results import OpenReview, Review
from . import naming
from .wording import DECISIONS, chance, number


def _changes(then: Look, now: Look) -> Iterator[str]:
    if number(now.z) != number(then.z):
        yield f"z = {number(now.z)}"
    if now.boundary and number(now.boundary) != number(then.boundary):
        yield f"a bound of {number(now.boundary)}"
    if then.conditional_power and now.conditional_power:
        for name, under in (("design", "the design's effect"), ("trend", "the current trend")):
            before, after = (chance(getattr(look.conditional_power, name)) for look in (then, now))
            if after != before:
                yield f"a conditional power of {after} under {under}, in place of {before}"
    if now.decision != then.decision and not (then.after_crossing and now.decision == "futility"):
        yield f"the decision “{DECISIONS[now.decision]}”"


def look_notice(recorded: Look, present: Look) -> list[str]:
    """`present` is the same look by the present method."""
    subjects = [f"For {naming.as_recorded(recorded, tested)} it" for tested in recorded.hypotheses] or ["It"]
    sentences = [
        f"{subject} now gives {'; '.join(changes)}."
        for index, subject in enumerate(subjects)
        if (changes := list(_changes(recorded.about(index), present.about(index))))
    ]
    lead = f"Look {recorded.number} is shown as it was recorded. The method has since been corrected."
    return [" ".join([lead, *sentences])] if sentences else []


def review_notice(
    review: Review | OpenReview, method_version: int, design: Design, *, arm_was_closed: bool
) -> list[str]:
    """Names each part of a review that a later correction bears on."""
    if method_version >= METHOD_VERSION:
        return []
    parts = ["its rates of adverse events count time after treatment ended"] if review.safety else []
    if arm_was_closed:
        parts.append("a closed arm is compared with controls who could not have been given it")
    if review.cutoff:
        parts.append("its counts of outcomes include those from after the cut-off")
    if review.forecast.looks:
        parts.append("its forecast's interval may be too narrow")
    if isinstance(review, Review) and review.efficacy and design.subgroups:
        parts.append("its tests of interaction leave out any level with no finite estimate")
    if not parts:
        return []
    return [
        f"This review is shown as Interlook {review.software_version} froze it. The method has since been corrected: "
        f"here {'; '.join(parts)}. Freeze a new review for the present figures."
    ]
