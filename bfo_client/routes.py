"""An operation for each route but those of trials. The clients turn them into methods, with `session` as `self`."""

from collections.abc import Mapping
from typing import Any, Literal

from bfo_client.documents import (
    Document,
    Experiment,
    ExperimentPage,
    HistoryPoint,
    Job,
    JobPage,
    Snapshot,
)
from bfo_client.session import Call, Session, exchange, fetch, once
from bfo_client.steps import Emitting, Steps
from bfo_client.tracking import EXPERIMENTS, JOBS, Ref
from bfo_core.arguments import as_rows
from bfo_core.result import Front

Fields = Mapping[str, Any]


def submit(
    session: Session, /, request: Fields | None = None, *, idempotency_key: str | None = None, **fields: Any
) -> Steps[Job]:
    """Start a job from a request, from keyword fields, or from both: then the keywords win."""
    body = {**(request or {}), **fields}
    if "known_results" in body:
        body["known_results"] = as_rows(body["known_results"])
    return JOBS.create(session, body, idempotency_key)


def get(session: Session, job: Ref) -> Steps[Job]:
    """The job as it stands."""
    return JOBS.get(session, job)


def wait(session: Session, job: Ref, timeout: float | None = None) -> Steps[Job]:
    """The job once it has ended, in whichever way. Raises `WaitTimeout` after `timeout` seconds."""
    return JOBS.wait(session, job, timeout)


def watch(session: Session, job: Ref) -> Emitting[Job]:
    """The job each time it changes, ending with its final state. A broken stream is taken up where it broke."""
    return JOBS.watch(session, job)


def list_jobs(session: Session, status: str | None = None, *, limit: int | None = None) -> Emitting[Job]:
    """Your jobs, newest first, without `request` and `best.x`. Pages are fetched as they are needed."""
    return JOBS.each(session, status, limit)


def page(
    session: Session, status: str | None = None, *, page_size: int | None = None, page_token: str | None = None
) -> Steps[JobPage]:
    """One page of `list`."""
    return JobPage((yield from JOBS.page(session, status, page_size, page_token)))


def history(session: Session, job: Ref, after: int = 0) -> Steps[list[HistoryPoint]]:
    """The best value, and the colony's mean and spread, at up to 1,000 moments past `after` evaluations."""
    answer = yield from fetch(session, Call("GET", JOBS.path(job, "/history"), query={"after": after}), "points")
    return [HistoryPoint(point) for point in answer["points"]]


def colony(session: Session, job: Ref) -> Steps[list[Snapshot]]:
    """Up to 200 snapshots of the bacteria's positions, for a job of up to 3 variables."""
    answer = yield from fetch(session, Call("GET", JOBS.path(job, "/colony")), "snapshots")
    return [Snapshot(snapshot) for snapshot in answer["snapshots"]]


def front(session: Session, job: Ref) -> Steps[Front]:
    """Of a job with `goals`: the points that no other beats, as a list that has a `hypervolume` too."""
    answer = yield from fetch(session, Call("GET", JOBS.path(job, "/front")), "points")
    return Front(answer | {"points": list(map(Document, answer["points"]))})


def analysis(session: Session, job: Ref, of: str | None = None) -> Steps[Document]:
    """Which variables matter to a goal, a numeric output or `"failure"`, and how, as far as the trials can tell."""
    return Document((yield from fetch(session, Call("GET", JOBS.path(job, "/analysis"), query={"of": of}), "effects")))


def cancel(session: Session, job: Ref) -> Steps[Job]:
    """Stop the job and keep its best. Harmless on a finished one."""
    return JOBS.cancel(session, job)


def resume(
    session: Session,
    job: Ref,
    stop: Fields | None = None,
    *,
    objective: Fields | None = None,
    idempotency_key: str | None = None,
) -> Steps[Job]:
    """A new job that goes on from a finished one. `stop` replaces its rules, and `objective` its callback."""
    body = {"stop": stop, "objective": objective}
    return JOBS.call(session, Call("POST", JOBS.path(job, "/resume"), body, headers=once(idempotency_key)))


def delete(session: Session, job: Ref) -> Steps[None]:
    """Stop the job and erase it."""
    return JOBS.delete(session, job)


def _catalog(session: Session, name: str) -> Steps[list[Document]]:
    answer = yield from fetch(session, Call("GET", f"/v1/{name}"), name)
    return [Document(entry) for entry in answer[name]]


def variants(session: Session) -> Steps[list[Document]]:
    """Each optimizer, with its source and the schema of its parameters."""
    return _catalog(session, "variants")


def benchmarks(session: Session) -> Steps[list[Document]]:
    """Each test function, with its bounds and its known optimum."""
    return _catalog(session, "benchmarks")


def presets(session: Session) -> Steps[list[Document]]:
    """The papers' experiments."""
    return _catalog(session, "presets")


def ready(session: Session) -> Steps[Document]:
    """The count of live `workers`, once the service and its store answer."""
    return Document((yield from fetch(session, Call("GET", "/readyz"), "workers")))


def submit_experiment(
    session: Session, /, request: Fields | None = None, *, idempotency_key: str | None = None, **fields: Any
) -> Steps[Experiment]:
    """Start an experiment from a request, from keyword fields such as `preset`, or from both."""
    return EXPERIMENTS.create(session, {**(request or {}), **fields}, idempotency_key)


def get_experiment(session: Session, experiment: Ref) -> Steps[Experiment]:
    """The experiment as it stands."""
    return EXPERIMENTS.get(session, experiment)


def wait_experiment(session: Session, experiment: Ref, timeout: float | None = None) -> Steps[Experiment]:
    """The experiment once it has ended, in whichever way. Raises `WaitTimeout` after `timeout` seconds."""
    return EXPERIMENTS.wait(session, experiment, timeout)


def watch_experiment(session: Session, experiment: Ref) -> Emitting[Experiment]:
    """The experiment each time it changes, ending with its final state."""
    return EXPERIMENTS.watch(session, experiment)


def list_experiments(session: Session, status: str | None = None, *, limit: int | None = None) -> Emitting[Experiment]:
    """Your experiments, newest first, without `request`."""
    return EXPERIMENTS.each(session, status, limit)


def experiment_page(
    session: Session, status: str | None = None, *, page_size: int | None = None, page_token: str | None = None
) -> Steps[ExperimentPage]:
    """One page of `list_experiments`."""
    return ExperimentPage((yield from EXPERIMENTS.page(session, status, page_size, page_token)))


def cancel_experiment(session: Session, experiment: Ref) -> Steps[Experiment]:
    """Stop the experiment and keep the runs that have ended."""
    return EXPERIMENTS.cancel(session, experiment)


def delete_experiment(session: Session, experiment: Ref) -> Steps[None]:
    """Stop the experiment and erase it."""
    return EXPERIMENTS.delete(session, experiment)


def report(session: Session, experiment: Ref) -> Steps[Document]:
    """The statistics of the runs that have ended. `cells` and `comparisons` are lists of plain dicts."""
    return Document((yield from fetch(session, Call("GET", EXPERIMENTS.path(experiment, "/report")), "cells")))


def report_text(
    session: Session, experiment: Ref, format: Literal["markdown", "csv", "latex", "json"] = "markdown"
) -> Steps[str]:
    """The report as the text of a file."""
    call = Call("GET", EXPERIMENTS.path(experiment, "/report"), query={"format": format})
    return (yield from exchange(session, call)).text
