"""One request to REDCap, tried again while the fault may pass. It reports many faults with the status 200."""

import contextlib
import html
import json
import random
import re
import ssl
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path

import httpx

ATTEMPTS = 5
PASSING = (408, 429, 500, 502, 503, 504)
LONGEST_WAIT_SECONDS = 300
CERTIFICATE_EXPIRED = 10  # This is OpenSSL's code for it.
ERROR_START = re.compile(r'\{\s*"error"|ERROR\b|The hostname \(|CRITICAL ERROR|Your IP address|<')
# PHP can fail part-way, and then adds its message to the rows that it has already sent.
ERROR_END = re.compile(
    r'(<b>Fatal error</b>|^(PHP )?Fatal error:|^\{\s*"error"\s*:|^ERROR: REDCap).*', re.MULTILINE | re.DOTALL
)


class RedcapError(Exception):
    """A request to REDCap failed. The fault is `passing` if it is worth trying again later."""

    def __init__(self, message: str, *, passing: bool = False) -> None:
        super().__init__(message)
        self.passing = passing


def certificate_failure(error: BaseException | None) -> ssl.SSLCertVerificationError | None:
    if error is None or isinstance(error, ssl.SSLCertVerificationError):
        return error
    return certificate_failure(error.__cause__ or error.__context__)


def _check_url(url: str) -> None:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        raise RedcapError("The REDCap URL is not valid.") from None
    local = address.host == "localhost"
    with contextlib.suppress(ValueError):
        local = local or ip_address(address.host).is_loopback
    if address.scheme != "https" and not (address.scheme == "http" and local):
        raise RedcapError("The REDCap URL must start with https://, since the API token travels in the request.")


@dataclass(frozen=True)
class Api:
    url: str
    token: str
    authority: Path | None = None
    """A file of certificates to trust besides the usual ones."""
    sleep: Callable[[float], None] = time.sleep

    def __post_init__(self) -> None:
        _check_url(self.url)

    def _trust(self) -> ssl.SSLContext:
        context = httpx.create_ssl_context()
        try:
            if self.authority:
                context.load_verify_locations(self.authority)
        except ssl.SSLError:
            raise RedcapError(f"{self.authority} holds no certificate in PEM form.") from None
        return context

    def post(self, form: Mapping[str, str], fault_in: Callable[[bytes], str | None] = lambda _: None) -> bytes:
        """Sends a request, and returns the answer's body.

        `fault_in` says what is wrong with an answer that looks sound, and such a request is then tried again too.
        """
        data, trust = {"token": self.token, "returnFormat": "json", **form}, self._trust()
        for attempt in range(1, ATTEMPTS + 1):
            wait = 2 ** (attempt - 1) * random.uniform(0.5, 1)
            try:
                response = httpx.post(self.url, data=data, verify=trust, timeout=httpx.Timeout(600, connect=15))
            except httpx.RequestError as error:
                self._refuse_certificate(error)
                cause: str | None = f"it could not be reached ({type(error).__name__})"
            else:
                if (cause := self._passing_fault(response) or fault_in(response.content)) is None:
                    return response.content
                asked = response.headers.get("retry-after", "")
                wait = min(int(asked), LONGEST_WAIT_SECONDS) if asked.isdecimal() else wait
            if attempt < ATTEMPTS:
                self.sleep(wait)
        raise RedcapError(f"REDCap was tried {ATTEMPTS} times, and {cause}.", passing=True)

    def _refuse_certificate(self, error: httpx.RequestError) -> None:
        if failure := certificate_failure(error):
            raise RedcapError(
                f"REDCap's certificate cannot be verified: {failure.verify_message}. If your hospital has its own "
                "certificate authority, give that authority's PEM file with --redcap-ca or REDCAP_CA_FILE.",
                passing=failure.verify_code == CERTIFICATE_EXPIRED,
            )

    def _explanation(self, text: str) -> str:
        with contextlib.suppress(ValueError, KeyError, TypeError):
            text = str(json.loads(text[text.rindex('{"error"') :])["error"])
        text = html.unescape(re.sub(r"(?is)<(script|style).*?</\1>|<[^>]*>", " ", text[:20_000]))
        return "".join(filter(str.isprintable, " ".join(text.replace(self.token, "[token]").split())))[:300].rstrip(".")

    def _passing_fault(self, response: httpx.Response) -> str | None:
        """Describes a fault that may pass, or returns None for a sound answer. A fault that will not pass is raised."""
        status, start = response.status_code, response.content[:20_000].decode(errors="replace").lstrip("\ufeff \r\n")
        ending = ERROR_END.search(response.content[-2000:].decode(errors="replace"))
        if response.is_redirect:
            raise RedcapError("REDCap answered with a redirect. Give the API's own URL, which usually ends in /api/.")
        if status == 200 and not (ERROR_START.match(start) or ending):
            return None
        explanation = self._explanation(ending[0] if ending and status == 200 else start)
        if "banned" in explanation:
            raise RedcapError(
                f"REDCap has banned this address, and only its administrator can lift that: {explanation}."
            )
        if status != 200 and status not in PASSING:
            raise RedcapError(f"REDCap refused the export (HTTP {status}): {explanation}.")
        answer = (
            "a web page, as when it is offline or the URL is wrong"
            if status == 200 and start.startswith("<")
            else f"HTTP {status}"
        )
        quoted = f": {explanation}" if explanation else ""
        advice = ". Try a smaller --batch-size" if "memory" in explanation else ""
        return f"it answered with {answer}{quoted}{advice}"
