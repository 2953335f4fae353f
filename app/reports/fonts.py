"""Find, among the system's fonts, those that have the characters that DejaVu Sans lacks.

Matplotlib's fonts are shared between threads, so call these with `drawing.MATPLOTLIB` held.
"""

from contextlib import suppress
from functools import cache, lru_cache

USUAL = "DejaVu Sans"


@cache
def _coverage() -> dict[str, frozenset[int]]:
    """Give the characters that each font family adds to the families before it, judging by its plainest face.

    The usual family comes first, then the other sans-serif ones, and then the rest.
    """
    from matplotlib import font_manager

    manager = font_manager.fontManager
    # Matplotlib's saved list lacks the fonts that were installed after it was made.
    for path in set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    upright = [entry for entry in manager.ttflist if entry.style == "normal" and "Last Resort" not in entry.name]
    upright.sort(
        key=lambda e: (e.name != USUAL, "Sans" not in e.name, e.name, e.weight not in (400, "normal"), e.fname)
    )
    added_by: dict[str, frozenset[int]] = {}
    seen: set[int] = set()
    for entry in upright:
        with suppress(OSError, RuntimeError):
            if entry.name not in added_by:
                added_by[entry.name] = frozenset(font_manager.get_font(entry.fname).get_charmap().keys() - seen)
                seen |= added_by[entry.name]
    return {name: codes for name, codes in added_by.items() if codes}


@lru_cache(maxsize=20_000)
def family_with(character: str) -> str | None:
    return next((name for name, codes in _coverage().items() if ord(character) in codes), None)


@cache
def usual_characters() -> frozenset[int]:
    """Give the characters that the usual family has in both its normal and its bold weight."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    plain, bold = (get_font(findfont(FontProperties(family=[USUAL], weight=weight))) for weight in ("normal", "bold"))
    return frozenset(plain.get_charmap()) & frozenset(bold.get_charmap())


def families_for(text: str) -> list[str]:
    """Give the usual family, and then any others that this text needs."""
    lacking = sorted(c for c in set(text) if not (c.isascii() or ord(c) in usual_characters()))
    return list(dict.fromkeys([USUAL, *filter(None, map(family_with, lacking))]))
