"""`Optimizer`: ask and tell in the caller's process."""

import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bfo_core.arguments import OptimizerArguments, as_rows, method_taking
from bfo_core.errors import InvalidRequest
from bfo_core.function import RunningTrial, as_argument
from bfo_core.names import quote
from bfo_core.observation import read_observation
from bfo_engine.local import Result, result_of, start_run
from bfo_engine.run.trial import Trial, added_trials

TrialRef = RunningTrial | Mapping[str, Any] | int | str  # a trial, or its number or id


class Optimizer:
    """Takes the arguments of `minimize` that describe the search, and gives the same result. Threads may share one."""

    @method_taking(OptimizerArguments)
    def __init__(self, arguments: OptimizerArguments) -> None:
        objective = {"type": "external", "constraint_count": arguments.constraint_count}
        self._trials = start_run(arguments.request(arguments.bounds), objective)
        self._arguments, self._lock = arguments, threading.Lock()

    def ask(self, count: int = 1, *, worker: str | None = None) -> list[RunningTrial]:
        """Up to `count` trials, each with its `x`. Unless the pace is eager, fewer while a batch is out."""
        if not (hasattr(count, "__index__") and count >= 1):
            raise InvalidRequest.at("/count", f"should be 1 or more, but is {quote(count)}")
        with self._lock:
            trials = list(map(self._trials.running_trial, self._trials.ask(count, worker)))
        return [replace(trial, x=self._arguments.tuples.restore(as_argument(trial.x))) for trial in trials]

    def tell(self, trial: TrialRef, value: Any) -> None:
        """`value` is whatever `minimize`'s function may return, or an exception. A trial keeps its first one."""
        if isinstance(value, BaseException):
            value = {"value": None, "error": value}
        observation = read_observation(value, *self._trials.plan.shape)
        if isinstance(trial, RunningTrial) and trial.should_stop:
            observation = observation._replace(status="stopped")
        with self._lock:
            self._trials.tell((found, observation) for found in self._find(trial))

    def release(self, trial: TrialRef) -> None:
        """Hand a trial back unevaluated, for a later `ask`."""
        with self._lock:
            self._trials.release(self._find(trial))

    def add_trials(self, trials: Any) -> list[dict[str, Any]]:
        """Each is `{"x"}`, a point to hand out next; or `{"x", "value", "constraints"}`, a known result."""
        given = added_trials(self._trials.plan, as_rows(trials))
        with self._lock:
            if self._trials.done:
                raise InvalidRequest.at("/trials", "the run has ended; start another, with `known_results`")
            return [trial.local_document() for trial in self._trials.add(given)]

    def _find(self, ref: TrialRef) -> list[Trial]:
        """Nothing if it has ended and is no longer kept."""
        name = str(ref.number if isinstance(ref, RunningTrial) else ref["number"] if isinstance(ref, Mapping) else ref)
        if name.isdecimal() and int(name) < self._trials.next_number:
            trial = self._trials.trials.get(int(name))
            if trial is None or trial.attempts or not trial.in_batch:
                return [trial] if trial else []
        raise InvalidRequest.at("/trial", f"no trial {quote(name)} was handed out; use one from this optimizer's `ask`")

    @property
    def done(self) -> bool:
        """No more trials will come. The results of those that are out are still taken."""
        with self._lock:
            return self._trials.done

    @property
    def result(self) -> Result:
        """As it stands."""
        with self._lock:
            return result_of(self._trials, self._arguments)
