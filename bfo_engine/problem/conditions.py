"""Variables that are part of a point only `when` others have certain values."""

import graphlib
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from bfo_core import names
from bfo_core.errors import InvalidRequest
from bfo_engine.compiled import Floats
from bfo_engine.problem.schema import pointer
from bfo_engine.problem.variables import AnyVariable, RealVariable

_MOST_ANCESTORS = 100

Needs = dict[int, frozenset[float]]  # for some columns of a point, the numbers that each may hold


class Conditions:
    """`read` gives the number that stands for a value in a column. Raises `InvalidRequest`."""

    def __init__(self, variables: Sequence[AnyVariable], read: Callable[[int, object], float]) -> None:
        self._variables, self._read = variables, read
        self._columns = {variable.name: column for column, variable in enumerate(variables)}
        own = {column: self._own_needs(column) for column, variable in enumerate(variables) if variable.when}
        self.parents = sorted({parent for needs in own.values() for parent in needs})
        self.needs: dict[int, Needs] = {}  # with those of its parents; and parents come first
        for column in self._parents_first(own):
            self.needs[column] = self._with_ancestors(column, own[column])

    def __bool__(self) -> bool:
        return bool(self.needs)

    def _fault(self, column: int, message: str, *path: object) -> InvalidRequest:
        return InvalidRequest.at(pointer("variables", column, "when", *path), message)

    def _own_needs(self, column: int) -> Needs:
        needs = {}
        for key, values in (self._variables[column].when or {}).items():
            try:
                parent = self._columns[name := names.require("variable", key, self._columns)]
            except ValueError as error:
                raise self._fault(column, str(error), key) from None
            if isinstance(variable := self._variables[parent], RealVariable) and not variable.step:
                message = (
                    f"{names.quote(name)} is a real variable, which hardly ever has just this value; give it a `step`"
                )
                raise self._fault(column, message, key)
            try:
                needs[parent] = frozenset(self._read(parent, value) for value in values)
            except ValueError as error:
                raise self._fault(column, f"this can never hold: {name} {error}", key) from None
        return needs

    def _parents_first(self, own: dict[int, Needs]) -> list[int]:
        try:
            return [column for column in graphlib.TopologicalSorter(own).static_order() if column in own]
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            path = " → ".join(names.quote(self._variables[column].name) for column in circle[:10])
            raise self._fault(circle[0], f"the conditions form a circle, {path}; drop one of them") from None

    def _with_ancestors(self, column: int, own: Needs) -> Needs:
        needs = dict(own)
        for parent in own:
            for ancestor, allowed in self.needs.get(parent, {}).items():
                needs[ancestor] = needs.get(ancestor, allowed) & allowed
                if not needs[ancestor]:
                    first, second = (names.quote(self._variables[each].name) for each in (parent, ancestor))
                    message = f"this can never hold: {first} is there only for other values of {second} than it needs"
                    raise self._fault(column, message)
        if len(needs) > _MOST_ANCESTORS:
            raise self._fault(column, f"it depends on {len(needs):,} variables, past the limit of {_MOST_ANCESTORS}")
        return needs

    def holds(self, column: int, points: Floats) -> NDArray[np.bool_]:
        met = np.ones(len(points), dtype=bool)
        for other, allowed in self.needs.get(column, {}).items():
            met &= (points[:, other, None] == list(allowed)).any(axis=1)
        return met

    def active(self, points: Floats) -> NDArray[np.bool_]:
        """Which variables are part of each point."""
        active = np.ones(points.shape, dtype=bool)
        for column in self.needs:
            active[:, column] = self.holds(column, points)
        return active
