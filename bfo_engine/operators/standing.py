"""Where each bacterium stands between the colony's best and worst."""

import math

import numpy as np

from bfo_engine.compiled import Floats, kernel
from bfo_engine.problem.ranking import FAILED, INFEASIBLE


@kernel
def standing(costs: Floats) -> Floats:
    """(J − J_min) / (J_max − J_min): 0 for the best, 1 for the worst, and 0 for all when they are equal.

    Only the best tier of costs that is present sets the scale, and the rest stand at 1. Otherwise one failed or
    infeasible bacterium would make all the others look alike.
    """
    best = math.inf
    for cost in costs:
        best = min(best, cost)
    tier_end = INFEASIBLE if best < INFEASIBLE else FAILED if best < FAILED else math.inf
    worst = best
    for cost in costs:
        if cost < tier_end:
            worst = max(worst, cost)
    shares = np.zeros(len(costs))
    for row in range(len(costs)):
        if costs[row] >= tier_end:
            shares[row] = 1.0
        elif worst > best:
            shares[row] = (costs[row] - best) / (worst - best)
    return shares
