"""Pan and Zhao's improved BFO."""

import math

import numpy as np
from pydantic import Field

from bfo_engine.compiled import Floats
from bfo_engine.operators import loops
from bfo_engine.operators.chemotaxis import strides_along, swim, tumble
from bfo_engine.operators.dispersal import disperse
from bfo_engine.operators.founding import settle
from bfo_engine.operators.moves import move
from bfo_engine.operators.reproduction import halves, reproduce
from bfo_engine.operators.standing import standing
from bfo_engine.operators.swarming import signal_of
from bfo_engine.problem.schema import Probability
from bfo_engine.protocol import Colony, Search, Steps, Variant
from bfo_engine.sources import PAN_ZHAO


class IbfoParameters(loops.Loops):
    dispersal_probability: loops.DispersalProbability = 0.25
    step: loops.Length = Field(default=0.1, description="β: the scale of the step, as a share of the range.")
    chaotic_start: bool = Field(default=True, description="Place the first colony by the cubic map, not uniformly.")
    guided_direction: bool = Field(default=True, description="Bend each tumble toward the best bacterium.")
    randomness: Probability = Field(default=0.5, description="α: the weight of the tumble in a guided direction.")
    adaptive_step: bool = Field(default=True, description="Shorten the step with time, and for better bacteria.")
    crossover_and_mutation: bool = Field(
        default=True, description="The worse half crosses with the best and the better half mutates; none splits."
    )
    mutation_spread: loops.Length = Field(default=0.005, description="σ of a mutation, as a share of the range.")
    adaptive_dispersal: bool = Field(default=True, description="Better bacteria are less likely to be dispersed.")


def start(parameters: IbfoParameters, search: Search) -> Steps[Colony]:
    if not parameters.chaotic_start:
        return (yield from loops.start(parameters, search))
    chaos = np.empty((parameters.population, search.dimension))
    chaos[0] = search.rng.uniform(-1, 1, search.dimension)  # eq. 8
    for row in range(1, len(chaos)):
        chaos[row] = (4 * chaos[row - 1] ** 3 - 3 * chaos[row - 1]).clip(-1, 1)  # eq. 7; rounding must not escape
    return Colony.of(*(yield from settle((chaos + 1) / 2, search)))  # eq. 10, rescaled from [-1, 1]


def directions(parameters: IbfoParameters, colony: Colony, search: Search) -> Floats:
    """Eq. 11 and 12. The pull is divided by its length; multiplied by it, as printed, it diverges."""
    tumbles = tumble(colony, 1.0, search)
    if not parameters.guided_direction:
        return tumbles
    pulls = strides_along(colony.positions[colony.costs.argmin()] - colony.positions, 1 - parameters.randomness)
    return parameters.randomness * tumbles + pulls


def step_lengths(parameters: IbfoParameters, colony: Colony, search: Search) -> Floats:
    """Eq. 13, over J_max − J_min: the printed J_max − J_i is 0 for the worst bacterium."""
    weight = 0.1 + 0.8 * (1 - search.progress)
    by_standing = standing(colony.costs) * search.rng.random(len(colony.costs))
    return parameters.step * (weight * math.exp(-13 * search.progress) + (1 - weight) * by_standing)


def breed(parameters: IbfoParameters, colony: Colony, search: Search) -> Steps[None]:
    positions = colony.positions
    better, worse = halves(colony, colony.health)
    kept = search.rng.random((len(worse), 1))
    crossed = kept * positions[worse] + (1 - kept) * positions[colony.costs.argmin()]  # eq. 15
    mutated = search.rng.normal(positions[better], parameters.mutation_spread)  # eq. 16
    yield from move(colony, np.concatenate([worse, better]), np.concatenate([crossed, mutated]))
    colony.births[worse] += 1
    colony.health[:] = 0


def dispersal_chances(parameters: IbfoParameters, health: Floats, costs: Floats) -> Floats:
    """Eq. 17, turned over for minimizing: 0 for a bacterium that is best on both counts, and Ped for the worst."""
    return (1 - (1 - standing(health)) * (1 - standing(costs))) * parameters.dispersal_probability


def iterate(parameters: IbfoParameters, colony: Colony, search: Search) -> Steps[None]:
    strides = directions(parameters, colony, search)
    strides *= step_lengths(parameters, colony, search)[:, None] if parameters.adaptive_step else parameters.step
    signal = signal_of(colony, parameters.swarming, search)
    yield from swim(colony, strides, parameters.swim_length, search, signal=signal)
    if not parameters.reproduction_due(colony):
        return
    health = colony.health.copy()
    if parameters.crossover_and_mutation:
        yield from breed(parameters, colony, search)
    else:
        better, worse = halves(colony, health)
        reproduce(colony, health)
        health[worse] = health[better]
    if parameters.dispersal_due(colony):
        chances = dispersal_chances(parameters, health, colony.costs)
        yield from disperse(
            colony, chances if parameters.adaptive_dispersal else parameters.dispersal_probability, search
        )


IBFO = Variant(
    name="ibfo",
    summary="Tumbles bend toward the best bacterium and shorten with time; crossover and mutation replace splitting.",
    source=PAN_ZHAO,
    parameters=IbfoParameters,
    state=Colony,
    start=start,
    iterate=iterate,
    share_done=loops.share_done,
)
