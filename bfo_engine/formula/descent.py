"""Recursion that does not use Python's stack, so that no formula's shape can overflow it."""

from collections.abc import Generator
from typing import Any, TypeVar, cast

from bfo_engine.formula.mistakes import Mistake

_Result = TypeVar("_Result")

# A recursive function, written as a generator: `result = yield call(...)` stands for `result = call(...)`.
Descent = Generator[Any, _Result, _Result]


def descend(call: Descent[_Result]) -> _Result:
    """Run `call` to its end. A `Mistake` travels up through the callers as it would on a real stack."""
    callers = [call]
    result: Any = None
    mistake: Mistake | None = None
    while callers:
        try:
            callee = callers[-1].throw(mistake) if mistake else callers[-1].send(result)
        except StopIteration as returned:
            callers.pop()
            result, mistake = returned.value, None
        except Mistake as raised:
            callers.pop()
            mistake = raised.with_traceback(None)
        else:
            callers.append(callee)
            result = mistake = None
    if mistake:
        raise mistake
    return cast(_Result, result)
