"""The gravitational search algorithm."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from bfo_engine.compiled import Floats
from bfo_engine.operators.attraction import accelerations, masses
from bfo_engine.operators.founding import scatter
from bfo_engine.problem.schema import Count, Model, NonNegative, real
from bfo_engine.protocol import Colony, Search, Steps, Variant
from bfo_engine.sources import LI_WANG


class GsaParameters(Model):
    population: Count = Field(default=50, description="The number of agents.")
    gravity: Annotated[float, Field(gt=0, le=1000), BeforeValidator(real)] = Field(
        default=0.5, description="G at the start, in ranges."
    )
    decay: NonNegative = Field(default=20.0, description="α: G falls to exp(−α) of that by the end.")


@dataclass
class Agents(Colony):
    velocities: Floats


def start(parameters: GsaParameters, search: Search) -> Steps[Agents]:
    positions, costs = yield from scatter(parameters.population, search)
    return Agents.of(positions, costs, velocities=np.zeros_like(positions))


def iterate(parameters: GsaParameters, agents: Agents, search: Search) -> Steps[None]:
    positions, rng = agents.positions, search.rng
    # At first every agent attracts, and at the end only the best.
    heaviest = agents.costs.argsort(kind="stable")[: max(1, round(len(positions) * (1 - search.progress)))]
    pulls = accelerations(positions, positions[heaviest], masses(agents.costs)[heaviest], rng)
    gravity = parameters.gravity * math.exp(-parameters.decay * search.progress)
    trials = positions + rng.random(positions.shape) * agents.velocities + gravity * pulls
    agents.costs = yield trials
    agents.positions, agents.velocities = trials, trials - positions
    agents.steps += 1


GSA = Variant(
    name="gsa",
    summary="Gravitational search: better agents are heavier and pull the rest, at Li and Wang's settings.",
    source=f"A baseline of {LI_WANG}",
    parameters=GsaParameters,
    state=Agents,
    start=start,
    iterate=iterate,
    baseline=True,
)
