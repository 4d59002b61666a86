"""Uniform random search."""

from pydantic import Field

from bfo_engine.operators.founding import scatter
from bfo_engine.problem.schema import Count, Model
from bfo_engine.protocol import Colony, Search, Steps, Variant


class RandomParameters(Model):
    population: Count = Field(default=50, description="The number of points in a batch.")


def start(parameters: RandomParameters, search: Search) -> Steps[Colony]:
    return Colony.of(*(yield from scatter(parameters.population, search)))


def iterate(parameters: RandomParameters, colony: Colony, search: Search) -> Steps[None]:
    trials = search.rng.random(colony.positions.shape)
    colony.costs = yield trials
    colony.positions = trials
    colony.dispersals += 1
    colony.steps += 1


RANDOM = Variant(
    name="random",
    summary="Uniform random search: the floor that any optimizer should clear.",
    source="No paper: points are drawn uniformly from the box",
    parameters=RandomParameters,
    state=Colony,
    start=start,
    iterate=iterate,
    baseline=True,
)
