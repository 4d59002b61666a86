"""A study's parameters as variables. Optuna defines a space by running, so it is read from the finished trials."""

import contextlib
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

_MOST_STEPS = 10**9
_MOST_PARENT_VALUES = 32  # of an integer that other parameters may depend on


def nearest(value: Any, distribution: BaseDistribution) -> Any:
    """That a range holds."""
    if not isinstance(distribution, FloatDistribution | IntDistribution):
        return value
    low, step = distribution.low, distribution.step
    value = min(max(value, low), distribution.high)
    if step and not math.isclose(snapped := low + round((value - low) / step) * step, value, rel_tol=1e-12):
        value = min(snapped, distribution.high)
    return round(value) if isinstance(distribution, IntDistribution) else float(value)


def random_value(distribution: BaseDistribution, rng: np.random.Generator) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices[rng.integers(len(distribution.choices))]
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    margin = (distribution.step or 0) / 2
    low, high = distribution.low - margin, distribution.high + margin
    value = math.exp(rng.uniform(math.log(low), math.log(high))) if distribution.log else rng.uniform(low, high)
    return nearest(value, distribution)


def _joined(known: BaseDistribution | None, new: BaseDistribution) -> BaseDistribution:
    """A range may differ from trial to trial."""
    if known == new or type(known) is not type(new) or not isinstance(new, FloatDistribution | IntDistribution):
        return new
    assert isinstance(known, FloatDistribution | IntDistribution)
    low, high, log = min(known.low, new.low), max(known.high, new.high), known.log and new.log
    same_grid = known.step == new.step and known.low == new.low
    if isinstance(new, IntDistribution):
        return IntDistribution(int(low), int(high), log, new.step if same_grid else 1)
    return FloatDistribution(low, high, log, new.step if same_grid else None)


def _levels(distribution: BaseDistribution) -> list[int]:
    """The values of a variable that others may depend on."""
    if isinstance(distribution, CategoricalDistribution):
        return list(range(len(distribution.choices)))
    if not isinstance(distribution, IntDistribution):
        return []
    levels = range(distribution.low, distribution.high + 1, distribution.step)
    return list(levels) if len(levels) <= _MOST_PARENT_VALUES else []


class SearchSpace:
    """A categorical variable's choices are the places of its parameter's, which may be any objects."""

    def __init__(self) -> None:
        self.distributions: dict[str, BaseDistribution] = {}
        self._shapes: set[frozenset[tuple[str, Any]]] = set()  # the complete trials' parameters, less their numbers

    def learn(self, trial: FrozenTrial) -> None:
        for name, distribution in trial.distributions.items():
            self.distributions[name] = _joined(self.distributions.get(name), distribution)
        if trial.state == TrialState.COMPLETE:
            values = self._values(trial)
            self._shapes.add(
                frozenset(
                    (name, values.get(name) if _levels(self.distributions[name]) else None) for name in trial.params
                )
            )

    def _values(self, trial: FrozenTrial) -> dict[str, Any]:
        values = {}
        for name in trial.params.keys() & self.distributions.keys():
            with contextlib.suppress(ValueError):  # the choices have changed
                value = (distribution := self.distributions[name]).to_internal_repr(trial.params[name])
                values[name] = value if isinstance(distribution, FloatDistribution) else int(value)
        return values

    def variables(self, names: Collection[str]) -> list[dict[str, Any]]:
        """Named by their places in `names`, as a parameter's name may be any text."""
        listed, shapes = list(names), list(map(dict, self._shapes))
        variables = [{"name": str(place), **_described(self.distributions[name])} for place, name in enumerate(listed)]
        for place, name in enumerate(listed):
            if any(name not in shape for shape in shapes):
                conditions = (
                    (parent, self._condition(name, listed[parent], shapes)) for parent in reversed(range(place))
                )
                variables[place]["when"] = next(({str(parent): each} for parent, each in conditions if each), None)
        return variables

    def _condition(self, name: str, parent: str, shapes: list[dict[str, Any]]) -> list[int]:
        """The values of `parent` with which `name` may be there; none unless that explains every trial."""
        without = {shape[parent] for shape in shapes if parent in shape and name not in shape}
        if not without or any(name in shape and shape.get(parent) in (None, *without) for shape in shapes):
            return []
        return [level for level in _levels(self.distributions[parent]) if level not in without]

    def point(self, trial: FrozenTrial, names: Collection[str]) -> dict[str, Any]:
        """Of the variables that it has."""
        values = self._values(trial)
        return {str(place): values[name] for place, name in enumerate(names) if name in values}

    def parameters(self, point: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
        given = {name: point[str(place)] for place, name in enumerate(names) if str(place) in point}
        return {
            name: nearest(self.distributions[name].to_external_repr(value), self.distributions[name])
            for name, value in given.items()
        }


def _described(distribution: BaseDistribution) -> dict[str, Any]:
    if isinstance(distribution, CategoricalDistribution):
        return {"type": "categorical", "choices": _levels(distribution)}
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    low, high, step = distribution.low, distribution.high, distribution.step
    integer = isinstance(distribution, IntDistribution)
    on_grid = step and max(-low, high) / step < _MOST_STEPS and (step > 1 or not integer)
    kind = "integer" if integer else "real"
    return {"type": kind, "low": low, "high": high, "log": distribution.log, "step": step if on_grid else None}


def filled(point: dict[str, Any], variables: list[dict[str, Any]]) -> dict[str, Any]:
    """A parameter that a trial never asked for did not matter to it, so any value stands for it."""
    whole = {}
    for variable in variables:
        low, high = variable.get("low", 0), variable.get("high", 0)
        middle = low if variable.get("step") or variable["type"] != "real" else min(max(low / 2 + high / 2, low), high)
        whole[variable["name"]] = point.get(variable["name"], middle)
    return whole
