"""The functions and constants that a formula can name."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from bfo_engine.formula import arithmetic
from bfo_engine.formula.arithmetic import Operation
from bfo_engine.formula.graph import Graph, Value
from bfo_engine.formula.mistakes import Mistake, NeedsTurns

CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e, "tau": math.tau, "true": 1.0, "false": 0.0}
CONSTANTS |= dict.fromkeys(("inf", "infinity", "∞"), math.inf)
_MODULES = ("np.linalg.", "numpy.linalg.", "scipy.special.", "np.", "numpy.", "math.")


class Function(NamedTuple):
    build: Callable[..., Value]  # called with the graph and the arguments
    parameters: str = "a"
    fewest: int = 1
    most: float = 1


def plain_name(name: str) -> str:
    """A function's or constant's name without its module, in lower case."""
    name = name.lower()
    return next((name.removeprefix(module) for module in _MODULES if name.startswith(module)), name)


def call(graph: Graph, name: str, arguments: Sequence[Value], function: Function | None = None) -> Value:
    function = function or FUNCTIONS[name]
    if not function.fewest <= len(arguments) <= function.most:
        count = "1 argument" if len(arguments) == 1 else f"{len(arguments)} arguments"
        raise Mistake(f"{name} does not take {count}. Write {name}({function.parameters}).")
    return function.build(graph, *arguments)


def elementwise(operation: Operation, parameters: str = "a") -> Function:
    count = parameters.count(",") + 1
    return Function(lambda graph, *arguments: graph.elementwise(operation, *arguments), parameters, count, count)


def _vector(value: Value, shortest: int = 0) -> Value:
    if value.looped:
        raise NeedsTurns
    if value.width < shortest:
        raise Mistake("the vector is empty. Give it at least one number.")
    return value


def _reduction(operation: Operation, shortest: int = 0) -> Function:
    """A function of one vector, or of several numbers."""

    def build(graph: Graph, *arguments: Value) -> Value:
        if len(arguments) > 1 and any(each.length is not None and not each.looped for each in arguments):
            raise Mistake("this function takes one vector, or several numbers. Give it the vector alone.")
        vector = arguments[0] if len(arguments) == 1 else graph.join(arguments)
        return graph.along(operation, _vector(vector, shortest))

    return Function(build, "vector", 1, math.inf)


def _extreme(of_vector: Operation, of_pair: Operation) -> Function:
    def build(graph: Graph, *arguments: Value) -> Value:
        if len(arguments) == 1:
            return graph.along(of_vector, _vector(arguments[0], 1))
        return reduce(partial(graph.elementwise, of_pair), arguments)

    return Function(build, "a, b, ...", 1, math.inf)


def _running(operation: Operation) -> Function:
    return Function(lambda graph, vector: graph.along(partial(operation, axis=1), vector, vector.width), "vector")


def _log(graph: Graph, value: Value, base: Value | None = None) -> Value:
    natural = graph.elementwise(arithmetic.log, value)
    return natural if base is None else graph.elementwise(arithmetic.divide, natural, _log(graph, base))


def _round(graph: Graph, value: Value, digits: Value | None = None) -> Value:
    return graph.elementwise(np.rint, value) if digits is None else graph.elementwise(arithmetic.rounded, value, digits)


def _norm(graph: Graph, vector: Value, order: Value | None = None) -> Value:
    exponent = 2.0 if order is None else order.number("a norm's order")
    if not exponent > 0:
        raise Mistake("a norm's order is above 0. Write norm(x), norm(x, 1) or norm(x, inf).")
    sizes = graph.elementwise(np.abs, vector)
    if exponent == math.inf:
        return graph.along(arithmetic.largest, _vector(sizes, 1))
    total = graph.along(arithmetic.total, graph.power(sizes, graph.constant(exponent)))
    return graph.elementwise(np.sqrt, total) if exponent == 2 else graph.power(total, graph.constant(1 / exponent))


def dot(graph: Graph, left: Value, right: Value) -> Value:
    if _vector(left).width != _vector(right).width:
        raise Mistake(f"a dot product needs vectors of one length, not {left.width:,} and {right.width:,}. Slice one.")
    return graph.along(arithmetic.total, graph.elementwise(np.multiply, left, right))


def _length(graph: Graph, vector: Value) -> Value:
    if _vector(vector).length is None:
        raise Mistake("len takes a vector, not one number. Write len(x).")
    return graph.constant(vector.width)


def _differences(graph: Graph, vector: Value) -> Value:
    return graph.along(partial(np.diff, axis=1), _vector(vector, 1), vector.width - 1)


def _range(graph: Graph, *arguments: Value) -> Value:
    limits = [argument.number("a range's limit") for argument in arguments]
    start, stop, step = (0.0, limits[0], 1.0) if len(limits) == 1 else (*limits, 1.0)[:3]
    if step == 0 or not all(map(math.isfinite, limits)):
        raise Mistake("a range needs finite limits and a step other than 0. Write range(start, stop, step).")
    span = max((stop - start) / step, 0.0)
    graph.spend(span)
    count = math.ceil(span)
    return graph.constant(start + step * np.arange(count), count)


def _hypot(graph: Graph, *arguments: Value) -> Value:
    return reduce(partial(graph.elementwise, arithmetic.hypot), arguments)


_gamma = arithmetic.away_from_gamma_poles(arithmetic.special("gamma"))
_AS_IN_NUMPY = "sin cos tan asin acos atan sinh cosh tanh asinh acosh exp exp2 expm1 sqrt cbrt square abs sign"
FUNCTIONS = {
    **{name: elementwise(getattr(np, name)) for name in _AS_IN_NUMPY.split()},
    **{name: elementwise(getattr(np, name)) for name in ("floor", "ceil", "trunc", "degrees", "radians")},
    **{name: elementwise(arithmetic.without_poles(getattr(np, name))) for name in ("log2", "log10", "log1p", "atanh")},
    "log": Function(_log, "a", 1, 2),
    "round": Function(_round, "a, digits", 1, 2),
    "erf": elementwise(arithmetic.special("erf")),
    "erfc": elementwise(arithmetic.special("erfc")),
    "gamma": elementwise(_gamma),
    "lgamma": elementwise(arithmetic.away_from_gamma_poles(arithmetic.special("gammaln"))),
    "factorial": elementwise(lambda count: _gamma(count + 1)),
    "pow": Function(Graph.power, "base, exponent", 2, 2),
    "mod": elementwise(np.mod, "a, b"),
    "fmod": elementwise(np.fmod, "a, b"),
    "atan2": elementwise(arithmetic.arctan2, "y, x"),
    "hypot": Function(_hypot, "a, b", 2, math.inf),
    "clip": elementwise(lambda a, low, high: arithmetic.minimum(arithmetic.maximum(a, low), high), "a, low, high"),
    "where": elementwise(arithmetic.where, "condition, a, b"),
    "minimum": elementwise(arithmetic.minimum, "a, b"),
    "maximum": elementwise(arithmetic.maximum, "a, b"),
    "min": _extreme(arithmetic.smallest, arithmetic.minimum),
    "max": _extreme(arithmetic.largest, arithmetic.maximum),
    "sum": _reduction(arithmetic.total),
    "prod": _reduction(arithmetic.product),
    "mean": _reduction(arithmetic.mean, 1),
    "var": _reduction(arithmetic.variance, 1),
    "std": _reduction(lambda vector: np.sqrt(arithmetic.variance(vector)), 1),
    "all": _reduction(lambda vector: arithmetic.product(arithmetic.truth(vector))),
    "any": _reduction(lambda vector: arithmetic.truth(arithmetic.total(arithmetic.truth(vector)))),
    "norm": Function(_norm, "vector, order", 1, 2),
    "dot": Function(dot, "a, b", 2, 2),
    "cumsum": _running(np.add.accumulate),
    "cumprod": _running(np.multiply.accumulate),
    "diff": Function(_differences, "vector"),
    "len": Function(_length, "vector"),
    "range": Function(_range, "start, stop, step", 1, 3),
    "array": Function(lambda graph, vector: vector, "[a, b, ...]"),
}
_ALIASES = {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")} | {
    "ln": "log",
    "power": "pow",
    "fabs": "abs",
    "absolute": "abs",
    "sgn": "sign",
    "int": "trunc",
    "rint": "round",
    "gammaln": "lgamma",
    "deg2rad": "radians",
    "rad2deg": "degrees",
    "clamp": "clip",
    "if": "where",
    "amin": "min",
    "amax": "max",
    "fsum": "sum",
    "product": "prod",
    "average": "mean",
    "avg": "mean",
    "length": "len",
    "arange": "range",
    "asarray": "array",
    "list": "array",
}
FUNCTIONS |= {alias: FUNCTIONS[name] for alias, name in _ALIASES.items()}
