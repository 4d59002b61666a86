"""A formula that starts with `=` has the value that a spreadsheet gives it."""

import math

import numpy as np
import pytest

from bfo_engine.formula import FormulaError, Scope, compile_constraint, compile_objective

SCOPE, POINT = Scope(3, ("c", "a", "B2")), np.array([[100.0, -2.5, 4.0]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("=LOG(c) + LN(EXP(3)) + LOG(8, 2)", 8),
        ("=-c^2", 10_000),
        ("=1-c^2 + 2^-1", -9998.5),
        ("=50%*c + c*10% - 2 + 4^50%", 60),
        ("=c% - 3", -2),
        ("=INT(a)", -3),
        ("=ROUND(a, 0) + ROUND(0.5, 0) + ROUND(2.675, 2) + ROUND(1250, -2)", 1300.68),
        ("=ROUNDUP(a, 0) + ROUNDDOWN(a, 0) + TRUNC(1.29, 1) + ROUNDUP(0.1 + 0.2, 1)", -3.5),
        ("=FLOOR(a, 2) + CEILING(7, 5) + MROUND(7.5, 5) + QUOTIENT(-7, 2) + MOD(-7, 2)", 14),
        ("=ATAN2(0, 1)", math.pi / 2),
        ("=VAR(1, 2, 3) + STDEV.S(2, 4, 6) + VARP(1, 3)", 4),
        ("=MAX(x, 0) + MIN(a, 0) + SUM(x, 1) + SUMSQ(1, 2) + SUMPRODUCT([1, 2], [3, 4])", 216),
        ("=IF(AND(c = 100, OR(a > 0, c <> 1)), PI(), 0) + IF(FALSE(), 5)", math.pi),
        ("=NOT(a > 0) + 1 + FACT(3.9)", 8),
        ("=POWER($B$2; 1,5) + B$2", 12),
        # No spreadsheet has these.
        ("=-c**2 + np.log(e) + 7 % 4 - B2²", -10_012),
        ("=1 if (a < 0) and (c > 0) else 2", 1),
        # Nor is this a spreadsheet's.
        ("y = LOG(e) - c^2 + int(a)", -10_001),
    ],
)
def test_value(text, expected):
    assert compile_objective(text, SCOPE)(POINT)[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("=2^3^2", r"Write \(a\^b\)\^c"),
        ("=IF(0 < a < 1, 1, 0)", "Write AND"),
        ("=ROUND(a, 1, 2)", r"Write ROUND\(a, digits\)"),
        ("=a*^2", r"missing before '\^'"),
        ("=", "ends too soon"),
    ],
)
def test_what_is_in_doubt_is_refused(text, advice):
    with pytest.raises(FormulaError, match=advice):
        compile_objective(text, SCOPE)


@pytest.mark.parametrize(
    ("text", "violation"),
    [("=-a^2 <= 6", 0.25), ("=LOG(c) = 3", 1), ("=AND(c <= 99, a >= 0)", 3.5), ("=OR(c <= 99, a >= 0)", 1)],
)
def test_a_constraint(text, violation):
    assert compile_constraint(text, SCOPE, tolerance=0)(POINT)[0] == violation
