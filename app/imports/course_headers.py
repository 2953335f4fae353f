"""Tell from its headers whether a table of randomizations or outcomes gives the subjects' courses too."""

from .headers import key
from .safety_layout import REPEATING_HEADERS, has_courses
from .table import Table

STATUS_HEADERS = {"eosstt", "dcdecod", "dthfl", "dthdtc"}
ADAM_MEASUREMENT_HEADERS = {"param", "avisit", "avisitn", "cnsr", *REPEATING_HEADERS} - {"aval"}


def holds_courses(table: Table) -> bool:
    """A list of subjects with their status gives courses even if it calls its outcome AVAL, but ADTTE gives none."""
    keys = set(map(key, table.header))
    return has_courses(table) or (bool(keys & STATUS_HEADERS) and keys.isdisjoint(ADAM_MEASUREMENT_HEADERS))
