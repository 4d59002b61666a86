"""From a checked request to the fields of a new record, and back."""

import sys
from collections.abc import Iterable

from bfo_engine.errors import InvalidRequest
from bfo_engine.planning.plan import Plan
from bfo_engine.problem.limits import Limits
from bfo_jobs.addresses import AddressRefused, parse_url
from bfo_jobs.experiments.design import Design, make_design
from bfo_jobs.models.jobs import Delivery
from bfo_jobs.models.requests import CallbackObjective, ExternalObjective, JobRequest
from bfo_jobs.queue import COMPUTE_QUEUE, WAIT_QUEUE
from bfo_jobs.settings import Settings
from bfo_jobs.store.layout import Context, NewFields, Record, whole_request


def _check_urls(urls: Iterable[tuple[str, str]], settings: Settings) -> None:
    for pointer, url in urls:
        try:
            settings.address_policy.check_host(parse_url(url).raw_host.decode())
        except AddressRefused as refusal:
            raise InvalidRequest.at(pointer, f"the host {refusal}") from None


def _shared_fields(shown: str, whole: str | None, name: str | None, settings: Settings) -> NewFields:
    fields: NewFields = {
        "request": shown,
        "context": Context.of(settings).dump(),
        "keep_ms": round(settings.retention_days * 86_400_000),
    }
    if whole is not None:
        fields["secret_request"] = whole
    if name is not None:
        fields["name"] = name
    return fields


def planned_fields(plan: Plan, settings: Settings) -> NewFields:
    request = plan.request
    assert isinstance(request, JobRequest)
    objective, webhook = request.objective, request.webhook
    urls = [("/objective/url", objective.url)] if isinstance(objective, CallbackObjective) else []
    urls += [("/webhook/url", webhook.url)] if webhook else []
    _check_urls(urls, settings)
    fields = _shared_fields(request.shown(), request.model_dump_json() if urls else None, request.name, settings)
    fields |= {
        "variant": request.variant,
        "seed": plan.seed,
        "sign": plan.sign,
        "budget": plan.most_evaluations,
        "queue": WAIT_QUEUE if isinstance(objective, CallbackObjective | ExternalObjective) else COMPUTE_QUEUE,
    }
    if isinstance(objective, ExternalObjective):
        fields |= {"external": 1, "constraint_count": objective.constraint_count}
    if webhook:
        fields["delivery"] = Delivery().model_dump_json()
    return fields


def job_fields(body: object, settings: Settings) -> NewFields:
    """Raises `InvalidRequest`."""
    return planned_fields(JobRequest.parse(body).plan(settings.limits), settings)


def experiment_fields(body: object, settings: Settings) -> NewFields:
    """Raises `InvalidRequest`."""
    design = make_design(body, settings.limits, settings.max_experiment_runs)
    request, urls = design.request, design.callback_urls()
    _check_urls(urls, settings)
    fields = _shared_fields(design.shown(), request.model_dump_json() if urls else None, request.name, settings)
    # With a callback, runs go one at a time, or it would get more calls at once than its `concurrency`.
    queue, most_lanes = (WAIT_QUEUE, 1) if urls else (COMPUTE_QUEUE, design.total)
    return fields | {"queue": queue, "most_lanes": most_lanes, "total": design.total}


def stored_design(record: Record) -> Design:
    return make_design(whole_request(record), Limits.lifted(), sys.maxsize)
