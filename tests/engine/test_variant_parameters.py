"""Every parameter of the papers' variants and the baselines is described, has an effect, and is safe at its limits."""

import numpy as np
import pytest

from bfo_engine import InvalidRequest, minimize
from bfo_engine.problem.schema import LARGEST_EXACT_INTEGER
from bfo_engine.variants import VARIANTS

PAPERS = ["bfo", "bfo-liw", "bfo-niw", "bfo-elite", "pbfo", "af-gbfo", "simplified", "ibfo"]
BASELINES = ["pso", "gsa", "ga", "random"]
FIELDS = [(name, field) for name in PAPERS + BASELINES for field in VARIANTS[name].parameters.model_fields]
SHORT_LOOPS = {"population": 8, "chemotaxis_steps": 3, "reproduction_steps": 2}

# These count only when a switch is off.
NEEDS = {
    ("af-gbfo", "dispersal_probability"): {"greedy_dispersal": False},
    ("simplified", "chemotaxis_steps"): {"single_loop": False},
    ("simplified", "reproduction_steps"): {"single_loop": False},
}


def points_of(name, **parameters):
    known = VARIANTS[name].parameters.model_fields
    parameters = {field: value for field, value in SHORT_LOOPS.items() if field in known} | parameters
    batches = []

    def objective(points):
        batches.append(points.copy())
        return 0.01 * ((points - 0.3) ** 2 - np.cos(9 * points)).sum(axis=1)

    minimize(
        objective, [(-1, 2)] * 5, variant=name, parameters=parameters, max_evaluations=900, seed=1, vectorized=True
    )
    return np.concatenate(batches)


def schema_of(name, field):
    schema = VARIANTS[name].describe()["parameters"]["properties"][field]
    return schema | schema.get("anyOf", [{}])[0]


def extremes(schema):
    if "enum" in schema:
        return schema["enum"]
    if schema["type"] == "boolean":
        return [False, True]
    largest = LARGEST_EXACT_INTEGER if schema["type"] == "integer" else 1e308
    return [schema.get("minimum", 5e-324), schema.get("maximum", largest)]


@pytest.mark.parametrize(("name", "field"), FIELDS)
def test_a_parameter_is_described_has_an_effect_and_is_safe_at_its_limits(name, field):
    schema = schema_of(name, field)
    assert schema["description"].endswith(".")
    assert schema.keys().isdisjoint({"le", "lt", "ge", "gt"})  # limits that JSON Schema would not understand
    low, high = [1, 300] if field == "population" else extremes(schema)
    if name == "ga" and field.endswith("_share"):
        high = 0.2 if field == "elite_share" else 0.56
    others = NEEDS.get((name, field), {})
    first, second = (points_of(name, **others, **{field: value}) for value in (low, high))
    assert all(((points >= -1) & (points <= 2)).all() for points in (first, second))
    assert (name == "random") == np.array_equal(first, second)


@pytest.mark.parametrize("name", ["af-gbfo", "simplified", "ibfo"])
def test_with_every_switch_off_a_variant_is_bfo(name):
    fields = VARIANTS[name].parameters.model_fields
    off = {field: False for field, details in fields.items() if details.default is True}
    np.testing.assert_allclose(points_of(name, step=0.02, **off), points_of("bfo", step=0.02), atol=1e-12)


@pytest.mark.parametrize("name", PAPERS)
def test_a_count_of_dispersals_ends_the_run(name):
    parameters = SHORT_LOOPS | {"dispersal_events": 2}
    result = minimize("sphere", variant=name, parameters=parameters, seed=1)
    assert result.stop_reason == "completed"
    assert 8 * 12 < result.nfev < 8 * 12 * 15


def test_ga_refuses_shares_past_the_whole():
    with pytest.raises(InvalidRequest, match=r"add up to 1\.3"):
        minimize("sphere", variant="ga", parameters={"elite_share": 0.5})
