"""The healthier half splits, and the other half dies."""

import numpy as np

from bfo_engine.compiled import Floats, Integers
from bfo_engine.protocol import Colony


def halves(colony: Colony, ranking: Floats) -> tuple[Integers, Integers]:
    """The better and the worse half, each from its best down. In an odd colony the middle one is in neither.

    Present costs break ties, since a failed evaluation swamps the rest of the health that it is added to.
    """
    order = np.lexsort((colony.costs, ranking))
    half = len(order) // 2
    return order[:half], order[len(order) - half :]


def reproduce(colony: Colony, ranking: Floats) -> None:
    """Replace the half with the higher `ranking` by copies of the other half, and start a new life."""
    better, worse = halves(colony, ranking)
    colony.positions[worse] = colony.positions[better]
    colony.costs[worse] = colony.costs[better]
    colony.births[worse] += 1
    colony.health[:] = 0
