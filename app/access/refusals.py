"""Put the refused requests of known callers on the audit trail.

A refusal can tell a sender what is stored, so like a closed read it leaves only once its entry has committed.
"""

import re
from contextlib import suppress

import sqlalchemy as sa
from starlette.requests import Request

from ..core import clock
from ..core.database import Database
from ..core.errors import NotFound
from ..core.roles import Actor
from ..core.work import Caller
from ..monitoring.design import TRIAL_ID
from ..web.problems import Problem
from ..web.services import services
from .tables import tokens

EACH_AN_HOUR = 50
WITHHELD = " This token has been refused too often in this hour, so the records are not listed."


def _count(database: Database, actor: Actor) -> int:
    """Count one more refusal of this token, and return how many it has had in this clock hour."""
    hour = clock.now()[:13]
    following = sa.case((tokens.c.refusals_hour == hour, tokens.c.refusals + 1), else_=1)
    update = tokens.update().where(tokens.c.id == actor.token).values(refusals=following, refusals_hour=hour)
    with database.write() as connection:
        return connection.execute(update.returning(tokens.c.refusals)).scalar_one()


def _gets_an_entry(count: int) -> bool:
    """Each of an hour's first refusals gets an entry. After those, one does each time that the count doubles."""
    return count <= EACH_AN_HOUR or (count % EACH_AN_HOUR == 0 and (count // EACH_AN_HOUR).bit_count() == 1)


def on_the_trail(request: Request, problem: Problem) -> Problem:
    """Record a refusal and return the problem to send.

    A refusal that gets no entry does not say which records clashed.
    """
    actor: Actor | None = getattr(request.state, "known", None)
    trial_id = (actor and actor.trial) or request.path_params.get("trial_id", "")
    if not (actor and problem.status < 500 and re.fullmatch(TRIAL_ID, trial_id)):
        return problem
    shared = services(request)
    count = _count(shared.database, actor)
    if not _gets_an_entry(count):
        if problem.status == 409 and problem.errors:
            return problem.model_copy(update={"detail": problem.detail + WITHHELD, "errors": None})
        return problem
    detail = {
        "method": request.method,
        "route": request.scope["route"].path,
        "other_trial": request.path_params.get("trial_id", trial_id) != trial_id,
        "status": problem.status,
        "problem": problem.detail[:300],
        "faults": len(problem.errors or ()),
        "this_hour": count,
    }
    with suppress(NotFound), Caller(shared.database, shared.settings, actor, trial_id).work() as work:
        work.audit("request.refused", detail)
    return problem
