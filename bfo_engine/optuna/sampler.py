"""The sampler. All that it knows is in the study, so one that is loaded again, or shared by processes, goes on."""

import secrets
import threading
import zlib
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from bfo_engine.optimizer import Optimizer
from bfo_engine.optuna.search_space import SearchSpace, nearest, random_value
from bfo_engine.optuna.study_run import StudyRun

_OPEN_ENDED = 1_000_000  # evaluations


class Sampler(BaseSampler):
    """`adaptive` at the eager pace.

    `max_evaluations` is the count of trials that you plan. It does not stop the study; under noise, its last tenth goes
    to the point believed best. `noisy` and `parameters` are as for `minimize`.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        max_evaluations: int | None = None,
        noisy: bool | None = None,
        parameters: dict[str, Any] | None = None,
    ) -> None:
        self._arguments: dict[str, Any] = {"noisy": noisy, "parameters": parameters, "pace": "eager"}
        Optimizer([(0, 1)], seed=seed, max_evaluations=max_evaluations, **self._arguments)  # refuses a bad one now
        self._seed, self._budget = secrets.randbits(53) if seed is None else int(seed), max_evaluations or 0
        self._forget()

    def _forget(self) -> None:
        self._lock = getattr(self, "_lock", None) or threading.RLock()
        self._study_name: str | None = None
        self._space, self._finished = SearchSpace(), dict[int, FrozenTrial]()
        self._constraints: set[str] = set()
        self._reported = False  # some trial has intermediate values
        self._run: StudyRun | None = None
        self._given: dict[int, dict[str, Any]] = {}  # to the trials that are running

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("_arguments", "_seed", "_budget")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._forget()

    def _catch_up(self, study: Study, trial: FrozenTrial) -> list[FrozenTrial]:
        """Returns the other trials that are running."""
        if self._study_name != study.study_name or trial.number in self._finished:
            self._forget()
            self._study_name = study.study_name
        trials = study.get_trials(deepcopy=False)
        for each in trials:
            if each.number not in self._finished and each.state.is_finished():
                self._finished[each.number] = each
                self._given.pop(each.number, None)
                self._space.learn(each)
                self._constraints.update(each.constraints)
                if each.intermediate_values and not self._reported:
                    self._reported, self._run = True, None
        running = [each for each in trials if each.state == TrialState.RUNNING and each.number != trial.number]
        for each in running if not self._finished else ():
            self._space.learn(each)
        return running

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        with self._lock:
            self._catch_up(study, trial)
            return {name: each for name, each in self._space.distributions.items() if not each.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        with self._lock:
            running = self._catch_up(study, trial)
            for name, distribution in search_space.items():
                self._space.distributions.setdefault(name, distribution)
            if not (names := list(search_space)):
                return {}
            run, constraints = self._run, sorted(self._constraints)
            if not (run and run.fits(names, constraints) and run.follow(self._finished, running)):
                run = self._run = StudyRun(self._space, names, constraints, self._finished, self._planned(study, trial))
                run.follow(self._finished, running)
            given = self._given[trial.number] = run.suggest(trial.number)
            if not given:
                self._run = None
                return {name: self.sample_independent(study, trial, name, search_space[name]) for name in names}
            return dict(given)

    def _planned(self, study: Study, trial: FrozenTrial) -> dict[str, Any]:
        """With a seed of this trial's, so that processes which share a study and a seed still differ."""
        left = self._budget - sum(each.state != TrialState.PRUNED for each in self._finished.values())
        goals = [{"name": str(place), "direction": each.name} for place, each in enumerate(study.directions)]
        return self._arguments | {
            **({"goals": goals} if len(goals) > 1 else {"direction": goals[0]["direction"]}),
            "max_evaluations": left if trial.number < self._budget else _OPEN_ENDED,
            "early_stopping": self._reported and len(goals) == 1,
            "keep_trials": False,
            "seed": int(np.random.default_rng([self._seed, trial.number]).integers(2**53)),
        }

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        """For a parameter that is new, or whose range in this trial leaves out the value that was chosen."""
        given = self._given.get(trial.number, {})
        if param_name in given:
            return nearest(given[param_name], param_distribution)
        name = zlib.crc32(param_name.encode(errors="replace"))
        return random_value(param_distribution, np.random.default_rng([self._seed, trial.number, name]))
