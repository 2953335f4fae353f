"""People, who sign in at the institution's provider and have a role in each of their trials.

A membership is a token with no secret, so it owns subscriptions and shows on the trail as any other does.
"""

from contextlib import suppress
from typing import Annotated, Any, NamedTuple

import sqlalchemy as sa
from pydantic import AfterValidator, ConfigDict, Field

from ..core import clock
from ..core.database import Database, RowQuery
from ..core.errors import Forbidden
from ..core.roles import Actor, TrialRole
from ..core.work import Caller, View, Work
from ..monitoring.errors import Conflict
from ..monitoring.fields import MailAddress, Model
from ..settings import Settings
from . import tokens as credentials
from .tables import tokens

ANOTHER_ACCOUNT = (
    "Your address was first used here by another account. If it is yours now, ask the administrator to remove it "
    "from all its trials, and then to add it again."
)


class Person(NamedTuple):
    id: str
    """The provider's issuer and its id for the account. Unlike a mail address, these never pass to someone else."""
    email: str


class MemberRequest(Model):
    model_config = ConfigDict(json_schema_extra={"examples": [{"email": "chair@example.org", "role": "committee"}]})

    email: Annotated[MailAddress, AfterValidator(str.lower)]
    role: TrialRole
    expires_at: credentials.Expiry | None = Field(None, description="Without it, they stay until they are removed.")


class Member(Model):
    id: str
    email: str
    role: str
    created_at: str
    expires_at: str | None
    revoked_at: str | None
    bound: bool = Field(description="They have signed in, and no other account can now use this address.")

    @classmethod
    def of(cls, row: Any) -> "Member":
        return cls(**{name: getattr(row, name) for name in cls.model_fields})


def listing(view: View) -> RowQuery:
    bound = tokens.c.person.is_not(None).label("bound")
    return credentials.listing(view, members=True).add_columns(tokens.c.email, bound)


def find(view: View, member_id: str) -> Member:
    return Member.of(view.connection.execute(listing(view).where(tokens.c.id == member_id)).one())


def add(caller: Caller, request: MemberRequest) -> Member:
    key = credentials.new_id("mem")
    expires_at = clock.stamp(request.expires_at) if request.expires_at else None
    member = {"id": key, "name": request.email, "email": request.email, "role": request.role, "expires_at": expires_at}
    with caller.work() as work:
        same = listing(work).where(tokens.c.email == request.email, tokens.c.revoked_at.is_(None))
        if known := work.connection.execute(same).first():
            raise Conflict(f"This address is already a member, as {known.role}. To change the role, remove it first.")
        work.audit("member.added", member | {"seal": credentials.seal(key)})
        # Its id stands in for the hash, which no secret can then match.
        work.connection.execute(tokens.insert().values(**member, trial=work.key, hash=key, created_at=clock.now()))
        return find(work, key)


def _rows(database: Database, person: Person) -> list[Any]:
    theirs = (tokens.c.person == person.id) | ((tokens.c.email == person.email) & tokens.c.revoked_at.is_(None))
    with database.read() as connection:
        return list(connection.execute(credentials.with_trials().where(theirs).order_by(tokens.c.created_at)))


def _bind(work: Work, member_id: str, person: Person) -> None:
    """An account has one role in a trial, so this ends any that it had there under an earlier address."""
    unbound = tokens.update().where(tokens.c.id == member_id, tokens.c.person.is_(None))
    if not work.connection.execute(unbound.values(person=person.id)).rowcount:
        return
    work.audit("member.bound", {"id": member_id, "person": person.id})
    earlier = (
        tokens.c.trial == work.key,
        tokens.c.person == person.id,
        tokens.c.id != member_id,
        tokens.c.revoked_at.is_(None),
    )
    ending = tokens.update().where(*earlier).values(revoked_at=clock.now()).returning(*tokens.c["id", "name", "role"])
    for row in work.connection.execute(ending).all():
        work.audit("member.removed", row._asdict(), reason=f"The same account is now the member {person.email}.")


def memberships(database: Database, settings: Settings, person: Person) -> list[Any]:
    """A person's memberships, oldest first, including those that have ended.

    Any membership that is waiting for this person's address is bound to their account for good.
    """
    rows = _rows(database, person)
    if any(row.person not in (None, person.id) for row in rows):
        if not any(row.person == person.id and not row.revoked_at for row in rows):
            raise Forbidden(ANOTHER_ACCOUNT)
    elif waiting := [row for row in rows if row.person is None]:
        for row in waiting:
            with Caller(database, settings, Actor(row.name, row.role, row.id), row.trial_id).work() as work:
                _bind(work, row.id, person)
        rows = _rows(database, person)
    return [row for row in rows if row.person == person.id]


def actor_in(database: Database, settings: Settings, person: Person, trial_id: str | None) -> Actor:
    """The person as an actor in a trial. Outside any trial they are a `member`, who may only list their trials."""
    if not trial_id:
        with suppress(Forbidden):  # Someone who is refused must still be able to sign out.
            memberships(database, settings, person)
        return Actor(person.email, "member", person=person.id)
    here = [row for row in memberships(database, settings, person) if row.trial_id == trial_id]
    if not here:
        raise Forbidden(f"{person.email} is no member of a trial with this id.")
    return credentials.actor_of(max(here, key=lambda row: (not row.revoked_at, row.created_at)))


def roles_of(connection: sa.Connection, person: str) -> dict[str, str]:
    """The person's role in each trial where their membership is in force."""
    query = credentials.with_trials().where(tokens.c.person == person, credentials.in_force())
    return {row.trial_id: row.role for row in connection.execute(query.order_by(tokens.c.created_at))}
