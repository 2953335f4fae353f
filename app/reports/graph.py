"""Draw the graph of hypotheses: a node for each, and an arrow for each share that it would pass on."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .drawing import BLUE, GREEN, GREY, INK, RED, WIDTH, Drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LABELLED_EDGES, LONGEST_NAME = 24, 16
BOX_STYLES: dict[str, dict[str, Any]] = {
    "benefit": {"facecolor": "#dff2e7", "edgecolor": GREEN},
    "harm": {"facecolor": "#fbe6e3", "edgecolor": RED},
    "closed": {"facecolor": "#eceff2", "edgecolor": GREY, "linestyle": ":"},
    "holding": {"facecolor": "#e3edf9", "edgecolor": BLUE},
    "empty": {"facecolor": "white", "edgecolor": GREY, "linestyle": "--"},
}
WORDS = {"benefit": "rejected", "harm": "rejected: harm", "closed": "arm closed"}


class Node(NamedTuple):
    name: str
    state: str
    alpha: float
    passes: Mapping[str, float]

    @property
    def label(self) -> str:
        name = self.name if len(self.name) <= LONGEST_NAME else self.name[: LONGEST_NAME - 1] + "…"
        return f"{name}\n{WORDS.get(self.state, f'α = {self.alpha:.3g}')}"


def drawing(nodes: Sequence[Node]) -> Drawing:
    """Places the nodes on an ellipse, clockwise from the top left. Lengths are in inches."""
    count = len(nodes)
    height = 1.7 if count <= 2 else min(2.6 + 0.25 * count, 7.5)
    angles = np.pi / 2 + np.pi / count - 2 * np.pi * np.arange(count) / count
    reach = np.array([min(1.6 + 0.25 * count, WIDTH / 2 - 0.7), height / 2 - 0.4])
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
            text = axes.text(x, y, node.label, ha="center", va="center", color=INK, size=size, bbox=box)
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
