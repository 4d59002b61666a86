"""What formulas and constraints evaluate to."""

import math
import sys
import tracemalloc

import numpy as np
import pytest

from bfo_engine.formula import Scope, compile_constraint, compile_objective
from bfo_engine.formula.functions import FUNCTIONS

NAN = math.nan
STEEL = Scope(
    5,
    ("steel", "coat", "size", "flag", "load"),
    {"steel": ("a", "b", 7), "coat": ("b", "zinc"), "size": (8, 0.5, 32), "flag": (True, False)},
)
STEEL_POINTS = np.array([[0, 0, 0, 0, 1.5], [1, 0, 1, 1, 2.5], [2, 1, 2, 0, 3.5]])


def value(text, point=(1.0, 2.0, 3.0), names=()):
    return compile_objective(text, Scope(len(point), names))(np.array([point], dtype=float))[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x[1]^2", -4),
        ("2^3^2", 512),
        ("2^-1*4", 2),
        ("1 + 2*x[2]**2", 19),
        ("8/4/2 - 1 - 1", -1),
        ("-7 % 3 + 7 // 2", 5),
        ("1 < x[1] < 3", 1),
        ("not x[0] > 1 and (0 or 5)", 5),
        ("1 if x[0] > 1 else 2 if x[1] > 2 else 3", 3),
        ("sum(where(x > 1, x, -x))", 4),
        ("x[-1] + sum(x[::-2]) + sum(x[3:]) + prod(x[[1, 2]]) + x[1:][0]", 15),
        ("[1, 10, 100] @ x + dot(x, x)", 335),
        ("sum(range(1, len(x) + 1) * x) + sum(arange(1, 0, -0.25))", 16.5),
        ("min(x) + max(x[0], 7, x[2]) + sum(max(x, 2)) + mean(1, 2)", 16.5),
        ("norm(x)^2 + norm(-x, 1) + norm(x, inf)", 23),
        ("sum(cumsum(x)) + sum(cumprod(x)) + sum(diff(x^2))", 27),
        ("var(x) + std(x)^2 + all(x > 1) + 2*any(x > 2)", 4 / 3 + 2),
        ("log(8, 2) + ln(e) + round(2.5) + round(1.26, 1) + round(1260, -2) + factorial(4)", 1331.3),
        ("clip(x[2], 0, inf) + hypot(3, 4) + pow(2, 3) + mod(-1, 3) + fmod(-1, 3) + arctan2(1, 0)/pi", 17.5),
        ("(x[1] in [2, 5]) + (4 not in x)", 2),
        ("9**9**9", math.inf),
        ("1/(1 + exp(1000))", 0),
        ("sum(x[i]**2 for i in range(3))", 14),
        ("sum([i*a for i, a in enumerate(x, 1)])", 14),
        ("sum(a*b for a, b in zip(x, x[1:]))", 8),
        ("sum(x[i] for i in range(3) if i != 1) + sum(2 for a in x)", 10),
        ("sum(sum(x[:i + 1])^2 for i in range(3))", 46),
        ("sum(sum(x[j] for j in range(i + 1))^2 for i in range(3))", 46),
        ("sum(x[i]*x[j] for i in range(3) for j in range(i))", 11),
        ("sum(x[i + 1] if i < 2 else 0 for i in range(3))", 5),
        ("sum(i < 2 and x[i + 1] for i in range(3))", 5),
        ("sum(sum(x - a) for a in x[:2]) + sum(a in x[1:] for a in x)", 5),
        ("prod(x[i] for i in range(0))", 1),
        ("np.sin(math.pi/2) + np.linalg.norm(np.array([3, 4])) + COS(PI)", 5),
        ("f(x) = 2 × x[1]² − 6 ÷ π·pi + 2⁻¹", 2.5),
        ("lambda x: x[0]", 1),
        ("=IF(x[0] ≤ 1, 1_000, 1e−1)", 1000),
        ("\ufeffcost = x[0]  # first\r\n\u00a0+ x[1] \\\n- 007", -4),
        ("sum(x.^2 .* x)", 36),
    ],
)
def test_value(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("name", sorted(name for name in FUNCTIONS if FUNCTIONS[name][1:] == ("a", 1, 1)))
def test_a_function_matches_the_standard_library(name):
    others = {"sgn": np.sign, "int": int, "gammaln": math.lgamma, "factorial": lambda a: math.gamma(a + 1)}
    reference = others.get(name) or getattr(math, name, None) or getattr(np, name)
    argument = 1.7 if name.endswith("cosh") else 0.7
    assert value(f"{name}(x[0])", [argument]) == pytest.approx(reference(argument), rel=1e-13)


@pytest.mark.parametrize("name", ["x", "e", "E", "gamma", "lambda", "in", "if", "np", "motor.kp", "µ", "x1", "True"])
def test_a_variable_wins_its_name(name):
    assert value(f"2*{name} + other", (3, 1), (name, "other")) == 7


def test_names_beside_the_vector_and_the_functions():
    assert value("sum(x) + math.gamma(gamma) + `wall size`", (4, 1), ("gamma", "wall size")) == 12


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("size + flag", [9, 0.5, 33]),
        ("sum(x[2:]) + len(x)", [15.5, 8, 41.5]),
        ('10 if steel == "a" else load', [10, 2.5, 3.5]),
        ("'b' != steel", [1, 0, 1]),
        ("steel in [“b”, 7]", [0, 1, 1]),
        ("steel not in ('a',)", [0, 1, 1]),
        ("steel == coat", [0, 1, 0]),
        ("sum(x[i] == 'b' for i in range(2))", [1, 2, 0]),
        ("flag == true", [1, 0, 1]),
    ],
)
def test_categorical_variables(text, expected):
    assert compile_objective(text, STEEL)(STEEL_POINTS).tolist() == expected


@pytest.mark.parametrize("error", ["sqrt(x[0] - 1)", "1/x[0]", "log(x[0])", "x[0]^-1", "1 // x[0]", "gamma(x[0])"])
@pytest.mark.parametrize(
    "use",
    [
        *["# > 1", "# != 1", "not #", "# and 0", "# or 1", "1 if # else 2", "where(#, 1, 2)", "# in [1]", "#^0", "1^#"],
        *["min(#, 5)", "max([0, #])", "clip(#, 0, 1)", "hypot(inf, #)", "any([1, #])", "all([0, #])", "atan(#)"],
    ],
)
def test_a_domain_error_fails_its_own_point_and_is_not_laundered(use, error):
    values = compile_objective(use.replace("#", f"({error})"), Scope(1))(np.array([[0.0], [2.0]]))
    assert np.isnan(values).tolist() == [True, False]


@pytest.mark.parametrize(
    "text", ["log(x) if x > 0 else 0", "where(x <= 0, 0, 1/x)", "x > 0 and log(x) < 1", "0 < x < log(x)"]
)
def test_a_domain_error_in_a_branch_not_taken_does_no_harm(text):
    assert value(text, [0]) == 0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x[0] + x[1] <= 3", [0, 3]),
        ("x[0] ≥ 2", [1, 0]),
        ("x[0] == 1.25", [0, 2.5]),
        ("2 <= x[0] <= x[2]", [1, 4]),
        ("x[1:] >= x[:-1]", [0, 4]),
        ("2 <= x[0] <= x", [1, 6]),
        ("x[0] <= 0 and x[1] <= 0", [3, 6]),
        ("x <= 1 or x >= 2.5", [0.5, 0.5]),
        ("x[2] <= 0 or log(x[2]) <= 0", [math.log(3), 0]),
        ("x[0] <= 0 if x[2] > 0 else x[0] >= 9", [1, 5]),
        ("all(x[i] <= i for i in range(3))", [3, 5]),
        ("x <= inf", [0, 0]),
        ("log(x[2]) <= 5", [0, NAN]),
        ("1/x[2] >= 0", [0, NAN]),
        ("sqrt(x[2] - 3) == 0", [0, NAN]),
    ],
)
def test_violation(text, expected):
    violations = compile_constraint(text, Scope(3), tolerance=0.25)(np.array([[1.0, 2, 3], [4, 2, 0]]))
    np.testing.assert_allclose(violations, expected, rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("steel != 'a'", [1, 0, 0]), ("size in [8, 32]", [0, 1, 0]), ("steel == 'b' or load <= 3", [0, 0, 0.5])],
)
def test_violation_with_choices(text, expected):
    assert compile_constraint(text, STEEL, tolerance=2)(STEEL_POINTS).tolist() == expected


@pytest.mark.parametrize("text", ["x", "x[0]", "3", "size"])
@pytest.mark.parametrize("count", [0, 1, 4])
def test_the_result_is_a_fresh_array_and_the_points_are_left_alone(text, count):
    points = np.zeros((count, 1))
    points.flags.writeable = False
    formula = compile_objective(text, Scope(1, ("size",), {"size": (3,)}))
    formula(points)[:] = -1
    values = formula(points)
    assert (values.tolist(), values.dtype) == ([3] * count, np.float64)
    assert values.flags.c_contiguous
    assert values.flags.owndata


def test_a_flat_sum_of_thousands_of_terms_is_not_deep():
    assert value("+".join(["a"] * 10_000), [2], ("a",)) == 20_000
    assert value("+".join(["-a^2"] * 4_000), [2], ("a",)) == -16_000


def test_nesting_up_to_the_limit_needs_no_stack():
    assert value("1+1*abs(" * 100 + "0" + ")" * 100) == 100
    depth = 3 * sys.getrecursionlimit()
    formula = compile_objective("-(" * 2 * depth + "x" + ")" * 2 * depth, Scope(1), max_depth=2 * depth)
    assert formula(np.array([[5.0]])).tolist() == [5]


def test_a_loop_over_ten_thousand_variables():
    text = "sum(100*(x[i+1] - x[i]^2)^2 + (1 - x[i])^2 for i in range(len(x) - 1))"
    x = np.random.default_rng(1).random((30, 10_000))
    expected = (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)
    np.testing.assert_allclose(compile_objective(text, Scope(10_000))(x), expected, rtol=1e-12)


def test_memory_does_not_grow_with_the_batch():
    formula = compile_objective("sum(x[0] * range(200000))", Scope(1))
    tracemalloc.start()
    try:
        values = formula(np.ones((100, 1)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert values.tolist() == [200_000 * 199_999 / 2] * 100
    assert peak < 100 * 200_000 * 8 / 10
