"""The sizes of `adaptive`'s batches, and whether a job's batches can keep its slots busy."""

import math
from collections.abc import Mapping
from typing import Any

OPENING_BATCH = 4  # the result must not depend on the slots, and one point at a time would idle all but one


def usual_colony(dimension: int) -> int:
    """CMA-ES's usual size."""
    return 4 + int(3 * math.log(max(dimension, 2)))


def idle_slot_warnings(request: Mapping[str, Any], slots: int) -> list[str]:
    """For a `request` with its defaults filled in."""
    parameters, adaptive = request["parameters"], request["variant"] == "adaptive"
    usual = OPENING_BATCH if parameters.get("expensive") else usual_colony(request["dimension"])
    batch = parameters.get("population") or usual
    if request.get("pace") == "eager" or min(slots, request["stop"].get("max_evaluations") or slots) <= batch:
        return []
    remedy = 'set `pace` to "eager", or ' * adaptive + f"set `parameters.population` to {slots}"
    return [f"batches of {batch} points leave {slots - batch} of the {slots} slots idle; {remedy}"]
