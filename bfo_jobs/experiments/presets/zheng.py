"""Zheng's table 2."""

from bfo_engine.sources import ZHENG
from bfo_jobs.experiments.presets.preset import Preset, benchmark, contender, read_figures

# Means, as printed. Some cannot be: Eggholder's least value is -959.6, and Drop-Wave is never above 0.
_TABLE_2 = """
                bfo         bfo-liw     bfo-niw     ga          af-gbfo
rosenbrock      1.87e+01    8.02e+00    6.49e+00    5.73e+01    4.40e+00
dixon-price     1.38e+00    6.76e-01    6.56e-01    2.09e+00    6.67e-01
styblinski-tang -5.44e+02   -5.59e+02   -4.79e+02   -5.44e+02   -5.78e+02
ackley          1.56e+01    1.57e+01    4.47e-02    1.97e+00    8.88e-16
levy            1.13e+01    8.84e+00    4.01e-01    3.50e-01    4.83e-01
rastrigin       4.14e+01    2.56e+01    5.34e+01    1.21e+01    0.00e+00
eggholder       -9.35e+02   -9.35e+02   -9.67e+02   -9.59e+02   -5.15e+04
michalewicz     -4.69e+00   -5.58e+00   -5.19e+00   -7.74e+00   -9.62e+00
michalewicz-20  -3.95e+00   -5.08e+00   -4.88e+00   -6.96e+00   -8.87e+00
beale           9.09e-06    6.11e-07    1.32e-06    4.99e-09    7.56e-12
levy-13         2.28e-04    3.93e-06    3.13e-06    1.35e-31    1.85e-10
drop-wave       -1.00e+00   1.78e+03    -9.94e-01   1.92e+03    -1.00e+00
"""

_LOOPS = {"population": 50, "chemotaxis_steps": 1000, "swim_length": 4, "reproduction_steps": 5, "dispersal_events": 2}

PRESET = Preset(
    name="zheng-af-gbfo",
    summary="AF-GBFO against BFO, two shrinking steps and a genetic algorithm, on twelve classic functions.",
    source=ZHENG,
    request={
        "contenders": [
            contender("bfo", _LOOPS | {"step": 0.01}, absolute=["step"]),
            contender("bfo-liw", _LOOPS | {"step": 0.2, "final_step": 0.01}, absolute=["step", "final_step"]),
            contender("bfo-niw", _LOOPS | {"step": 0.6, "final_step": 0.001}, absolute=["step", "final_step"]),
            # The paper gives it no budget. This is about a generation for each of the others' chemotaxis steps.
            contender("ga", {}, stop={"max_evaluations": 10_000 * 50}),
            contender("af-gbfo", _LOOPS | {"step": 0.01}, absolute=["step"]),
        ],
        "problems": [
            benchmark("rosenbrock", 15, bounds=[-5, 10]),
            benchmark("dixon-price", 15),
            benchmark("styblinski-tang", 15),
            benchmark("ackley", 15, bounds=[-32.768, 32.768]),
            benchmark("levy", 15),
            benchmark("rastrigin", 15),
            benchmark("eggholder", 2),
            # Table 1 lists an optimum of two variables, but table 2's values are far below it.
            benchmark("michalewicz", 15, bounds=[-10, 10]),
            benchmark("michalewicz-20", 15, bounds=[-10, 10]),
            benchmark("beale", 2),
            benchmark("levy-13", 2),
            benchmark("drop-wave", 2),
        ],
        "runs": 10,
    },
    figures=read_figures("Table 2", ("mean",), _TABLE_2),
)
