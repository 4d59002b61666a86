"""How one copy of the logic serves both clients.

An operation is a generator. It yields each step that needs waiting for, and is sent the step's outcome or thrown its
exception. `drive` performs the steps by blocking, and `drive_async` by awaiting.
"""

import asyncio
import concurrent.futures
import inspect
import time
from collections.abc import AsyncGenerator, AsyncIterator, Collection, Generator, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import httpx

Item = TypeVar("Item")


@dataclass
class Send:
    """Gives the response. Its body has been read, unless it is a stream of events."""

    request: httpx.Request


class Read:
    """Gives the next bytes of the latest response, or None at its end."""


@dataclass
class Pause:
    seconds: float


@dataclass
class AwaitAny:
    """Ends when one of `futures` does, or after `seconds`."""

    futures: Collection[concurrent.futures.Future[Any]]
    seconds: float | None = None


@dataclass
class Emit(Generic[Item]):
    """Hands an item to the caller."""

    item: Item


Step = Send | Read | Pause | AwaitAny
Steps = Generator[Step, Any, Item]
Emitting = Generator[Step | Emit[Item], Any, None]


def emitting(steps: Steps[Item]) -> Emitting[Item]:
    """An operation with one result, as one that emits it."""
    yield Emit((yield from steps))


def is_event_stream(response: httpx.Response) -> bool:
    return str(response.headers.get("content-type", "")).startswith("text/event-stream")


class _Cursor(Generic[Item]):
    """Walks an operation, and carries each step's outcome back into it."""

    def __init__(self, steps: Emitting[Item]) -> None:
        self._steps = steps
        self.outcome: object = None

    def advance(self) -> Step | Emit[Item] | None:
        outcome, self.outcome = self.outcome, None
        try:
            return self._steps.throw(outcome) if isinstance(outcome, BaseException) else self._steps.send(outcome)
        except StopIteration:
            return None

    def hand_back(self, error: BaseException) -> bool:
        """Make `error` the outcome, unless the operation raised it. Ctrl-C too, so that the operation can tidy up."""
        self.outcome = error
        return not isinstance(error, GeneratorExit) and inspect.getgeneratorstate(self._steps) != inspect.GEN_CLOSED


def drive(http: httpx.Client, steps: Emitting[Item]) -> Generator[Item, None, None]:
    cursor, response = _Cursor(steps), httpx.Response(204)
    chunks: Iterator[bytes] = response.iter_bytes()
    while True:
        try:
            match cursor.advance():
                case None:
                    response.close()
                    return
                case Emit(item):
                    yield item
                case Send(request):
                    response.close()
                    cursor.outcome = response = http.send(request, stream=True)
                    if is_event_stream(response):
                        chunks = response.iter_bytes()
                    else:
                        response.read()
                case Read():
                    cursor.outcome = next(chunks, None)
                case Pause(seconds):
                    time.sleep(seconds)
                case AwaitAny(futures, seconds):
                    concurrent.futures.wait(futures, seconds, concurrent.futures.FIRST_COMPLETED)
        except BaseException as error:
            response.close()
            if not cursor.hand_back(error):
                raise


async def drive_async(http: httpx.AsyncClient, steps: Emitting[Item]) -> AsyncGenerator[Item, None]:
    cursor, response = _Cursor(steps), httpx.Response(204)
    chunks: AsyncIterator[bytes] = response.aiter_bytes()
    while True:
        try:
            match cursor.advance():
                case None:
                    await response.aclose()
                    return
                case Emit(item):
                    yield item
                case Send(request):
                    await response.aclose()
                    cursor.outcome = response = await http.send(request, stream=True)
                    if is_event_stream(response):
                        chunks = response.aiter_bytes()
                    else:
                        await response.aread()
                case Read():
                    cursor.outcome = await anext(chunks, None)
                case Pause(seconds):
                    await asyncio.sleep(seconds)
                case AwaitAny(futures, seconds):
                    await _await_any(futures, seconds)
        except BaseException as error:
            await response.aclose()
            if not cursor.hand_back(error):
                raise


async def _await_any(futures: Collection[concurrent.futures.Future[Any]], seconds: float | None) -> None:
    wrapped = [asyncio.wrap_future(future) for future in futures]
    for each in wrapped:
        # The operation reads the original, so asyncio must not report this copy's exception as unseen.
        each.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
    await asyncio.wait(wrapped, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
