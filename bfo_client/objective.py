"""A user's Python function, called as `bfo_engine.minimize` calls it, with what it returns made fit for JSON."""

import asyncio
import inspect
import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from bfo_client.errors import ObjectiveError


class Outcome(NamedTuple):
    value: float | None  # None for a failed evaluation
    constraints: list[float | None]


def _listed(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def number(given: Any) -> float | None:
    """A value as it is reported: None for all that is not finite."""
    value = _listed(given)
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    if value is None:
        return None
    try:
        if isinstance(value, str | bytes):
            raise TypeError
        value = float(value)
    except OverflowError:
        return None
    except (TypeError, ValueError):
        raise ObjectiveError(f"expected a real number, or None for a failure, but got {given!r:.100}") from None
    return value if math.isfinite(value) else None


def numbers(given: Any) -> list[float | None]:
    """One point's constraint values. A single one needs no list."""
    listed = _listed(given)
    if listed is None:
        return []
    return [number(each) for each in (listed if isinstance(listed, list | tuple) else [listed])]


async def _awaited(awaitable: Awaitable[Any]) -> Any:
    return await awaitable


@dataclass(frozen=True)
class Objective:
    """Takes points as JSON has them. It is called off the event loop, and what `fun` awaits runs on `loop`."""

    fun: Callable[[Any], Any]
    vectorized: bool
    constraint_count: int
    loop: asyncio.AbstractEventLoop | None = None

    def __call__(self, points: list[Any]) -> list[Outcome]:
        batch: Any = points
        if points and isinstance(points[0], list):
            import numpy as np  # here, so that a client which evaluates nothing starts sooner

            batch = np.array(points, dtype=float)
        if not self.vectorized:
            return [self._outcome(*self._call(point)) for point in batch]
        values, rows = self._call(batch)
        rows = _rows(rows, len(points), "list of constraints") if self.constraint_count else [None] * len(points)
        return [self._outcome(*pair) for pair in zip(_rows(values, len(points), "value"), rows, strict=True)]

    def _call(self, argument: Any) -> tuple[Any, Any]:
        returned = self.fun(argument)
        if inspect.isawaitable(returned):
            awaited = _awaited(returned)
            returned = (
                asyncio.run_coroutine_threadsafe(awaited, self.loop).result() if self.loop else asyncio.run(awaited)
            )
        if not self.constraint_count or returned is None:
            return returned, None
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise ObjectiveError("with constraint_count, the function must return (value, constraints)")
        return returned[0], returned[1]

    def _outcome(self, value: Any, constraints: Any) -> Outcome:
        outcome, wanted = Outcome(number(value), numbers(constraints)), self.constraint_count
        if outcome.value is None:
            return Outcome(None, [None] * wanted)
        if len(outcome.constraints) != wanted:
            raise ObjectiveError(f"expected {wanted} constraint values a point, but got {len(outcome.constraints)}")
        return outcome


def _rows(given: Any, count: int, what: str) -> list[Any]:
    rows = _listed(given)
    if not isinstance(rows, list | tuple) or len(rows) != count:
        raise ObjectiveError(f"a vectorized function returns a {what} a row: {count} here, not {given!r:.100}")
    return list(rows)
