"""A mistake in a formula is refused with its place and its fix."""

import pickle

import pytest

from bfo_core.errors import EngineError
from bfo_engine.formula import FormulaError, Scope, compile_constraint, compile_objective

NAMED = Scope(4, ("steel", "width", "gamma", "wall size"), {"steel": ("carbon", "stainless")})


def message(text, scope, compile_formula=compile_objective, **options):
    with pytest.raises(FormulaError) as caught:
        compile_formula(text, scope, **options)
    return str(caught.value)


def check(marked, fix, *arguments, **options):
    """`marked` is the formula with ▶ where the message must point."""
    text = message(marked.replace("▶", ""), *arguments, **options)
    assert fix in text
    assert f"At column {marked.index('▶') + 1}: " in text


@pytest.mark.parametrize(
    ("marked", "fix"),
    [
        ("▶", "empty"),
        ("2▶x", "'2*x'"),
        ("2▶(x[0])", "* to multiply"),
        ("sin ▶x", "parentheses"),
        ("▶x1 + x2", "x[1], or x[0] if you count from 1"),
        ("▶x₃", "Write x[2]"),
        ("▶x(0)", "Write x[0]"),
        ("x[0] + ▶y", "x[0] to x[2]"),
        ("sum(range(▶n))", "len(x)"),
        ("x[▶i]", "for i in range"),
        ("▶sine(1)", "Did you mean 'sin'?"),
        ("▶sqrt + 1", "sqrt(a)"),
        ("▶atan2(1)", "atan2(y, x)"),
        ("▶x.sum()", "sum"),
        ("x▶[3]", "0 to 2"),
        ("x▶[-4]", "0 to 2"),
        ("sum(x▶[1:4])", "0 to 3"),
        ("sum(x▶[i + 1] for i in range(3))", "index 3"),
        ("x▶[len(x)/2]", "//"),
        ("x▶[x[0]]", "cannot depend on the variables"),
        ("x[0]▶[0]", "one number"),
        ("x[0▶, 1]", "one index"),
        ("sum(x▶[x > 0])", "where("),
        ("sum(x▶[::0])", "step"),
        ("▶x^2", "sum(...)"),
        ("sum(x ▶+ x[1:])", "vectors of 3 and 2"),
        ("▶min(x[:0])", "empty"),
        ("[▶[1, 2], [3, 4]]", "dot product"),
        ("sum(▶x for i in range(3))", "x[i]"),
        ("sum(a for a in ▶3)", "range(3)"),
        ("▶(1 + 2", "Add ')'"),
        ("1 + 2▶)", "add the '('"),
        ("x[0▶)", "Write ']'"),
        ("1 +▶", "ends too soon"),
        ("1 + ▶* 2", "value is missing"),
        ("1▶,5", "decimals"),
        ("▶|x[0]|", "abs(a)"),
        ("1 if x[0]▶", "a if condition else b"),
        ("▶1e999", "too large"),
        ("sin(x) ▶= 1", "=="),
        ("f(x, ▶y) = x^2", "not a variable"),
        ("▶__import__('os')", "unknown function"),
        ("▶x.__class__", "unknown name"),
        ("sum(▶range(1e12))", "2,000,000"),
        ("sum(▶range(-1e308, 1e308))", "2,000,000"),
    ],
)
def test_objective(marked, fix):
    check(marked, fix, Scope(3))


@pytest.mark.parametrize(
    ("marked", "fix"),
    [
        ("▶widht", "Did you mean 'width'?"),
        ("▶Width", "Did you mean 'width'?"),
        ("steel == ▶'stainles'", "Did you mean 'stainless'?"),
        ("steel in ['carbon', ▶'Stainless']", "Did you mean 'stainless'?"),
        ("steel == ▶carbon", "in quotes"),
        ("steel < ▶'carbon'", "no order"),
        ("2*▶steel", "steel == 'carbon'"),
        ("sum(▶x)", "text choices"),
        ("width == ▶'3'", "Remove the quotes"),
        ("▶gamma(2)", "math.gamma"),
        ("▶wall", "`wall size`"),
        ("2*wall ▶size", "backticks"),
    ],
)
def test_named_variables(marked, fix):
    check(marked, fix, NAMED)


@pytest.mark.parametrize(
    ("marked", "fix"),
    [
        ("x[0] ▶< 1", "Write <="),
        ("0 <= x[0] ▶> 1", "Write >="),
        ("x[0] ▶= 1", "Write =="),
        ("x[0] ▶!= 1", "abs(a - b) >= 1"),
        ("x[0] ▶- 1", "needs a comparison"),
        ("x[0] <= 1▶, x[1] <= 1", "a formula of its own"),
    ],
)
def test_constraint(marked, fix):
    check(marked, fix, Scope(3), compile_constraint, tolerance=0)


@pytest.mark.parametrize("second", ["x[1] <= 2", "-x[1] <= 2"])
def test_two_constraints_on_two_lines_are_not_read_as_one(second):
    assert "At line 2, column 1" in message(f"x[0] <= 1\r\n{second}", Scope(2), compile_constraint, tolerance=0)


def test_the_excerpt_is_short_and_printable():
    text = message("1+" * 500 + "\x1b[2J\ud800" + "+1" * 500, Scope(1))
    assert text.endswith("At column 1001: …" + "1+" * 10 + "▶\\x1b[2J\\ud800" + "+1" * 7 + "+…")


@pytest.mark.parametrize(
    ("before", "after"),
    [("(", ")"), ("[", "]"), ("sin(", ")"), ("x[", "]"), ("-", ""), ("2^", ""), ("1 if 1 else ", "")],
)
@pytest.mark.parametrize("depth", [101, 1500])
def test_nesting_past_the_limit(before, after, depth):
    assert "more than 100 levels" in message(before * depth + "1" + after * depth, Scope(1))


def test_length_past_the_limit():
    assert "20,001 characters, and the limit is 20,000" in message("1" + "+1" * 10_000, Scope(1))


@pytest.mark.parametrize(
    "text",
    [
        "sum(" + "+".join(["x"] * 5000) + ")",
        "sum(1 for i in x for j in x for k in x)",
        "sum(" * 40 + "1" + " for i in range(2))" * 40,
    ],
    ids=["vectors", "clauses", "nested loops"],
)
def test_work_past_the_limit(text):
    assert "more than" in message(text, Scope(10_000))


def test_the_error_is_an_engine_error_that_crosses_processes():
    with pytest.raises(EngineError) as caught:
        compile_objective("2x", Scope(1))
    assert isinstance(caught.value, ValueError)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
