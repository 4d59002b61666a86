"""A formula that starts with `=` is a spreadsheet's, where some signs and functions mean something else.

What no spreadsheet has, such as `**`, `x[0]` or `np.log`, keeps its meaning.
"""

import math
import re
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.formula import arithmetic
from bfo_engine.formula.functions import FUNCTIONS, Function, call, elementwise
from bfo_engine.formula.graph import Graph, Value
from bfo_engine.formula.mistakes import Mistake
from bfo_engine.formula.tokens import Token, tokenize

_QUOTED = r"""("[^"]*"|“[^”]*”|'[^']*'|`[^`]*`|#[^\r\n]*)"""
_FIXED_CELL = re.compile(rf"{_QUOTED}|(?<!\w)(?=\w*\$)\$?([A-Z]{{1,3}})\$?([0-9]+)")
_SEPARATORS = re.compile(rf"{_QUOTED}|(?<=[0-9])(,)(?=[0-9])|;")
_KEYWORDS = ("and", "or", "not", "if")
_DIGITS = 1e-14  # a spreadsheet rounds the decimal that it shows, so that 2.675 goes up


def formula_tokens(text: str, max_length: int) -> list[Token]:
    """`tokenize`, for a formula of either kind. The parser and the compiler know a spreadsheet's tokens by a `=`."""
    if not re.match(r"[\s\ufeff\u200b\u2060]*=(?!=)", text) or len(text) > max_length:
        return tokenize(text, max_length)
    text = _FIXED_CELL.sub(lambda found: found[1] or (found[2] + found[3]).ljust(len(found[0])), text)
    if ";" in re.sub(_QUOTED, "", text):  # as where the decimal mark is a comma
        text = _SEPARATORS.sub(lambda found: found[1] or ("." if found[2] else ","), text)
    tokens = tokenize(text, max_length)
    return [*map(partial(_translated, text), tokens, tokens[1:], tokens[2:]), tokens[-1]]


def _translated(text: str, before: Token, token: Token, after: Token) -> Token:
    if token.kind == "name" and after.spells("(") and (name := f"={token.text.lower()}") in SPREADSHEET_FUNCTIONS:
        is_operator = token.spells(*_KEYWORDS) and (before.kind != "symbol" or before.spells(")", "]", "%"))
        return token if is_operator else token._replace(text=name)
    if token.spells("%") and after.kind in ("symbol", "end") and not after.spells("(", "["):
        return token._replace(text="=%")
    if token.spells("^") and text[token.start] in "^ˆ":
        return token._replace(text="=^")
    if token.spells("<", "<=", ">", ">=", "=", "!="):
        return token._replace(text="==" if token.text == "=" else token.text, in_spreadsheet=True)
    return token


def _of_all(name: str) -> Function:
    """Of every number in the arguments, as of the cells in several ranges."""

    def build(graph: Graph, *arguments: Value) -> Value:
        if name in ("min", "max") and len(arguments) > 1 and all(each.width == 1 or each.looped for each in arguments):
            return call(graph, name, arguments)
        return call(graph, name, arguments if len(arguments) == 1 else [graph.join(arguments)])

    return Function(build, "a, b, ...", 1, math.inf)


def _spread(root: bool, fewer: int) -> Function:
    def build(graph: Graph, *arguments: Value) -> Value:
        numbers = graph.join(arguments)
        if numbers.width <= fewer:
            raise Mistake("a sample's variance needs two numbers or more.")
        factor = graph.constant(numbers.width / (numbers.width - fewer))
        variance = graph.elementwise(np.multiply, call(graph, "var", [numbers]), factor)
        return graph.elementwise(np.sqrt, variance) if root else variance

    return Function(build, "a, b, ...", 1, math.inf)


def _rounding(whole: Callable[[Floats], Floats]) -> Function:
    """`whole` rounds a number that is not negative."""

    def rounded(value: Floats, digits: Floats) -> Floats:
        scale = arithmetic.power(np.full((1, 1), 10.0), np.abs(np.trunc(digits)))
        size = np.where(digits < 0, whole(np.abs(value) / scale) * scale, whole(np.abs(value) * scale) / scale)
        signed: Floats = np.copysign(size, value)
        return signed

    def build(graph: Graph, value: Value, digits: Value | None = None) -> Value:
        return graph.elementwise(rounded, value, digits or graph.constant(0.0))

    return Function(build, "a, digits", 1, 2)


def _down(size: Floats) -> Floats:
    return np.floor(size + np.minimum(np.abs(size) * _DIGITS, 0.25))


def _up(size: Floats) -> Floats:
    return -_down(-size)


def _nearest(size: Floats) -> Floats:
    return _down(size + 0.5)


def _to_multiple(whole: Callable[[Floats], Floats]) -> Function:
    def build(graph: Graph, value: Value, multiple: Value | None = None) -> Value:
        return graph.elementwise(
            lambda a, step: whole(arithmetic.divide(a, step)) * step, value, multiple or graph.constant(1.0)
        )

    return Function(build, "a, multiple", 1, 2)


def _log(graph: Graph, value: Value, base: Value | None = None) -> Value:
    return call(graph, "log10", [value]) if base is None else call(graph, "log", [value, base])


def _if(graph: Graph, condition: Value, chosen: Value, otherwise: Value | None = None) -> Value:
    return call(graph, "where", [condition, chosen, otherwise or graph.constant(0.0)])


def _sum_of_squares(graph: Graph, *arguments: Value) -> Value:
    return call(graph, "sum", [graph.elementwise(np.square, graph.join(arguments))])


def _sum_of_products(graph: Graph, *arguments: Value) -> Value:
    return call(graph, "sum", [reduce(partial(graph.elementwise, np.multiply), arguments)])


def _constant(number: float) -> Function:
    return Function(lambda graph: graph.constant(number), "", 0, 0)


_OF_ALL = {"min": "min", "max": "max", "sum": "sum", "product": "prod", "average": "mean", "and": "all", "or": "any"}
_OWN = {
    **{name: _of_all(ours) for name, ours in _OF_ALL.items()},
    **{f"var{suffix}": _spread(False, "p" not in suffix) for suffix in ("", ".s", "p", ".p")},
    **{f"stdev{suffix}": _spread(True, "p" not in suffix) for suffix in ("", ".s", "p", ".p")},
    "log": Function(_log, "a, base", 1, 2),
    "int": FUNCTIONS["floor"],
    "round": _rounding(_nearest),
    "roundup": _rounding(_up),
    "rounddown": _rounding(_down),
    "trunc": _rounding(_down),
    "mround": _to_multiple(_nearest),
    "floor": _to_multiple(_down),
    "ceiling": _to_multiple(_up),
    "quotient": elementwise(lambda a, b: np.trunc(arithmetic.divide(a, b)), "a, b"),
    "atan2": elementwise(lambda x, y: arithmetic.arctan2(y, x), "x, y"),
    "fact": Function(lambda graph, count: call(graph, "factorial", [graph.elementwise(np.floor, count)])),
    "sumsq": Function(_sum_of_squares, "a, b, ...", 1, math.inf),
    "sumproduct": Function(_sum_of_products, "a, b, ...", 1, math.inf),
    "if": Function(_if, "condition, a, b", 2, 3),
    "not": elementwise(arithmetic.negation),
    "pi": _constant(math.pi),
    "true": _constant(1.0),
    "false": _constant(0.0),
}
SPREADSHEET_FUNCTIONS = {f"={name}": function for name, function in _OWN.items()}
