"""Turning a formula's tree into a graph of array operations."""

from collections.abc import Generator, Iterable
from typing import Any

import numpy as np

from bfo_core.names import quote, unknown
from bfo_engine.formula import arithmetic, comparisons, functions, indexing, loops
from bfo_engine.formula.descent import Descent
from bfo_engine.formula.graph import Graph, Value
from bfo_engine.formula.mistakes import Mistake, TooMuchWork
from bfo_engine.formula.parser import Node
from bfo_engine.formula.scope import Scope, Variables, spelling
from bfo_engine.formula.spreadsheet import SPREADSHEET_FUNCTIONS

# Visits to the tree's nodes, beyond one for each token, that loops may spend on being taken a turn at a time.
MAX_REPEATS = 20_000

_UNARY: dict[str, arithmetic.Operation] = {"-": np.negative, "+": np.positive, "not": arithmetic.negation}
_BINARY: dict[str, arithmetic.Operation] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": arithmetic.divide,
    "//": arithmetic.floor_divide,
    "%": np.mod,
    "and": arithmetic.both,
    "or": arithmetic.either,
}


class Compiler:
    def __init__(self, scope: Scope, token_count: int) -> None:
        self.graph = Graph(scope.dimension)
        self.variables = Variables(scope, self.graph)
        self.loop_values: dict[str, Value] = {}
        self._visits_left = token_count + MAX_REPEATS

    def count_visit(self) -> None:
        self._visits_left -= 1
        if self._visits_left < 0:
            raise TooMuchWork(
                f"the formula's loops expand to more than {MAX_REPEATS:,} operations. "
                "Write them with vectors, as in sum(cumsum(x)^2)."
            )

    def value(self, node: Node, *, numeric: bool = False) -> Descent[Value]:
        """What `node` stands for, which may hold variables with text choices unless it has to be `numeric`."""
        try:
            self.count_visit()
            value = yield from self._build(node)
            if numeric and (variable := self.variables.text_variable(value)):
                name, choices = variable
                example = f"{spelling(name)} == {quote(choices[0])}"
                kind = (
                    "text choices" if any(isinstance(each, str) for each in choices) else "null or a list as a choice"
                )
                raise Mistake(f"{quote(name)} has {kind}, so it is not a number. Compare it: {example}.")
        except Mistake as mistake:
            if mistake.start is None:
                mistake.start = node.token.start
            raise
        return value

    def number(self, node: Node) -> Descent[Value]:
        return self.value(node, numeric=True)

    def numbers(self, nodes: Iterable[Node]) -> Generator[Any, Value, list[Value]]:
        values = []
        for node in nodes:
            values.append((yield self.number(node)))
        return values

    def _build(self, node: Node) -> Descent[Value]:
        text = node.token.text
        match node.kind:
            case "number":
                return self.graph.constant(float(text))
            case "name":
                return self.loop_values.get(text) or self.variables.value(text, self.loop_values)
            case "operator":
                return (yield from self._operator(text, *node.children))
            case "comparison":
                return (yield from comparisons.chain(self, node))
            case "conditional":
                return (yield from self._conditional(*node.children))
            case "call":
                return (yield from self._call(text, node.children))
            case "list":
                return (yield from self._list(node))
            case "index" | "slice":
                return (yield from self._subscript(*node.children))
            case "loop":
                return (yield from loops.collect(self, node.children[0], node.children[1:], self.number))
        raise Mistake(
            f"the text {quote(text)} is not a number. Remove the quotes, or compare a variable with it by ==."
        )

    def _known_truth(self, condition: Value) -> bool | None:
        """Whether a condition holds in this turn of a loop, so that `x[i+1] if i < 2 else 0` skips the bad index."""
        if not self.loop_values or condition.constant is None or condition.length is not None:
            return None
        return None if np.isnan(condition.constant[0, 0]) else bool(condition.constant[0, 0])

    def _operator(self, symbol: str, first: Node, second: Node | None = None) -> Descent[Value]:
        left = yield self.number(first)
        if second is None:
            return self.graph.elementwise(_UNARY[symbol], left)
        if symbol in ("and", "or") and self._known_truth(left) is (symbol == "or"):
            return left
        right = yield self.number(second)
        if symbol == "^":
            return self.graph.power(left, right)
        if symbol == "@":
            return functions.dot(self.graph, left, right)
        return self.graph.elementwise(_BINARY[symbol], left, right)

    def _conditional(self, test: Node, chosen: Node, otherwise: Node) -> Descent[Value]:
        condition = yield self.number(test)
        holds = self._known_truth(condition)
        if holds is not None:
            return (yield self.number(chosen if holds else otherwise))
        return self.graph.elementwise(arithmetic.where, condition, *(yield from self.numbers((chosen, otherwise))))

    def _list(self, node: Node) -> Descent[Value]:
        items = yield from self.numbers(node.children)
        for child, item in zip(node.children, items, strict=True):
            if item.width != 1 and not item.looped:
                fix = "For a matrix, write a dot product a row: [dot([1, 2], x), dot([3, 4], x)]."
                raise Mistake(f"a list holds numbers, not vectors. {fix}", child.token.start)
        return self.graph.join(items)

    def _subscript(self, target: Node, *parts: Node) -> Descent[Value]:
        vector = yield self.value(target)
        if len(parts) == 1:
            if parts[0].kind == "comparison":
                raise Mistake("an index cannot be a condition. Write where(condition, x, 0).")
            return indexing.pick(self.graph, vector, (yield self.number(parts[0])))
        limits = []
        for part in parts:
            limits.append(None if part.kind == "omitted" else (yield self.number(part)))
        return indexing.cut(self.graph, vector, *limits)

    def _call(self, typed: str, arguments: tuple[Node, ...]) -> Descent[Value]:
        if function := SPREADSHEET_FUNCTIONS.get(typed):
            return functions.call(self.graph, typed[1:].upper(), (yield from self.numbers(arguments)), function)
        name = functions.plain_name(typed)
        if typed in self.loop_values or self.variables.has(typed) or name in functions.CONSTANTS:
            raise Mistake(f"{quote(typed)} is not a function here. {self._call_advice(typed, arguments)}")
        if name not in functions.FUNCTIONS:
            raise Mistake(unknown("function", typed if "." not in name else name, functions.FUNCTIONS))
        if name in ("len", "length") and len(arguments) == 1:
            return functions.call(self.graph, name, [(yield self.value(arguments[0]))])
        return functions.call(self.graph, name, (yield from self.numbers(arguments)))

    def _call_advice(self, name: str, arguments: tuple[Node, ...]) -> str:
        if name == "x" and "x" not in self.loop_values and self.variables.value("x", ()).length is not None:
            digits = arguments[0].token.text if len(arguments) == 1 and arguments[0].kind == "number" else ""
            return self.variables.indexing_advice(int(digits) if digits.isdigit() and len(digits) < 7 else None)
        advice = f"Write {quote(name + '*(...)')} to multiply"
        return f"{advice}, or math.{name}(...) for the function." if name in functions.FUNCTIONS else f"{advice}."
