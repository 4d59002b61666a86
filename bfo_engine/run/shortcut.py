"""Finishes a whole swim in one compiled call, where the objective is compiled too.

A swim's later batches are small, so calling its kernels from Python costs more than they do. Here one kernel calls them
in turn, by their addresses. It runs the very machine code that Python would have called, so the results are the same
bit for bit, and numba's cache holds no copy of another file's kernel that could go stale.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, is_jitted

from bfo_engine.benchmarks import Evaluator
from bfo_engine.benchmarks.seeding import Translated, translate
from bfo_engine.compiled import Floats, Integers, kernel
from bfo_engine.operators.chemotaxis import swim_round
from bfo_engine.problem.ranking import enter_costs
from bfo_engine.problem.space import Space, stretch
from bfo_engine.protocol import Swim
from bfo_engine.run.ledger import Ledger

_LONGEST_SWIM = 8192  # evaluations. Past this, batches are large enough to hide the cost of Python

_ROW, _TABLE, _INDICES = types.float64[::1], types.float64[:, ::1], types.int64[::1]
_TRANSLATE = _TABLE(_TABLE, _TABLE)
_EVALUATE = _ROW(_TABLE, types.int64)
_ENTER = types.none(_ROW, _ROW, _TABLE, _ROW, _ROW, types.float64, types.int64)
_MOVE = types.int64(_TABLE, _ROW, _ROW, _TABLE, _INDICES, _TABLE, _ROW, _ROW, types.boolean)
_STRETCH = types.none(_TABLE, _ROW, _ROW, _TABLE)


@functools.cache
def _address(function: Any, signature: Any) -> int:
    function.compile(signature.args)
    compiled = function.overloads[signature.args]
    if compiled.signature != signature:
        raise TypeError(f"{function.__name__} is {compiled.signature}, but would be called as {signature}")
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _caller(signature: Any) -> Callable[[int, tuple[object, ...]], Any]:
    """For use in a kernel: calls the kernel at an address, with a tuple of arguments."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        convention, returned = context.call_conv, signature.return_type
        function = builder.inttoptr(given[0], convention.get_function_type(returned, signature.args).as_pointer())
        arguments = cgutils.unpack_tuple(builder, given[1])
        status, result = convention.call_function(builder, function, returned, signature.args, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    def typed(_: Any, address: Any, arguments: Any) -> Any:
        return signature.return_type(types.int64, types.Tuple(signature.args)), generate

    return intrinsic(typed)  # type: ignore[no-any-return]


_translate, _evaluate, _enter, _move, _stretch = map(_caller, (_TRANSLATE, _EVALUATE, _ENTER, _MOVE, _STRETCH))


@kernel
def _swim(
    positions: Floats,
    costs: Floats,
    strides: Floats,
    trials: Floats,
    rounds: int,
    keep_worse: bool,
    points: Floats,
    used: int,
    addresses: Integers,
    box: Floats,
    tally: Floats,
    best_x: Floats,
    sign: float,
    sent: Floats,
    used_after: Integers,
) -> int:
    """The loop of `chemotaxis.swim`, with the driver's part of each round. Returns the count of rounds.

    The rows of `box` are the ranges' starts and ends, and then the two of a shift, if there is one.
    """
    swimmers, first = np.arange(len(positions)), used
    for done in range(rounds):
        moved = _translate(addresses[0], (points, box[2:])) if len(box) > 2 else points
        values = _evaluate(addresses[1], (moved, used))
        _enter(addresses[2], (tally, best_x, points, values, values[:0], sign, used))
        for row in range(len(values)):
            sent[used - first + row] = values[row]
        used_after[done] = used = used + len(values)
        still = _move(addresses[3], (positions, costs, costs, strides, swimmers, trials, values, values, keep_worse))
        if not still or done + 1 == rounds:
            break
        trials, points = trials[:still], points[:still]
        _stretch(addresses[4], (trials, box[0], box[1], points))
    return done + 1


class Shortcut:
    """Swims on one objective, and enters the evaluations in one ledger."""

    def __init__(self, objective: Evaluator, move: Floats, space: Space, ledger: Ledger) -> None:
        kernels = (translate, objective, enter_costs, swim_round, stretch)
        addresses = np.array(list(map(_address, kernels, (_TRANSLATE, _EVALUATE, _ENTER, _MOVE, _STRETCH))))
        self._ledger, self._sent, self._used_after = ledger, np.empty(_LONGEST_SWIM), np.empty(_LONGEST_SWIM, np.int64)
        box = np.array([space.start, space.end, *move])
        entries = (ledger.tally, ledger.best_x, ledger.sign)
        self._fixed: tuple[Any, ...] = (addresses, box, *entries, self._sent, self._used_after)

    @classmethod
    def to(cls, evaluate: Evaluator, space: Space, ledger: Ledger) -> "Shortcut | None":
        """None unless the objective is a kernel, shifted or not, over plain ranges."""
        move = np.empty(0)
        if isinstance(evaluate, Translated):
            move, evaluate = evaluate.move, evaluate.evaluate
        return cls(evaluate, move, space, ledger) if is_jitted(evaluate) and space.plain else None

    def finish(self, swim: Swim, points: Floats, room: float) -> tuple[bytes, list[int]] | None:
        """Evaluate `points`, the first batch of `swim`, and all the others; or none, if they might fill the `room`.

        Returns what a replay needs: the batches' costs, and the count of evaluations after each batch.
        """
        most = swim.rounds * len(points)
        if most >= room or most > _LONGEST_SWIM:
            return None
        ledger = self._ledger
        used = ledger.evaluations
        used_after = self._used_after[: _swim(*swim, points, used, *self._fixed)].tolist()
        ledger.evaluations = used_after[-1]
        return self._sent[: used_after[-1] - used].tobytes(), used_after
