"""Single moves: those that are always kept, and those that are kept only if they improve."""

from bfo_engine.compiled import Floats, Integers
from bfo_engine.protocol import Colony, Steps


def move(colony: Colony, chosen: Integers, positions: Floats) -> Steps[None]:
    """Put the `chosen` bacteria at `positions`, whatever those cost."""
    if len(chosen):
        colony.costs[chosen] = yield positions
        colony.positions[chosen] = positions


def attempt(colony: Colony, chosen: Integers, trials: Floats) -> Steps[Integers]:
    """Put each of the `chosen` bacteria at its trial if that costs less. Returns those that moved."""
    if not len(chosen):
        return chosen
    costs = yield trials
    (better,) = (costs < colony.costs[chosen]).nonzero()
    moved = chosen[better]
    colony.positions[moved], colony.costs[moved] = trials[better], costs[better]
    return moved
