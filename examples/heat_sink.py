"""A heat sink under a fan: its mass against its temperature. With a file's name, it draws the front there."""

import math
import sys
from typing import Any

from bfo_engine import Result, minimize

WATTS, WIDTH, LENGTH, BASE = 60, 0.08, 0.08, 0.004  # metres
METALS = {"aluminium": (200, 2700), "copper": (390, 8900)}  # conductivity and density
FAN_FLOW, FAN_PRESSURE = 0.012, 30  # m³/s with no load, and Pa with no flow

VARIABLES: list[dict[str, Any]] = [
    {"name": "fins", "type": "integer", "low": 6, "high": 50},
    {"name": "height_mm", "type": "real", "low": 8, "high": 60},
    {"name": "thickness_mm", "type": "real", "low": 0.3, "high": 1.5, "step": 0.05},
    {"name": "metal", "type": "categorical", "choices": list(METALS)},
]


def simulate(x: dict[str, Any]) -> list[float]:
    """Grams, and the rise above the air in kelvin, with laminar flow between the fins."""
    (conductivity, density), fins = METALS[x["metal"]], x["fins"]
    height, thickness = x["height_mm"] / 1000, x["thickness_mm"] / 1000
    gap = (WIDTH - fins * thickness) / (fins - 1)
    drag = 12 * 1.85e-5 * LENGTH / (gap**3 * height * (fins - 1))
    flow = FAN_PRESSURE / (drag + FAN_PRESSURE / FAN_FLOW)
    graetz = 0.7 * flow / (height * (fins - 1)) * 4 * gap / (1.6e-5 * LENGTH)
    transfer = (7.54 + 0.03 * graetz / (1 + 0.016 * graetz ** (2 / 3))) * 0.026 / (2 * gap)
    reach = height * math.sqrt(2 * transfer / (conductivity * thickness))
    conductance, capacity = transfer * 2 * fins * height * LENGTH * math.tanh(reach) / reach, 1170 * flow
    grams = 1000 * density * LENGTH * (WIDTH * BASE + fins * height * thickness)
    return [grams, WATTS / (capacity * -math.expm1(-conductance / capacity))]


def search() -> Result:
    goals = [{"name": "mass", "threshold": 600}, {"name": "rise", "threshold": 40}]
    gaps = ["fins * (thickness_mm + 0.8) <= 80"]
    return minimize(simulate, variables=VARIABLES, goals=goals, constraints=gaps, max_evaluations=60, seed=1)


def draw(result: Result, path: str) -> None:
    from matplotlib.figure import Figure

    axes = Figure(figsize=(6.4, 3.6), layout="constrained").subplots()
    axes.scatter(*zip(*(trial["value"] for trial in result.trials), strict=True), 14, "#999999", label="other trials")
    for metal, colour in zip(METALS, ("#0072b2", "#d55e00"), strict=True):
        if values := [point["value"] for point in result.front or () if point["x"]["metal"] == metal]:
            axes.scatter(*zip(*values, strict=True), 30, colour, label=f"the front, in {metal}")
    axes.set(xlabel="mass (g)", ylabel="rise in temperature (K)", xlim=(0, 650), ylim=(0, 45))
    axes.legend(frameon=False)
    axes.figure.savefig(path, dpi=110)


if __name__ == "__main__":
    found = search()
    for point in found.front or ():
        print("{:4.0f} g {:5.1f} K".format(*point["value"]), point["x"])
    for name in sys.argv[1:]:
        draw(found, name)
