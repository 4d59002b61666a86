"""Elimination and dispersal."""

import numpy as np

from bfo_engine.compiled import Floats, Integers
from bfo_engine.operators.moves import move
from bfo_engine.protocol import Colony, Search, Steps


def pick(colony: Colony, probability: float | Floats, search: Search) -> Integers:
    """The bacteria that a dispersal takes, each with `probability`."""
    return np.flatnonzero(search.rng.random(len(colony.costs)) < probability)


def relocate(colony: Colony, chosen: Integers, positions: Floats) -> Steps[None]:
    """Disperse the `chosen` bacteria to `positions`."""
    yield from move(colony, chosen, positions)
    colony.dispersals[chosen] += 1


def disperse(colony: Colony, probability: float | Floats, search: Search) -> Steps[None]:
    """Move each bacterium, with `probability`, to a random place."""
    chosen = pick(colony, probability, search)
    yield from relocate(colony, chosen, search.rng.random((len(chosen), search.dimension)))
