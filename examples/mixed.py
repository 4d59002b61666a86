"""The cheapest finned heat sink that keeps a chip cool: a real, a log scale, an integer and a category together.

Run it with `python examples/mixed.py`.
"""

import math
from typing import Any

from bfo_engine import Result, minimize

# Conductivity in W/(m·K), and the price of a cubic metre.
MATERIALS = {"steel": (50, 8_000), "aluminium": (205, 11_000), "brass": (110, 60_000), "copper": (390, 85_000)}
SIDE = 0.06  # of the square base, in metres
WATTS = 40
MOST_WARMING = 45  # kelvins above the air
PRICE_A_FIN = 0.02

VARIABLES: list[dict[str, Any]] = [
    {"name": "height", "type": "real", "low": 0.005, "high": 0.08},
    {"name": "thickness", "type": "real", "low": 5e-5, "high": 5e-3, "log": True},
    {"name": "fins", "type": "integer", "low": 2, "high": 40},
    {"name": "material", "type": "categorical", "choices": list(MATERIALS)},
]


def heat_sink(design: dict[str, Any]) -> tuple[float, list[float]] | None:
    """The price, and by how much the chip is too warm. None for a design that cannot be built."""
    height, thickness, fins = design["height"], design["thickness"], design["fins"]
    conductivity, price = MATERIALS[design["material"]]
    gap = (SIDE - fins * thickness) / (fins - 1)
    if gap <= 0:
        return None
    convection = 40 * math.tanh(gap / 0.003)  # narrow gaps choke the air
    decay = math.sqrt(2 * convection / (conductivity * thickness))
    conductance = fins * 2 * SIDE * convection * math.tanh(decay * height) / decay
    return fins * (price * SIDE * height * thickness + PRICE_A_FIN), [WATTS / conductance - MOST_WARMING]


def solve(seed: int = 1) -> Result:
    return minimize(heat_sink, variables=VARIABLES, constraint_count=1, max_evaluations=5000, seed=seed)


if __name__ == "__main__":
    result = solve()
    print(f"price {result.fun:.4f}, {'feasible' if result.feasible else 'infeasible'}, at {result.x}")
