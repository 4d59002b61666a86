"""Pan and Zhao's table 2."""

from bfo_engine.sources import PAN_ZHAO
from bfo_jobs.experiments.presets.preset import Preset, benchmark, contender, read_figures

# Best, then mean, as printed: on the sphere IBFO's best is above its mean.
_TABLE_2 = """
            bfo               ibfo
sphere      0.432   0.623     0.146     0.078
rosenbrock  48.227  71.384    24.759    31.619
rastrigin   115.1   132.8     13.254    31.495
griewank    0.856   0.936     1.304e-3  1.861e-2
ackley      14.095  15.952    0.096     0.754
"""

# The paper gives no parameters, no dimension and no count of runs. These are the field's usual ones.
_LOOPS = {"population": 50, "chemotaxis_steps": 100, "swim_length": 4, "reproduction_steps": 4, "dispersal_events": 3}

PRESET = Preset(
    name="pan-zhao-ibfo",
    summary="IBFO against BFO on five classic functions. The paper gives no settings, so they are this project's.",
    source=PAN_ZHAO,
    request={
        "contenders": [
            contender("bfo", _LOOPS),
            contender("ibfo", _LOOPS | {"mutation_spread": 1}, absolute=["mutation_spread"]),
        ],
        "problems": [benchmark(name, 30) for name in ("sphere", "rosenbrock", "rastrigin", "griewank", "ackley")],
        "runs": 30,
    },
    figures=read_figures("Table 2", ("best", "mean"), _TABLE_2),
)
