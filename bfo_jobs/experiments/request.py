"""An experiment as it is submitted."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from bfo_core import names
from bfo_engine.planning.request import BenchmarkObjective, ExpressionObjective, ProblemFields, Stop, VariantName
from bfo_engine.problem.schema import Count, Model, Natural, by_type, fault_in, spelt
from bfo_engine.variants import DEFAULT_VARIANT
from bfo_jobs.experiments.presets import PRESETS
from bfo_jobs.models.requests import CallbackObjective, Label

MOST_CONTENDERS = 100
MOST_PROBLEMS = 500
MOST_SWEPT = 8


def _not_external(objective: object) -> object:
    if isinstance(objective, Mapping):
        for key, value in objective.items():
            if names.match(str(key), ["type"]) and isinstance(value, str) and names.match(value, ["external"]):
                raise fault_in("type", "an experiment's runs cannot be asked and told; use a callback instead")
    return objective


_Objective = Annotated[
    BenchmarkObjective | CallbackObjective | ExpressionObjective,
    Field(discriminator="type"),
    by_type(
        "objective", {"benchmark": BenchmarkObjective, "callback": CallbackObjective, "expression": ExpressionObjective}
    ),
    BeforeValidator(_not_external),
]
_PresetName = Annotated[str, Field(json_schema_extra={"enum": [*PRESETS]}), spelt("preset", PRESETS)]


class Contender(Model):
    """A variant and its settings."""

    label: Label = Field(default=None, description="Its name in the report. Left out, the variant's name.")
    variant: VariantName = Field(default=DEFAULT_VARIANT, description="One of `GET /v1/variants`.")
    parameters: dict[str, Any] = Field(default={}, description="The variant's own; see `GET /v1/variants`.")
    absolute: list[str] = Field(
        default=[],
        max_length=MOST_SWEPT,
        description="The lengths among `parameters` and `sweep` that are given in the variables' own units, as papers "
        "give them. Each is divided by the range of each problem.",
    )
    stop: Stop = Field(default=Stop(), description="Rules that replace the problem's and the experiment's, one by one.")


class ExperimentProblem(ProblemFields):
    """A job's problem fields, and a label."""

    label: Label = Field(default=None, description="Its name in the report. Left out, the benchmark's name.")
    objective: _Objective = Field(description="A benchmark, a formula or a callback, as in a job.")
    stop: Stop = Field(default=Stop(), description="Rules that replace the experiment's, one by one.")


class ExperimentRequest(Model):
    """Every contender on every problem, `runs` times. Give `contenders` and `problems`, or a `preset`."""

    preset: _PresetName | None = Field(
        default=None, description="One of `GET /v1/presets`. Any other field that is given replaces the preset's."
    )
    name: Label = None
    contenders: list[Contender] = Field(
        default=[], max_length=MOST_CONTENDERS, fail_fast=True, description="The variants and settings to compare."
    )
    problems: list[ExperimentProblem] = Field(
        default=[], max_length=MOST_PROBLEMS, fail_fast=True, description="What to compare them on."
    )
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(
        default={},
        max_length=MOST_SWEPT,
        description="Values to try for parameters. A contender runs with every combination of those that it has.",
        examples=[{"step": [0.01, 0.02]}],
    )
    runs: Count = Field(default=30, description="How often each contender runs on each problem.")
    stop: Stop = Field(default=Stop(), description="When each run stops, as in a job.")
    seed: Natural | None = Field(
        default=None, description="Decides the seeds of the runs. Left out, one is drawn and reported."
    )
