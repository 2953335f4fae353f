"""The open forecast. The randomizer gets none."""

from ..core import clock
from ..core.work import View
from ..looks.tables import looks as look_rows
from ..looks.tables import voids
from ..monitoring.review.forecast import CLOSED, forecast
from ..monitoring.review.package import looks_ahead
from ..monitoring.review.population import Population
from ..monitoring.review.results import Forecast
from ..recommendations.store import published
from ..records.store import whole_ledger
from ..records.tables import LOOK_TABLES
from .status import open_looks


def open_forecast(view: View) -> Forecast:
    if view.design.schedule_depends_on_arms:
        return Forecast(as_of=clock.today(), looks=[], note=CLOSED)
    looks, today = open_looks(view), clock.today()
    stopped = any(advice.recommendation == "stop" and not advice.rescinded for advice in published(view))

    def compute() -> Forecast:
        ledger = whole_ledger(view)
        return forecast(Population(ledger, None, today), len(looks), [] if stopped else looks_ahead(ledger, looks))

    return view.remembered(("forecast", today, stopped), (*LOOK_TABLES, look_rows, voids), compute)
