"""A look has several intervals for one effect. This chooses the one to quote, and says why."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from ..monitoring.design import Design
from ..monitoring.look.agreement import favourable_sign
from ..monitoring.look.results import Effect, Interval, Look
from . import wording

FINAL = "The test has ended, so quote the final interval: it and its estimate allow for the looks."
REPEATED = "Quote the repeated interval: it allows for all the looks, and holds whenever the trial stops."
REPEATED_AS_STATED = "Quote the repeated interval: it allows for all the looks, at the level that these bounds keep."
NOMINAL = (
    "A test with no bound at this look has only a nominal interval to quote. That makes no allowance for the looks, "
    "and so overstates the evidence."
)


class Quote(NamedTuple):
    """One comparison's estimate, with the interval to quote."""

    kind: Literal["final", "repeated", "nominal"]
    reason: str
    """This sentence says why it is the one to quote."""
    look: Look
    """The look that gave it. For a final interval, that is the one at which the test ended."""
    effect: Effect
    value: float | None
    limits: Interval
    better: Literal["higher", "lower"]
    """Which way the measure moves as the arm does better."""

    @property
    def measure(self) -> str:
        return wording.measure(self.effect)

    @property
    def estimate(self) -> str:
        return wording.estimate(self.effect, self.value)

    @property
    def interval(self) -> str:
        return wording.interval(self.effect, self.limits)

    @property
    def level(self) -> str:
        return wording.repeated_level(self.effect) if self.kind == "repeated" else wording.level(self.effect)

    @property
    def name(self) -> str:
        """Such as "95% repeated interval"."""
        return f"{self.level} {self.kind} interval"

    @property
    def sentence(self) -> str:
        final, figures = self.look.final_inference, f"{self.estimate} ({self.name} {self.interval})"
        if final is None:
            return f"{self.measure}: {figures}."
        p = wording.p_value(final.p_value)
        at_margin = " at the margin" if any(tested.margin is not None for tested in self.look.hypotheses) else ""
        return (
            f"{self.measure} at look {self.look.number}, allowing for the looks: {figures}, "
            f"p {p.replace('<', '< ') if p.startswith('<') else f'= {p}'}{at_margin}."
        )


def interval_to_quote(design: Design, looks: Sequence[Look], index: int = 0) -> Quote | None:
    """For the comparison at this index of `design.comparisons()`. It is None if the last look has no estimate."""
    history = [look.about(index) for look in looks]
    look = wording.concluding(history) or history[-1]
    effect, final = look.effect, look.final_inference
    if effect is None:
        return None
    rises = favourable_sign(design.comparisons()[index], effect.measure) > 0
    better: Literal["higher", "lower"] = "higher" if rises else "lower"
    if final:
        return Quote("final", FINAL, look, effect, final.estimate, final.interval, better)
    if effect.repeated is None:
        return Quote("nominal", NOMINAL, look, effect, effect.estimate, effect.nominal, better)
    reason = REPEATED if design.boundary.keeps_alpha else REPEATED_AS_STATED
    return Quote("repeated", reason, look, effect, effect.estimate, effect.repeated, better)
