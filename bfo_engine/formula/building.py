"""What the parts of the compiler, such as loops and comparisons, may ask of it."""

from collections.abc import Generator, Iterable
from typing import Any, Protocol

from bfo_engine.formula.descent import Descent
from bfo_engine.formula.graph import Graph, Value
from bfo_engine.formula.parser import Node
from bfo_engine.formula.scope import Variables


class Builder(Protocol):
    graph: Graph
    variables: Variables
    loop_values: dict[str, Value]

    def count_visit(self) -> None: ...

    def value(self, node: Node) -> Descent[Value]: ...

    def number(self, node: Node) -> Descent[Value]: ...

    def numbers(self, nodes: Iterable[Node]) -> Generator[Any, Value, list[Value]]: ...
