"""Serves the dashboard's files, and Plotly's from its package: compressed, cached, and under one security policy."""

import functools
import gzip
import hashlib
import re
from importlib.metadata import distribution
from pathlib import Path
from typing import NamedTuple

from fastapi import APIRouter, HTTPException, Request, Response

router = APIRouter(include_in_schema=False)

_STATIC = Path(__file__).parent / "static"
_PLOTLY = "plotly.min.js"
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_REFUSES_GZIP = re.compile(r"gzip\s*;\s*q=0(\.0*)?\s*(,|$)")

# Plotly writes its own style rules and attributes, and paints a heat map into a data: image. Neither can run code.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Vary": "Accept-Encoding",
    # A browser keeps each file and asks whether it has changed, so an upgrade never mixes old modules with new.
    "Cache-Control": "no-cache",
}


class _Content(NamedTuple):
    plain: bytes
    compressed: bytes
    tag: str


@functools.cache
def _paths() -> dict[str, Path]:
    """Every file that is served. A request only ever picks from these."""
    own = {path.relative_to(_STATIC).as_posix(): path for path in _STATIC.rglob("*") if path.suffix in _MEDIA_TYPES}
    return own | {_PLOTLY: Path(str(distribution("plotly").locate_file(f"plotly/package_data/{_PLOTLY}")))}


@functools.lru_cache(maxsize=128)
def _content(path: Path, modified: int) -> _Content:
    """`modified` is only a part of the cache's key."""
    plain = path.read_bytes()
    return _Content(plain, gzip.compress(plain, 6), f'W/"{hashlib.sha256(plain).hexdigest()[:32]}"')


@router.api_route("/", methods=["GET", "HEAD"])
def get_dashboard(request: Request) -> Response:
    return get_dashboard_file("index.html", request)


@router.api_route("/dashboard/{name:path}", methods=["GET", "HEAD"])
def get_dashboard_file(name: str, request: Request) -> Response:
    if (path := _paths().get(name)) is None:
        raise HTTPException(404)
    content = _content(path, path.stat().st_mtime_ns)
    headers, media_type = _HEADERS | {"ETag": content.tag}, _MEDIA_TYPES[path.suffix]
    if content.tag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    accepted = request.headers.get("accept-encoding", "").lower()
    if "gzip" in accepted and not _REFUSES_GZIP.search(accepted):
        return Response(content.compressed, headers=headers | {"Content-Encoding": "gzip"}, media_type=media_type)
    return Response(content.plain, headers=headers, media_type=media_type)
