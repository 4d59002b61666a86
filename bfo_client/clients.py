"""The two clients: the same operations, performed by blocking or by awaiting."""

import functools
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator
from typing import Any, Concatenate, ParamSpec, Self

import httpx

from bfo_client import evaluating, minimizing, routes, trial_routes
from bfo_client.session import Session
from bfo_client.steps import Emitting, Item, Steps, drive, drive_async, emitting

Given = ParamSpec("Given")


def _blocking(
    operation: Callable[Concatenate[Session, Given], Steps[Item]],
) -> Callable[Concatenate["Client", Given], Item]:
    def method(self: "Client", /, *arguments: Given.args, **keywords: Given.kwargs) -> Item:
        [result] = drive(self._http, emitting(operation(self, *arguments, **keywords)))
        return result

    return functools.update_wrapper(method, operation)


def _iterating(
    operation: Callable[Concatenate[Session, Given], Emitting[Item]],
) -> Callable[Concatenate["Client", Given], Generator[Item, None, None]]:
    def method(self: "Client", /, *arguments: Given.args, **keywords: Given.kwargs) -> Generator[Item, None, None]:
        return drive(self._http, operation(self, *arguments, **keywords))

    return functools.update_wrapper(method, operation)


def _awaiting(
    operation: Callable[Concatenate[Session, Given], Steps[Item]],
) -> Callable[Concatenate["AsyncClient", Given], Coroutine[Any, Any, Item]]:
    async def method(self: "AsyncClient", /, *arguments: Given.args, **keywords: Given.kwargs) -> Item:
        [result] = [item async for item in drive_async(self._http, emitting(operation(self, *arguments, **keywords)))]
        return result

    return functools.update_wrapper(method, operation)


def _streaming(
    operation: Callable[Concatenate[Session, Given], Emitting[Item]],
) -> Callable[Concatenate["AsyncClient", Given], AsyncGenerator[Item, None]]:
    def method(self: "AsyncClient", /, *arguments: Given.args, **keywords: Given.kwargs) -> AsyncGenerator[Item, None]:
        return drive_async(self._http, operation(self, *arguments, **keywords))

    return functools.update_wrapper(method, operation)


class Client(Session):
    """The service's routes as methods. Threads may share one. A job is named by its id or by its document."""

    @functools.cached_property
    def _http(self) -> httpx.Client:
        return httpx.Client(**self._http_options)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    submit = _blocking(routes.submit)
    get = _blocking(routes.get)
    wait = _blocking(routes.wait)
    watch = _iterating(routes.watch)
    list = _iterating(routes.list_jobs)
    page = _blocking(routes.page)
    history = _blocking(routes.history)
    colony = _blocking(routes.colony)
    front = _blocking(routes.front)
    analysis = _blocking(routes.analysis)
    cancel = _blocking(routes.cancel)
    resume = _blocking(routes.resume)
    delete = _blocking(routes.delete)
    trials = _blocking(trial_routes.trials)
    trials_text = _blocking(trial_routes.trials_text)
    trial = _blocking(trial_routes.trial)
    add_trials = _blocking(trial_routes.add_trials)
    ask = _blocking(trial_routes.ask)
    tell = _blocking(trial_routes.tell)
    report_progress = _blocking(trial_routes.report_progress)
    release = _blocking(trial_routes.release)
    evaluate = _blocking(evaluating.evaluate)
    minimize = _blocking(minimizing.minimize)
    variants = _blocking(routes.variants)
    benchmarks = _blocking(routes.benchmarks)
    presets = _blocking(routes.presets)
    ready = _blocking(routes.ready)
    submit_experiment = _blocking(routes.submit_experiment)
    get_experiment = _blocking(routes.get_experiment)
    wait_experiment = _blocking(routes.wait_experiment)
    watch_experiment = _iterating(routes.watch_experiment)
    list_experiments = _iterating(routes.list_experiments)
    experiment_page = _blocking(routes.experiment_page)
    cancel_experiment = _blocking(routes.cancel_experiment)
    delete_experiment = _blocking(routes.delete_experiment)
    report = _blocking(routes.report)
    report_text = _blocking(routes.report_text)


class AsyncClient(Session):
    """`Client` for asyncio. The function given to `minimize` or `evaluate` may be a coroutine function."""

    _asynchronous = True

    @functools.cached_property
    def _http(self) -> httpx.AsyncClient:
        return httpx.AsyncClient(**self._http_options)

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    submit = _awaiting(routes.submit)
    get = _awaiting(routes.get)
    wait = _awaiting(routes.wait)
    watch = _streaming(routes.watch)
    list = _streaming(routes.list_jobs)
    page = _awaiting(routes.page)
    history = _awaiting(routes.history)
    colony = _awaiting(routes.colony)
    front = _awaiting(routes.front)
    analysis = _awaiting(routes.analysis)
    cancel = _awaiting(routes.cancel)
    resume = _awaiting(routes.resume)
    delete = _awaiting(routes.delete)
    trials = _awaiting(trial_routes.trials)
    trials_text = _awaiting(trial_routes.trials_text)
    trial = _awaiting(trial_routes.trial)
    add_trials = _awaiting(trial_routes.add_trials)
    ask = _awaiting(trial_routes.ask)
    tell = _awaiting(trial_routes.tell)
    report_progress = _awaiting(trial_routes.report_progress)
    release = _awaiting(trial_routes.release)
    evaluate = _awaiting(evaluating.evaluate)
    minimize = _awaiting(minimizing.minimize)
    variants = _awaiting(routes.variants)
    benchmarks = _awaiting(routes.benchmarks)
    presets = _awaiting(routes.presets)
    ready = _awaiting(routes.ready)
    submit_experiment = _awaiting(routes.submit_experiment)
    get_experiment = _awaiting(routes.get_experiment)
    wait_experiment = _awaiting(routes.wait_experiment)
    watch_experiment = _streaming(routes.watch_experiment)
    list_experiments = _streaming(routes.list_experiments)
    experiment_page = _awaiting(routes.experiment_page)
    cancel_experiment = _awaiting(routes.cancel_experiment)
    delete_experiment = _awaiting(routes.delete_experiment)
    report = _awaiting(routes.report)
    report_text = _awaiting(routes.report_text)
