"""Trials as a table: `number`, `status` and `value`, then a column for each variable, constraint and output."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from bfo_core import names
from bfo_jobs.text.csv_text import csv_lines

MOST_OUTPUT_COLUMNS = 1000
VARIABLE_PREFIX, GOAL_PREFIX, _OUTPUT_PREFIX = "x.", "value.", "outputs."  # for a name that another column has
OWN_COLUMNS = ("number", "status", "value", "error")
_RESERVED = (*OWN_COLUMNS, "state", "constraints", "origin")


def variable_names(request: Mapping[str, Any]) -> list[str]:
    """Of a request as a job shows it."""
    variables = request.get("variables")
    return [each["name"] for each in variables] if variables else [f"x{index}" for index in range(request["dimension"])]


def value_columns(request: Mapping[str, Any]) -> list[str]:
    """With several goals, one for each: by its name, unless a reader would take that for another column."""
    taken = {names.folded(name) for name in (*_RESERVED, *variable_names(request))}
    goals = [goal["name"] for goal in request.get("goals") or ()]
    return [GOAL_PREFIX * _misleads(names.folded(name), taken) + name for name in goals] or ["value"]


def constraint_names(count: int) -> list[str]:
    return [f"constraint{index}" for index in range(count)]


def choices_of(request: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Of each variable that has any."""
    listed = (each for each in request.get("variables") or () if each["type"] not in ("real", "integer"))
    return {each["name"]: each.get("choices", [False, True]) for each in listed}


def choice_texts(choices: Sequence[object]) -> dict[str, str]:
    """Of the choices that are text and would pass for another, such as "1" beside 1: each in quotes."""
    others = {"", *(json.dumps(choice) for choice in choices if not isinstance(choice, str))}
    return {choice: json.dumps(choice) for choice in choices if isinstance(choice, str) and choice in others}


def _misleads(output: str, taken: set[str]) -> bool:
    """Whether a reader of known results would take an output's column for another."""
    return output in taken or output.startswith((VARIABLE_PREFIX, _OUTPUT_PREFIX, "params", "constraint"))


class TrialTable:
    """`survey` the trials first, for the columns that only some of them need."""

    def __init__(self, request: Mapping[str, Any]) -> None:
        self._variables, self._values = variable_names(request), value_columns(request)
        self._constraints = constraint_names(request["objective"].get("constraint_count", 0))
        self._quoted = {name: choice_texts(choices) for name, choices in choices_of(request).items()}
        self._outputs: dict[str, None] = {}
        self._has_errors = False

    def survey(self, trial: Mapping[str, Any]) -> None:
        self._has_errors |= trial["error"] is not None
        for name in trial["outputs"]:
            if len(self._outputs) < MOST_OUTPUT_COLUMNS:
                self._outputs[name] = None

    @property
    def heading(self) -> list[str]:
        taken = {names.folded(name) for name in (*_RESERVED, *self._constraints)}
        variables = [VARIABLE_PREFIX * (names.folded(name) in taken) + name for name in self._variables]
        taken |= {names.folded(name) for name in (*self._variables, *self._values)}
        outputs = [_OUTPUT_PREFIX * _misleads(names.folded(name), taken) + name for name in self._outputs]
        return [
            *OWN_COLUMNS[:2],
            *self._values,
            *variables,
            *self._constraints,
            *outputs,
            *OWN_COLUMNS[3:] * self._has_errors,
        ]

    def _cell(self, name: str, value: object) -> object:
        """An empty cell is an inactive variable's, so null is written out."""
        return self._quoted[name].get(value, value) if isinstance(value, str) else "null" if value is None else value

    def row(self, trial: Mapping[str, Any]) -> list[Any]:
        x = trial["x"]
        if isinstance(x, dict):
            x = [self._cell(name, x[name]) if name in x else None for name in self._variables]
        constraints = trial["constraints"] or [None] * len(self._constraints)
        outputs = map(trial["outputs"].get, self._outputs)
        return [
            trial["number"],
            trial["status"],
            *(trial["value"] if isinstance(trial["value"], list) else [trial["value"]] * len(self._values)),
            *x,
            *constraints,
            *outputs,
            *[trial["error"]] * self._has_errors,
        ]


def front_csv(request: Mapping[str, Any], points: Sequence[Mapping[str, Any]]) -> str:
    """The columns of the goals and the variables."""
    table, blank = (
        TrialTable({**request, "objective": {}}),
        {"number": 0, "status": "", "constraints": (), "outputs": {}, "error": None},
    )
    return csv_lines(row[2:] for row in (table.heading, *(table.row(blank | dict(point)) for point in points)))
