"""What a search has learnt, and how far its trials can be trusted to show that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bfo_core import names
from bfo_core.errors import InvalidRequest
from bfo_engine.compiled import Floats
from bfo_engine.models.numerics import NUMERICAL_FAILURES, careful_numerics
from bfo_engine.problem.space import Space

MOST_READ, MOST_VARIABLES = 2000, 100
FAILURE = "failure"

_FEWEST, _FEW_A_VARIABLE = 10, 3
_POOR, _GOOD, _LUCKY_TRIALS = 0.3, 0.7, 6  # fits. Among few trials, luck alone reaches that count over theirs
_MOST_DOUBT, _MOST_OUTPUTS = 0.3, 50

Trial = Mapping[str, Any]


def numbers_to_read(count: int) -> list[int]:
    """Of so many trials: the first ones, where a search looks most widely, and the rest evenly."""
    later = (
        np.linspace(min(count, MOST_READ // 4), count - 1, MOST_READ * 3 // 4) if count > MOST_READ else range(count)
    )
    return sorted({*range(min(count, MOST_READ // 4)), *map(int, later)})


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e150


@dataclass(frozen=True)
class Analyst:
    space: Space
    goals: tuple[str, ...]

    def _subjects(self, trials: Sequence[Trial]) -> list[str]:
        outputs = {name: None for trial in trials for name, each in trial["outputs"].items() if _is_number(each)}
        failure = [FAILURE] * any(trial["status"] == "failed" for trial in trials)
        return list(dict.fromkeys([*(self.goals or ["value"]), *outputs, *failure]))

    def _number(self, trial: Trial, subject: str, is_output: bool) -> Any:
        if subject in (self.goals or ["value"]):
            value = trial["value"] if trial["status"] == "succeeded" else None
            return value[self.goals.index(subject)] if self.goals and value else value
        if is_output:
            return trial["outputs"].get(subject) if trial["status"] == "succeeded" else None
        return {"failed": 1, "succeeded": 0, "stopped": 0}.get(trial["status"])

    def __call__(self, trials: Sequence[Trial], of: str | None = None) -> dict[str, Any]:
        """As the API shows it. Raises `InvalidRequest` if `of` is nothing that the trials have."""
        trials = [trials[place] for place in numbers_to_read(len(trials))]
        subjects = self._subjects(trials)
        if (subject := names.match(of, [*subjects, FAILURE]) if of else subjects[0]) is None:
            raise InvalidRequest.at("/query/of", names.unknown("goal or numeric output", of, subjects))
        is_output = any(_is_number(trial["outputs"].get(subject)) for trial in trials)
        pairs = [(trial["x"], each) for trial in trials if _is_number(each := self._number(trial, subject, is_output))]
        analysis = {
            "of": subject,
            "subjects": subjects[:_MOST_OUTPUTS],
            "trials": len(pairs),
            "fit": None,
            "scale": "linear",
        }
        analysis |= {"importance": {}, "effects": {}, "warning": None}
        if not 0 < len(self.space.free) <= MOST_VARIABLES:
            return analysis | {"warning": f"an analysis takes 1 to {MOST_VARIABLES} variables that are not fixed"}
        points = np.array([self.space.read(x) for x, _ in pairs], dtype=float).reshape(-1, len(self.space.low))
        try:
            with careful_numerics():
                return analysis | self._modelled(points, np.array([each for _, each in pairs], dtype=float))
        except NUMERICAL_FAILURES:
            return analysis | {"warning": "no model could be fitted to these trials"}

    def _modelled(self, points: Floats, values: Floats) -> dict[str, Any]:
        from bfo_engine.models.sensitivity import Surrogate, spread_rows

        rows = spread_rows(self.space, points)
        points, values, count = points[rows], values[rows], len(rows)
        if count < _FEWEST:
            return {
                "trials": count,
                "warning": f"{count} distinct trials are too few to tell; it takes {_FEWEST} or more",
            }
        least, unit = float(values.min()), float(np.ptp(values))
        if not unit:
            return {"trials": count, "warning": "every trial has the same value, so no variable is seen to matter"}
        shares = (values - least) / unit
        model, offset = Surrogate(self.space, points, shares), 0.0
        if model.fit < _GOOD and 0 < (median := float(np.median(shares))) < 0.15:
            logarithmic = Surrogate(self.space, points, np.log(shares + median / 10))
            model, offset = (logarithmic, median / 10) if logarithmic.fit > model.fit + 0.1 else (model, 0.0)
        found = {"trials": count, "fit": model.fit, "scale": "log" if offset else "linear"}
        if not model.fit >= max(_POOR, _LUCKY_TRIALS / count):
            return found | {
                "fit": model.fit if math.isfinite(model.fit) else None,
                "warning": "a model of these trials foretells the others too poorly to say which variables matter; "
                "there are too few, or the objective is too rough or noisy",
            }

        def in_units(number: float) -> float:
            return least + unit * (math.exp(min(number, 20)) - offset if offset else number)

        effects = {}
        for column, effect in zip(self.space.free.tolist(), model.effects(), strict=True):
            effects[self._name(column)] = [
                {"x": self.space.present_value(column, number) if self.space.names else number}
                | {"value": in_units(mean), "low": in_units(mean - 2 * error), "high": in_units(mean + 2 * error)}
                for number, mean, error in np.column_stack(effect).tolist()
            ]
        importance = dict(zip(effects, model.total_effects().tolist(), strict=True))
        importance = dict(sorted(importance.items(), key=lambda pair: -pair[1]))
        return found | {
            "importance": importance,
            "effects": effects,
            "warning": self._doubt(model.fit, model.doubt, count),
        }

    def _name(self, column: int) -> str:
        return self.space.names[column] if self.space.names else f"x{column}"

    def _doubt(self, fit: float, doubt: float, count: int) -> str | None:
        if fit < _GOOD:
            return f"the model explains only {fit:.0%} of the variation, so take this as a hint"
        if count < max(_FEW_A_VARIABLE * len(self.space.free), 2 * _FEWEST):
            return f"{count} trials are few for {len(self.space.free)} variables, so take this as a hint"
        if doubt > _MOST_DOUBT:
            return "the trials cover too little of the space to be sure of the rest, so take this as a hint"
        return None
