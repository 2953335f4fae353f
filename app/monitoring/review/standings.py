"""Where each comparison stands at a look, as one of the few findings that a committee acts on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ..design import Comparison, Design
from ..look.agreement import side_of_null
from ..look.results import Look

Finding = Literal[
    "harm", "worse", "benefit", "unconfirmed", "futile", "unlikely", "open", "not_shown", "not_evaluable", "closed"
]
"""`harm` has crossed a bound. `worse` has no bound to cross, but its repeated interval lies wholly on the bad side."""

LITTLE_CHANCE = 0.05
"""The limit is on predictive power. The chance under the trend is often tiny at an early look, by luck alone."""


@dataclass(frozen=True)
class Standing:
    comparison: Comparison
    looks: list[Look]
    """The looks so far, with this comparison's figures."""
    finding: Finding
    at: int
    """The look that found it, which for a crossing is the first to cross."""

    @property
    def look(self) -> Look:
        return self.looks[-1]

    @property
    def fell_back(self) -> bool:
        """Whether it crossed a bound at an earlier look, and is no longer beyond it."""
        crossing = {"benefit": "efficacy", "harm": "harm"}.get(self.finding)
        return crossing is not None and self.look.decision != crossing

    @property
    def is_decided(self) -> bool:
        return self.finding in ("harm", "benefit", "not_shown", "closed") or self.look.final


def _crossing(looks: Sequence[Look]) -> tuple[Finding, int] | None:
    if looks[-1].hypotheses:
        (tested,) = looks[-1].hypotheses
        if tested.rejected_at is None:
            return None
        return "harm" if tested.state == "harm" else "benefit", tested.rejected_at
    crossed = [look for look in looks if look.crossed]
    if not crossed:
        return None
    # If opposite bounds have been crossed, the latest look's is the one to tell of.
    decision = looks[-1].decision if looks[-1].crossed else crossed[0].decision
    return "harm" if decision == "harm" else "benefit", next(k.number for k in crossed if k.decision == decision)


def _without_crossing(comparison: Comparison, look: Look) -> Finding:
    tested = look.hypotheses[0] if look.hypotheses else None
    if comparison.closed or (tested and tested.state == "closed"):
        return "closed"
    if look.effect and look.effect.repeated and side_of_null(comparison, look, look.effect.repeated) < 0:
        return "worse"
    if look.z is None:
        return "not_evaluable"
    if look.final or (tested and tested.state == "not_rejected"):
        return "not_shown"
    if look.unconfirmed:
        return "unconfirmed"
    if look.decision == "futility":
        return "futile"
    if look.conditional_power and look.conditional_power.predictive < LITTLE_CHANCE:
        return "unlikely"
    return "open"


def standings(design: Design, looks: Sequence[Look]) -> list[Standing]:
    """One for each of the design's comparisons. The separate bounds for harm are left to `harm_crossings`."""
    found = []
    for index, comparison in enumerate(design.comparisons(looks[-1].closed_arms)):
        own = [look.without_harm().about(index) for look in looks]
        finding, at = _crossing(own) or (_without_crossing(comparison, own[-1]), own[-1].number)
        found.append(Standing(comparison, own, finding, at))
    return found


def harm_crossings(looks: Sequence[Look]) -> dict[tuple[str, str], int]:
    """The separate bounds for harm that have been crossed, by endpoint and arm, each with the first look to cross."""
    first: dict[tuple[str, str], int] = {}
    for look in looks:
        for check in look.harm_crossed:
            first.setdefault((check.endpoint, check.arm), look.number)
    return first
