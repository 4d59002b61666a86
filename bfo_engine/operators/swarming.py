"""Passino's cell-to-cell signal."""

import math
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter

from bfo_engine.compiled import Floats, kernel, summing_kernel
from bfo_engine.operators.chemotaxis import Signal
from bfo_engine.problem.schema import Model, Positive, Real, real
from bfo_engine.protocol import Colony, Search

_LOG2_E = math.log2(math.e)
_POWER_OF_TWO = tuple(math.log(2) ** power / math.factorial(power) for power in range(11, -1, -1))  # Taylor's terms

_FLAG = TypeAdapter(bool)
_Strength = Annotated[float, Field(ge=0, le=1e100), BeforeValidator(real)]


class Swarming(Model):
    """The coefficients of the signal. Distances are in the variables' own units."""

    attractant_depth: _Strength = Field(default=0.1, description="d_attract: how deep each bacterium's attractant is.")
    attractant_width: Positive = Field(default=0.2, description="w_attract: how fast it fades with distance.")
    repellent_height: _Strength = Field(default=0.1, description="h_repellent: how high its repellent is.")
    repellent_width: Positive = Field(default=10.0, description="w_repellent: how fast that fades.")


def _switch(value: object) -> object:
    if isinstance(value, list | tuple) and len(value) == len(Swarming.model_fields):
        value = dict(zip(Swarming.model_fields, value, strict=True))
    if isinstance(value, bool | str | int):
        return Swarming() if _FLAG.validate_python(value) else False
    return Swarming.model_validate(value)


SwarmingSwitch = Annotated[
    bool | Swarming, BeforeValidator(_switch, json_schema_input_type=bool | Swarming | tuple[Real, Real, Real, Real])
]


@summing_kernel
def _decay(rate: float) -> float:
    """exp(−rate) to 13 digits, for a rate of 0 or more. Unlike the C library's, it can be vectorized."""
    twos = max(-rate * _LOG2_E, -1023.0)
    whole = np.rint(twos)
    rest = twos - whole
    series = 0.0
    for term in _POWER_OF_TWO:
        series = series * rest + term
    # The bits of 2^whole. At -1023 they are those of 0.
    return series * float(np.int64((np.int64(whole) + 1023) << 52).view(np.float64))


@kernel
def _laid_out(positions: Floats, widths: Floats) -> Floats:
    """The colony in the user's units, a bacterium a column, padded so that `_cell_to_cell` has no loop remainders.

    The added variables are 0, and the added bacteria are infinitely far away.
    """
    size, dimension = positions.shape
    senders = np.zeros((-(-dimension // 8) * 8, -(-size // 16) * 16))
    for column in range(dimension):
        for row in range(size):
            senders[column, row] = positions[row, column] * widths[column]
    for row in range(size, senders.shape[1]):
        senders[0, row] = math.inf
    return senders


@summing_kernel
def _cell_to_cell(
    positions: Floats,
    senders: Floats,
    widths: Floats,
    depth: float,
    attractant_width: float,
    height: float,
    repellent_width: float,
) -> Floats:
    """J_cc = Σ −d·exp(−w_a·r²) + h·exp(−w_r·r²) over the senders, at each of `positions`."""
    dimension, size = senders.shape
    signal, here, squared = np.empty(len(positions)), np.zeros(dimension), np.empty(size)
    for row in range(len(positions)):
        for column in range(len(widths)):
            here[column] = positions[row, column] * widths[column]
        for other in range(size):
            squared[other] = 0.0
        for block in range(dimension // 8):
            for other in range(size):
                part = 0.0
                for offset in range(8):  # a fixed count is unrolled, and the loop over the senders is vectorized
                    part += (senders[8 * block + offset, other] - here[8 * block + offset]) ** 2
                squared[other] += part
        total = 0.0
        for other in range(size):
            total += height * _decay(repellent_width * squared[other])
            total -= depth * _decay(attractant_width * squared[other])
        signal[row] = total
    return signal


def signal_of(colony: Colony, swarming: bool | Swarming, search: Search) -> Signal | None:
    """The signal of the colony as it stands at the start of a chemotaxis step."""
    if not isinstance(swarming, Swarming):
        return None
    widths = search.space.widths
    senders = _laid_out(colony.positions, widths)
    attractant = (swarming.attractant_depth, swarming.attractant_width)
    repellent = (swarming.repellent_height, swarming.repellent_width)
    return lambda positions: _cell_to_cell(positions, senders, widths, *attractant, *repellent)
