"""The first colony."""

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.protocol import Search, Steps


def settle(positions: Floats, search: Search) -> Steps[tuple[Floats, Floats]]:
    """Evaluate a colony's first positions. The best of the user's initial points take the first places."""
    known = min(len(search.known_costs), len(positions))
    rest = positions[known:]
    costs = (yield rest) if len(rest) else np.empty(0)
    return np.concatenate([search.known_positions[:known], rest]), np.concatenate([search.known_costs[:known], costs])


def scatter(population: int, search: Search) -> Steps[tuple[Floats, Floats]]:
    """Settle a colony uniformly over the box."""
    return settle(search.rng.random((population, search.dimension)), search)
