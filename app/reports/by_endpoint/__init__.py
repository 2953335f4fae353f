"""What a page shows of each kind of endpoint. No other part of the reports or the dashboard asks for the type.

A new kind needs a subclass of `Display` in a file of its own, and a line in `display_of`. Until it has both, mypy
reports an error.
"""

from typing import assert_never

from ...monitoring.design import Endpoint
from .base import Display
from .binary import BinaryDisplay
from .continuous import ContinuousDisplay
from .hierarchy import HierarchyDisplay
from .ordinal import OrdinalDisplay
from .recurrent import RecurrentDisplay
from .time_to_event import TimeToEventDisplay
from .visits import VisitsDisplay


def display_of(endpoint: Endpoint) -> Display:
    match endpoint.type:
        case "continuous":
            return VisitsDisplay(endpoint) if endpoint.earlier else ContinuousDisplay(endpoint)
        case "binary":
            return BinaryDisplay(endpoint)
        case "ordinal":
            return OrdinalDisplay(endpoint)
        case "time_to_event":
            return TimeToEventDisplay(endpoint)
        case "recurrent":
            return RecurrentDisplay(endpoint)
        case "hierarchy":
            return HierarchyDisplay(endpoint)
    assert_never(endpoint.type)
