"""Released methods of `Roll`."""

from ..monitoring.look.roll import Roll
from ..stats.arrays import Bools


def concurrent_with(self: Roll, arm: str) -> Bools:
    return self._concurrent_with(arm)
