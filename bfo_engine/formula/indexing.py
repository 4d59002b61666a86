"""Indices and slices, checked when compiling."""

import numpy as np

from bfo_engine.compiled import Floats, Integers
from bfo_engine.formula.graph import Graph, Value
from bfo_engine.formula.mistakes import BadIndex, Mistake, NeedsTurns


def pick(graph: Graph, vector: Value, index: Value) -> Value:
    """One element, or one for each element of `index`."""
    length = _length(vector)
    numbers = _whole(index.numbers("an index"))
    outside = numbers[(numbers < -length) | (numbers >= length)]
    if outside.size:
        fix = f"Indices count from 0, so use 0 to {length - 1}." if length else "It has nothing to pick."
        raise BadIndex(f"index {outside[0]:.10g} is past the end of a vector of {length:,}. {fix}")
    return graph.take(vector, numbers.astype(np.int64), index.length, looped=index.looped)


def cut(graph: Graph, vector: Value, start: Value | None, stop: Value | None, step: Value | None) -> Value:
    """A slice. Python would shorten one that runs past the end, which would hide a mistake."""
    length = _length(vector)
    first, last, stride = (None if part is None else _limit(part) for part in (start, stop, step))
    for limit in (first, last):
        if limit is not None and abs(limit) > length:
            raise Mistake(
                f"the slice's limit {limit:.10g} is past the end of a vector of {length:,}. "
                f"Use 0 to {length}, or leave it out, as in x[1:]."
            )
    if stride == 0:
        raise Mistake("a slice's step cannot be 0. Leave it out, as in x[1:3].")
    chosen = range(length)[first:last:stride]
    positions: Integers = np.arange(chosen.start, chosen.stop, max(-length - 1, min(chosen.step, length + 1)))
    return graph.take(vector, positions, len(positions))


def _length(vector: Value) -> int:
    if vector.looped:
        raise NeedsTurns
    if vector.length is None:
        raise Mistake("this is one number, so it takes no index. Remove the index, or write *( ) to multiply.")
    return vector.length


def _limit(value: Value) -> int:
    return int(_whole(np.array([value.number("a slice's limit")]))[0])


def _whole(numbers: Floats) -> Floats:
    broken = numbers[(numbers != np.floor(numbers)) | np.isinf(numbers)]
    if broken.size:
        raise BadIndex(f"an index is a whole number, not {broken[0]}. To divide, use //, as in len(x) // 2.")
    return numbers
