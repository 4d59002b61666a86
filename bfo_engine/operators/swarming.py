"""Passino's cell-to-cell signal."""

import math
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter

from bfo_engine.compiled import Floats, summing_kernel
from bfo_engine.operators.chemotaxis import Signal
from bfo_engine.protocol import Colony, Search
from bfo_engine.schema import Model, Positive, Real, real

_Strength = Annotated[float, Field(ge=0, le=1e100), BeforeValidator(real)]


class Swarming(Model):
    """The coefficients of the signal. Distances are in the variables' own units."""

    attractant_depth: _Strength = Field(default=0.1, description="d_attract")
    attractant_width: Positive = Field(default=0.2, description="w_attract")
    repellent_height: _Strength = Field(default=0.1, description="h_repellent")
    repellent_width: Positive = Field(default=10.0, description="w_repellent")


def _switch(value: object) -> object:
    if isinstance(value, list | tuple) and len(value) == len(Swarming.model_fields):
        value = dict(zip(Swarming.model_fields, value, strict=True))
    if isinstance(value, bool | str | int):
        return Swarming() if TypeAdapter(bool).validate_python(value) else False
    return Swarming.model_validate(value)


SwarmingSwitch = Annotated[
    bool | Swarming, BeforeValidator(_switch, json_schema_input_type=bool | Swarming | tuple[Real, Real, Real, Real])
]


@summing_kernel
def cell_to_cell(
    positions: Floats,
    colony: Floats,
    widths: Floats,
    depth: float,
    attractant_width: float,
    height: float,
    repellent_width: float,
) -> Floats:
    """J_cc = Σ −d·exp(−w_a·r²) + h·exp(−w_r·r²) over the colony, at each of `positions`."""
    signal = np.zeros(len(positions))
    for row in range(len(positions)):
        for other in range(len(colony)):
            squared = 0.0
            for column in range(len(widths)):
                squared += ((positions[row, column] - colony[other, column]) * widths[column]) ** 2
            signal[row] += height * math.exp(-repellent_width * squared) - depth * math.exp(-attractant_width * squared)
    return signal


def signal_of(colony: Colony, swarming: bool | Swarming, search: Search) -> Signal | None:
    """The signal of the colony as it stands at the start of a chemotaxis step."""
    if not isinstance(swarming, Swarming):
        return None
    senders, widths = colony.positions.copy(), search.space.widths
    attractant = (swarming.attractant_depth, swarming.attractant_width)
    repellent = (swarming.repellent_height, swarming.repellent_width)
    return lambda positions: cell_to_cell(positions, senders, widths, *attractant, *repellent)
