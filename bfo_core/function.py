"""A user's Python function as an objective, called in the same way wherever the search runs."""

import asyncio
import copy
import functools
import inspect
import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from bfo_core.observation import Observation, Shape, read_number, read_observation, read_observations

OnError = Literal["stop", "skip"]
Reporter = Callable[[float | None, float | None], bool]
Report = tuple[float, float | None]  # a step, and the value there

MOST_REPORTS = 1000  # that a trial keeps

_Item = TypeVar("_Item")


@dataclass
class RunningTrial:
    """A trial, as whoever evaluates it sees it."""

    id: str
    number: int
    x: Any
    reporter: Reporter | None = field(default=None, repr=False, compare=False)
    should_stop: bool = False

    def report(self, step: float | None = None, value: Any = None) -> bool:
        """Note how the evaluation stands. True means that it should stop; the trial is then kept as `stopped`."""
        if self.reporter:
            self.should_stop = self.reporter(read_number(step), read_number(value))
        return self.should_stop


def as_argument(x: Any) -> Any:
    """A copy of a point as a function gets it: an array with `bounds`, and a dict with `variables`."""
    if isinstance(x, dict):
        return {name: copy.deepcopy(each) if isinstance(each, list) else each for name, each in x.items()}
    try:
        import numpy as np  # here, so that a client which evaluates nothing starts sooner
    except ImportError:  # the client alone does not bring it
        return copy.deepcopy(x)
    return np.array(x, dtype=float)


def split_evenly(items: list[_Item], parts: int) -> list[list[_Item]]:
    """Into `parts` lists at most."""
    size = max(math.ceil(len(items) / max(parts, 1)), 1)
    return [items[start : start + size] for start in range(0, len(items), size)]


async def _awaited(awaitable: Awaitable[Any]) -> Any:
    return await awaitable


@dataclass(frozen=True)
class Function:
    """It is called off the event loop, and what `fun` awaits runs on `loop`."""

    fun: Callable[..., Any]
    vectorized: bool
    shape: Shape
    on_error: OnError = "stop"
    loop: asyncio.AbstractEventLoop | None = None

    @functools.cached_property
    def takes_trial(self) -> bool:
        """The first parameter is the point, whatever its name. One with a default of its own means something else."""
        try:
            _, *others = inspect.signature(self.fun).parameters.values()
        except (TypeError, ValueError):
            return False
        by_name = (each for each in others if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY))
        return any(each.name == "trial" and (each.default is None or each.default is each.empty) for each in by_name)

    def __call__(self, trials: Sequence[RunningTrial]) -> list[Observation]:
        """Evaluate one trial; or, if it is vectorized, any number. Its `trial` is then the list of them."""
        points = [trial.x for trial in trials]
        if not self.vectorized:
            [point] = points
            argument = as_argument(point)
        else:
            argument = list(map(as_argument, points)) if isinstance(points[0], dict) else as_argument(points)
        more = {"trial": list(trials) if self.vectorized else trials[0]} if self.takes_trial else {}
        observations = self.read(self.call(argument, **more), len(trials))
        pairs = zip(trials, observations, strict=True)
        return [each._replace(status="stopped") if trial.should_stop else each for trial, each in pairs]

    def call(self, argument: Any, **more: Any) -> Any:
        """What `fun` returns. An exception that is to be skipped comes back as the observation of a failure."""
        try:
            returned = self.fun(argument, **more)
            if not hasattr(returned, "__await__"):
                return returned
            awaited = _awaited(returned)
            return asyncio.run_coroutine_threadsafe(awaited, self.loop).result() if self.loop else asyncio.run(awaited)
        except Exception as error:
            if self.on_error == "stop":
                raise
            return Observation.failure(error)

    def read(self, returned: Any, count: int) -> list[Observation]:
        if isinstance(returned, Observation):  # of a skipped exception, or of a program
            return [returned] * count
        if self.vectorized:
            return read_observations(returned, count, *self.shape)
        return [read_observation(returned, *self.shape)]
