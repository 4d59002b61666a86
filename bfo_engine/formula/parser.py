"""Parsing tokens into a tree, by precedence climbing.

Python's own parser does not fit: it reads `^` as xor, reserves names such as `lambda`, warns on odd literals, and
overflows on a long flat sum.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, Literal

from bfo_core.names import quote
from bfo_engine.formula.descent import Descent, descend
from bfo_engine.formula.mistakes import Mistake
from bfo_engine.formula.tokens import Token

Kind = Literal[
    "number",
    "name",
    "text",
    "operator",  # children: one or two operands
    "comparison",  # children: the first operand, then a `relation` for each further one
    "relation",  # children: the right operand
    "conditional",  # children: the condition, the value if it holds, the value if not
    "call",  # children: the arguments
    "list",
    "index",  # children: the vector, the index
    "slice",  # children: the vector, start, stop, step
    "omitted",
    "loop",  # children: the body, then a `for` for each clause
    "for",  # children: a list of names, what they run over, then the filters
]


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    kind: Kind
    token: Token
    children: tuple["Node", ...] = ()


_CONDITIONAL, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SPREADSHEET_POWER, _SIGN, _POWER = range(10)
_RELATIONS = ("<", "<=", ">", ">=", "==", "!=", "in", "not")
_PRECEDENCE = {"if": _CONDITIONAL, "or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "^": _POWER, "=^": _SPREADSHEET_POWER}
_PRECEDENCE |= dict.fromkeys(_RELATIONS, _COMPARISON) | dict.fromkeys(("*", "/", "//", "%", "@"), _PRODUCT)
_MOST_LOOP_NAMES = 8
_CLOSERS = {"(": ")", "[": "]"}
_FIXES = {
    "=": "Write ==, <= or >= to compare. A formula has no assignments and no named arguments.",
    ",": "Write decimals with a point, as in 1.5, and give each constraint a formula of its own.",
    ")": "Remove it, or add the '(' that it closes.",
    "]": "Remove it, or add the '[' that it closes.",
    ":": "It belongs in a slice, as in x[1:3]. For a run of numbers write range(1, 3).",
    "for": "Put the loop in a function, as in sum(x[i] for i in range(3)).",
    "else": "Write a choice as 'a if condition else b'.",
    "mod": "Write a % b.",
    "is": "Compare with ==.",
}


def parse(tokens: list[Token], max_depth: int) -> Node:
    parser = _Parser(tokens, max_depth)
    tree = descend(parser.expression())
    if parser.next.kind != "end":
        raise parser.unexpected()
    return tree


class _Parser:
    def __init__(self, tokens: list[Token], max_depth: int) -> None:
        self._tokens = tokens
        self._position = 0
        self._depth = 0
        self._max_depth = max_depth
        self.next = tokens[0]

    def expression(self, lowest: int = _CONDITIONAL) -> Descent[Node]:
        """An operand, with the operators after it that bind at least as tightly as `lowest`."""
        left = yield from self._operand()
        while (level := self._precedence()) >= lowest:
            if level == _COMPARISON:
                left = yield from self._comparison(left)
                continue
            token = self._operator()
            if level == _CONDITIONAL:
                condition = yield self.expression(_OR)
                self._expect("else", "Write a choice as 'a if condition else b'.")
                left = Node("conditional", token, (condition, left, (yield self._nested(_CONDITIONAL))))
            else:
                right = yield self._nested(_SIGN) if level == _POWER else self.expression(level + 1)
                if level == _SPREADSHEET_POWER and self.next.spells("=^"):
                    raise Mistake("spreadsheets differ on a^b^c. Write (a^b)^c or a^(b^c).", self.next.start)
                left = Node("operator", token._replace(text=token.text.removeprefix("=")), (left, right))
        return left

    def unexpected(self) -> Mistake:
        """The mistake when something other than an operator follows a whole operand."""
        token, previous = self.next, self._tokens[self._position - 1]
        if token.spells(*_FIXES):
            return Mistake(f"unexpected {quote(token.text)}. {_FIXES[token.text.lower()]}", token.start)
        if token.starts_line:
            fix = "A formula is one expression: join its lines with an operator, or give each constraint its own."
        elif previous.kind == "name" and token.kind != "symbol":
            fix = "Write * to multiply, an argument in parentheses, and a name with spaces between backticks."
        else:
            product = f"{previous.text}*{token.text}"
            plain = previous.kind == "number" and token.kind == "name"
            fix = f"Write {quote(product) if plain else '*'} to multiply."
        return Mistake(f"an operator is missing before {quote(token.text)}. {fix}", token.start)

    def _precedence(self) -> int:
        return -1 if self.next.kind == "text" else _PRECEDENCE.get(self.next.text.lower(), -1)

    def _take(self) -> Token:
        token = self.next
        self._position += 1
        self.next = self._tokens[self._position]
        return token

    def _operator(self) -> Token:
        token = self._take()
        return token if token.kind == "symbol" else token._replace(text=token.text.lower())

    def _accept(self, word: str) -> bool:
        return self.next.spells(word) and bool(self._take())

    def _expect(self, word: str, fix: str) -> None:
        if not self._accept(word):
            raise Mistake(f"{word!r} is missing. {fix}", self.next.start)

    def _deepen(self, start: int) -> None:
        self._depth += 1
        if self._depth > self._max_depth:
            raise Mistake(f"the formula is nested more than {self._max_depth} levels deep. Flatten it.", start)

    def _nested(self, lowest: int) -> Descent[Node]:
        """An expression one level down. A bracket counts for itself, so -(a) is one level and not two."""
        depth = self._depth
        if not self.next.spells("("):
            self._deepen(self.next.start)
        node = yield self.expression(lowest)
        self._depth = depth
        return node

    def _open(self) -> Token:
        self._deepen(self.next.start)
        return self._take()

    def _close(self, opener: Token) -> None:
        closer = _CLOSERS[opener.text]
        if self.next.kind == "end":
            raise Mistake(f"this {opener.text!r} is never closed. Add {closer!r}.", opener.start)
        if not self._accept(closer):
            if self.next.spells(")", "]"):
                raise Mistake(f"{self.next.text!r} cannot close {opener.text!r}. Write {closer!r}.", self.next.start)
            raise self.unexpected()
        self._depth -= 1

    def _comparison(self, first: Node) -> Descent[Node]:
        relations: list[Node] = []
        while self._precedence() == _COMPARISON:
            token = self._operator()
            if relations and token.in_spreadsheet:
                raise Mistake("a spreadsheet does not read a < b < c as a range. Write AND(a < b, b < c).", token.start)
            if token.text == "not":
                self._expect("in", "Write 'not in', or != for 'not equal'.")
                token = token._replace(text="not in")
            relations.append(Node("relation", token, ((yield self.expression(_SUM)),)))
        return Node("comparison", relations[0].token, (first, *relations))

    def _operand(self) -> Descent[Node]:
        token = self.next
        if token.spells("-", "+", "not"):
            token = self._operator()
            return Node("operator", token, ((yield self._nested(_NOT if token.text == "not" else _SIGN)),))
        if token.spells("(", "["):
            items, has_comma = yield from self._items()
            alone = len(items) == 1 and not has_comma and (token.text == "(" or items[0].kind == "loop")
            node = items[0] if alone else Node("list", token, items)
        elif token.kind == "end":
            raise Mistake("the formula ends too soon. Add a value, or remove the last operator.", token.start)
        elif token.kind == "symbol":
            symbol = token.text.removeprefix("=") if token.spells("=^", "=%") else token.text
            raise Mistake(f"a value is missing before {quote(symbol)}. Add a number or a name.", token.start)
        else:
            node = Node(token.kind, self._take())
            if token.kind == "name" and self.next.spells("("):
                node = Node("call", token, (yield from self._items())[0])
        while self.next.spells("["):
            node = yield from self._subscript(node)
        while self.next.spells("=%"):
            percent = self._take()
            hundred = Node("number", percent._replace(kind="number", text="100"))
            node = Node("operator", percent._replace(text="/"), (node, hundred))
        return node

    def _items(self) -> Generator[Any, Node, tuple[tuple[Node, ...], bool]]:
        """What stands between a pair of brackets, and whether it has a comma."""
        opener = self._open()
        items, has_comma = [], False
        while self.next.kind != "end" and not self.next.spells(")", "]"):
            item = yield self.expression()
            items.append((yield self._loop(item)) if self.next.spells("for") else item)
            if not self._accept(","):
                break
            has_comma = True
        self._close(opener)
        return tuple(items), has_comma

    def _loop(self, body: Node) -> Descent[Node]:
        clauses, depth = [], self._depth
        while self.next.spells("for"):
            token = self._take()
            parts = [self._loop_names(), (yield self.expression(_OR))]
            while self._accept("if"):
                parts.append((yield self.expression(_OR)))
            clauses.append(Node("for", token, tuple(parts)))
            if self.next.spells("for"):
                self._deepen(self.next.start)
        self._depth = depth
        return Node("loop", clauses[0].token, (body, *clauses))

    def _loop_names(self) -> Node:
        fix = "Write a loop as in sum(x[i] for i in range(3))."
        names: list[Node] = []
        bracketed = self._accept("(")
        while not names or self._accept(","):
            if self.next.kind != "name":
                raise Mistake(f"the loop needs a name here. {fix}", self.next.start)
            if len(names) == _MOST_LOOP_NAMES:
                raise Mistake(f"a loop has at most {_MOST_LOOP_NAMES} names. Loop over an index.", self.next.start)
            names.append(Node("name", self._take()))
        if bracketed:
            self._expect(")", fix)
        self._expect("in", fix)
        return Node("list", names[0].token, tuple(names))

    def _subscript(self, vector: Node) -> Descent[Node]:
        opener = self._open()
        omitted = Node("omitted", opener)
        parts: list[Node] = []
        while not parts or (len(parts) < 3 and self._accept(":")):
            parts.append(omitted if self.next.spells(":", "]") else (yield self.expression()))
        if self.next.spells(",") or parts == [omitted]:
            raise Mistake("a vector takes one index. Write x[0], or x[[0, 2]] to pick several.", self.next.start)
        self._close(opener)
        if len(parts) == 1:
            return Node("index", opener, (vector, parts[0]))
        return Node("slice", opener, (vector, *parts, omitted)[:4])
