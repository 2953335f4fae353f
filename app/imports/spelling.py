"""When two spellings are one value, so that an option written `1` finds a cell that says `1.0`."""

import re
from decimal import Decimal

from ..monitoring.records.levels import same_spelling
from .cells import Cell, text_of

NUMBER = re.compile(r"[+-]?(\d{1,30}([.,]\d{0,30})?|[.,]\d{1,30})(e[+-]?\d{1,2})?", re.ASCII)
THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def as_value(cell: Cell) -> str:
    """Returns a form that is equal across case and spacing, and for any two spellings of one number."""
    text = same_spelling(text_of(cell)).replace("−", "-")
    if not NUMBER.fullmatch(text) or THOUSANDS.fullmatch(text):
        return text
    return f"{(Decimal(text.replace(',', '.')) + 0).normalize():f}"


def without_point_zero(text: str) -> str:
    """Turns 12.0 into 12. A data frame with a gap in a column of whole numbers writes them all with a point."""
    whole, point, zeros = text.partition(".")
    return whole if point and whole.isdecimal() and zeros and not zeros.strip("0") else text


def as_label(cell: Cell) -> str:
    """Does for labels what `as_value` does for values, but keeps leading zeros and the 0 of `1.10`."""
    return without_point_zero(same_spelling(text_of(cell)))
