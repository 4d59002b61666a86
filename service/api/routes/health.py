"""For whoever runs the service."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel, Field

from bfo_jobs.store.scripts import StoreError
from service.api.metrics import exposition
from service.api.problems import described

router = APIRouter(tags=["operations"])


class Alive(BaseModel):
    status: Literal["ok"]


class Ready(Alive):
    workers: int = Field(description="Live `bfo worker` commands, the one inside `bfo serve` included.")
    processes: int = Field(description="Their processes for computing.")


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def get_health() -> Alive:
    """The process is up. Needs no key."""
    return Alive(status="ok")


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=described(503))
async def get_readiness(request: Request) -> Ready:
    """The store answers. Needs no key."""
    health = await request.state.records.health()
    return Ready(status="ok", workers=health.workers, processes=health.slots)


@router.get("/metrics", response_class=PlainTextResponse, responses=described(401, 403))
async def get_metrics(request: Request) -> Response:
    """In Prometheus's format. All but the request latency describe the whole service, whichever API is asked."""
    try:
        health = await request.state.records.health()
    except StoreError:
        health = None
    return Response(exposition(health), media_type=CONTENT_TYPE_LATEST)
