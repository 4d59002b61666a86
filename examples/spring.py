"""The lightest tension spring that meets four engineering constraints. The best known weight is 0.012665.

Run it with `python examples/spring.py`.
"""

from bfo_engine import Result, minimize

VARIABLES = [
    {"name": "wire_diameter", "type": "real", "low": 0.05, "high": 2.0},
    {"name": "coil_diameter", "type": "real", "low": 0.25, "high": 1.3},
    {"name": "coils", "type": "real", "low": 2, "high": 15},
]


def spring(design: dict[str, float]) -> tuple[float, list[float]]:
    """The weight, and the constraints. Each is met when it is 0 or less, and none needs a penalty weight."""
    wire, coil, coils = design["wire_diameter"], design["coil_diameter"], design["coils"]
    if coil == wire:
        return float("nan"), [0.0] * 4  # no spring at all: a failed evaluation
    deflection = 1 - coil**3 * coils / (71785 * wire**4)
    shear_stress = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2) - 1
    surge_frequency = 1 - 140.45 * wire / (coil**2 * coils)
    outer_diameter = (wire + coil) / 1.5 - 1
    return (coils + 2) * coil * wire**2, [deflection, shear_stress, surge_frequency, outer_diameter]


def solve(seed: int = 1) -> Result:
    return minimize(spring, variables=VARIABLES, constraint_count=4, max_evaluations=20_000, seed=seed)


if __name__ == "__main__":
    result = solve()
    print(f"weight {result.fun:.6f}, {'feasible' if result.feasible else 'infeasible'}, at {result.x}")
