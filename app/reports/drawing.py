"""Render a chart with Matplotlib. Lines differ in dash and marker as well as colour, so grey suffices."""

import base64
import io
import logging
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .direction import in_order
from .fonts import USUAL, families_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDTH = 8.0
INK, BLUE, GREEN, RED, AMBER, GREY = "#1b2430", "#17508f", "#1a6b45", "#a32a1f", "#8a5a00", "#5d6773"
STYLES: tuple[dict[str, Any], ...] = (
    {"color": BLUE, "linestyle": "-", "marker": "o"},
    {"color": AMBER, "linestyle": "--", "marker": "s"},
    {"color": INK, "linestyle": ":", "marker": "^"},
)
MORE_STYLES: tuple[dict[str, Any], ...] = (
    {"linestyle": "-.", "marker": "v"},
    {"linestyle": (0, (7, 1.5)), "marker": "P"},
    {"linestyle": (0, (4, 1, 1, 1, 1, 1)), "marker": "X"},
)
SETTINGS: Any = {
    "text.parse_math": False,  # A dollar sign in an arm's name is text.
    "font.size": 10.5,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "svg.hashsalt": "interlook",
}
METADATA: dict[str, dict[str, None]] = {"svg": {"Date": None, "Creator": None}, "png": {"Software": None}}

MATPLOTLIB = threading.RLock()  # Matplotlib's settings and font cache are shared between threads.
warnings.filterwarnings("ignore", message="Glyph .* missing from font")
logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # A fallback font may have no bold.


def style_of(index: int) -> dict[str, Any]:
    """The look of one of many series. After the first six, each dash and marker comes again in another colour."""
    styles, colors = (*STYLES, *MORE_STYLES), (BLUE, AMBER, INK, GREEN, GREY)
    return styles[index % len(styles)] | {"color": colors[index % len(colors)]}


@dataclass(frozen=True)
class Drawing:
    draw: Callable[["Axes"], None]
    height: float = 3.6

    def render(self, kind: str) -> bytes:
        """A chart whose names need other fonts is drawn again with them."""
        with MATPLOTLIB:
            content, text = self._render(kind, [USUAL])
            families = families_for(text)
            return self._render(kind, families)[0] if len(families) > 1 else content

    def _render(self, kind: str, families: list[str]) -> tuple[bytes, str]:
        # Matplotlib is loaded on first use. It is large, and a server that only takes records never needs it.
        import matplotlib
        from matplotlib.figure import Figure
        from matplotlib.text import Text

        with matplotlib.rc_context(SETTINGS | {"font.family": families}):
            figure, out = Figure(figsize=(WIDTH, self.height), layout="constrained"), io.BytesIO()
            self.draw(figure.add_subplot())
            figure.savefig(out, format=kind, dpi=200, metadata=METADATA.get(kind))
        return out.getvalue(), "".join(text.get_text() for text in figure.findobj(Text))

    @cached_property
    def svg(self) -> bytes:
        return self.render("svg")

    @property
    def pixels(self) -> tuple[int, int]:
        """The width and height that a page keeps free until the chart has come."""
        return round(100 * WIDTH), round(100 * self.height)

    def data_uri(self) -> str:
        """Shown as an image, an SVG can neither run a script nor load anything."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.render("svg")).decode()


def short(name: str, letters: int = 30) -> str:
    return in_order(name if len(name) <= letters else name[: letters - 1] + "…")
