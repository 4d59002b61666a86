"""Elimination and dispersal."""

import numpy as np

from bfo_engine.compiled import Floats, Integers
from bfo_engine.protocol import Colony, Search, Steps


def relocate(colony: Colony, chosen: Integers, positions: Floats) -> Steps[None]:
    """Put the `chosen` bacteria at `positions`, whatever those cost."""
    if len(chosen):
        colony.costs[chosen] = yield positions
        colony.positions[chosen] = positions
        colony.dispersals[chosen] += 1


def disperse(colony: Colony, probability: float | Floats, search: Search) -> Steps[None]:
    """Move each bacterium, with `probability`, to a random place."""
    chosen = np.flatnonzero(search.rng.random(len(colony.costs)) < probability)
    yield from relocate(colony, chosen, search.rng.random((len(chosen), search.dimension)))
