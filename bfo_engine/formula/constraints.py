"""How far a point is from meeting a constraint."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.formula import arithmetic, comparisons, functions, loops
from bfo_engine.formula.compiler import Compiler
from bfo_engine.formula.descent import Descent, descend
from bfo_engine.formula.graph import Graph, Value
from bfo_engine.formula.mistakes import Mistake
from bfo_engine.formula.parser import Node

_FIXES = {
    "<": "Write <=, with a margin if equality must be ruled out, as in a <= b - 1e-6.",
    ">": "Write >=, with a margin if equality must be ruled out, as in a >= b + 1e-6.",
    "!=": "Say how far apart the numbers must be, as in abs(a - b) >= 1.",
}


_ROUNDING = 1e-14  # of the terms of a comparison
_MOST_TERMS = 32


class Margin(NamedTuple):
    """Numbers that are to be 0 or less, or else `equal` to 0."""

    value: Value
    equal: bool


def violation(compiler: Compiler, tree: Node, tolerance: float) -> Value:
    return descend(_Violations(compiler, tolerance, None).of(tree))


def margins(compiler: Compiler, tree: Node, tolerance: float) -> list[Margin]:
    """The comparisons that must all hold, each with its sign. A part with `or` or `if` is just its violation."""
    found: list[Margin] = []
    descend(_Violations(compiler, tolerance, found).of(tree))
    return found


def _terms(graph: Graph, *sides: Value) -> list[tuple[Value, bool]]:
    """What the sides add up, and whether it is a vector that is summed. Rounding is in proportion to these."""
    terms: list[tuple[Value, bool]] = []
    slots = [(side.slot, False) for side in sides]
    while slots:
        slot, summed = slots.pop()
        step = graph.steps[slot]
        if step.operation in (np.add, np.subtract, arithmetic.total) and len(terms) + len(slots) < _MOST_TERMS:
            slots += [(argument, summed or step.operation is arithmetic.total) for argument in step.arguments]
        else:
            terms.append((Value(slot, step.width, step.constant), summed))
    return terms


def _excess(symbol: str, tolerance: float, summed: list[bool], left: Floats, right: Floats, *terms: Floats) -> Floats:
    if symbol == "==":
        excess = np.maximum(np.abs(left - right) - tolerance, 0.0)
    else:
        smaller, larger = (left, right) if symbol == "<=" else (right, left)
        excess = np.where(smaller <= larger, 0.0, smaller - larger)
    if not excess.any():
        return excess
    size = sum(
        arithmetic.total(np.abs(term)) if whole else np.abs(term) for term, whole in zip(terms, summed, strict=True)
    )
    return np.where((excess <= _ROUNDING * size) & (size < np.inf), 0.0, excess)


def _nearer(left: Floats, right: Floats) -> Floats:
    """The violation of `a or b`, where b is a branch not taken if a is met."""
    return np.where(left == 0, 0.0, np.minimum(left, right))


class _Violations:
    def __init__(self, compiler: Compiler, tolerance: float, found: list[Margin] | None) -> None:
        self._compiler, self._graph = compiler, compiler.graph
        self._tolerance, self._found = tolerance, found

    def _whole(self, value: Value) -> Value:
        """A violation that is its own margin."""
        if self._found is not None:
            self._found.append(Margin(value, False))
        return value

    def _branches(self, first: Node, second: Node) -> Generator[Any, Value, tuple[Value, Value]]:
        """Neither has to hold by itself."""
        inner = _Violations(self._compiler, self._tolerance, None)
        return (yield inner._each(first)), (yield inner._each(second))

    def _comparison(self, symbol: str, left: Value, right: Value) -> Value:
        difference = self._graph.elementwise(np.subtract, *((right, left) if symbol == ">=" else (left, right)))
        if self._found is not None:
            self._found.append(Margin(difference, symbol == "=="))
        terms, summed = zip(*_terms(self._graph, left, right), strict=True)
        measure = partial(_excess, symbol, self._tolerance, list(summed))
        return replace(
            self._graph.apply(measure, [left, right, *terms], difference.length, 0), looped=difference.looped
        )

    def of(self, node: Node) -> Descent[Value]:
        """One number, however many comparisons `node` holds."""
        return self._summed((yield self._each(node)))

    def _summed(self, value: Value) -> Value:
        return value if value.length is None or value.looped else self._graph.along(arithmetic.total, value)

    def _each(self, node: Node) -> Descent[Value]:
        """A violation for each element of a vector comparison, so that `or` and `if` work element by element."""
        try:
            self._compiler.count_visit()
            return (yield from self._build(node))
        except Mistake as mistake:
            if mistake.start is None:
                mistake.start = node.token.start
            raise

    def _build(self, node: Node) -> Descent[Value]:
        word, children = functions.plain_name(node.token.text), node.children
        if node.kind == "comparison":
            return (yield from self._chain(node))
        if node.kind == "call" and word in ("=and", "=or") and children:
            token = node.token._replace(text=word[1:])
            return (yield self._each(reduce(lambda left, right: Node("operator", token, (left, right)), children)))
        if node.kind == "operator" and word == "and":
            return self._sum([(yield self._each(children[0])), (yield self._each(children[1]))])
        if node.kind == "operator" and word == "or":
            return self._whole(self._graph.elementwise(_nearer, *(yield from self._branches(*children))))
        if node.kind == "conditional" or (node.kind == "call" and word == "=if" and len(children) == 3):
            condition = yield self._compiler.number(children[0])
            branches = yield from self._branches(*children[1:])
            return self._whole(self._graph.elementwise(arithmetic.where, condition, *branches))
        if node.kind == "call" and word == "all" and len(children) == 1:
            return (yield self.of(children[0]))
        if node.kind == "loop":
            return (yield from loops.collect(self._compiler, children[0], children[1:], self.of))
        if node.kind == "operator" and word == "not":
            raise Mistake("a constraint cannot start with 'not'. Turn the comparison round: a >= b for not a <= b.")
        raise Mistake("a constraint needs a comparison. Add <=, >= or ==, as in x[0] + x[1] <= 3.")

    def _sum(self, parts: list[Value]) -> Value:
        """A number beside a vector counts once, not once for each element."""
        if len({part.length for part in parts}) > 1:
            parts = [self._summed(part) for part in parts]
        return reduce(partial(self._graph.elementwise, np.add), parts)

    def _chain(self, node: Node) -> Descent[Value]:
        compiler = self._compiler
        first, *relations = node.children
        if any(relation.token.text.endswith("in") for relation in relations):
            return self._whole(self._graph.elementwise(arithmetic.negation, (yield compiler.number(node))))
        for relation, _ in pairwise(relations):
            _refuse_two_lines(relation.children[0])
        left = yield comparisons.operand(compiler, first)
        parts = []
        for relation in relations:
            symbol, start = relation.token.text, relation.token.start
            right = yield comparisons.operand(compiler, relation.children[0])
            if not (comparisons.is_number(compiler, left) and comparisons.is_number(compiler, right)):
                holds = comparisons.compare(compiler, symbol, left, right, relation.children[0].token.start)
                parts.append(self._whole(self._graph.elementwise(arithmetic.negation, holds)))
            elif symbol in _FIXES:
                raise Mistake(f"a constraint takes <=, >= or ==, not {symbol}. {_FIXES[symbol]}", start)
            else:
                parts.append(self._comparison(symbol, left, right))
            left = right
        return self._sum(parts)


def _refuse_two_lines(middle: Node) -> None:
    """`a <= 1` and `-b <= 2` on two lines would read as the chain `a <= 1 - b <= 2`."""
    while middle.kind == "operator" and middle.token.text in ("+", "-"):
        if middle.token.starts_line and len(middle.children) == 2:
            raise Mistake(
                "this line may start a second constraint. Give each a formula of its own, "
                "or move the sign to the end of the line above.",
                middle.token.start,
            )
        middle = middle.children[0]
