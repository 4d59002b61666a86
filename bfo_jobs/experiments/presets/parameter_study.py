"""The study of the step C and the dispersal probability Ped. It describes its results in words."""

from bfo_engine.sources import PARAMETER_STUDY
from bfo_jobs.experiments.presets.preset import Preset, benchmark, contender

# One of the study's iterations is taken to be Nc steps, a reproduction and a dispersal. It follows a hundred.
_LOOPS = {"population": 50, "chemotaxis_steps": 2, "swim_length": 12, "reproduction_steps": 1, "dispersal_events": 100}

PRESET = Preset(
    name="parameter-study",
    summary="A sweep of the step and the dispersal probability on Ackley's function of two variables.",
    source=PARAMETER_STUDY,
    request={
        "contenders": [contender(variant, _LOOPS, absolute=["step"]) for variant in ("bfo", "bfo-elite")],
        "problems": [benchmark("ackley", 2)],
        "sweep": {
            "step": [0.2, 0.5, 0.8, 0.9, 0.95, 1.0, 1.1, 1.15, 1.3],
            "dispersal_probability": [0.001, 0.01, 0.1, 0.2],
        },
        "runs": 30,  # the study's three are too few to tell the settings apart
    },
)
