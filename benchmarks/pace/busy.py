"""The share of their time that slots are busy, by the real clock, with evaluations that sleep."""

import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from rich.table import Table

from benchmarks.pace.clock import durations
from benchmarks.small_budget.functions import ellipsoid
from bfo_client import Client, serve_callback
from bfo_engine import minimize
from tests.harness import Service

_SETTINGS = ((8, 1.0, 200), (64, 10.0, 400))  # slots, the median seconds, and the budget
_BOUNDS = [(0, 1)] * 10


class _Sleeper:
    """Once the last point has gone out, the measure is complete, and all wake up."""

    def __init__(self, median: float, budget: int) -> None:
        self._durations, self._budget = durations(1, median), budget
        self._spans: list[tuple[float, float]] = []
        self._lock, self._last_is_out = threading.Lock(), threading.Event()

    def __call__(self, x: Any) -> float:
        with self._lock:
            self._spans.append((began := time.monotonic(), began + (seconds := next(self._durations))))
            if len(self._spans) >= self._budget:
                self._last_is_out.set()
        self._last_is_out.wait(seconds)
        return ellipsoid(np.asarray(x))

    def busy(self, slots: int) -> float:
        starts, ends = np.array(self._spans).T
        return float((np.minimum(ends, starts.max()) - starts).sum() / (slots * np.ptp(starts)))


def _ways(client: Client) -> dict[str, Callable[[_Sleeper, int, int], object]]:
    def by_callback(function: _Sleeper, slots: int, budget: int) -> None:
        with serve_callback(function) as server:
            objective = server.objective(concurrency=slots, timeout_seconds=3600)
            job = client.submit(objective=objective, bounds=_BOUNDS, pace="eager", stop={"max_evaluations": budget})
            client.wait(job).raise_for_status()

    def by(solve: Callable[..., object], pace: str) -> Callable[[_Sleeper, int, int], object]:
        def run(function: _Sleeper, slots: int, budget: int) -> object:
            parameters = {"population": slots} if pace == "repeatable" else {}
            return solve(function, _BOUNDS, pace=pace, workers=slots, max_evaluations=budget, parameters=parameters)

        return run

    def by_optuna(function: _Sleeper, slots: int, budget: int) -> None:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        optuna.create_study().optimize(
            lambda trial: function([trial.suggest_float(str(axis), 0, 1) for axis in range(10)]), budget, n_jobs=slots
        )

    return {
        "eager, minimize": by(minimize, "eager"),
        "eager, a callback": by_callback,
        "eager, the client": by(client.minimize, "eager"),
        "repeatable, a batch for all slots": by(minimize, "repeatable"),
        "Optuna TPE, in threads": by_optuna,
    }


def _busy(way: Callable[[_Sleeper, int, int], object], slots: int, median: float, budget: int, pace: str) -> str:
    """Batches take long, and a few of them show as much."""
    budget = budget if "repeatable" not in pace else max(budget // 3, 2 * slots)
    way(sleeper := _Sleeper(median, budget), slots, budget)
    return f"{sleeper.busy(slots):.1%}"


def busy_slots() -> Table:
    headings = (f"{slots} slots, median {median:g} s" for slots, median, _ in _SETTINGS)
    table = Table("way", *headings, title="Busy until the last point goes out")
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(Path(folder), workers=2) as service,
        Client(service.url) as client,
        warnings.catch_warnings(action="ignore"),
        ThreadPoolExecutor(len(_SETTINGS)) as pool,
    ):
        minimize("sphere", dimension=10, max_evaluations=400)  # so that nothing waits for a compiler
        client.wait(client.submit(objective={"type": "benchmark", "name": "sphere"}, dimension=10))
        for name, way in _ways(client).items():
            cells = [pool.submit(_busy, way, *setting, name) for setting in _SETTINGS]
            table.add_row(name, *(cell.result() for cell in cells))
    return table
