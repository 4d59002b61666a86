"""Which addresses a callback or a webhook may reach."""

import ipaddress
import socket
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_network

import httpx

Address = IPv4Address | IPv6Address
Resolver = Callable[[str], Iterable[str]]

_PRIVATE = [
    ip_network(network)
    for network in ("127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "::1", "fc00::/7")
]
# Metadata services that lie inside private or public ranges, and ranges that Python versions class differently.
_SPECIAL = [
    ip_network(network)
    for network in (
        "100.100.100.200",
        "168.63.129.16",
        "fd00:ec2::/32",
        "fd20:ce::254",
        "192.0.0.0/24",
        "192.88.99.0/24",
        "2002::/16",
        "2001::/23",
        "fec0::/10",
    )
]
_NAT64 = ip_network("64:ff9b::/96")


class AddressRefused(Exception):
    """The policy forbids the address."""


def parse_url(url: str) -> httpx.URL:
    """Raises a `ValueError` that does not repeat the URL, which may hold a token."""
    try:
        parsed = httpx.URL(url)
        host = parsed.raw_host.decode("ascii")
        host.encode("idna")
    except (httpx.InvalidURL, ValueError):
        raise ValueError("this is not a valid URL; write it as http://host:port/path") from None
    if parsed.scheme not in ("http", "https") or not host:
        raise ValueError("the URL must start with http:// or https:// and name a host")
    if "%" in host or not (parsed.port is None or 0 < parsed.port < 65536):
        raise ValueError("the URL's host or port is not valid; write it as http://host:port/path")
    if parsed.userinfo:
        raise ValueError("the URL holds a user name or password, which would be shown; use `headers` or `secret`")
    return parsed


def _literal(host: str) -> Address | None:
    """The address that `host` spells, in any form that a resolver takes, such as 0x7f.1 or ::ffff:127.0.0.1."""
    try:
        address = ipaddress.ip_address(host.partition("%")[0])
    except ValueError:
        try:
            return IPv4Address(socket.inet_aton(host.removesuffix(".")))
        except (OSError, ValueError):
            return None
    return getattr(address, "ipv4_mapped", None) or address


def _system_resolver(host: str) -> list[str]:
    return [str(entry[4][0]) for entry in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


def _network(entry: str) -> IPv4Network | IPv6Network | None:
    try:
        return ip_network(entry.strip("[]"), strict=False)
    except ValueError:
        return None


def check_allowed_entry(entry: str) -> str:
    if _network(entry) is None and any(mark in entry for mark in "/:* "):
        raise ValueError(f"{entry!r} is neither a host name nor a network; write it as sim.internal or 10.0.0.0/8")
    return entry


@dataclass(frozen=True)
class AddressPolicy:
    """Public addresses are allowed and special ones never. Loopback and private ones need `private`, or `allowed`."""

    private: bool = False
    allowed: tuple[str, ...] = ()  # host names and networks

    def check_host(self, host: str) -> None:
        """Refuse what can be refused without a look-up."""
        if _literal(host) or _name(host).rpartition(".")[2] == "localhost":
            self.addresses(host, lambda _: ["127.0.0.1", "::1"])

    def addresses(self, host: str, resolver: Resolver = _system_resolver) -> list[str]:
        """Those addresses of `host` that may be connected to. Raises `AddressRefused` if there are none."""
        literal = _literal(host)
        found = [literal] if literal else [address for address in map(_literal, resolver(host)) if address]
        refusals = {address: self._refusal(host, address) for address in found}
        if permitted := [str(address) for address, refusal in refusals.items() if refusal is None]:
            return permitted
        raise AddressRefused(f"{host!r} {next(iter(refusals.values()), 'has no address')}")

    def _refusal(self, host: str, address: Address) -> str | None:
        if address in _NAT64:
            address = IPv4Address(int(address) & 0xFFFFFFFF)
        private = any(address in network for network in _PRIVATE)
        public = address.is_global and not (address.is_multicast or address.is_reserved)
        if not (private or public) or any(address in network for network in _SPECIAL):
            return "is a link-local or otherwise special address, which is never called; use an ordinary one"
        if private and not (self.private or any(self._lists(entry, host, address) for entry in self.allowed)):
            return "is a loopback or private address; the service's operator can list it in BFO_CALLBACK_ALLOW"
        return None

    @staticmethod
    def _lists(entry: str, host: str, address: Address) -> bool:
        network = _network(entry)
        return _name(entry) == _name(host) if network is None else address in network


def _name(host: str) -> str:
    return host.lower().removesuffix(".")
