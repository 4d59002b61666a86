"""The default variant: strains of bacteria that forage in different ways, and share the budget by what they find."""

from pydantic import Field

from bfo_engine.problem.schema import Count, Model
from bfo_engine.protocol import Variant
from bfo_engine.variants.adaptive import schedule


class AdaptiveParameters(Model):
    population: Count | None = Field(
        default=None,
        description="The points in a batch. Set it to a multiple of how many you can evaluate at once. "
        "Left out, batches have 4 points in the opening, and then about 10 or more. "
        "At the eager pace, the points in one call of a vectorized objective: 1 if left out.",
    )
    expensive: bool | None = Field(
        default=None,
        description="Whether to spend some milliseconds on choosing each early point with a model. "
        "Left out, it is true at the eager pace, for a budget of up to 10,000, for a `max_seconds` of 60 or more, "
        "and for your own objective with a `target` or `stall_evaluations`.",
    )


ADAPTIVE: Variant[AdaptiveParameters, schedule.Forage] = Variant(
    name="adaptive",
    summary="The default. Needs no tuning: it learns its steps, and gives the budget to the strain that is paying.",
    source="This project's own, built on CMA-ES (Hansen and Ostermeier, 2001) and L-SHADE (Tanabe and Fukunaga, 2014)",
    parameters=AdaptiveParameters,
    state=schedule.Forage,
    start=lambda parameters, search: schedule.start(0 if search.slots else parameters.population or 0, search),
    iterate=lambda _, forage, search: schedule.iterate(forage, search),
    adopt=schedule.adopt,
    eager=True,
    crosses_plateaus=True,
)
