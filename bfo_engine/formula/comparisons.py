"""Comparisons of numbers, and of variables with text choices."""

import json
from functools import partial, reduce

import numpy as np

from bfo_core.names import quote, unknown
from bfo_engine.formula import arithmetic
from bfo_engine.formula.building import Builder
from bfo_engine.formula.descent import Descent
from bfo_engine.formula.graph import Value
from bfo_engine.formula.mistakes import Mistake, NeedsTurns
from bfo_engine.formula.parser import Node
from bfo_engine.problem.variables import Choice

Operand = Value | str | None


def operand(compiler: Builder, node: Node) -> Descent[Operand]:
    if node.kind == "text":
        compiler.count_visit()
        return node.token.text
    is_null = node.kind == "name" and node.token.text.lower() in ("null", "none")
    if is_null and not (compiler.variables.has(node.token.text) or node.token.text in compiler.loop_values):
        return None
    return (yield compiler.value(node))


def is_number(compiler: Builder, side: Operand) -> bool:
    return isinstance(side, Value) and compiler.variables.text_variable(side) is None


def chain(compiler: Builder, node: Node) -> Descent[Value]:
    """1 where every link of `a < b < c` holds, and 0 elsewhere."""
    first, *relations = node.children
    left: Operand = yield operand(compiler, first)
    links = []
    for relation in relations:
        if relation.token.text.endswith("in"):
            if len(relations) > 1:
                raise Mistake("'in' cannot be chained. Join the comparisons with 'and'.", relation.token.start)
            found = yield _membership(compiler, left, relation.children[0])
            return found if relation.token.text == "in" else compiler.graph.elementwise(arithmetic.negation, found)
        right: Operand = yield operand(compiler, relation.children[0])
        links.append(compare(compiler, relation.token.text, left, right, relation.children[0].token.start))
        left = right
    return reduce(partial(compiler.graph.elementwise, arithmetic.both), links)


def _membership(compiler: Builder, left: Operand, options: Node) -> Descent[Value]:
    graph = compiler.graph
    if isinstance(left, Value) and is_number(compiler, left) and options.kind not in ("list", "text"):
        if left.looped:
            raise NeedsTurns
        if left.length is not None:
            raise Mistake("'in' looks for one number, not a vector. Pick one with an index such as x[0].")
        matches = graph.elementwise(arithmetic.RELATIONS["=="], left, (yield compiler.number(options)))
        return graph.elementwise(arithmetic.truth, graph.along(arithmetic.total, matches))
    found = graph.constant(0.0)
    for option in options.children if options.kind == "list" else [options]:
        equal = compare(compiler, "==", left, (yield operand(compiler, option)), option.token.start)
        found = graph.elementwise(arithmetic.either, found, equal)
    return found


def compare(compiler: Builder, symbol: str, left: Operand, right: Operand, start: int) -> Value:
    if is_number(compiler, left) and is_number(compiler, right):
        assert isinstance(left, Value)
        assert isinstance(right, Value)
        return compiler.graph.elementwise(arithmetic.RELATIONS[symbol], left, right)
    if any(isinstance(side, Value) and side.looped for side in (left, right)):
        raise NeedsTurns
    for side, other in ((left, right), (right, left)):
        if isinstance(side, Value) and (variable := compiler.variables.text_variable(side)):
            is_ordered = compiler.variables.is_ordered(variable[0]) and (
                not isinstance(other, Value) or other.constant is not None
            )
            if symbol not in ("==", "!=") and not is_ordered:
                raise Mistake(f"text choices have no order, so {symbol} does not apply. Use ==, != or 'in'.", start)
            codes = {_hashable(choice): code for code, choice in enumerate(variable[1])}
            compiler.graph.spend(10 * len(codes))  # a choice costs more to look through than a number to compute
            index = _index_of(compiler, other, variable[0], codes, start)
            if side.length is not None:
                raise Mistake("text choices are compared one variable at a time. Use the variable's name.", start)
            return compiler.graph.elementwise(
                arithmetic.RELATIONS[symbol], *((side, index) if side is left else (index, side))
            )
    if left is None or right is None:
        raise Mistake("only a variable that has null among its choices can be compared with null.", start)
    raise Mistake("only a variable with text choices can be compared with text. Remove the quotes.", start)


def _hashable(choice: Choice) -> object:
    return tuple(map(_hashable, choice)) if isinstance(choice, list) else choice


def _index_of(compiler: Builder, side: Operand, name: str, codes: dict[object, int], start: int) -> Value:
    """The index, among the choices of `name`, of what `side` stands for."""
    if not isinstance(side, Value):
        choice: object = side
    elif side.length is None and (variable := compiler.variables.text_variable(side)):
        compiler.graph.spend(10 * len(variable[1]))
        table = np.array([*(codes.get(_hashable(each), -2) for each in variable[1]), -2.0])  # the last, if inactive
        return compiler.graph.elementwise(lambda indices: table[indices.astype(np.int64)], side)
    elif side.constant is not None:
        choice = float(side.constant[0, 0]) if side.length is None else tuple(side.constant[0].tolist())
    else:
        raise Mistake(f"{quote(name)} has text choices. Compare it with one, as in {quote(next(iter(codes)))}.", start)
    if choice not in codes:
        texts = [each if isinstance(each, str) else json.dumps(each) for each in codes]
        raise Mistake(f"for {quote(name)}, {unknown('choice', choice, texts)}", start)
    return compiler.graph.constant(codes[choice])
