"""Comparisons of numbers, and of variables with text choices."""

from functools import partial, reduce

import numpy as np

from bfo_core.names import quote, unknown
from bfo_engine.formula import arithmetic
from bfo_engine.formula.building import Builder
from bfo_engine.formula.descent import Descent
from bfo_engine.formula.graph import Value
from bfo_engine.formula.mistakes import Mistake, NeedsTurns
from bfo_engine.formula.parser import Node
from bfo_engine.formula.scope import Choice

Operand = Value | str


def operand(compiler: Builder, node: Node) -> Descent[Operand]:
    if node.kind == "text":
        compiler.count_visit()
        return node.token.text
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
    if symbol not in ("==", "!="):
        raise Mistake(f"text choices have no order, so {symbol} does not apply. Use ==, != or 'in'.", start)
    for side, other in ((left, right), (right, left)):
        if isinstance(side, Value) and (variable := compiler.variables.text_variable(side)):
            codes = {choice: code for code, choice in enumerate(variable[1])}
            compiler.graph.spend(10 * len(codes))  # a choice costs more to look through than a number to compute
            index = _index_of(compiler, other, variable[0], codes, start)
            if side.length is not None:
                raise Mistake("text choices are compared one variable at a time. Use the variable's name.", start)
            return compiler.graph.elementwise(arithmetic.RELATIONS[symbol], side, index)
    raise Mistake("only a variable with text choices can be compared with text. Remove the quotes.", start)


def _index_of(compiler: Builder, side: Operand, name: str, codes: dict[Choice, int], start: int) -> Value:
    """The index, among the choices of `name`, of what `side` stands for."""
    if isinstance(side, str):
        choice: Choice = side
    elif side.length is None and (variable := compiler.variables.text_variable(side)):
        compiler.graph.spend(10 * len(variable[1]))
        table = np.array([codes.get(each, -1) for each in variable[1]], dtype=np.float64)
        return compiler.graph.elementwise(lambda indices: table[indices.astype(np.int64)], side)
    elif side.length is None and side.constant is not None:
        choice = float(side.constant[0, 0])
    else:
        raise Mistake(f"{quote(name)} has text choices. Compare it with one, as in {quote(next(iter(codes)))}.", start)
    if choice not in codes:
        texts = [each for each in codes if isinstance(each, str)]
        raise Mistake(f"for {quote(name)}, {unknown('choice', choice, texts)}", start)
    return compiler.graph.constant(codes[choice])
