"""Zheng's hybrid of BFO, the artificial fish swarm and a Gaussian disturbance."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from bfo_engine.compiled import Floats
from bfo_engine.operators import loops
from bfo_engine.operators.chemotaxis import or_tumble, strides_along, swim, tumble
from bfo_engine.operators.dispersal import disperse
from bfo_engine.operators.moves import attempt, move
from bfo_engine.operators.neighbours import to_centres, to_leaders
from bfo_engine.operators.reproduction import halves, reproduce
from bfo_engine.operators.swarming import signal_of
from bfo_engine.problem.schema import Probability, spelt
from bfo_engine.protocol import Colony, Search, Steps, Variant
from bfo_engine.sources import ZHENG


class AfGbfoParameters(loops.Loops):
    chemotaxis_steps: loops.ChemotaxisSteps = 1000
    reproduction_steps: loops.ReproductionSteps = 5
    dispersal_probability: Probability = Field(
        default=0.25, description="Ped: each bacterium's chance to be dispersed, when `greedy_dispersal` is off."
    )
    step: loops.Step = 0.001
    following: bool = Field(default=True, description="Swim toward the best better bacterium in sight.")
    fish_swarming: bool = Field(default=True, description="Then step toward the centre of the better ones in sight.")
    sight: loops.Length = Field(default=0.3, description="How far a bacterium sees, as a share of the box's diagonal.")
    crowding: Probability = Field(
        default=0.618, description="δ: a centre is shunned once this share of the colony makes it up."
    )
    gaussian_disturbance: bool = Field(
        default=True, description="Try each point times 1 + N(0, 1). This favours an optimum at the origin."
    )
    disturb_every: Annotated[Literal["step", "reproduction"], spelt("interval", ("step", "reproduction"))] = Field(
        default="step", description="Disturb after each chemotaxis `step`, or only before each `reproduction`."
    )
    greedy_dispersal: bool = Field(
        default=True, description="The worse half tries random places, and stays only at better ones."
    )


def _sight(parameters: AfGbfoParameters, search: Search) -> float:
    return parameters.sight * math.sqrt(search.dimension)


def following_strides(parameters: AfGbfoParameters, colony: Colony, search: Search) -> Floats:
    """Eq. 6, or a tumble for a bacterium that sees none better."""
    offsets = to_leaders(colony, _sight(parameters, search))
    return or_tumble(strides_along(offsets, parameters.step), parameters.step, search)


def step_to_centres(parameters: AfGbfoParameters, colony: Colony, search: Search) -> Steps[None]:
    """Eq. 7. Crowding counts neighbours alone, since the printed test turns over when values are negative."""
    offsets = to_centres(colony, _sight(parameters, search), parameters.crowding * len(colony.costs))
    chosen = np.flatnonzero(offsets.any(axis=1))
    yield from move(colony, chosen, (colony.positions + strides_along(offsets, parameters.step))[chosen])


def disturb(colony: Colony, search: Search) -> Steps[None]:
    """Eq. 8: x·(1 + N(0, 1)) in the user's units, with one draw for the whole bacterium, kept if it is better."""
    positions = colony.positions
    trials = positions + (positions - search.space.origin) * search.rng.standard_normal((len(positions), 1))
    yield from attempt(colony, np.arange(len(positions)), trials)


def disperse_greedily(colony: Colony, search: Search) -> Steps[None]:
    """Section 3.3."""
    _, worse = halves(colony, colony.costs)
    moved = yield from attempt(colony, worse, search.rng.random((len(worse), search.dimension)))
    colony.dispersals[moved] += 1


def iterate(parameters: AfGbfoParameters, colony: Colony, search: Search) -> Steps[None]:
    if parameters.following:
        strides = following_strides(parameters, colony, search)
    else:
        strides = tumble(colony, parameters.step, search)
    signal = signal_of(colony, parameters.swarming, search)
    yield from swim(colony, strides, parameters.swim_length, search, signal=signal)
    if parameters.fish_swarming:
        yield from step_to_centres(parameters, colony, search)
    reproducing = parameters.reproduction_due(colony)
    if parameters.gaussian_disturbance and (reproducing or parameters.disturb_every == "step"):
        yield from disturb(colony, search)
    if reproducing:
        reproduce(colony, colony.health)
    if parameters.dispersal_due(colony):
        if parameters.greedy_dispersal:
            yield from disperse_greedily(colony, search)
        else:
            yield from disperse(colony, parameters.dispersal_probability, search)


AF_GBFO = Variant(
    name="af-gbfo",
    summary="Bacteria follow and gather around better neighbours, and try random multiples of their own point.",
    source=ZHENG,
    parameters=AfGbfoParameters,
    state=Colony,
    start=loops.start,
    iterate=iterate,
    share_done=loops.share_done,
)
