"""An eager `Optimizer` that follows a study, for as long as its space stays the same."""

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any

from optuna.trial import FrozenTrial, TrialState

from bfo_core.errors import InvalidRequest
from bfo_core.function import RunningTrial
from bfo_engine.optimizer import Optimizer
from bfo_engine.optuna.search_space import SearchSpace, filled, nearest


class StudyRun:
    """`names` are those of the parameters that it chooses, and `constraints` those that trials set."""

    def __init__(
        self,
        space: SearchSpace,
        names: list[str],
        constraints: list[str],
        finished: Mapping[int, FrozenTrial],
        arguments: dict[str, Any],
    ) -> None:
        self._space, self._names, self._constraints = space, names, constraints
        self.variables = space.variables(names)
        self._out: dict[int, RunningTrial] = {}  # by the study's numbers
        self._given: dict[int, dict[str, Any]] = {}  # the parameters that it chose for those
        settled = [trial for trial in finished.values() if trial.state != TrialState.PRUNED]
        self._told = {trial.number for trial in settled}
        known = [{"x": x, **self._result(trial)} for trial in settled if (x := self._point(trial))]
        with warnings.catch_warnings(action="ignore"):  # of an enqueued trial that lies outside the space
            self._optimizer = Optimizer(
                variables=self.variables, constraint_count=len(constraints), known_results=known, **arguments
            )

    def fits(self, names: list[str], constraints: list[str]) -> bool:
        same = (names, constraints) == (self._names, self._constraints)
        return same and self._space.variables(names) == self.variables

    def _point(self, trial: FrozenTrial) -> dict[str, Any] | None:
        """None for one that has not come to ask for all its parameters."""
        point = self._space.point(trial, self._names)
        if trial.state != TrialState.COMPLETE:
            for variable in self.variables:
                active = all(point.get(parent) in values for parent, values in (variable.get("when") or {}).items())
                if active and variable["name"] not in point:
                    return None
        return filled(point, self.variables)

    def _result(self, trial: FrozenTrial) -> dict[str, Any]:
        if trial.state == TrialState.FAIL:
            return {"value": None}
        if trial.state == TrialState.PRUNED:
            return {"value": trial.values, "stopped": True}
        given = trial.constraints
        return {"value": trial.values, "constraints": [given.get(name, 0.0) for name in self._constraints]}

    def _take_up(self, trial: FrozenTrial) -> None:
        """One that it did not choose, so that its point is known to be out."""
        if (x := self._point(trial)) and not self._optimizer.done:
            with contextlib.suppress(InvalidRequest):  # it lies outside the space
                [added] = self._optimizer.add_trials([{"x": x}])
                for asked in self._optimizer.ask():
                    if asked.number == added["number"]:
                        self._out[trial.number] = asked

    def _is_as_given(self, trial: FrozenTrial) -> bool:
        """A range that was narrower in this trial is part of the objective. An enqueued value is not."""
        given = self._given.pop(trial.number, {})
        return all(
            nearest(given[name], trial.distributions[name]) == trial.params[name]
            for name in given.keys() & trial.params.keys()
        )

    def follow(self, finished: Mapping[int, FrozenTrial], running: list[FrozenTrial]) -> bool:
        """False if the run must start again: it has ended, or a trial has had other values than it was given."""
        for number in sorted(finished.keys() - self._told):
            self._told.add(number)
            if not self._is_as_given(trial := finished[number]):
                return False
            if number not in self._out:
                self._take_up(trial)
            if asked := self._out.pop(number, None):
                for step, value in sorted(trial.intermediate_values.items()):
                    asked.report(step, value)
                self._optimizer.tell(asked.number, self._result(trial))
        for trial in running:
            if trial.number not in self._out:
                self._take_up(trial)
        return not self._optimizer.done

    def suggest(self, number: int) -> dict[str, Any]:
        """The parameters for the study's trial of that number. None are left once a countable space is used up."""
        for asked in self._optimizer.ask():
            self._out[number], self._given[number] = asked, self._space.parameters(asked.x, self._names)
        return self._given.get(number, {})
