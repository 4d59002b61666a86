"""`client.minimize`: `bfo_engine.minimize` with the search on the service and the function here."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

from bfo_client import routes
from bfo_client.documents import HistoryPoint, Job
from bfo_client.errors import BfoError, Unreachable, invalid
from bfo_client.evaluating import LONGEST_LEASE_SECONDS, check_workers, evaluate
from bfo_client.progress import Show, progress_bar
from bfo_client.session import Session
from bfo_client.steps import Pause, Steps
from bfo_client.tracking import Ref

_POLL_SECONDS = 0.25


@dataclass(frozen=True)
class Result:
    """The outcome of a run, under SciPy's names. If no evaluation succeeded, `x` is None and `fun` is NaN."""

    x: Any  # an array with `bounds`, a dict by name with `variables`
    fun: float
    nfev: int
    success: bool  # a feasible point was found, and nobody cancelled the job
    message: str
    feasible: bool
    violation: float
    failed_evaluations: int
    stop_reason: str | None
    seed: int
    job_id: str
    history: list[HistoryPoint] = field(repr=False)


def minimize(
    session: Session,
    fun: Callable[[Any], Any] | str | None = None,
    bounds: Any = None,
    *,
    formula: str | None = None,
    dimension: int | None = None,
    variables: Sequence[Mapping[str, Any]] | None = None,
    variant: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    direction: str = "minimize",
    constraints: Sequence[str] = (),
    constraint_count: int = 0,
    constraint_tolerance: float | None = None,
    initial_points: Any = None,
    max_evaluations: float | None = None,
    max_seconds: float | None = None,
    target: float | None = None,
    stall_evaluations: float | None = None,
    seed: int | None = None,
    vectorized: bool = False,
    shift: int | None = None,
    instance: int | None = None,
    name: str | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool | None = None,
    resume: Ref | None = None,
) -> Steps[Result]:
    """Optimize a function, a benchmark named by `fun`, or a `formula`, with the arguments of `bfo_engine.minimize`.

    `workers` evaluations run at once: in threads, or in your `executor`. There is a `progress` bar on a terminal.

    If `fun` raises, or on Ctrl-C, every value is kept, the job is cancelled and the exception passes, with a note that
    names the job. The same call with `resume=` that id goes on from there: the problem is then the old job's.
    """
    check_workers(workers)
    options = {"shift": shift, "instance": instance, "constraint_count": constraint_count or None, "formula": formula}
    objective = _objective(fun, _given(options))
    rules = {"max_evaluations": max_evaluations, "max_seconds": max_seconds, "target": target}
    stop = _given(rules | {"stall_evaluations": stall_evaluations})
    if resume is not None:
        job = yield from _take_over(session, resume, objective["type"], stop)
    else:
        job = yield from routes.submit(
            session,
            objective=objective,
            bounds=_pairs(bounds),
            dimension=dimension,
            variables=variables,
            variant=variant,
            parameters=parameters,
            direction=direction,
            constraints=constraints,
            constraint_tolerance=constraint_tolerance,
            initial_points=initial_points,
            stop=stop,
            seed=seed,
            name=name,
        )
    try:
        with progress_bar(progress) as show:
            if callable(fun):
                # Nobody shares this job, and `resume` frees its trials, so no lease need ever run out.
                job = yield from evaluate(
                    session,
                    job,
                    fun,
                    vectorized=vectorized,
                    workers=workers,
                    executor=executor,
                    lease_seconds=LONGEST_LEASE_SECONDS,
                    on_progress=show,
                )
            job = yield from _follow(session, job, show)
    except GeneratorExit:
        raise
    except BaseException as error:
        yield from _leave(session, job, error)
        raise
    if job.error and job.error.code != "no_finite_value":
        job.raise_for_status()
    return _result(job, (yield from routes.history(session, job)))


def _given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _objective(fun: object, options: dict[str, Any]) -> dict[str, Any]:
    if callable(fun):
        return {"type": "external", **options}
    if isinstance(fun, str):
        return {"type": "benchmark", "name": fun, **options}
    if fun is None and "formula" in options:
        return {"type": "expression", **options}
    raise invalid("/fun", "give a function, a benchmark's name, or `formula`")


def _pairs(bounds: Any) -> Any:
    if not hasattr(bounds, "lb"):  # SciPy's Bounds
        return bounds
    import numpy as np

    return np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))


def _take_over(session: Session, ref: Ref, kind: str, stop: dict[str, Any]) -> Steps[Job]:
    old = yield from routes.get(session, ref)
    if (old_kind := old.request["objective"]["type"]) != kind:
        raise invalid("/resume", f"that job's objective is {old_kind}, and this call's is {kind}; repeat its call")
    old = yield from routes.cancel(session, old)  # it is unfinished if its process was killed
    if old.status == "succeeded" and stop.items() <= old.request["stop"].items():
        return old
    return (yield from routes.resume(session, old, stop or None))


def _follow(session: Session, job: Job, show: Show | None) -> Steps[Job]:
    if show is None:
        return job if job.finished else (yield from routes.wait(session, job))
    while not job.finished:
        yield Pause(_POLL_SECONDS)
        show(job := (yield from routes.get(session, job)))
    show(job)
    return job


def _leave(session: Session, job: Job, cause: BaseException) -> Steps[None]:
    cause.add_note(f"To go on from here, repeat the call with resume={job.id!r}.")
    try:
        if not isinstance(cause, Unreachable):
            yield from routes.cancel(session, job)
            return
    except BfoError:
        pass
    cause.add_note(f"Job {job.id} could not be cancelled. If you do not go on, cancel it when the service is back.")


def _result(job: Job, history: list[HistoryPoint]) -> Result:
    import numpy as np

    best, x, message = job.best, None, "no evaluation gave a finite value"
    if best:
        x = best.x if isinstance(best.x, dict) else np.array(best.x)
        message = f"stopped: {job.stop_reason}" if best.feasible else "no feasible point was found"
    feasible = best is not None and best.feasible
    return Result(
        x=x,
        fun=best.value if best else math.nan,
        nfev=job.evaluations,
        success=feasible and job.status == "succeeded",
        message=message,
        feasible=feasible,
        violation=best.violation if best else math.nan,
        failed_evaluations=job.failed_evaluations,
        stop_reason=job.stop_reason,
        seed=job.seed,
        job_id=job.id,
        history=history,
    )
