"""Passino's bacterial foraging optimization."""

from bfo_engine.operators import loops
from bfo_engine.operators.chemotaxis import swim, tumble
from bfo_engine.operators.dispersal import disperse
from bfo_engine.operators.reproduction import reproduce
from bfo_engine.operators.swarming import signal_of
from bfo_engine.protocol import Colony, Search, Steps, Variant


class BfoParameters(loops.Loops):
    dispersal_probability: loops.DispersalProbability = 0.25
    step: loops.Step = 0.01


def forage(parameters: BfoParameters, colony: Colony, step: float, search: Search) -> Steps[None]:
    """One chemotaxis step of the length `step`, and the reproduction and dispersal that may follow it."""
    strides = tumble(colony, step, search)
    signal = signal_of(colony, parameters.swarming, search)
    yield from swim(colony, strides, parameters.swim_length, search, signal=signal)
    if parameters.reproduction_due(colony):
        reproduce(colony, colony.health)
    if parameters.dispersal_due(colony):
        yield from disperse(colony, parameters.dispersal_probability, search)


def iterate(parameters: BfoParameters, colony: Colony, search: Search) -> Steps[None]:
    return forage(parameters, colony, parameters.step, search)


BFO = Variant(
    name="bfo",
    summary="Passino's original: tumble and swim with a fixed step, reproduce by health, disperse at random.",
    source="K. M. Passino, Biomimicry of bacterial foraging for distributed optimization and control, "
    "IEEE Control Systems Magazine 22(3), 2002",
    parameters=BfoParameters,
    state=Colony,
    start=loops.start,
    iterate=iterate,
    share_done=loops.share_done,
)
