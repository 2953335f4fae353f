"""The released members of a design and of an endpoint.

Release 0.2 had no comparisons. It passed around a whole design, of which `alone` made one for each hypothesis.
"""

from collections.abc import Collection
from dataclasses import replace

from ..monitoring.design import PRIMARY, Arms, Comparison, Design, Endpoint, Hypothesis
from ..monitoring.endpoints.ordinal import Ordinal

# Later scores stay out of this, since a program may make a design from each, and some of them need further keys.
SCORES = {
    "continuous": ("value", "rank"),
    "binary": ("value",),
    "ordinal": ("rank",),
    "time_to_event": ("logrank", "gehan"),
}


def comparison_in(design: Design, closed: Collection[str] = ()) -> Comparison:
    """The comparison that a released function meant when it was given this design.

    It is of the treatment on the primary endpoint, at the first hypothesis's margin. Its alpha and its effect are the
    design's, whatever that hypothesis says.
    """
    plain = design.comparison_of(design.arms.treatment, PRIMARY, closed)
    return replace(plain, margin=design.first_comparison.margin, futility=design.futility)


# Members of `Design`

margin = property(lambda self: self.first_comparison.margin)


def arm_of(self: Design, hypothesis: Hypothesis) -> str:
    return hypothesis.arm or self.arms.treatment


def null_of(self: Design, hypothesis: Hypothesis) -> float:
    return self.endpoints[hypothesis.endpoint].kind.no_effect if hypothesis.margin is None else hypothesis.margin


def effect_of(self: Design, hypothesis: Hypothesis) -> float | None:
    if hypothesis.design_effect is not None:
        return hypothesis.design_effect
    return self.design_effect if hypothesis.endpoint == PRIMARY else None


def alone(self: Design, hypothesis: Hypothesis, alpha: float = 0.0) -> Design:
    """The two-arm design that tests just this hypothesis, at this alpha or else at the whole of it."""
    comparison, shares = self.comparison_for(hypothesis).at_alpha(alpha or self.boundary.alpha), self.shares
    others = [arm for arm in shares if arm not in (comparison.arm, comparison.control)]
    arms = Arms(treatment=comparison.arm, control=comparison.control, other=others)
    only = hypothesis.model_copy(update={"arm": None, "endpoint": PRIMARY, "weight": 1.0, "passes": {}})
    return self.model_copy(
        update={
            "arms": arms,
            "allocation": [shares[arm] for arm in arms.names],
            "endpoint": comparison.endpoint,
            "other_endpoints": [],
            "hypotheses": [only],
            "design_effect": comparison.design_effect,
            "boundary": comparison.boundary,
            "futility": comparison.futility,
        }
    )


# Members of `Endpoint`, and the checks that took one

timed = property(lambda self: self.kind.timed)
effect_is_ratio = property(lambda self: self.kind.effect_is_ratio)
no_effect = property(lambda self: self.kind.no_effect)


def gain(self: Endpoint, effect: float, over: float | None = None) -> float:
    return self.kind.gain(effect, over)


def benefit(self: Endpoint, effect: float) -> float:
    return self.kind.benefit(effect)


def place_of(self: Endpoint, level: str | float) -> int | None:
    """An endpoint of another kind has no levels, and so gives None."""
    return Ordinal(self).place_of(level)


def check_on_scale(endpoint: Endpoint, effect: float, *where: str | int) -> None:
    endpoint.kind.check_effect(effect, *where)


def check_margin(endpoint: Endpoint, margin: float, *where: str | int) -> None:
    endpoint.kind.check_margin(margin, *where)
