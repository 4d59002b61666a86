"""The formula language of `expression` objectives and of constraints.

Text becomes tokens, a tree, and then a flat program of NumPy steps that runs a batch at a time. It never becomes code.
"""

from collections.abc import Callable

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.formula import arithmetic
from bfo_engine.formula.compiler import Compiler
from bfo_engine.formula.constraints import margins, violation
from bfo_engine.formula.descent import descend
from bfo_engine.formula.heading import without_heading
from bfo_engine.formula.mistakes import FormulaError, Mistake, located
from bfo_engine.formula.parser import parse
from bfo_engine.formula.program import Program
from bfo_engine.formula.scope import Scope
from bfo_engine.formula.spreadsheet import formula_tokens

__all__ = ["FormulaError", "Scope", "compile_constraint", "compile_margins", "compile_objective"]


def compile_objective(
    text: str, scope: Scope, *, max_length: int = 20_000, max_depth: int = 100
) -> Callable[[Floats], Floats]:
    """A function from points, one a row, to the formula's value at each: NaN on a domain error."""
    with located(text), np.errstate(all="ignore"):
        tokens = formula_tokens(text, max_length)
        compiler = Compiler(scope, len(tokens))
        tokens = without_heading(tokens, compiler.variables)
        value = descend(compiler.number(parse(tokens, max_depth)))
        if value.width != 1:
            raise Mistake(
                f"the formula gives {value.width:,} numbers a point, and an objective is one number. "
                "Wrap it in sum(...), or pick one with an index such as x[0].",
                tokens[0].start,
            )
        return Program(compiler.graph, value)


def compile_constraint(
    text: str, scope: Scope, *, tolerance: float, max_length: int = 20_000, max_depth: int = 100
) -> Callable[[Floats], Floats]:
    """A function from points, one a row, to each one's violation: 0 when met, NaN on a domain error."""
    with located(text), np.errstate(all="ignore"):
        tokens = formula_tokens(text, max_length)
        compiler = Compiler(scope, len(tokens))
        missed = violation(compiler, parse(tokens, max_depth), tolerance)
        return Program(compiler.graph, compiler.variables.waived(missed))


def compile_margins(text: str, scope: Scope, *, tolerance: float) -> tuple[Callable[[Floats], Floats], list[bool]]:
    """Of a constraint that compiles: a function from points to rows of signed margins, and which are of `==`."""
    with np.errstate(all="ignore"):
        tokens = formula_tokens(text, len(text))
        compiler = Compiler(scope, len(tokens))
        found = margins(compiler, parse(tokens, len(tokens)), tolerance)
        equal = [margin.equal for margin in found for _ in range(margin.value.width)]
        parts = [margin.value for margin in found] or [compiler.graph.constant([], 0)]
        joined = compiler.graph.apply(arithmetic.concatenate, parts, len(equal), 0)
        return Program(compiler.graph, compiler.variables.waived(joined)).table, equal
