"""Signing in, with a token or through the provider, and signing out."""

import re
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData

from ..access import members, sessions
from ..access.guard import authenticate
from ..access.members import Person
from ..access.provider import CALLBACK, OUT_OF_DATE, Flow, Provider
from ..core.errors import Forbidden, NotFound, Unauthenticated
from ..core.roles import Actor
from ..web.services import services
from .guard import SESSION_COOKIE, SIGN_IN_COOKIE, Anyone, Form, check_form
from .rendering import attempting, see, set_cookie, sign_in_page

router = APIRouter()
FLOW_COOKIE, SIGNED_OUT_COOKIE, FLOW_SECONDS = "interlook_flow", "interlook_signed_out", 900


async def _plain_form(request: Request) -> FormData:
    return await request.form(max_files=0, max_fields=10)


@router.get("/sign-in")
def sign_in_form(request: Request, onward: str = "/") -> Response:
    return sign_in_page(request, onward)


def _signed_in(request: Request, who: Actor | Person, onward: str) -> Response:
    shared = services(request)
    trial_pattern = re.escape(who.trial) if isinstance(who, Actor) and who.trial else r"[\w-][\w.-]*"
    response = see(onward if re.fullmatch(rf"/trials/{trial_pattern}(/[\w-]+)*", onward, re.ASCII) else "/")
    minutes = shared.settings.session_minutes
    set_cookie(request, response, SESSION_COOKIE, sessions.start(shared.database, who, minutes), 60 * minutes)
    return response


@router.post("/sign-in")
def sign_in(request: Request, form: Annotated[FormData, Depends(_plain_form)]) -> Response:
    onward = str(form.get("onward", ""))
    with attempting(request) as attempt:
        check_form(request, form, request.cookies.get(SIGN_IN_COOKIE))
        return _signed_in(request, authenticate(request, str(form.get("token", "")).strip()), onward)
    return sign_in_page(request, onward, attempt.problem)


def _provider(request: Request) -> Provider:
    if request.app.state.provider is None:
        raise NotFound("This service has no provider. Sign in with a token.")
    return request.app.state.provider


@router.get("/sign-in/provider")
async def go_to_provider(request: Request, onward: Annotated[str, Query(max_length=500)] = "/") -> Response:
    with attempting(request) as attempt:
        url, flow = await _provider(request).begin(onward, afresh=SIGNED_OUT_COOKIE in request.cookies)
        response = see(url)
        set_cookie(request, response, FLOW_COOKIE, flow.model_dump_json().encode().hex(), FLOW_SECONDS)
        return response
    return sign_in_page(request, onward, attempt.problem)


def _flow(request: Request) -> Flow:
    try:
        return Flow.model_validate_json(bytes.fromhex(request.cookies.get(FLOW_COOKIE, "")))
    except ValueError:
        public = services(request).settings.public_url
        raise Unauthenticated(f"{OUT_OF_DATE} It must start from {public}.") from None


def _admit(request: Request, person: Person, onward: str) -> Response:
    shared = services(request)
    if not members.memberships(shared.database, shared.settings, person):
        raise Forbidden(f"{person.email} is a member of no trial here. Ask the administrator to add this address.")
    response = _signed_in(request, person, onward)
    response.delete_cookie(SIGNED_OUT_COOKIE)
    return response


@router.get(CALLBACK)
async def return_from_provider(request: Request) -> Response:
    provider, onward = _provider(request), "/"
    with attempting(request) as attempt:
        flow = _flow(request)
        onward = flow.onward
        response = await run_in_threadpool(_admit, request, await provider.finish(flow, request.query_params), onward)
    if attempt.problem:
        response = sign_in_page(request, onward, attempt.problem)
        set_cookie(request, response, SIGNED_OUT_COOKIE, "1")  # This lets them try another account.
    response.delete_cookie(FLOW_COOKIE)
    return response


@router.post("/sign-out")
def sign_out(caller: Anyone, request: Request, _: Form) -> Response:
    """The provider keeps its own session, so the next person at this browser is made to sign in there afresh."""
    sessions.end(caller.database, request.cookies.get(SESSION_COOKIE, ""))
    response = see("/sign-in")
    response.delete_cookie(SESSION_COOKIE)
    if caller.actor.person:
        set_cookie(request, response, SIGNED_OUT_COOKIE, "1", 30 * 86_400)
    return response
