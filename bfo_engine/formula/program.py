"""Running a compiled formula on a batch of points."""

from typing import Any

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.formula.arithmetic import Operation
from bfo_engine.formula.graph import Graph, Value

# A batch is taken in blocks of rows whose intermediate results hold about this many numbers.
_BLOCK_NUMBERS = 1 << 18
_BLOCK_NUMBERS_A_STEP = 256


class Program:
    """The steps that a result needs, in order. It keeps no state between calls, so threads may share it."""

    def __init__(self, graph: Graph, result: Value) -> None:
        self._dimension = graph.points.width
        self._result, self._width = result.slot, result.width
        self._steps: list[tuple[int, Operation, tuple[int, ...], set[int]]] = []
        # Walking backwards, the first reader of a slot is its last, after which the slot can be freed.
        needed = {result.slot}
        held = most_held = 1
        for slot in range(result.slot, 0, -1):
            step = graph.steps[slot]
            if slot in needed and step.operation is not None:
                finished = set(step.arguments) - needed
                needed |= finished
                held += sum(graph.steps[argument].width for argument in finished)
                most_held = max(most_held, held)
                held -= step.width
                self._steps.append((slot, step.operation, step.arguments, finished))
        self._steps.reverse()
        self._constants = {slot: graph.steps[slot].constant for slot in needed if graph.steps[slot].operation is None}
        # Each block pays for every step's call, so a long program gets larger blocks.
        self._rows = max(2, (_BLOCK_NUMBERS + _BLOCK_NUMBERS_A_STEP * len(self._steps)) // most_held)

    def __call__(self, points: Floats) -> Floats:
        return self.table(points).reshape(len(points)).copy()

    def table(self, points: Floats) -> Floats:
        """A row for each point, of a result that is a vector."""
        if points.ndim != 2 or points.shape[1] != self._dimension:
            raise ValueError(f"expected points of shape (count, {self._dimension}), not {points.shape}")
        values = np.empty((len(points), self._width))
        with np.errstate(all="ignore"):
            for start in range(0, len(points), self._rows):
                block = np.ascontiguousarray(points[start : start + self._rows], dtype=np.float64)
                # NumPy has shortcuts for a lone element that round differently, so a lone point is doubled.
                result = self._run(block if len(block) > 1 else block.repeat(2, axis=0))
                values[start : start + self._rows] = result[: len(block)]
        values[np.isnan(values)] = np.nan  # one bit pattern, whichever operand's NaN came through
        return values

    def _run(self, block: Floats) -> Any:
        slots = {**self._constants, 0: block}
        for slot, operation, arguments, finished in self._steps:
            slots[slot] = operation(*[slots[argument] for argument in arguments])
            for argument in finished:
                del slots[argument]
        return slots[self._result]
