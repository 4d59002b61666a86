"""The order of learners near a constraint.

If feasible always beat infeasible, a colony would shrink against the constraint and stop. Ranked by value and violation
together, it straddles the constraint and slides along it. Ranks need no common scale for the two.
"""

import math

import numpy as np

from bfo_engine.compiled import Floats, Integers
from bfo_engine.problem.ranking import FAILED, INFEASIBLE

FIRST_STRICTNESS = 2.0

_LEAST_STRICTNESS, _MOST_STRICTNESS = 0.7, 3.0
_THIN_STRICTNESS = 1.1
_INFEASIBLE_SHARE = 0.35
_RATE = 0.3
_REPAIR_STRICTNESS = 0.5


def _ranks(numbers: Floats) -> Integers:
    """Equal numbers get equal ranks."""
    return np.sort(numbers).searchsorted(numbers)


def balanced_order(costs: Floats, values: Floats, strictness: float) -> Integers:
    """`strictness` is the weight of the violation's rank, where the value's has 1."""
    violations = np.where(costs > INFEASIBLE, costs, 0.0)
    return (_ranks(np.where(costs < FAILED, values, FAILED)) + strictness * _ranks(violations)).argsort(kind="stable")


def repaired_order(order: Integers, repairs: Floats) -> Integers:
    """Beyond a constraint every tumble is repaired to about the same place, so only the distance can lead back."""
    return (order.argsort() + _REPAIR_STRICTNESS * _ranks(repairs)).argsort(kind="stable")


def next_strictness(strictness: float, sorted_costs: Floats) -> float:
    """Aim at a steady share of infeasible bacteria, unless the feasible region is too thin for that."""
    share = int(np.count_nonzero(sorted_costs > INFEASIBLE)) / len(sorted_costs)
    # Violations of very unequal size mean that the colony lies across such a region, as it does for an equality.
    if share > 0.8 and sorted_costs[0] < 0.7 * sorted_costs[len(sorted_costs) // 2]:
        return strictness + _RATE * (_THIN_STRICTNESS - strictness)
    return min(max(strictness * math.exp(_RATE * (share - _INFEASIBLE_SHARE)), _LEAST_STRICTNESS), _MOST_STRICTNESS)
