"""What one running application shares between its requests."""

from dataclasses import dataclass, field

import anyio
from starlette.requests import Request

from ..core.database import Database
from ..settings import Settings
from .throttle import Throttle


@dataclass(frozen=True)
class Services:
    settings: Settings
    database: Database
    throttle: Throttle
    turns: dict[str, anyio.Semaphore] = field(default_factory=dict)


def services(request: Request) -> Services:
    return request.app.state.services
