"""Keep a sentence in English order around names that are written from right to left."""

import re

LEFT_TO_RIGHT = "\u200e"
_LETTER = "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]"
_RUN = re.compile(f"{_LETTER}+(?:[ \u200c\u200d]+{_LETTER}+)*")


def in_order(text: str) -> str:
    """Adds marks for display, without which `A − B` with two Arabic names would be drawn as `B − A`."""
    return text if text.isascii() else _RUN.sub(rf"{LEFT_TO_RIGHT}\g<0>{LEFT_TO_RIGHT}", text)
