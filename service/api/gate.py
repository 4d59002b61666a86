"""Who may come in: API keys, or without them only requests that a web page elsewhere could not have made."""

import functools
import hashlib
import hmac
from urllib.parse import urlsplit

from starlette.types import ASGIApp, Receive, Scope, Send

from bfo_jobs.settings import Settings, is_loopback
from service.api.problems import Rejection

KEYLESS_OWNER = "local"

_ALWAYS_OPEN = ("/healthz", "/readyz")
_GUARDED = ("/v1/", "/metrics")  # the rest is static: the dashboard's files and /docs


@functools.lru_cache(maxsize=256)  # every request has one of a few
def _split(authority: str) -> tuple[str, str]:
    """The host's name, and the name with its port."""
    try:
        parts = urlsplit(authority if "://" in authority else f"//{authority}")
        return (parts.hostname or "").removesuffix("."), parts.netloc.lower()
    except ValueError:
        return "", ""


class Gate:
    """Puts the `owner` of a request into its scope, or refuses it."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._digests = [hashlib.sha256(key.encode()).digest() for key in settings.api_keys]
        self._hosts = {host.lower().strip("[]") for host in settings.allowed_hosts}
        self._any_host = not (self._hosts or settings.keyless_loopback)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["path"] not in _ALWAYS_OPEN:
            headers = dict(scope["headers"])
            try:
                self._check_site(headers)
                if scope["path"].startswith(_GUARDED):
                    scope["owner"] = self._owner(headers) if self._digests else KEYLESS_OWNER
            except Rejection as rejection:
                await rejection.response()(scope, receive, send)
                return
        await self._app(scope, receive, send)

    def _check_site(self, headers: dict[bytes, bytes]) -> None:
        name, authority = _split(headers.get(b"host", b"").decode("latin-1"))
        if not (self._any_host or name in self._hosts or is_loopback(name)):
            detail = "the Host header names another machine; use localhost, or list the name in BFO_ALLOWED_HOSTS"
            raise Rejection(403, "foreign_host", detail)
        origin = headers.get(b"origin")
        if origin is not None and not self._digests and _split(origin.decode("latin-1"))[1] != authority:
            raise Rejection(403, "foreign_origin", "a page from another origin may not use a service without API keys")

    def _owner(self, headers: dict[bytes, bytes]) -> str:
        scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
        digest = hashlib.sha256(key.strip()).digest()
        # Every key is compared, so the time says nothing about which one was near.
        if scheme.lower() == b"bearer" and sum(hmac.compare_digest(digest, known) for known in self._digests):
            return digest.hex()[:32]
        detail = "this API key is not known" if key else "send an API key as `Authorization: Bearer KEY`"
        raise Rejection(401, "unauthorized", detail, {"WWW-Authenticate": "Bearer"})
