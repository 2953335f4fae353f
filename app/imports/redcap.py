"""Pull records through REDCap's export API.

Its data entry trigger is unsigned, never retried and silent on imports, so the export is polled instead.
"""

import contextlib
import json
import random
import time
from collections.abc import Callable, Sequence
from ipaddress import ip_address

import httpx

ATTEMPTS = 5
PASSING = (408, 429, 500, 502, 503, 504)
LONGEST_WAIT_SECONDS = 300


class RedcapError(Exception):
    def __init__(self, message: str, *, passing: bool = False) -> None:
        super().__init__(message)
        self.passing = passing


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


def export_records(
    url: str,
    token: str,
    *,
    fields: Sequence[str] = (),
    events: Sequence[str] = (),
    sleep: Callable[[float], None] = time.sleep,
) -> bytes:
    """The project's records as raw CSV, with data access groups."""
    _check_url(url)
    form = {
        "token": token,
        "content": "record",
        "action": "export",
        "format": "csv",
        "type": "flat",
        "rawOrLabel": "raw",
        "rawOrLabelHeaders": "raw",
        "exportDataAccessGroups": "true",
        "decimalCharacter": ".",
        "returnFormat": "json",
        **{f"fields[{i}]": name for i, name in enumerate(fields)},
        **{f"events[{i}]": name for i, name in enumerate(events)},
    }
    for attempt in range(1, ATTEMPTS + 1):
        wait = 2 ** (attempt - 1) * random.uniform(0.5, 1)
        try:
            response = httpx.post(url, data=form, timeout=httpx.Timeout(600, connect=15))
        except httpx.RequestError as error:
            cause = f"it could not be reached ({type(error).__name__})"
        else:
            if response.status_code not in PASSING:
                return _records(response, token)
            cause, asked = f"it answered HTTP {response.status_code}", response.headers.get("retry-after", "")
            wait = min(int(asked), LONGEST_WAIT_SECONDS) if asked.isdecimal() else wait
        if attempt < ATTEMPTS:
            sleep(wait)
    raise RedcapError(f"REDCap was tried {ATTEMPTS} times, and {cause}.", passing=True)


def _records(response: httpx.Response, token: str) -> bytes:
    start = response.content[:2000].decode(errors="replace").lstrip("\ufeff \r\n")
    if response.is_redirect:
        raise RedcapError("REDCap answered with a redirect. Give the API's own URL, which usually ends in /api/.")
    if response.status_code != 200 or start.startswith(('{"error"', "ERROR:")):
        with contextlib.suppress(ValueError, KeyError, TypeError):
            start = str(json.loads(start)["error"])
        message = " ".join(start.replace(token, "[token]").split())[:300]
        raise RedcapError(f"REDCap refused the export (HTTP {response.status_code}): {message}")
    if start.startswith("<"):
        raise RedcapError("REDCap answered with a web page. It may be offline, or the URL is wrong.", passing=True)
    return response.content
