"""The values of a formula and the operations between them, with shapes checked and constants worked out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bfo_engine.compiled import Floats, Integers
from bfo_engine.formula import arithmetic
from bfo_engine.formula.arithmetic import Operation
from bfo_engine.formula.mistakes import Mistake, NeedsTurns, TooMuchWork

# Numbers computed for one point. This bounds time and memory alike, for constants too.
MAX_WORK = 2_000_000


@dataclass(slots=True, eq=False)
class Value:
    """A number or a vector for each point."""

    slot: int
    length: int | None  # None for a number
    constant: Floats | None = None
    looped: bool = False  # a number inside a loop, held as a vector with an element for each turn
    columns: Integers | None = None  # the variables that it holds, kept only if one of them has text choices

    @property
    def width(self) -> int:
        return 1 if self.length is None else self.length

    def numbers(self, role: str) -> Floats:
        """The elements of a value that has to be known when compiling."""
        if self.constant is None:
            raise Mistake(f"{role} cannot depend on the variables. Choose with 'a if condition else b' instead.")
        return self.constant.ravel()

    def number(self, role: str) -> float:
        numbers = self.numbers(role)
        if self.looped:
            raise NeedsTurns
        if self.length is not None:
            raise Mistake(f"{role} is one number, not a vector. For a vector's length write len(x).")
        return float(numbers[0])


@dataclass(frozen=True, slots=True)
class Step:
    """How a slot is filled: by an operation on earlier slots, by a constant, or, with neither, by the points."""

    width: int
    operation: Operation | None = None
    arguments: tuple[int, ...] = ()
    constant: Floats | None = None


class Graph:
    def __init__(self, dimension: int) -> None:
        self.steps = [Step(dimension)]
        self.points = Value(0, dimension)
        self._work = 0

    def spend(self, work: float) -> None:
        """Count numbers that are about to be computed."""
        if not work <= MAX_WORK - self._work:
            raise TooMuchWork(
                f"the formula computes more than {MAX_WORK:,} numbers a point. "
                "Use shorter ranges and fewer operations on long vectors."
            )
        self._work += int(work)

    def constant(self, numbers: ArrayLike, length: int | None = None) -> Value:
        row = np.array(numbers, dtype=np.float64).reshape(1, -1)
        self.steps.append(Step(row.size, constant=row))
        return Value(len(self.steps) - 1, length, row)

    def apply(self, operation: Operation, arguments: Sequence[Value], length: int | None, work: int) -> Value:
        self.spend(work)
        if all(argument.constant is not None for argument in arguments):
            return self.constant(operation(*(argument.constant for argument in arguments)), length)
        slots = tuple(argument.slot for argument in arguments)
        self.steps.append(Step(1 if length is None else length, operation, slots))
        return Value(len(self.steps) - 1, length)

    def elementwise(self, operation: Operation, *arguments: Value) -> Value:
        vectors = [argument for argument in arguments if argument.length is not None]
        looped = any(vector.looped for vector in vectors)
        if looped and not all(vector.looped for vector in vectors):
            raise NeedsTurns
        lengths = list(dict.fromkeys(vector.width for vector in vectors if vector.width != 1))
        if len(lengths) > 1:
            raise Mistake(
                f"vectors of {lengths[0]:,} and {lengths[1]:,} numbers cannot be combined. "
                "Slice them to one length, as in x[1:] - x[:-1]."
            )
        length = lengths[0] if lengths else 1 if vectors else None
        value = self.apply(operation, arguments, length, length or 1)
        value.looped = looped
        return value

    def along(self, operation: Operation, vector: Value, length: int | None = None) -> Value:
        """An operation that reads a whole vector."""
        if vector.looped:
            raise NeedsTurns
        return self.apply(operation, [vector], length, vector.width)

    def join(self, parts: Sequence[Value]) -> Value:
        if any(part.looped for part in parts):
            raise NeedsTurns
        length = sum(part.width for part in parts)
        return self.apply(arithmetic.concatenate, parts, length, length) if parts else self.constant([], 0)

    def take(self, vector: Value, positions: Integers, length: int | None, *, looped: bool = False) -> Value:
        value = self.apply(lambda rows: rows.take(positions, axis=1), [vector], length, len(positions))
        value.looped = looped
        value.columns = None if vector.columns is None else vector.columns[positions]
        return value

    def power(self, base: Value, exponent: Value) -> Value:
        if exponent.length is None and exponent.constant is not None and exponent.constant[0, 0] == 2:
            return self.elementwise(np.square, base)
        return self.elementwise(arithmetic.power, base, exponent)
