"""What a request can name."""

import functools
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

from bfo_engine.benchmarks import BENCHMARKS
from bfo_engine.variants import DEFAULT_VARIANT, VARIANTS
from bfo_jobs.experiments.presets import describe_presets
from service.api.problems import described

router = APIRouter(prefix="/v1", tags=["catalog"], responses=described(401, 403))


class VariantEntry(BaseModel):
    name: str
    summary: str
    source: str
    default: bool
    baseline: bool = Field(description="Not a bacterial method: one of the papers' yardsticks.")
    parameters: dict[str, Any] = Field(description="The JSON schema of the job's `parameters`.")


class Variants(BaseModel):
    variants: list[VariantEntry]


class BenchmarkEntry(BaseModel):
    name: str
    summary: str
    suite: str
    bounds: tuple[float, float]
    dimensions: list[int] | None = Field(description="The only ones that it has; null for any within the limits.")
    min_dimension: int
    max_dimension: int | None
    default_dimension: int
    optimum: float | None = Field(description="The least value, at `default_dimension`.")
    optimum_note: str
    shiftable: bool
    noisy: bool
    goals: int = Field(description="How many values it gives. DTLZ takes any count of `goals`.")
    available: bool = Field(description="False when it needs the extra `suites`, which is not installed.")


class Benchmarks(BaseModel):
    benchmarks: list[BenchmarkEntry]


class PresetEntry(BaseModel):
    name: str
    summary: str
    source: str
    total_runs: int
    request: dict[str, Any] = Field(description="The experiment that `preset` stands for.")
    published: list[dict[str, Any]] = Field(description="The paper's own results.")


class Presets(BaseModel):
    presets: list[PresetEntry]


@router.get("/variants")
@functools.cache
def list_variants() -> Variants:
    """Each optimizer, with its source and its parameters."""
    entries = [VariantEntry(**each.describe(), default=name == DEFAULT_VARIANT) for name, each in VARIANTS.items()]
    return Variants(variants=entries)


@router.get("/benchmarks")
@functools.cache
def list_benchmarks() -> Benchmarks:
    """Each test function, with its bounds and its known optimum."""
    return Benchmarks(benchmarks=[BenchmarkEntry(**benchmark.describe()) for benchmark in BENCHMARKS.values()])


@router.get("/presets")
@functools.cache
def list_presets() -> Presets:
    """The papers' experiments."""
    return Presets(presets=[PresetEntry(**preset) for preset in describe_presets()])
