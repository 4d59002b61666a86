"""The map between the unit cube, which variants search, and the user's variables.

A *position* is a row in the unit cube, with a column for each variable that is free to vary. A *point* is a row with a
column for every variable, in the user's units; a category is the index of its choice.
"""

import functools
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bfo_core import names
from bfo_engine.compiled import Floats, Integers, brief_kernel
from bfo_engine.problem.schema import plain, real
from bfo_engine.problem.variables import AnyVariable, CategoricalVariable, Choice, RealVariable, choice_key

UserPoint = list[float] | dict[str, Choice]


class OutsideSpace(ValueError):
    """A point that is well formed, but not one of this problem's."""

    def __init__(self, fact: str, advice: str = "") -> None:
        super().__init__(fact + advice)
        self.fact, self.advice = fact, advice


@brief_kernel
def stretch(positions: Floats, low: Floats, high: Floats, points: Floats) -> None:
    """Clip `positions` to the unit cube in place, and lay them over the ranges as `points`."""
    for row in range(positions.shape[0]):
        for column in range(positions.shape[1]):
            share = positions[row, column]
            share = share if share > 0.0 else 0.0
            share = share if share < 1.0 else 1.0
            positions[row, column] = share
            value = low[column] + share * (high[column] - low[column])
            points[row, column] = value if (share < 1.0) & (value < high[column]) else high[column]


class Space:
    """The variables of one problem."""

    def __init__(self, low: Floats, high: Floats, variables: Sequence[AnyVariable] = ()) -> None:
        self.low, self.high = low, high
        self.names = tuple(variable.name for variable in variables)
        self.choices: dict[str, tuple[Choice, ...]] = {
            variable.name: tuple(variable.choices)
            for variable in variables
            if isinstance(variable, CategoricalVariable)
        }
        self.free: Integers = np.flatnonzero(low < high)
        self._whole = self._mask([not isinstance(variable, RealVariable) for variable in variables])
        self.discrete = self._whole[self.free]
        self.categorical = self._mask([name in self.choices for name in self.names])[self.free]
        self._log = self._mask([getattr(variable, "log", False) for variable in variables])[self.free]
        self.plain = len(self.free) == len(low) and not (self.discrete.any() or self._log.any())

        # A whole number owns the half unit on each side, so the ends of its range are as wide as the rest.
        margin = 0.5 * self.discrete
        self.start = self._scaled(low[self.free] - margin)
        self.end = self._scaled(high[self.free] + margin)
        self.widths: Floats = np.maximum(self.end - self.start, np.finfo(float).smallest_subnormal)
        self.origin: Floats = -self.start / self.widths
        self.levels: Integers = np.where(self.discrete, (high - low)[self.free] + 1, 0).astype(np.int64)

    @classmethod
    def of_variables(cls, variables: Sequence[AnyVariable]) -> "Space":
        ranges = [
            (0, len(variable.choices) - 1)
            if isinstance(variable, CategoricalVariable)
            else (variable.low, variable.high)
            for variable in variables
        ]
        low, high = np.array(ranges, dtype=float).T.copy()
        return cls(low, high, variables)

    def _mask(self, flags: list[bool]) -> NDArray[np.bool_]:
        return np.array(flags or [False] * len(self.low))

    def _scaled(self, values: Floats) -> Floats:
        return np.log(values, out=values.copy(), where=self._log)

    def points(self, positions: Floats) -> Floats:
        """The points at `positions`, which are clipped to the unit cube in place."""
        values = np.empty(positions.shape)
        stretch(positions, self.start, self.end, values)
        if self.plain:
            return values
        low, high = self.low[self.free], self.high[self.free]
        with np.errstate(over="ignore"):
            np.exp(values, out=values, where=self._log)
        np.rint(values, out=values, where=self.discrete)
        values = np.where(positions == 0, low, np.where(positions == 1, high, values.clip(low, high)))
        points = np.tile(self.low, (len(values), 1))
        points[:, self.free] = values + 0.0  # rounding leaves -0.0
        return points

    def positions(self, points: Floats) -> Floats:
        """Where `points` lie in the unit cube."""
        shares = (self._scaled(points[:, self.free]) - self.start) / self.widths
        return np.ascontiguousarray(shares.clip(0, 1))

    def present(self, points: Floats) -> list[Any]:
        """Points as the user sees them: lists of numbers with bounds, and objects keyed by name with variables."""
        rows: list[Any] = points.tolist()
        if not self.names:
            return rows
        presented = [dict(zip(self.names, row, strict=True)) for row in rows]
        for column in np.flatnonzero(self._whole):
            name = self.names[column]
            choices = self.choices.get(name)
            for point in presented:
                point[name] = choices[int(point[name])] if choices else int(point[name])
        return presented

    def read(self, point: object) -> list[float]:
        """The inverse of `present` for one point. Raises a `ValueError` that names the variable at fault."""
        row, outside = [], None
        for column, value in enumerate(self._in_order(plain(point))):
            try:
                row.append(self._read_value(column, plain(value)))
            except ValueError as error:
                name = self.names[column] if self.names else f"x[{column}]"
                if not isinstance(error, OutsideSpace):
                    raise ValueError(f"{name} {error}") from None
                outside = outside or OutsideSpace(f"{name} {error.fact}", error.advice)
        if outside:
            raise outside
        return row

    def _in_order(self, point: object) -> Sequence[object]:
        if not self.names:
            if not isinstance(point, list | tuple) or len(point) != len(self.low):
                raise ValueError(f"expected a list of {len(self.low)} numbers, but got {names.quote(point)}")
            return point
        if not isinstance(point, Mapping):
            raise ValueError(f"expected an object keyed by the variables' names, but got {names.quote(point)}")
        known = dict.fromkeys(self.names)
        values = {names.require("variable", key, known): value for key, value in point.items()}
        if missing := [name for name in self.names if name not in values]:
            raise ValueError(f"has no value for {names.quote(missing[0])}; give every variable")
        return [values[name] for name in self.names]

    @functools.cached_property
    def _codes(self) -> dict[str, dict[object, int]]:
        return {name: {choice_key(each): code for code, each in enumerate(all_)} for name, all_ in self.choices.items()}

    def _read_value(self, column: int, value: object) -> float:
        if self.names and (codes := self._codes.get(name := self.names[column])):
            if isinstance(value, str) and choice_key(value) not in codes:  # an accent may be a character of its own
                spellings = (unicodedata.normalize(form, value) for form in ("NFC", "NFD"))
                value = next((each for each in spellings if choice_key(each) in codes), value)
            if not isinstance(value, Choice) or choice_key(value) not in codes:
                listed = [str(choice) for choice in self.choices[name]]
                fact, _, advice = names.unknown("choice", value, listed).partition(f"{names.quote(value)}.")
                raise OutsideSpace(f"has an {fact}{names.quote(value)}", f".{advice}")
            return codes[choice_key(value)]
        number = real(value)
        if self._whole[column] and not number.is_integer():
            raise OutsideSpace(f"should be a whole number, but is {names.quote(value)}")
        low, high = float(self.low[column]), float(self.high[column])
        if not low <= number <= high:
            shown = names.quote(int(number) if self._whole[column] else number)
            raise OutsideSpace(f"is {shown}, outside its bounds [{low!r}, {high!r}]", "; move it or widen them")
        return number
