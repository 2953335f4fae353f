"""The levels of centres, strata, periods and other factors: how many there may be, and which look alike."""

import json
import re
import unicodedata
from collections.abc import Collection, Iterable

from ..design import Design
from ..errors import Invalid
from .randomizations import Randomization

MAX_CENTERS = 20_000  # and strata
MAX_LEVELS = 1_000
# The periods are listed under this name, since a covariate may be called `period`.
PERIODS = "randomization period"


def levels_of(design: Design, rows: Collection[Randomization]) -> dict[str, set[str]]:
    found = {"center": {row.center for row in rows}, "stratum": {row.stratum for row in rows} - {""}}
    if periods := {row.period for row in rows if row.period}:
        found[PERIODS] = periods
    if design.adjustment.extra_factors:
        covariates = [json.loads(text) for text in {row.covariates for row in rows} if text]
        found |= {
            name: {values[name] for values in covariates if name in values} for name in design.adjustment.extra_factors
        }
    return found


def check_level_count(factor: str, count: int) -> None:
    limit = MAX_CENTERS if factor in ("center", "stratum") else MAX_LEVELS
    if count > limit:
        detail = f"{factor!r} would have more than {limit:,} levels. Check that it is not an id or a measurement."
        raise Invalid.at("/records", detail)


def same_spelling(name: str) -> str:
    """Equal for names that differ only in case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def similar_spelling(name: str) -> tuple[str, ...]:
    """Equal also across accents, punctuation, leading zeros and a trailing `.0`."""
    plain = unicodedata.normalize("NFKD", same_spelling(name))
    plain = "".join(c for c in plain if not "\u0300" <= c <= "\u036f")
    plain = re.sub(r"(?<=[^\W\d])[\s.,'’_-]+(?=[^\W\d])|(?<=\d)\.0+$", "", plain)
    return tuple(part.lstrip("0") for part in re.findall(r"\d+|[^\d\s.,'’_-]+", plain))


def lookalikes(new: Iterable[str], known: Iterable[str]) -> list[tuple[str, str]]:
    """Each new name that resembles a known one or an earlier new one, with that other name."""
    seen = {similar_spelling(name): name for name in known}
    pairs = [(name, seen.setdefault(similar_spelling(name), name)) for name in new]
    return [(name, other) for name, other in pairs if name != other]
