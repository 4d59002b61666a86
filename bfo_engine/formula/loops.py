"""Loops such as `x[i]^2 for i in range(3)`.

A loop is first compiled for all its turns at once, with its name standing for a vector. A body that needs a turn's own
number, as `sum(x[:i])` does, is compiled again for each turn.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bfo_engine.formula import functions
from bfo_engine.formula.building import Builder
from bfo_engine.formula.descent import Descent
from bfo_engine.formula.graph import Value
from bfo_engine.formula.mistakes import BadIndex, Mistake, NeedsTurns, TooMuchWork
from bfo_engine.formula.parser import Node

Build = Callable[[Node], Descent[Value]]


def collect(compiler: Builder, body: Node, clauses: Sequence[Node], build: Build) -> Descent[Value]:
    """The vector of what `build` makes of `body` in each turn."""
    outer = compiler.loop_values
    if any(value.looped for value in outer.values()):
        raise NeedsTurns
    names, source, *filters = clauses[0].children
    vectors = yield from _sources(compiler, names, source)
    first_mistake: Mistake | None = None
    try:
        if len(clauses) == 1:
            try:
                return (yield _at_once(compiler, body, vectors, filters, build))
            except (NeedsTurns, BadIndex) as mistake:
                first_mistake = mistake
        parts = []
        for turn in range(next(iter(vectors.values())).width):
            compiler.loop_values = dict(outer)
            for name, vector in vectors.items():
                compiler.count_visit()
                compiler.loop_values[name] = compiler.graph.take(vector, np.array([turn]), None)
            parts += yield from _one_turn(compiler, body, clauses, build)
        return compiler.graph.join(parts)
    except TooMuchWork:
        # A bad index late in a long loop is the better message.
        if isinstance(first_mistake, BadIndex):
            raise first_mistake from None
        raise
    finally:
        compiler.loop_values = outer


def _sources(compiler: Builder, names: Node, source: Node) -> Generator[Any, Value, dict[str, Value]]:
    """The vector that each of the loop's names runs over."""
    pairing = functions.plain_name(source.token.text) if source.kind == "call" else None
    vectors = yield from compiler.numbers(source.children if pairing in ("zip", "enumerate") else [source])
    if pairing == "enumerate" and 1 <= len(vectors) <= 2:
        first = vectors[1].number("enumerate's start") if len(vectors) == 2 else 0.0
        compiler.graph.spend(vectors[0].width)
        vectors = [compiler.graph.constant(first + np.arange(vectors[0].width), vectors[0].width), vectors[0]]
    if len(vectors) != len(names.children):
        fix = "Write 'for a in x', 'for i, a in enumerate(x)' or 'for a, b in zip(x[1:], x)'."
        raise Mistake(f"the loop's names do not match what it runs over. {fix}", names.token.start)
    if any(vector.length is None for vector in vectors):
        raise Mistake("a loop runs over a vector, not one number. Write range(3) or x.", source.token.start)
    turns = min(vector.width for vector in vectors)
    return {
        name.token.text: vector if vector.width == turns else compiler.graph.take(vector, np.arange(turns), turns)
        for name, vector in zip(names.children, vectors, strict=True)
    }


def _at_once(
    compiler: Builder, body: Node, vectors: dict[str, Value], filters: Sequence[Node], build: Build
) -> Descent[Value]:
    graph = compiler.graph
    turns = next(iter(vectors.values())).width
    compiler.loop_values = compiler.loop_values | {name: replace(each, looped=True) for name, each in vectors.items()}
    for node in filters:
        kept = np.flatnonzero(np.broadcast_to(_kept((yield compiler.number(node)), node), turns))
        turns = len(kept)
        for name in vectors:
            compiler.count_visit()
            compiler.loop_values[name] = graph.take(compiler.loop_values[name], kept, turns, looped=True)
    value = _one_number((yield build(body)), body)
    if value.looped:
        return replace(value, looped=False)
    return graph.take(value, np.zeros(turns, dtype=np.int64), turns)


def _one_turn(
    compiler: Builder, body: Node, clauses: Sequence[Node], build: Build
) -> Generator[Any, Value, list[Value]]:
    for node in clauses[0].children[2:]:
        if not _kept((yield compiler.number(node)), node).all():
            return []
    if len(clauses) > 1:
        return [(yield collect(compiler, body, clauses[1:], build))]
    return [_one_number((yield build(body)), body)]


def _kept(condition: Value, node: Node) -> Any:
    numbers = _one_number(condition, node).numbers("a loop's filter")
    if np.isnan(numbers).any():
        raise Mistake("the loop's filter has a domain error. Leave that turn out of the range.", node.token.start)
    return numbers != 0


def _one_number(value: Value, node: Node) -> Value:
    if value.width != 1 and not value.looped:
        raise Mistake("each turn of a loop gives one number, not a vector. Index it, as in x[i].", node.token.start)
    return value
