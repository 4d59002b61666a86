"""`client.minimize`: `bfo_engine.minimize` with the search on the service and the function here."""

import functools
from dataclasses import dataclass, field
from typing import Any

from bfo_client import routes, trial_routes
from bfo_client.documents import HistoryPoint, Job
from bfo_client.errors import BfoError, JobFailed, Unreachable, checking_arguments, invalid
from bfo_client.evaluating import LONGEST_LEASE_SECONDS, evaluate
from bfo_client.progress import Show, progress_bar
from bfo_client.same_problem import differing_argument, lacks_results
from bfo_client.session import Session
from bfo_client.steps import Pause, Steps
from bfo_client.tracking import Ref
from bfo_core.arguments import MinimizeArguments, method_taking
from bfo_core.calling import TupleChoices
from bfo_core.result import FINISHED, BaseResult, attach_result, warn, warn_if_broken

_POLL_SECONDS = 0.25
_ENDINGS_WITH_A_RESULT = ("no_finite_value", "objective_broken")


@dataclass(frozen=True)
class Result(BaseResult):
    """The outcome of a run, under SciPy's names. If no evaluation succeeded, `x` is None and `fun` is NaN."""

    job_id: str
    history: list[HistoryPoint] = field(repr=False)


@dataclass(kw_only=True)
class _Arguments(MinimizeArguments):
    name: str | None = None
    progress: bool | None = None
    resume: Ref | None = None


@method_taking(_Arguments)
def minimize(session: Session, arguments: _Arguments) -> Steps[Result]:
    """Optimize a function, a benchmark named by `fun`, or a `formula`, with the arguments of `bfo_engine.minimize`.

    There is a `progress` bar on a terminal.

    If `fun` raises, or on Ctrl-C, every value is kept, the job is cancelled and the exception passes, with the result
    so far as `bfo_result` and a note that names the job. The same call with `resume=` that id goes on from there. The
    problem is then the old job's, and an argument that says otherwise is refused.
    """
    with checking_arguments():
        objective = arguments.objective()
    request = arguments.request(arguments.bounds) | ({} if arguments.name is None else {"name": arguments.name})
    if arguments.resume is not None:
        job = yield from _take_over(session, arguments, request, objective)
    else:
        job = yield from routes.submit(session, request, objective=objective)
    try:
        warn(job.warnings if arguments.resume is None else ())
        with progress_bar(arguments.progress) as show:
            if (fun := arguments.function()) is not None:
                # Nobody shares this job, and `resume` frees its trials, so no lease need ever run out.
                job = yield from evaluate(
                    session,
                    job,
                    fun,
                    vectorized=arguments.vectorized,
                    workers=arguments.workers,
                    executor=arguments.executor,
                    lease_seconds=LONGEST_LEASE_SECONDS,
                    on_progress=show,
                    on_error=arguments.on_error,
                    callback=arguments.callback,
                )
            job = yield from _follow(session, job, show)
    except GeneratorExit:
        raise
    except BaseException as error:
        yield from _leave(session, job, error, arguments.tuples)
        raise
    result = yield from _result(session, job, arguments.tuples)
    if job.error and job.error.code not in _ENDINGS_WITH_A_RESULT:
        attach_result(failure := JobFailed(job), result)
        raise failure
    advice = f"Mend it, and repeat the call with resume={job.id!r}: those trials are then evaluated again."
    return warn_if_broken(result, advice)


def _take_over(
    session: Session, arguments: _Arguments, request: dict[str, Any], objective: dict[str, Any]
) -> Steps[Job]:
    assert arguments.resume is not None
    old, stop = (yield from routes.get(session, arguments.resume)), arguments.stop
    if (old_kind := old.request["objective"]["type"]) != (kind := objective["type"]):
        raise invalid("/resume", f"that job's objective is {old_kind}, and this call's is {kind}; repeat its call")
    name = differing_argument(request, objective, old)
    if not name and (known := request.get("known_results")):
        name = "known_results" if lacks_results(known, (yield from trial_routes.trials(session, old)), old) else None
    if name:
        name = "x0" if name == "initial_points" and arguments.x0 is not None else name
        raise invalid(
            f"/{name}",
            f"job {old.id} has another `{name}`, and a resumed job keeps its problem. Leave it out; or start a new "
            f"job, with known_results=client.trials({old.id!r})",
        )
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


def _leave(session: Session, job: Job, cause: BaseException, tuples: TupleChoices) -> Steps[None]:
    cause.add_note(f"To go on from here, repeat the call with resume={job.id!r}.")
    try:
        if not isinstance(cause, Unreachable):
            attach_result(cause, (yield from _result(session, (yield from routes.cancel(session, job)), tuples)))
            return
    except BfoError:
        pass
    cause.add_note(f"Job {job.id} could not be cancelled. If you do not go on, cancel it when the service is back.")


def _result(session: Session, job: Job, tuples: TupleChoices) -> Steps[Result]:
    history = yield from routes.history(session, job)
    trials = [trial for trial in (yield from trial_routes.trials(session, job)) if trial.status in FINISHED]
    front = (yield from routes.front(session, job)) if "hypervolume" in job else None
    return Result.of(job, tuples, front, job_id=job.id, history=history, list_trials=functools.partial(list, trials))
