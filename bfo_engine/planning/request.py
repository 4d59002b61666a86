"""What a run is asked to do, as the user writes it."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema, field_validator, model_serializer, model_validator

from bfo_core import names
from bfo_core.plain import plain
from bfo_engine.benchmarks import BENCHMARKS
from bfo_engine.problem.schema import Count, Model, Natural, NonNegative, Positive, Real, spelt
from bfo_engine.problem.variables import Bounds, Variable
from bfo_engine.variants import DEFAULT_VARIANT, VARIANTS

MOST_CONSTRAINTS, MOST_GOALS = 1000, 10

_NUMBER = {"anyOf": [{"type": "number"}, {"type": "null"}]}
GIVEN_TRIAL_SCHEMA: dict[str, Any] = {
    "type": "object",
    "required": ["x"],
    "properties": {
        "x": {
            "anyOf": [{"type": "array", "items": {"type": "number"}}, {"type": "object", "additionalProperties": True}]
        },
        "value": {
            "anyOf": [*_NUMBER["anyOf"], {"type": "array", "items": _NUMBER}],
            "description": "A list, with `goals`. Null for a point that is known to fail.",
        },
        "constraints": {"type": "array", "items": _NUMBER},
        "outputs": {"type": "object", "additionalProperties": True},
        "error": {"anyOf": [{"type": "string"}, {"type": "null"}]},
        "status": {"enum": ["waiting", "running", "succeeded", "failed", "stopped"]},
    },
}

VariantName = Annotated[str, Field(json_schema_extra={"enum": [*VARIANTS]}), spelt("variant", VARIANTS)]
Direction = Annotated[Literal["minimize", "maximize"], spelt("direction", ("minimize", "maximize"))]
Pace = Annotated[Literal["repeatable", "eager"], spelt("pace", ("repeatable", "eager"))]


class BenchmarkObjective(Model):
    """A built-in test function."""

    type: Literal["benchmark"]
    name: Annotated[str, spelt("benchmark", BENCHMARKS)] = Field(
        description="One of `GET /v1/benchmarks`.", json_schema_extra={"enum": [*BENCHMARKS]}
    )
    shift: Natural | None = Field(default=None, description="A seed that moves the optimum off the centre.")
    instance: Count | None = Field(default=None, description="The instance of a BBOB function; 1 if left out.")


class ExpressionObjective(Model):
    """A formula over `x`, or over the names of `variables`."""

    type: Literal["expression"]
    formula: str | list[str] = Field(
        description="With `goals`, a list with one for each.", examples=["(x[0] - 1)**2 + sum(abs(x))"]
    )

    @field_validator("formula", mode="before")
    @classmethod
    def _text_or_texts(cls, given: Any) -> Any:
        texts = list(given) if isinstance(given, list | tuple) else [given]
        if not (texts and all(isinstance(each, str) for each in texts)):
            raise ValueError(f"should be text, or with `goals` a list of texts, but is {names.quote(given)}")
        return texts if len(texts) > 1 else texts[0]


class SuppliedObjective(Model):
    """An objective whose values come from outside the engine."""

    constraint_count: Natural = Field(
        default=0,
        le=MOST_CONSTRAINTS,
        description="How many constraint values come with each value. Each is met when it is 0 or less.",
    )


Objective = BenchmarkObjective | ExpressionObjective | SuppliedObjective


class Stop(Model):
    """When to stop. The first rule that is met ends the run."""

    max_evaluations: Count | None = Field(
        default=None,
        description="Never passed. 5,000 × dimension unless `max_seconds` or `dispersal_events` is given.",
    )
    max_seconds: Positive | None = Field(default=None, description="Time spent running, not waiting in the queue.")
    target: Real | None = Field(
        default=None, description="Stop after the batch in which a feasible point is this good or better."
    )
    stall_evaluations: Count | None = Field(
        default=None, description="Stop after the batch that makes it this many evaluations without a better point."
    )


class Goal(Model):
    """One of several values to make as good as can be."""

    name: str = Field(min_length=1, max_length=200)
    direction: Direction = "minimize"
    threshold: Real | None = Field(default=None, description="The worst value that is still of interest.")

    @model_validator(mode="before")
    @classmethod
    def _from_its_name(cls, data: object) -> object:
        return {"name": data} if isinstance(data, str) else data


class EarlyStopping(Model):
    """Tell a trial to stop when the reports of its progress show that it is very unlikely to win."""

    min_step: Real | None = Field(
        default=None, description="No trial is stopped before this step. Left out, a tenth of the way to the last one."
    )


class ProblemFields(Model):
    """Where to search, and for what. The objective itself is added by each way in."""

    bounds: Bounds | None = Field(
        default=None,
        description="`[[low, high], …]`, or one `[low, high]` with `dimension`. Equal ends fix a variable. "
        "A benchmark brings its own.",
    )
    dimension: Count | None = Field(default=None, description="The number of variables.")
    variables: list[Variable] | None = Field(
        default=None, min_length=1, fail_fast=True, description="Named variables, in place of `bounds`."
    )
    direction: Direction = "minimize"
    constraints: list[str] = Field(
        default=[],
        max_length=MOST_CONSTRAINTS,
        fail_fast=True,
        description="Formulas with `<=`, `>=` or `==`, such as `x[0] + x[1] <= 3`.",
    )
    constraint_tolerance: NonNegative = Field(default=1e-4, description="How far apart the sides of `==` may be.")
    evaluate_infeasible: bool | None = Field(
        default=None,
        description="Whether a point that breaks one of `constraints` may be evaluated. Left out: not for your own "
        "objective, but for a benchmark or a formula.",
    )
    noisy: bool | None = Field(
        default=None,
        description="Whether the same point may give another value. If so, the job has a `recommended` point. "
        "Left out, `adaptive` finds out.",
    )
    initial_points: Annotated[list[Any], BeforeValidator(plain)] = Field(
        default=[], max_length=10_000, description="Points to evaluate first and start from."
    )


class RunRequest(ProblemFields):
    """A problem, and how to search it."""

    goals: list[Goal] | None = Field(
        default=None,
        min_length=2,
        max_length=MOST_GOALS,
        exclude_if=lambda goals: goals is None,
        description="In place of `direction`. Each `value` is then a list in this order, and the job has a front.",
    )
    variant: VariantName = Field(default=DEFAULT_VARIANT, description="One of `GET /v1/variants`.")
    parameters: dict[str, Any] = Field(default={}, description="The variant's own; see `GET /v1/variants`.")
    stop: Stop = Stop()
    seed: Natural | None = Field(default=None, description="Up to 2^53 − 1. Left out, one is drawn and reported.")
    known_results: Annotated[list[Any], WithJsonSchema({"type": "array", "items": GIVEN_TRIAL_SCHEMA})] = Field(
        default=[],
        exclude=True,  # they become the first trials
        description="Learnt from, and may be `best`, but never evaluated and outside the budget. Exported trials are "
        "taken as they are. One outside the space is left out with a warning.",
    )
    pace: Pace = Field(
        default="repeatable",
        description="`repeatable`: batches, and one result whatever the workers and timing. `eager`: a free slot gets "
        "a new point at once, chosen with all that is known then.",
    )
    early_stopping: bool | EarlyStopping = Field(
        default=False, description="Whether `progress` tells a trial to stop that is very unlikely to win."
    )
    keep_trials: bool | None = Field(
        default=None,
        description="Whether to list each evaluation as a trial. Left out: for your own objective, and for a benchmark "
        "or formula with a budget of up to 1,000.",
    )

    @model_serializer(mode="wrap")
    def _without_direction(self, dump: Any):  # type: ignore[no-untyped-def]  # an annotation would become its schema
        """With `goals` there is none, and a request that is shown can be posted again."""
        return {name: value for name, value in dump(self).items() if not (self.goals and name == "direction")}

    @classmethod
    def unknown_field(cls, key: str) -> str:
        if rule := names.match(key, Stop.model_fields):
            return f'unknown field {names.quote(key)}. It belongs in `stop`: {{"stop": {{"{rule}": …}}}}'
        if any(names.match(key, variant.parameters.model_fields) for variant in VARIANTS.values()):
            return f"unknown field {names.quote(key)}. It belongs in `parameters`."
        return super().unknown_field(key)
