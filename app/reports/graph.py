"""Draw the graph of hypotheses: a node for each, and an arrow for each share that it would pass on."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .drawing import BLUE, GREEN, GREY, INK, RED, WIDTH, Drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LABELLED_EDGES, LONGEST_NAME = 24, 16
NAMED_NODES, LINE_LENGTH, MOST_LINES = 6, 22, 3
BOX_STYLES: dict[str, dict[str, Any]] = {
    "benefit": {"facecolor": "#dff2e7", "edgecolor": GREEN},
    "harm": {"facecolor": "#fbe6e3", "edgecolor": RED},
    "closed": {"facecolor": "#eceff2", "edgecolor": GREY, "linestyle": ":"},
    "holding": {"facecolor": "#e3edf9", "edgecolor": BLUE},
    "empty": {"facecolor": "white", "edgecolor": GREY, "linestyle": "--"},
}
WORDS = {"benefit": "shown", "harm": "harm shown", "closed": "arm closed"}


class Node(NamedTuple):
    name: str
    state: str
    alpha: float
    passes: Mapping[str, float]

    @property
    def standing(self) -> str:
        return WORDS.get(self.state, f"α = {self.alpha:.3g}")


def _titles(nodes: Sequence[Node], names: Mapping[str, str]) -> dict[str, str]:
    """Each node has its name in words if all of those fit, and otherwise the charter's id."""
    lines = {node.name: textwrap.wrap(names[node.name], LINE_LENGTH) for node in nodes}
    if len(nodes) <= NAMED_NODES and all(len(name) <= MOST_LINES for name in lines.values()):
        return {charter_id: "\n".join(name) for charter_id, name in lines.items()}
    return {name: name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "…" for name in lines}


def drawing(nodes: Sequence[Node], names: Mapping[str, str]) -> Drawing:
    """Places the nodes on an ellipse, clockwise from the top left. Lengths are in inches."""
    count, titles = len(nodes), _titles(nodes, names)
    height = 1.7 if count <= 2 else min(3.0 + 0.25 * count, 7.5)
    angles = np.pi / 2 + np.pi / count - 2 * np.pi * np.arange(count) / count
    reach = np.array([min(1.6 + 0.25 * count, WIDTH / 2 - 1.0), height / 2 - 0.55])
    spots = np.column_stack([np.cos(angles), np.sin(angles)]) * reach
    if count == 1:
        spots[0] = 0
    places = dict(zip((node.name for node in nodes), spots, strict=True))
    edges = [(node.name, name, share) for node in nodes for name, share in node.passes.items() if share]

    def draw(axes: "Axes") -> None:
        axes.set(xlim=(-WIDTH / 2, WIDTH / 2), ylim=(-height / 2, height / 2), aspect="equal")
        axes.set_axis_off()
        boxes, size = {}, 10.5 if count <= 12 else 7
        for node in nodes:
            box = BOX_STYLES.get(node.state, BOX_STYLES["holding" if node.alpha else "empty"]) | {
                "boxstyle": "round,pad=0.5"
            }
            x, y = places[node.name]
            text = axes.text(
                x, y, f"{titles[node.name]}\n{node.standing}", ha="center", va="center", color=INK, size=size, bbox=box
            )
            boxes[node.name] = text.get_bbox_patch()
        for source, target, share in edges:
            start, end, bend = places[source], places[target], 0.13
            arrow = {
                "arrowstyle": "-|>",
                "color": GREY,
                "connectionstyle": f"arc3,rad={bend}",
                "linewidth": 0.5 + share,
            }
            axes.annotate("", end, start, arrowprops=arrow | {"patchA": boxes[source], "patchB": boxes[target]})
            if len(edges) <= LABELLED_EDGES:
                # The arrow is a quadratic Bézier curve, and its label stands at the share `t` of the way along it.
                across, up = end - start
                control, t = (start + end) / 2 + bend * np.array([up, -across]), 0.4
                x, y = (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end
                backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
                axes.text(x, y, f"{share:.2g}", ha="center", va="center", size=9, bbox=backing, zorder=4)

    return Drawing(draw, height=height)
