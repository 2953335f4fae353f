"""Sign-in at an OpenID Connect provider: the code flow, with PKCE, a state and a nonce."""

import hmac
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from ..core.chain import canonical
from ..core.errors import Forbidden, Unauthenticated
from ..core.logs import log_failure
from ..monitoring.errors import Refusal
from ..monitoring.fields import Model
from ..settings import Settings
from .members import Person

CALLBACK = "/sign-in/callback"
TIMEOUT_SECONDS = 15
OUT_OF_DATE = "This sign-in is out of date, or was begun in another browser. Start it again."


class Flow(Model):
    """What the browser keeps in a cookie while it is at the provider, so that any server can finish."""

    state: str
    nonce: str
    code_verifier: str
    onward: str


@contextmanager
def _asking() -> Iterator[None]:
    """Turn a failed call to the provider into a refusal.

    A library's message could quote a code or a token, so only the error's type is shown.
    """
    try:
        yield
    except Refusal:
        raise
    except Exception as error:
        log_failure("signing in at the provider failed", error)
        cause = getattr(error, "error", None) or type(error).__name__
        raise Unauthenticated(f"The provider could not be reached, or its answer is not valid ({cause:.60}).") from None


class Provider:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._issuer = settings, (settings.oidc_issuer or "").rstrip("/")

    @cached_property
    def _client(self) -> Any:
        from authlib.integrations.starlette_client import OAuth  # It is slow to load, and seldom needed.

        secret = self._settings.oidc_client_secret
        return OAuth().register(
            "provider",
            client_id=self._settings.oidc_client_id,
            client_secret=secret and secret.get_secret_value(),
            server_metadata_url=f"{self._issuer}/.well-known/openid-configuration",
            client_kwargs={"scope": "openid email", "code_challenge_method": "S256", "timeout": TIMEOUT_SECONDS},
        )

    async def _metadata(self) -> dict[str, Any]:
        """An id token must be signed with one of the provider's own keys, whatever else it offers."""
        metadata = await self._client.load_server_metadata()
        key = "id_token_signing_alg_values_supported"
        if str(metadata.get("issuer")).rstrip("/") != self._issuer:
            raise Unauthenticated("The provider gives another issuer than INTERLOOK_OIDC_ISSUER. Tell the operator.")
        metadata[key] = [name for name in metadata.get(key, ()) if not name.startswith(("none", "HS"))] or ["RS256"]
        return metadata

    async def begin(self, onward: str, *, afresh: bool) -> tuple[str, Flow]:
        """Return the URL to send the browser to, and what the browser must keep meanwhile.

        With `afresh`, the provider asks who the person is even if it already knows.
        """
        with _asking():
            await self._metadata()
            prompt = {"prompt": "login"} if afresh else {}
            authorization = await self._client.create_authorization_url(self._settings.link(CALLBACK), **prompt)
        return authorization.pop("url"), Flow(**authorization, onward=onward)

    async def finish(self, flow: Flow, answer: Mapping[str, str]) -> Person:
        """`answer` is the query that the browser came back with."""
        if not hmac.compare_digest(answer.get("state", "").encode(), flow.state.encode()):
            raise Unauthenticated(OUT_OF_DATE)
        if "code" not in answer:
            raise Unauthenticated(f"The provider did not sign you in ({answer.get('error', 'no code'):.60}).")
        with _asking():
            issuer = (await self._metadata())["issuer"]
            if answer.get("iss", issuer) != issuer:
                raise Unauthenticated("This answer is from another provider.")
            token = await self._client.fetch_access_token(
                redirect_uri=self._settings.link(CALLBACK), code=answer["code"], code_verifier=flow.code_verifier
            )
            required = {"iss": issuer, "aud": self._settings.oidc_client_id, "nonce": flow.nonce}
            rules = {name: {"essential": True, "value": value} for name, value in required.items()}
            claims = await self._client.parse_id_token(token, flow.nonce, claims_options=rules)
            about = claims if "email_verified" in claims else await self._client.userinfo(token=token)
            if about["sub"] != claims["sub"]:
                raise Unauthenticated("The provider's answers are about two different people.")
        email = about.get("email")
        if not (isinstance(email, str) and email.isascii() and about.get("email_verified") in (True, "true")):
            raise Forbidden("The provider has not verified a mail address for you, so you cannot sign in here.")
        return Person(canonical([issuer, claims["sub"]]), email.lower())
