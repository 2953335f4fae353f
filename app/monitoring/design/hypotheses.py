"""The hypotheses of a trial that tests several, or one against a margin, and the endpoints besides the primary."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated

from pydantic import Field

from ...stats.graph import Graph
from ..fields import Count, Label, Model, Name, Number, wrong
from .endpoint import Endpoint

PRIMARY = "primary"
MAX_HYPOTHESES, MAX_ENDPOINTS = 30, 20
ROUNDING = 1e-9
Share = Annotated[Number, Field(ge=0, le=1)]
Size = Annotated[Number, Field(ge=-1e100, le=1e100)]


class OtherEndpoint(Endpoint):
    name: Name


class Hypothesis(Model):
    name: Name
    arm: Label | None = Field(None, description="The one compared with control. The default is the treatment.")
    endpoint: Name = PRIMARY
    weight: Share = Field(description="Its share of alpha at the start.")
    passes: dict[Name, Share] = Field({}, description="Hypothesis → its share of this one's weight, on a rejection.")
    margin: Size | None = Field(None, description="The effect that is to be ruled out, if it is not no effect.")
    target: Count | None = Field(
        None, description="Spend alpha by its own events (for times) or subjects over this, and end its test there."
    )
    design_effect: Size | None = Field(None, description="On the primary endpoint, the default is the design's.")


def graph_of(hypotheses: Sequence[Hypothesis]) -> Graph:
    passes = [[one.passes.get(other.name, 0.0) for other in hypotheses] for one in hypotheses]
    return Graph.of([one.weight for one in hypotheses], passes)


def check_graph(hypotheses: Sequence[Hypothesis]) -> None:
    names = [one.name for one in hypotheses]
    if len(set(map(str.casefold, names))) < len(names):
        raise wrong("Each hypothesis needs a name of its own.", "hypotheses")
    if not 0 < (total := sum(one.weight for one in hypotheses)) <= 1 + ROUNDING:
        raise wrong(
            f"The weights add up to {total:.10g}. They must add up to more than 0, and at most 1.", "hypotheses"
        )
    for index, one in enumerate(hypotheses):
        for name in one.passes:
            if name == one.name or name not in names:
                detail = f"Name another of the hypotheses: {', '.join(own for own in names if own != one.name)}."
                raise wrong(detail, "hypotheses", index, "passes", name)
        if (total := sum(one.passes.values())) > 1 + ROUNDING:
            raise wrong(f"These shares add up to {total:.10g}, and can be at most 1.", "hypotheses", index, "passes")


def check_on_scale(endpoint: Endpoint, effect: float, *where: str | int) -> None:
    if endpoint.effect_is_ratio and not 1e-4 <= effect <= 1e4:
        ratio = "a hazard ratio" if endpoint.timed else "an odds ratio"
        raise wrong(f"Give {ratio}, treatment over control, from 0.0001 to 10,000. No effect is 1.", *where)
    if endpoint.type == "binary" and abs(effect) >= 1:
        raise wrong("Give a risk difference as a proportion, such as 0.05.", *where)


def check_margin(endpoint: Endpoint, margin: float, *where: str | int) -> None:
    check_on_scale(endpoint, margin, *where)
    if endpoint.timed and endpoint.score_scope not in ("center", "frailty"):
        detail = (
            "A margin on times needs the endpoint's score_scope to be center or frailty. A hazard ratio averaged over "
            "centres lies nearer 1, which flatters non-inferiority."
        )
        raise wrong(detail, *where)


def reached_from(holders: Iterable[str], passes: Mapping[str, Mapping[str, float]]) -> set[str]:
    """These, and all that their weight can come to along each hypothesis's edges."""
    reached = set(holders)
    for _ in passes:
        reached |= {name for holder in reached for name, share in passes[holder].items() if share}
    return reached


def unreachable(hypotheses: Sequence[Hypothesis]) -> list[str]:
    """Those that no weight can ever reach."""
    reached = reached_from((one.name for one in hypotheses if one.weight), {one.name: one.passes for one in hypotheses})
    return [one.name for one in hypotheses if one.name not in reached]


def fixed_sequence(names: Sequence[str]) -> list[dict[str, object]]:
    """Each is tested at the whole of alpha, once all before it are rejected."""
    return [
        {"name": name, "weight": float(index == 0), "passes": dict.fromkeys(names[index + 1 : index + 2], 1.0)}
        for index, name in enumerate(names)
    ]


def holm(names: Sequence[str]) -> list[dict[str, object]]:
    """Equal shares, each of which goes equally to the rest."""
    return [
        {
            "name": name,
            "weight": 1 / len(names),
            "passes": {other: 1 / (len(names) - 1) for other in names if other != name},
        }
        for name in names
    ]
