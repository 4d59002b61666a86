"""A real-coded genetic algorithm."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from bfo_engine.operators.founding import scatter
from bfo_engine.operators.loops import Length
from bfo_engine.operators.moves import move
from bfo_engine.problem.schema import Count, Model, Probability
from bfo_engine.protocol import Colony, Search, Steps, Variant
from bfo_engine.sources import ZHENG


class GaParameters(Model):
    population: Count = Field(default=50, description="The number of individuals.")
    elite_share: Probability = Field(default=0.04, description="The share that lives on unchanged.")
    gaussian_share: Probability = Field(default=0.4, description="The share born by a Gaussian change of one variable.")
    random_share: Probability = Field(
        default=0.4, description="The share born by drawing one variable anew. The rest are born by crossover."
    )
    mutation_spread: Length = Field(default=0.1, description="σ of a Gaussian change, as a share of the range.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (total := self.elite_share + self.gaussian_share + self.random_share) > 1 + 1e-9:
            raise ValueError(f"elite_share, gaussian_share and random_share add up to {total:g}; keep them within 1")
        return self


def start(parameters: GaParameters, search: Search) -> Steps[Colony]:
    return Colony.of(*(yield from scatter(parameters.population, search)))


def iterate(parameters: GaParameters, colony: Colony, search: Search) -> Steps[None]:
    rng, size = search.rng, len(colony.costs)
    order = colony.costs.argsort(kind="stable")
    replaced = order[min(round(parameters.elite_share * size), size - 1) :]
    count = len(replaced)
    gaussian = min(round(parameters.gaussian_share * size), count)
    mutants = min(gaussian + round(parameters.random_share * size), count)

    # Each parent is the better of two that are drawn at random.
    children, mates = colony.positions[order[(rng.random((2, 2, count)).min(axis=0) * size).astype(np.int64)]]
    rows, columns = np.arange(mutants), (rng.random(mutants) * search.dimension).astype(np.int64)
    children[rows[:gaussian], columns[:gaussian]] += parameters.mutation_spread * rng.standard_normal(gaussian)
    children[rows[gaussian:], columns[gaussian:]] = rng.random(mutants - gaussian)
    children[mutants:] += rng.random((count - mutants, search.dimension)) * (mates[mutants:] - children[mutants:])
    yield from move(colony, replaced, children)
    colony.births[replaced] += 1
    colony.steps += 1


GA = Variant(
    name="ga",
    summary="A genetic algorithm with an elite, tournaments, two mutations and crossover, in Zheng's proportions.",
    source=f"A baseline of {ZHENG}",
    parameters=GaParameters,
    state=Colony,
    start=start,
    iterate=iterate,
    baseline=True,
)
