"""The webhook guard, on receivers of the test's own and a stubbed resolver. Nothing else is contacted."""

import asyncio
import base64
import ssl
import threading

import httpx
import pytest
import trustme

from app.alerts import targets, webhooks
from app.alerts.queue import Delivery
from app.settings import Settings
from tests.support.data import design
from tests.support.receivers import receiver
from tests.support.service import answer, pointers

PRIVATE = (
    *("127.0.0.1", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.0.1", "100.64.0.1", "0.0.0.0", "224.0.0.1"),
    *("::1", "fe80::1", "fc00::1", "::ffff:127.0.0.1", "64:ff9b::7f00:1", "2002:7f00:1::", "192.0.0.8"),
)
PUBLIC = "93.184.215.14"  # only ever classified, never connected to


def resolving(monkeypatch, *answers):
    """Each look-up takes the next answer, and the last one repeats."""
    asked = []
    monkeypatch.setattr(
        targets, "resolve", lambda host: asked.append(host) or answers[min(len(asked), len(answers)) - 1]
    )
    return asked


def send(url, *allowed, seconds=20):
    secret = "whsec_" + base64.b64encode(b"k" * 32).decode()
    delivery = Delivery("msg_1", "sub_1", "{}", "", 0, "webhook", url, secret, "")
    settings = Settings(webhook_allow_hosts=list(allowed), alert_timeout_seconds=seconds)
    return asyncio.run(webhooks.send_webhook(delivery, settings))


@pytest.mark.parametrize("address", PRIVATE)
def test_a_name_with_any_private_address_is_refused_unless_listed(monkeypatch, address):
    url = httpx.URL("https://hook.test/")
    resolving(monkeypatch, [PUBLIC, address])
    with pytest.raises(targets.PrivateTarget):
        targets.permitted_addresses(url, ["other.test", "198.51.100.0/24"])
    for entry in ("HOOK.test", address):
        assert targets.permitted_addresses(url, [entry]) == [PUBLIC, address]


def test_subscribing_checks_the_url(lite, monkeypatch):
    trial = lite.trial(design())

    def subscribe(url, audience="open"):
        return trial.post("subscriptions", {"kind": "webhook", "url": url, "audience": audience})

    resolving(monkeypatch, ["10.0.0.1"], [PUBLIC])
    for url in (
        "https://inside.test/",
        "ftp://a.test/",
        "https://me:pw@a.test/",
        "https://a.test:99999/",
        "https://a\r\nb",
    ):
        assert pointers(subscribe(url)) == ["/url"]
    assert "https" in answer(subscribe("http://hook.test/", "closed"), 422)["detail"]
    assert answer(subscribe("https://hook.test/", "closed"), 201)["secret"].startswith("whsec_")


def test_the_address_that_was_checked_is_the_one_connected_to(monkeypatch):
    with receiver() as server:
        url, asked = f"http://hook.test:{server.server_port}/a?b", resolving(monkeypatch, ["127.0.0.1"])
        assert "ALLOW_HOSTS" in send(url).outcome
        assert server.requests == []
        assert send(url, "127.0.0.0/8").delivered
    assert (asked, server.requests[0][0]["host"]) == (["hook.test"] * 2, f"hook.test:{server.server_port}")


def test_redirects_and_proxies_are_not_followed(monkeypatch):
    with receiver() as inner, receiver(lambda *_: (307, {"Location": inner.url}, b"")) as outer:
        monkeypatch.setenv("HTTP_PROXY", f"http://127.0.0.1:{inner.server_port}")
        attempt = send(outer.url, "127.0.0.1")
    assert (attempt.delivered, len(outer.requests), inner.requests) == (False, 1, [])


def test_the_certificate_is_checked_against_the_name(monkeypatch):
    authority, serving, trusting = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.create_default_context()
    authority.issue_cert("hook.test").configure_cert(serving)
    authority.configure_trust(trusting)
    monkeypatch.setattr(webhooks, "_tls", lambda: trusting)
    resolving(monkeypatch, ["127.0.0.1"])
    with receiver(tls=serving) as server:
        found = [send(f"https://{name}:{server.server_port}/", "127.0.0.1") for name in ("hook.test", "other.test")]
    assert [attempt.delivered for attempt in found] == [True, False]


def test_a_receiver_that_never_answers_is_given_up_on():
    release = threading.Event()
    with receiver(lambda *_: release.wait() and (200, {}, b"")) as server:
        assert "no answer" in send(server.url, "127.0.0.1", seconds=0.3).outcome
        release.set()
