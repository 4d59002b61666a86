"""Counts evaluations, keeps the best point, and turns outcomes into costs.

A cost is one finite number that orders outcomes, so that no variant deals with direction, constraints or failures:

| outcome    | cost                                                                        |
|------------|-----------------------------------------------------------------------------|
| feasible   | the value, negated when maximizing; past ±1e100 it grows only as a logarithm |
| infeasible | 1e150 × the violation, which is held to [1e-40, 1e40]                        |
| failed     | 1e200                                                                        |

Sums and differences of costs stay finite. Their squares and products need not.
"""

import math
from dataclasses import dataclass

import numpy as np

from bfo_engine.compiled import Floats, brief_kernel, kernel

_LINEAR = 1e100
INFEASIBLE = 1e105  # every feasible cost is below this, and every other cost above
VIOLATION_SCALE = 1e150
FAILED = 1e200

UNCONSTRAINED = np.empty(0)

_FAILURES, _IMPROVED_AT, _VALUE, _VIOLATION = range(4)


@brief_kernel
def enter_costs(
    tally: Floats, best_x: Floats, points: Floats, values: Floats, violations: Floats, sign: float, before: int
) -> None:
    costs = values  # written over, since an array that a kernel returns costs more than this whole loop
    best_row = -1
    for row in range(len(values)):
        value = values[row]
        signed = sign * value
        violation = violations[row] if len(violations) else 0.0
        if not (math.isfinite(signed) and math.isfinite(violation)):
            costs[row] = FAILED
            tally[_FAILURES] += 1
            continue
        if violation > 0:
            costs[row] = VIOLATION_SCALE * min(max(violation, 1e-40), 1e40)
        elif abs(signed) > _LINEAR:
            costs[row] = math.copysign(_LINEAR * (1 + math.log(abs(signed) / _LINEAR)), signed)
        else:
            costs[row] = signed
        if violation < tally[_VIOLATION] or (violation == tally[_VIOLATION] and signed < sign * tally[_VALUE]):
            tally[_VALUE], tally[_VIOLATION] = value, violation
            best_row = row
    if best_row >= 0:
        tally[_IMPROVED_AT] = before + best_row + 1
        for column in range(len(best_x)):
            best_x[column] = points[best_row, column]


@kernel
def mean_value(costs: Floats, sign: float) -> float:
    """The mean of the objective's own values behind the feasible ones of `costs`; NaN if there are none."""
    count, low, high = 0, math.inf, -math.inf
    for cost in costs:
        count += cost < INFEASIBLE
    mean = 0.0
    for cost in costs:
        if cost < INFEASIBLE:
            value = cost
            if abs(cost) > _LINEAR:
                value = math.copysign(min(_LINEAR * math.exp(abs(cost) / _LINEAR - 1), 1.7976931348623157e308), cost)
            mean += value / count
            low, high = min(low, value), max(high, value)
    # Rounding must not put the mean of equal values beyond them.
    return sign * min(max(mean, low), high) if count else math.nan


@dataclass
class Ledger:
    """What has been evaluated so far. Less violation is better first, and then the better value."""

    sign: float
    evaluations: int
    tally: Floats
    best_x: Floats

    @classmethod
    def blank(cls, sign: float, dimension: int) -> "Ledger":
        return cls(sign, 0, np.array([0, 0, math.nan, math.inf]), np.zeros(dimension))

    def enter(self, points: Floats, values: Floats, violations: Floats) -> Floats:
        """Count the outcomes of `points`, and return their costs in the array that held their `values`."""
        enter_costs(self.tally, self.best_x, points, values, violations, self.sign, self.evaluations)
        self.evaluations += len(values)
        return values

    def unconstrained_costs(self, points: Floats, values: Floats) -> Floats:
        """What `points` would cost if they violated nothing. They are not counted."""
        return Ledger.blank(self.sign, points.shape[1]).enter(points, values.copy(), UNCONSTRAINED)

    @property
    def failures(self) -> int:
        return int(self.tally[_FAILURES])

    @property
    def since_improvement(self) -> int:
        return self.evaluations - int(self.tally[_IMPROVED_AT])

    @property
    def best_value(self) -> float:
        """NaN until an evaluation has succeeded."""
        return float(self.tally[_VALUE])

    @property
    def best_violation(self) -> float:
        return float(self.tally[_VIOLATION])

    def reached(self, target: float) -> bool:
        return self.best_violation == 0 and self.sign * self.best_value <= self.sign * target
