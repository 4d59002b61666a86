"""Seeded properties: random trees against plain NumPy, batches against single points, and arbitrary text."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bfo_engine.formula import FormulaError, Scope, compile_constraint, compile_objective
from bfo_engine.formula.functions import FUNCTIONS

SUM, PRODUCT, SIGN, POWER, ATOM = range(5)
OPERATORS = [("+", SUM, np.add), ("-", SUM, np.subtract), ("*", PRODUCT, np.multiply), ("/", PRODUCT, np.divide)]
OPERATORS += [("%", PRODUCT, np.mod), ("//", PRODUCT, np.floor_divide), ("^", POWER, np.power), ("**", POWER, np.power)]


class Trees:
    """Draws a formula with as few parentheses as precedence allows, beside its value in plain NumPy."""

    def __init__(self, seed, points):
        self.random = random.Random(seed)
        self.points = points
        self.regular = np.ones(len(points), dtype=bool)  # the points where every step was finite

    def draw(self, depth, vector, level=SUM):
        text, own_level, values = self._draw(depth, vector) if depth else self._leaf(vector)
        self.regular &= np.isfinite(values).all(axis=1)
        return (text if own_level >= level else f"({text})"), values

    def _leaf(self, vector):
        if vector:
            text, columns = self.random.choice([("x[:3]", [0, 1, 2]), ("x[1:]", [1, 2, 3]), ("x[:0:-1]", [3, 2, 1])])
            return text, ATOM, self.points.take(columns, axis=1)
        if self.random.random() < 0.3:
            number = self.random.choice([0.25, 1.5, 3, 7])
            return str(number), ATOM, np.full((len(self.points), 1), float(number))
        index = self.random.randrange(-4, 4)
        return f"x[{index}]", ATOM, self.points.take([index], axis=1)

    def _draw(self, depth, vector):
        kind = self.random.choice(["operator"] * 4 + ["sign", "function", "choice", "reduction"])
        if kind == "operator":
            symbol, level, function = self.random.choice(OPERATORS)
            left, a = self.draw(depth - 1, vector, ATOM if level == POWER else level)
            right, b = self.draw(self.random.randrange(depth), False, SIGN if level == POWER else level + 1)
            return f"{left} {symbol} {right}", level, function(a, np.broadcast_to(b, a.shape).copy())
        if kind == "sign":
            text, a = self.draw(depth - 1, vector, SIGN)
            return f"-{text}", SIGN, -a
        if kind == "choice":
            (p, a), (q, b), (r, c) = (self.draw(depth - 1, vector) for _ in range(3))
            return f"({p} if {q} < {r} else {r})", ATOM, np.where(b < c, a, c)
        if kind == "reduction" and not vector:
            name = self.random.choice(["sum", "prod", "mean", "min", "max"])
            text, a = self.draw(depth - 1, True)
            return f"{name}({text})", ATOM, getattr(np, name)(a, axis=1, keepdims=True)
        name = self.random.choice(["sin", "cos", "tanh", "exp", "log", "sqrt", "abs", "arctan", "floor"])
        text, a = self.draw(depth - 1, vector)
        return f"{name}({text})", ATOM, getattr(np, name)(a)


def test_random_trees_agree_with_numpy():
    points = np.random.default_rng(0).uniform(-3, 3, (20, 4))
    compared = 0
    for seed in range(1000):
        trees = Trees(seed, points)
        with np.errstate(all="ignore"):
            text, expected = trees.draw(4, False)
        values = compile_objective(text, Scope(4))(points)
        np.testing.assert_allclose(values[trees.regular], expected[trees.regular, 0], rtol=1e-9, err_msg=text)
        compared += trees.regular.sum()
    assert compared > 10_000


def calls(name):
    count = FUNCTIONS[name].fewest
    for arguments in (["x", "x[::-1]", "x"], ["x", "x[-1]", "1"], ["x[0]", "x[-1]", "1"]):
        yield f"sum({name}({', '.join(arguments[:count])}))"


@pytest.mark.parametrize("dimension", [1, 2, 9, 300, 10_000])
def test_a_value_is_the_same_in_any_batch_row_and_layout(dimension):
    random_numbers = np.random.default_rng(dimension)
    points = random_numbers.uniform(0, 1, (37, dimension))
    points[::3, -1] = np.resize([2, 0.5, -1, 0.0, -0.0], 13)  # exponents that have shortcuts, and both zeros
    texts = ["sum(x^3)", "sum(x^0.5)", "sum(x[0]^x)", "norm(x, 3)", "prod(1 + x/1e4)", "atan2(min(0*x), -1)", "std(x)"]
    if dimension < 1000:
        texts += [text for name in FUNCTIONS if name not in ("range", "arange") for text in calls(name)]
    for text in texts:
        try:
            formula = compile_objective(text, Scope(dimension))
        except FormulaError:
            assert text.startswith(("sum(len", "sum(dot"))
            continue
        whole = formula(points)
        parts = np.concatenate([formula(part) for part in np.split(points, [1, 2, 3, 4, 6, 7, 20])])
        for other in (parts, formula(points[::-1])[::-1], formula(np.asfortranarray(points))):
            assert other.tobytes() == whole.tobytes(), text


SCOPES = [Scope(1), Scope(3), Scope(3, ("a", "steel", "e"), {"steel": ("p", "q"), "e": (1, 2)})]
VALUES = ["x", "x", "x[0]", "a", "i", "i", "e", "steel", "0", "1", "2", "-1", "0.5", "1e308", "inf", "'p'", "[]", "0/0"]
FORMS = ["# + #", "# ^ #", "# @ #", "# <= #", "# == #", "# in #", "(# and #)", "(# or #)", "(# if # else #)", "not #"]
FORMS += ["x[#]", "#[#]", "#[#:#]", "#[::#]", "[#, #]", "F(#)", "F(#)", "F(#, #)", "F(#, #, #)", "F(# for i in #)"]
FORMS += ["sum(# for i in range(3))", "all(# for i in x if #)", "[# for i, a in enumerate(#) for e in #]", "sum(#)"]


def compiled_count(text):
    """How many ways `text` compiles. Anything but a FormulaError or one number a point fails the test."""
    count = 0
    for scope in SCOPES:
        for compile_formula, options in ((compile_objective, {}), (compile_constraint, {"tolerance": 0.1})):
            try:
                formula = compile_formula(text, scope, **options)
            except FormulaError as error:
                message = str(error)
            else:
                values = formula(np.eye(3)[:, : scope.dimension])
                assert values.shape == (3,), text
                assert not options or not (values < 0).any(), text
                count += 1
                continue
            assert message.isprintable(), text
            assert "▶" in message, text
            assert "one turn" not in message, text
            assert len(message) < 800, text
    return count


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.text() | st.text("x01.e+-*/^()[],:<=>'\"` \n²fi"))
def test_arbitrary_text_is_compiled_or_refused(text):
    compiled_count(text)


def nonsense(chance, depth):
    if depth == 0 or chance.random() < 0.25:
        return chance.choice(VALUES)
    first, *rest = chance.choice(FORMS).replace("F", chance.choice(list(FUNCTIONS))).split("#")
    return first + "".join(nonsense(chance, depth - 1) + part for part in rest)


def test_grammatical_nonsense_and_its_typos_are_compiled_or_refused():
    chance = random.Random(0)
    compiled = 0
    for _ in range(1000):
        text = nonsense(chance, chance.randint(1, 3))
        cut = chance.randrange(len(text))
        compiled += compiled_count(text) + compiled_count(text[:cut] + text[cut + chance.randint(1, 4) :])
    assert compiled > 500
