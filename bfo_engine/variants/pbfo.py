"""Li and Wang's BFO with potential-field guidance."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from bfo_engine.compiled import Floats, kernel
from bfo_engine.operators import loops
from bfo_engine.operators.attraction import accelerations, masses
from bfo_engine.operators.chemotaxis import or_tumble, swim, tumble
from bfo_engine.operators.dispersal import disperse, pick, relocate
from bfo_engine.operators.moves import attempt
from bfo_engine.operators.reproduction import reproduce
from bfo_engine.operators.swarming import signal_of
from bfo_engine.problem.schema import Count, spelt
from bfo_engine.protocol import Colony, Search, Steps, Variant
from bfo_engine.sources import LI_WANG


class PbfoParameters(loops.Loops):
    swim_length: loops.SwimLength = 5
    reproduction_steps: loops.ReproductionSteps = 3
    dispersal_probability: loops.DispersalProbability = 0.25
    step: loops.Step = 0.01
    potential_field: bool = Field(default=True, description="Swim along the pull of the colony, not at random.")
    local_update: bool = Field(default=True, description="After each swim, try a change of a few adjacent variables.")
    local_update_mode: Annotated[Literal["add", "replace"], spelt("mode", ("add", "replace"))] = Field(
        default="add",
        description="`add` moves those variables by best − worst. `replace` sets them to it, as the paper prints, "
        "which favours an optimum at the origin.",
    )
    local_update_length: Count = Field(default=3, description="L: how many variables a local update changes, at most.")
    double_gaussian: bool = Field(default=True, description="Disperse toward the far bounds, not uniformly.")
    dispersal_spread: loops.Length = Field(
        default=0.05, description="σ of the double-Gaussian dispersal, as a share of the range."
    )


def field_strides(colony: Colony, step: float, search: Search) -> Floats:
    """C times the acceleration (eq. 18 and 19). It is not normalized, so it shrinks as the pulls come to balance."""
    pulls = accelerations(colony.positions, colony.positions, masses(colony.costs), search.rng)
    return or_tumble(step * pulls, step, search)


@kernel
def _spliced(positions: Floats, draws: Floats, length: int, change: Floats, add: bool) -> Floats:
    trials = positions.copy()
    starts = positions.shape[1] - length + 1
    for row in range(len(trials)):
        first = int(draws[row] * starts)
        for column in range(first, first + length):
            trials[row, column] = change[column] + (trials[row, column] if add else 0.0)
    return trials


def update_locally(parameters: PbfoParameters, colony: Colony, search: Search) -> Steps[None]:
    """Section 3.2: change L adjacent coordinates by, or to, those of best − worst, and keep what improves."""
    positions, add = colony.positions, parameters.local_update_mode == "add"
    difference = positions[colony.costs.argmin()] - positions[colony.costs.argmax()]
    length = min(parameters.local_update_length, search.dimension)
    change = difference if add else search.space.origin + difference
    trials = _spliced(positions, search.rng.random(len(positions)), length, change, add)
    yield from attempt(colony, np.arange(len(positions)), trials)


def disperse_far(parameters: PbfoParameters, colony: Colony, search: Search) -> Steps[None]:
    """Eq. 20, with the argument of its first H negated: each coordinate goes near the bound that it was far from."""
    chosen = pick(colony, parameters.dispersal_probability, search)
    far_bounds = np.heaviside(0.5 - colony.positions[chosen], 0.5)
    yield from relocate(colony, chosen, search.rng.normal(far_bounds, parameters.dispersal_spread))


def iterate(parameters: PbfoParameters, colony: Colony, search: Search) -> Steps[None]:
    guided = parameters.potential_field
    strides = (field_strides if guided else tumble)(colony, parameters.step, search)
    signal = signal_of(colony, parameters.swarming, search)
    # A guided move that worsens is undone, or the colony would never settle.
    yield from swim(colony, strides, parameters.swim_length, search, keep_worse=not guided, signal=signal)
    if parameters.local_update:
        yield from update_locally(parameters, colony, search)
    if parameters.reproduction_due(colony):
        reproduce(colony, colony.costs)  # Tab. 1, line 23: by value, not by health
    if parameters.dispersal_due(colony):
        if parameters.double_gaussian:
            yield from disperse_far(parameters, colony, search)
        else:
            yield from disperse(colony, parameters.dispersal_probability, search)


PBFO = Variant(
    name="pbfo",
    summary="Bacteria swim along the pull of the better ones, then try changing a few variables at a time.",
    source=LI_WANG,
    parameters=PbfoParameters,
    state=Colony,
    start=loops.start,
    iterate=iterate,
    share_done=loops.share_done,
)
