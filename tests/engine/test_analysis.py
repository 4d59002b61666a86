"""Which variables matter, and no ranking of noise."""

import math
import pickle

import numpy as np
import pytest

from benchmarks.importance import FUNCTIONS
from bfo_engine import InvalidRequest, minimize

MIXED = [
    {"name": "rate", "type": "real", "low": 1e-4, "high": 1, "log": True},
    {"name": "kernel", "type": "categorical", "choices": ["rbf", "poly", None]},
    {"name": "degree", "type": "integer", "low": 1, "high": 4, "when": {"kernel": ["poly"]}},
    {"name": "idle", "type": "real", "low": 0, "high": 1},
    {"name": "fixed", "type": "real", "low": 1, "high": 1},
]


def sampled(function, count, **space):
    return minimize(function, **space, variant="random", max_evaluations=count, seed=1, on_error="skip")


@pytest.mark.parametrize("known", FUNCTIONS.values(), ids=FUNCTIONS)
def test_the_shares_are_sobols_total_indices(known):
    analysis = sampled(known.function, 200, bounds=known.bounds).analysis()
    shares = [analysis["importance"][f"x{axis}"] for axis in range(len(known.bounds))]
    assert (shares, analysis["warning"]) == (pytest.approx(np.divide(known.total, sum(known.total)), abs=0.06), None)


def test_choices_conditions_log_scales_outputs_and_failures():
    def function(x):
        if x["idle"] > 0.75:
            raise RuntimeError("no mesh")
        return {"value": math.log10(x["rate"]) + x.get("degree", 0), "outputs": {"mass": x["idle"], "log": "a"}}

    result = pickle.loads(pickle.dumps(sampled(function, 90, variables=MIXED)))
    analysis = result.analysis()
    assert (analysis["subjects"], analysis["fit"] > 0.99) == (["value", "mass", "failure"], True)
    assert (analysis["importance"]["idle"] < 0.01, "fixed" in analysis["importance"]) == (True, False)
    effects = {name: {each["x"]: each["value"] for each in points} for name, points in analysis["effects"].items()}
    assert effects["degree"] == pytest.approx({1: -1, 2: 0, 3: 1, 4: 2}, abs=0.3)
    assert effects["kernel"] == pytest.approx({"rbf": -2, "poly": 0.5, None: -2}, abs=0.2)
    assert effects["rate"][1] - effects["rate"][1e-4] == pytest.approx(4, abs=0.1)
    assert [result.analysis(of)["importance"]["idle"] > 0.8 for of in ("mass", "failure")] == [True, True]
    with pytest.raises(InvalidRequest, match="Did you mean 'mass'"):
        result.analysis("mas")


def test_the_band_holds_the_true_effect_and_widens_with_noise():
    rng, widths = np.random.default_rng(0), []
    for noise in (0.02, 0.3):
        result = sampled(lambda x, s=noise: 2 * x[0] + x[1] + s * rng.standard_normal(), 60, bounds=[(0, 1)] * 2)
        points = result.analysis()["effects"]["x0"]
        assert np.mean([each["low"] <= 2 * each["x"] + 0.5 <= each["high"] for each in points]) > 0.7
        widths.append(points[8]["high"] - points[8]["low"])
    assert widths[1] > 5 * widths[0]


@pytest.mark.parametrize(("count", "dimension"), [(6, 2), (12, 3), (30, 20), (80, 5)])
def test_noise_is_not_ranked(count, dimension):
    rng = np.random.default_rng(count)
    analysis = sampled(lambda x: rng.standard_normal(), count, bounds=[(0, 1)] * dimension).analysis()
    assert (analysis["importance"], analysis["effects"], "too few" in analysis["warning"]) == ({}, {}, True)


def test_a_constant_few_trials_and_a_heavy_tail_each_say_so():
    assert "same value" in sampled(lambda x: 1, 20, bounds=[(0, 1)] * 2).analysis()["warning"]
    assert "few for 2 variables" in sampled(sum, 12, bounds=[(0, 1)] * 2).analysis()["warning"]
    steep = sampled(lambda x: math.exp(40 * x[0] + 4 * x[1]), 40, bounds=[(0, 1)] * 3).analysis()
    assert (steep["scale"], next(iter(steep["importance"]))) == ("log", "x0")


def test_trials_in_one_corner_are_only_a_hint():
    rows = [{"x": x, "value": math.sin(40 * x[0]) + x[1]} for x in np.random.default_rng(0).random((60, 2)) * 0.2]
    analysis = minimize(lambda x: None, [(0, 1)] * 2, known_results=rows, max_evaluations=1).analysis()
    assert (analysis["fit"] > 0.9, "too little of the space" in analysis["warning"]) == (True, True)


def test_each_goal_has_its_own():
    result = minimize(
        lambda x: x, [(0, 1)] * 2, goals=["a", "b"], max_evaluations=3000, parameters={"expensive": False}
    )
    assert [result.analysis(goal)["importance"]["x0"] for goal in "ab"] == pytest.approx([1, 0], abs=0.01)
