"""Which addresses a webhook may go to."""

import socket
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

import httpx

Address = IPv4Address | IPv6Address
# These ranges lead to private hosts, or embed an address that may, though some Pythons call them global.
SUSPECT = [
    ip_network(block) for block in ("192.0.0.0/24", "::/96", "64:ff9b::/96", "64:ff9b:1::/48", "2002::/16", "fec0::/10")
]


class PrivateTarget(Exception):
    def __str__(self) -> str:
        return "The host is private or loopback, and is not listed in INTERLOOK_WEBHOOK_ALLOW_HOSTS."


def resolve(host: str) -> list[str]:
    return [str(answer[4][0]) for answer in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


def listed(host: str, allowed: Sequence[str]) -> bool:
    """Whether the host matches an allowed entry, which is a host name, an address or a network."""
    for entry in allowed:
        if entry.lower().strip("[]") == host.lower():
            return True
        try:
            if ip_address(host) in ip_network(entry, strict=False):
                return True
        except ValueError:
            continue
    return False


def _public(address: Address) -> bool:
    if isinstance(address, IPv6Address) and address.ipv4_mapped:
        address = address.ipv4_mapped
    special = address.is_multicast or address.is_reserved or any(address in block for block in SUSPECT)
    return address.is_global and not special


def permitted_addresses(url: httpx.URL, allowed: Sequence[str]) -> list[str]:
    """Resolve the URL's host, and refuse it if it is private and not allowed.

    The caller connects to one of these addresses and never looks the name up again, so the answer cannot change.
    """
    host = url.raw_host.decode()
    addresses = list(dict.fromkeys(resolve(host)))
    permitted = (_public(ip_address(address)) or listed(address, allowed) for address in addresses)
    if not (listed(host, allowed) or all(permitted)):
        raise PrivateTarget
    return addresses
