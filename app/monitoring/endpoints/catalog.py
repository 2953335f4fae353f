"""The class of each type of endpoint."""

from typing import assert_never, get_args

from .base import EndpointKind
from .binary import Binary
from .binary_ratios import OddsRatio, RiskRatio
from .continuous import Continuous
from .fleming_harrington import FlemingHarrington
from .gray import Gray
from .hierarchy import Hierarchy
from .ordinal import Ordinal
from .recurrent import Recurrent
from .settings import EndpointSettings, EndpointType
from .time_to_event import TimeToEvent
from .visits import Visits


def _binary(settings: EndpointSettings) -> Binary:
    match settings.measure:
        case "risk_difference":
            return Binary(settings)
        case "risk_ratio":
            return RiskRatio(settings)
        case "odds_ratio":
            return OddsRatio(settings)
    assert_never(settings.measure)


def _time_to_event(settings: EndpointSettings) -> TimeToEvent:
    match settings.score:
        case "gray":
            return Gray(settings)
        case "fleming_harrington":
            return FlemingHarrington(settings)
        case _:
            return TimeToEvent(settings)


def kind_of(settings: EndpointSettings) -> EndpointKind:
    """A type with no class here fails the type check, and so does a class that lacks a part."""
    match settings.type:
        case "continuous":
            return Visits(settings) if settings.earlier else Continuous(settings)
        case "binary":
            return _binary(settings)
        case "ordinal":
            return Ordinal(settings)
        case "time_to_event":
            return _time_to_event(settings)
        case "recurrent":
            return Recurrent(settings)
        case "hierarchy":
            return Hierarchy(settings)
    assert_never(settings.type)


# Forms and commands read each kind's declared facts here, before there is an endpoint.
ENDPOINT_KINDS: dict[str, type[EndpointKind]] = {
    name: type(kind_of(EndpointSettings(type=name, better="higher"))) for name in get_args(EndpointType)
}
