"""Which addresses a webhook may go to."""

import socket
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

import httpx

Address = IPv4Address | IPv6Address
# Ranges that lead to private hosts, or embed an address that may, though some Pythons call them global.
SUSPECT = [
    ip_network(block) for block in ("192.0.0.0/24", "::/96", "64:ff9b::/96", "64:ff9b:1::/48", "2002::/16", "fec0::/10")
]


class PrivateTarget(Exception):
    def __str__(self) -> str:
        return "The host is private or loopback, and is not listed in INTERLOOK_WEBHOOK_ALLOW_HOSTS."


def resolve(host: str) -> list[str]:
    return [str(found[4][0]) for found in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


def listed(host: str, allowed: Sequence[str]) -> bool:
    """An entry is a host name, an address or a network."""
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
    """The caller connects to one of these and never looks the name up again, so the answer cannot change."""
    host = url.raw_host.decode()
    addresses = list(dict.fromkeys(resolve(host)))
    if not listed(host, allowed) and not all(_public(ip_address(a)) or listed(a, allowed) for a in addresses):
        raise PrivateTarget
    return addresses
