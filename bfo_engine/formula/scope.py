"""The variables that a formula can name, and advice for a name that is not one."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bfo_core.names import match, quote, unknown
from bfo_engine.compiled import Floats
from bfo_engine.formula.functions import CONSTANTS, FUNCTIONS, plain_name
from bfo_engine.formula.graph import Graph, Value
from bfo_engine.formula.mistakes import Mistake
from bfo_engine.problem.conditions import Conditions
from bfo_engine.problem.variables import Choice


@dataclass(frozen=True)
class Scope:
    """A job's variables, as its formulas see them."""

    dimension: int
    names: tuple[str, ...] = ()  # one a column when the job has `variables`; empty with `bounds`
    choices: Mapping[str, tuple[Choice, ...]] = field(default_factory=dict)  # their column holds the choice's index
    ordinals: Collection[str] = ()
    conditions: Conditions | None = None


class Variables:
    """Looks names up. A variable wins over `x`, a constant or a function of the same name."""

    def __init__(self, scope: Scope, graph: Graph) -> None:
        self._scope = scope
        self._graph = graph
        self._columns = {name: column for column, name in enumerate(scope.names)}
        self._is_text = np.zeros(scope.dimension, dtype=bool)
        numeric = {}
        for name, choices in scope.choices.items():
            if not all(isinstance(choice, int | float) for choice in choices):
                self._is_text[self._columns[name]] = True
            else:
                numeric[self._columns[name]] = choices
        vector = self._with_numbers(numeric) if numeric else graph.points
        if conditions := scope.conditions:
            vector = self._without_inactive(vector, conditions)
        self._named: set[int] = set()
        self._vector = replace(vector, columns=np.arange(scope.dimension)) if self._is_text.any() else vector

    def _with_numbers(self, choices: Mapping[int, tuple[Any, ...]]) -> Value:
        """The points, with each numeric choice's number in place of its index."""
        columns = np.array(list(choices))
        numbers = np.array([float(choice) for column in choices.values() for choice in column])
        offsets = np.cumsum([0, *map(len, choices.values())])[:-1]

        def look_up(points: Floats) -> Floats:
            points = points.copy()
            points[:, columns] = numbers[points[:, columns].astype(np.int64) + offsets]
            return points

        return self._graph.along(look_up, self._graph.points, self._scope.dimension)

    def _without_inactive(self, vector: Value, conditions: Conditions) -> Value:
        """An inactive number counts as 0, and an inactive text is none of its choices."""
        absent, size = -1.0 * self._is_text + 0.0, self._scope.dimension

        def leave_out(points: Floats, numbers: Floats) -> Floats:
            return np.where(conditions.active(points), numbers, absent)

        return self._graph.apply(leave_out, [self._graph.points, vector], size, size)

    def waived(self, value: Value) -> Value:
        """`value`, but 0 where every variable that the formula has named is inactive."""
        conditions, named = self._scope.conditions, sorted(self._named)
        if not (conditions and named and self._named <= conditions.needs.keys()):
            return value

        def waive(points: Floats, numbers: Floats) -> Floats:
            return np.where(conditions.active(points)[:, named].any(axis=1, keepdims=True), numbers, 0.0)

        return self._graph.apply(waive, [self._graph.points, value], value.length, value.width)

    def is_ordered(self, name: str) -> bool:
        return name in self._scope.ordinals

    def has(self, name: str) -> bool:
        return name == "x" or name in self._columns

    def value(self, name: str, loop_names: Collection[str]) -> Value:
        column = self._columns.get(name.strip("`"))
        if column is not None:
            self._named.add(column)
            return self._graph.take(self._vector, np.array([column]), None)
        if name == "x":
            self._named.add(-1)
            return self._vector
        if name == "x.size" and "x" not in self._columns:
            return self._graph.constant(self._scope.dimension)
        # `E` beside a variable `e` is more likely that variable than Euler's number.
        if plain_name(name) in CONSTANTS and (name in CONSTANTS or name.lower() not in self._columns):
            return self._graph.constant(CONSTANTS[plain_name(name)])
        raise Mistake(self._advice(name.strip("`"), loop_names))

    def text_variable(self, value: Value) -> tuple[str, tuple[Choice, ...]] | None:
        """The name and choices of a variable with text choices that `value` holds."""
        if value.columns is None or not self._is_text[value.columns].any():
            return None
        name = self._scope.names[value.columns[self._is_text[value.columns].argmax()]]
        return name, self._scope.choices[name]

    def _advice(self, name: str, loop_names: Collection[str]) -> str:
        message = f"unknown name {quote(name)}."
        variables = [*loop_names, *self._columns, "x"]
        alike = match(unicodedata.normalize("NFKC", name), variables)
        if alike is not None:
            return f"{message} Did you mean {quote(spelling(alike))}?"
        for variable, choices in self._scope.choices.items():
            if name in choices:
                return f"{message} For the choice of {quote(variable)}, put it in quotes: {quote(name)}."
        for variable in self._columns:
            if spelling(variable) != variable and name in re.findall(r"\w+", variable):
                return f"{message} Put a name such as {quote(variable)} between backticks: {quote(spelling(variable))}."
        numbered = re.fullmatch(r"[xX]_?([0-9]{1,6})", unicodedata.normalize("NFKC", name))
        if numbered and not self._columns:
            return f"{message} {self.indexing_advice(int(numbered[1]))}"
        if plain_name(name) in FUNCTIONS:
            return f"{quote(name)} is a function. Write {plain_name(name)}({FUNCTIONS[plain_name(name)].parameters})."
        if name.startswith("x."):
            return f"{message} Write a function before its argument, as in sum(x) or len(x)."
        if name.lower() in ("n", "d", "dim", "dimension") and not self._columns:
            return f"{message} The number of variables is len(x)."
        if name in ("i", "j", "k", "x_i", "xi") and not self._columns:
            return f"{message} Give it a loop, as in sum(x[i]^2 for i in range(len(x))), or write sum(x^2)."
        if len(name) == 1 and not self._columns:
            return f"{message} {self.indexing_advice()} To use names, give the job 'variables' in place of 'bounds'."
        return unknown("name", name, [*map(spelling, variables), "pi", "e"])

    def indexing_advice(self, number: int | None = None) -> str:
        """How to write the variable that was typed as `x1` or `x(1)`, which may count from 0 or from 1."""
        last = self._scope.dimension - 1
        if number is None or number > last + 1:
            return f"The variables are x[0] to x[{last}]." if last else "The variable is x[0]."
        if number in (0, last + 1):
            return f"Write x[{min(number, last)}]: indices count from 0."
        return f"Write x[{number}], or x[{number - 1}] if you count from 1: indices count from 0."


def spelling(name: str) -> str:
    """A variable's name as a formula has to write it."""
    return name if all(part.isidentifier() for part in name.split(".")) and name.lower() != "not" else f"`{name}`"
