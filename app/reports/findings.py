"""What a design's hypotheses have found, in sentences that name the arms and the outcome.

Beside an arm's name, "rejected" would read as a verdict on the arm. So these sentences say what is shown.
"""

from collections.abc import Callable, Collection, Hashable, Sequence
from typing import NamedTuple

from ..monitoring.design import Comparison, Design
from ..monitoring.design.hypotheses import reached_from
from ..monitoring.endpoints.scales import RATIOS
from ..monitoring.look import agreement
from ..monitoring.look.results import HypothesisState, Look, Tested
from . import naming, wording
from .document import State, Tone
from .wording import joined

MOST_SENTENCES = 4
"""With more than this to say of what is shown, or of what is not, the state's sentence is shortened."""
FUTILE = "has crossed its futility bound, which allows, but does not require, a stop."


class Finding(NamedTuple):
    """One hypothesis after one look."""

    comparison: Comparison
    tested: Tested
    standing: HypothesisState
    """This is the recorded state, except that a hypothesis that no alpha can reach is no longer waiting."""

    @property
    def futile(self) -> bool:
        """A rejection stands, even if z later falls past the futility bound."""
        return self.tested.decision == "futility" and not self.tested.rejected and self.standing != "closed"

    @property
    def fell_back(self) -> bool:
        """Whether it was rejected, but the result is no longer beyond that bound."""
        return self.tested.rejected and self.tested.decision != ("efficacy" if self.standing == "benefit" else "harm")

    @property
    def only_interval_shows_harm(self) -> bool:
        effect = self.tested.effect
        if self.standing == "harm" or effect is None or effect.repeated is None:
            return False
        no_effect = 1.0 if effect.measure in RATIOS else 0.0
        return agreement.side_of_value(self.comparison, effect, effect.repeated, no_effect) < 0

    @property
    def chance(self) -> float | None:
        """The chance that a later look shows its claim if the trend holds, while it is being tested."""
        power = self.tested.conditional_power
        return power.trend if power and self.standing == "testing" else None

    @property
    def claim(self) -> str:
        """Names what it has shown, or else what it seeks to show."""
        if self.standing != "harm":
            return wording.claim(self.comparison)
        return "harm" if self.comparison.margin is None else "a result worse than the margin"

    @property
    def label(self) -> str:
        if self.tested.rejected:
            return f"{self.claim.capitalize()} shown at look {self.tested.rejected_at}"
        if self.futile:
            return "Futility bound crossed"
        if self.standing in ("closed", "waiting"):
            return "Arm closed" if self.standing == "closed" else "Waiting for alpha"
        return f"{self.claim.capitalize()} {'not yet' if self.standing == 'testing' else 'not'} shown"


def of(design: Design, look: Look) -> list[Finding]:
    """Returns a finding for each hypothesis that the design states."""
    testing = (tested.name for tested in look.hypotheses if tested.state == "testing")
    within_reach = reached_from(testing, {tested.name: tested.passes for tested in look.hypotheses})
    findings = []
    for comparison, tested in zip(design.comparisons(look.closed_arms), look.hypotheses, strict=False):
        stranded = tested.state == "waiting" and tested.name not in within_reach
        findings.append(Finding(comparison, tested, "not_rejected" if stranded else tested.state))
    return findings


def with_arms_closed(looks: Sequence[Look], arms: Collection[str]) -> list[Look]:
    """The looks for a reader who knows that these arms are now closed, so that the last promises them no later test."""
    *earlier, last = looks
    if last.final:
        return list(looks)
    ended: dict[str, object] = {"state": "closed", "conditional_power": None, "projected": []}
    hypotheses = [
        tested.model_copy(update=ended) if tested.arm in arms and not tested.rejected else tested
        for tested in last.hypotheses
    ]
    return [*earlier, last.model_copy(update={"hypotheses": hypotheses})]


def _arms(group: Sequence[Finding]) -> list[str]:
    return list(dict.fromkeys(finding.comparison.arm for finding in group))


def _where(design: Design, comparison: Comparison) -> str:
    return wording.on_endpoint(design, comparison) + wording.in_set(comparison)


def _conclusion(design: Design, group: Sequence[Finding]) -> str:
    """Says what a rejection shows, as it reads after "shows that". The findings differ only in their arms."""
    comparison, arms = group[0].comparison, _arms(group)
    who, benefit = f"{joined(arms)} {'is' if len(arms) == 1 else 'are'}", group[0].standing != "harm"
    control = comparison.control + _where(design, comparison)
    if comparison.margin is None:
        return f"{who} {'better' if benefit else 'worse'} than {control}"
    margin = wording.margin(comparison)
    if not benefit:
        return f"{who} short of the margin of {margin} against {control}"
    if wording.claim(comparison) == "non-inferiority":
        return f"{who} non-inferior to {control}, within the margin of {margin}"
    return f"{who} better than {control} by more than the margin of {margin}"


def _shown(design: Design, look: Look, group: Sequence[Finding]) -> str:
    words = f"Look {group[0].tested.rejected_at} showed that {_conclusion(design, group)}."
    if group[0].fell_back:
        words += f" That stands, though at look {look.number} the result is no longer beyond the bound."
    return words


def _worse_throughout(design: Design, finding: Finding) -> str:
    comparison = finding.comparison
    return (
        f"The repeated interval has {comparison.arm} doing worse than {comparison.control}"
        f"{_where(design, comparison)} throughout."
    )


def sentence(design: Design, look: Look, finding: Finding) -> str:
    """Says where one hypothesis stands after the look."""
    words = _shown(design, look, [finding]) if finding.tested.rejected else _not_shown(design, finding)
    return f"{words} {_worse_throughout(design, finding)}" if finding.only_interval_shows_harm else words


def _not_shown(design: Design, finding: Finding) -> str:
    tested, aim = finding.tested, _conclusion(design, [finding])
    if finding.standing == "closed":
        return f"The arm is closed, and it is not shown that {aim}."
    why = " This look has too little data to test it." if tested.z is None else ""
    if tested.state == "not_rejected":
        if not why and not tested.alpha:
            why = " No alpha reached it."
        return f"It is not shown that {aim}.{why}"
    if finding.standing == "not_rejected":
        return f"It is not shown that {aim}, and no alpha can reach this hypothesis any more."
    if tested.frozen_at:
        why += f" Its data ended at look {tested.frozen_at}, so only more alpha can show it."
    if finding.standing == "waiting":
        return f"It cannot be shown that {aim} until another hypothesis passes on its alpha.{why}"
    if finding.futile:
        why = f" It {FUTILE}"
    return f"It is not yet shown that {aim}.{why}"


def _grouped(findings: Sequence[Finding], also_by: Callable[[Finding], Hashable]) -> list[list[Finding]]:
    """Puts together the findings that one sentence can tell of, since they differ only in their arms."""
    groups = dict[Hashable, list[Finding]]()
    for finding in findings:
        comparison = finding.comparison
        question = comparison.endpoint_name, wording.in_set(comparison), comparison.margin
        groups.setdefault((question, finding.standing, also_by(finding)), []).append(finding)
    return list(groups.values())


def _chances(group: Sequence[Finding]) -> str:
    """Returns words such as ", and has a 40% chance of doing so if the trend holds", or none."""
    chances = [wording.chance(finding.chance) for finding in group]
    if wording.NONE in chances or len(group) != len(_arms(group)):
        return ""
    if len(set(chances)) > 1:
        return f". If the trend holds, their chances of doing so are {joined(chances)}"
    usual = f"{'an' if chances[0].startswith(('8', '11%', '18%')) else 'a'} {chances[0]}"
    amount = {"<1%": "under a 1%", ">99%": "over a 99%"}.get(chances[0], usual)
    return f", and {'has' if len(group) == 1 else 'each has'} {amount} chance of doing so if the trend holds"


def _not_shown_by_arms(design: Design, look: Look, group: Sequence[Finding]) -> str:
    first, arms = group[0], _arms(group)
    aim = first.claim + _where(design, first.comparison)
    if first.comparison.margin is not None:
        aim += f" (margin {wording.margin(first.comparison)})"
    if first.standing == "closed":
        return f"{joined(arms)} {'was' if len(arms) == 1 else 'were'} closed without showing {aim}."
    if first.standing == "waiting":
        return f"{joined(arms)} cannot show {aim} until another hypothesis passes on its alpha."
    if len(arms) == 1:
        words = f"{arms[0]} has not shown {aim}"
    elif len(arms) == 2:
        words = f"Neither {arms[0]} nor {arms[1]} has shown {aim}"
    else:
        words = f"None of {joined(arms)} has shown {aim}"
    if first.tested.z is None:
        return f"{words}, since this look has too little data for the test."
    if first.standing == "not_rejected" and not look.final:
        return f"{words}, and no later look can."
    return f"{words}{_chances(group)}."


def _ids(findings: Sequence[Finding]) -> list[str]:
    return [finding.tested.name for finding in findings]


def _rejected_by_claim(findings: Sequence[Finding]) -> dict[str, list[Finding]]:
    """Harm comes first."""
    by_claim = dict[str, list[Finding]]()
    for finding in sorted(findings, key=lambda finding: finding.standing != "harm"):
        if finding.tested.rejected:
            by_claim.setdefault(finding.claim, []).append(finding)
    return by_claim


def _sentence_of_several(design: Design, look: Look, findings: Sequence[Finding]) -> str:
    by_claim = _rejected_by_claim(findings)
    rejected = [finding for group in by_claim.values() for finding in group]
    shown = _grouped(rejected, lambda finding: (finding.tested.rejected_at, finding.fell_back))
    if len(shown) <= MOST_SENTENCES:
        sentences = [_shown(design, look, group) for group in shown]
    else:
        sentences = [
            f"{claim.capitalize()} is shown for {naming.listed(design, _ids(group))}."
            for claim, group in by_claim.items()
        ]
        if fell_back := [finding for finding in rejected if finding.fell_back]:
            sentences.append(f"For {naming.listed(design, _ids(fell_back))}, the result is no longer beyond the bound.")
    others = [finding for finding in findings if not finding.tested.rejected]
    groups = _grouped(others, lambda finding: finding.tested.z is None and finding.standing == "testing")
    told = groups if len(groups) <= MOST_SENTENCES else groups[: MOST_SENTENCES - 1]
    sentences += [_not_shown_by_arms(design, look, group) for group in told]
    if untold := len(others) - sum(map(len, told)):
        sentences.append(f"Nothing is shown for the other {untold} hypotheses.")
    sentences += [f"{naming.listed(design, _ids([finding]))} {FUTILE}" for finding in findings if finding.futile]
    sentences += [_worse_throughout(design, finding) for finding in findings if finding.only_interval_shows_harm]
    return " ".join(dict.fromkeys(sentences))


def _label_of_nothing_shown(findings: Sequence[Finding]) -> str:
    claims = {finding.claim for finding in findings}
    still_open = any(finding.standing in ("testing", "waiting") for finding in findings)
    if len(claims) > 1:
        return "Nothing shown yet" if still_open else "Nothing shown"
    return f"{claims.pop().capitalize()} {'not yet' if still_open else 'not'} shown"


def _label_of_several(design: Design, findings: Sequence[Finding]) -> str:
    parts = []
    for claim, group in _rejected_by_claim(findings).items():
        if len(group) <= 2:
            parts.append(f"{claim} shown for {naming.listed(design, _ids(group))}")
        else:
            parts.append(f"{claim} shown in {len(group)} of {len(findings)} comparisons")
    if parts:
        label = "; ".join(parts)
        return label[0].upper() + label[1:]
    if futile := [finding for finding in findings if finding.futile]:
        return f"Futility bound crossed for {naming.listed(design, _ids(futile))}"
    return _label_of_nothing_shown(findings)


def _label_of_only(finding: Finding) -> str:
    if finding.standing == "harm":
        return "Harm bound crossed"
    if finding.standing == "benefit":
        return f"{finding.claim.capitalize()} shown"
    return "Futility bound crossed" if finding.futile else _label_of_nothing_shown([finding])


def _tone(findings: Sequence[Finding]) -> Tone:
    standings = {finding.standing for finding in findings}
    if "harm" in standings:
        return "bad"
    if any(finding.fell_back or finding.futile or finding.only_interval_shows_harm for finding in findings):
        return "caution"
    if all(finding.tested.z is None for finding in findings):
        return "caution"
    return "good" if "benefit" in standings else "neutral"


def state(design: Design, look: Look) -> State:
    findings = of(design, look)
    if len(findings) == 1:
        return State(_label_of_only(findings[0]), sentence(design, look, findings[0]), _tone(findings))
    return State(_label_of_several(design, findings), _sentence_of_several(design, look, findings), _tone(findings))
