"""The class of each type of endpoint."""

from typing import assert_never, get_args

from .base import EndpointKind
from .binary import Binary
from .continuous import Continuous
from .ordinal import Ordinal
from .settings import EndpointType
from .time_to_event import TimeToEvent


def _class_of(name: EndpointType) -> type[EndpointKind]:
    """A type with no class here fails the type check, and so does a class that lacks a part."""
    match name:
        case "continuous":
            return Continuous
        case "binary":
            return Binary
        case "ordinal":
            return Ordinal
        case "time_to_event":
            return TimeToEvent
    assert_never(name)


ENDPOINT_KINDS: dict[str, type[EndpointKind]] = {name: _class_of(name) for name in get_args(EndpointType)}
