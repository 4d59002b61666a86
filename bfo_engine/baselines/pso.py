"""Particle swarm optimization with a falling inertia."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from bfo_engine.compiled import Floats
from bfo_engine.operators.founding import scatter
from bfo_engine.operators.loops import Length
from bfo_engine.problem.schema import Count, Model, Probability, real
from bfo_engine.protocol import Colony, Search, Steps, Variant

_Pull = Annotated[float, Field(ge=0, le=10), BeforeValidator(real)]


class PsoParameters(Model):
    population: Count = Field(default=50, description="The number of particles.")
    cognitive: _Pull = Field(default=2.0, description="c1: the pull of a particle's own best point.")
    social: _Pull = Field(default=2.0, description="c2: the pull of the swarm's best point.")
    inertia: Probability = Field(default=0.9, description="w at the start: the share of its speed that is kept.")
    final_inertia: Probability = Field(default=0.1, description="w at the end.")
    max_speed: Length = Field(default=0.2, description="The longest move in a variable, as a share of its range.")


@dataclass
class Swarm(Colony):
    velocities: Floats
    best_positions: Floats
    best_costs: Floats


def start(parameters: PsoParameters, search: Search) -> Steps[Swarm]:
    positions, costs = yield from scatter(parameters.population, search)
    return Swarm.of(
        positions, costs, velocities=np.zeros_like(positions), best_positions=positions.copy(), best_costs=costs.copy()
    )


def iterate(parameters: PsoParameters, swarm: Swarm, search: Search) -> Steps[None]:
    inertia = parameters.inertia + (parameters.final_inertia - parameters.inertia) * search.progress
    own, shared = search.rng.random((2, *swarm.positions.shape))
    velocities = (
        inertia * swarm.velocities
        + parameters.cognitive * own * (swarm.best_positions - swarm.positions)
        + parameters.social * shared * (swarm.best_positions[swarm.best_costs.argmin()] - swarm.positions)
    )
    velocities = velocities.clip(-parameters.max_speed, parameters.max_speed)
    trials = swarm.positions + velocities
    # A particle bounces off a wall. If it stopped there, the whole swarm could stick to that wall for good.
    swarm.velocities = np.where((trials < 0) | (trials > 1), -velocities, velocities)
    costs = yield trials
    swarm.positions, swarm.costs = trials, costs
    improved = costs < swarm.best_costs
    swarm.best_positions[improved], swarm.best_costs[improved] = trials[improved], costs[improved]
    swarm.steps += 1


PSO = Variant(
    name="pso",
    summary="Particle swarm optimization with a falling inertia, at Li and Wang's settings.",
    source="J. Kennedy and R. Eberhart, Particle swarm optimization, "
    "IEEE International Conference on Neural Networks, 1995",
    parameters=PsoParameters,
    state=Swarm,
    start=start,
    iterate=iterate,
    baseline=True,
)
