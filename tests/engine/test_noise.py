"""The recommended point, and finding out that there is noise."""

import numpy as np
import pytest

from bfo_engine import minimize
from bfo_engine.run.driver import Run
from bfo_engine.variants import VARIANTS
from tests.engine.runs import Recorder, bowl, finish, plan_of

BOX = [(-5, 5)] * 4


def noisy_bowl(seed, sign=1):
    rng = np.random.default_rng(seed)
    return lambda x: sign * (bowl(x) + rng.normal())


def test_noise_is_found_out_and_the_estimate_is_honest():
    results = [minimize(noisy_bowl(seed), BOX, max_evaluations=120, seed=seed) for seed in range(12)]
    advice = [result.recommended for result in results]
    true = np.array([bowl(each["x"]) for each in advice])
    misses = (np.array([each["value"] for each in advice]) - true) / [each["standard_error"] for each in advice]
    assert np.median(true) < 0.15
    assert (np.count_nonzero(np.abs(misses) > 2) <= 2, abs(misses.mean()) < 0.8) == (True, True)
    assert max(result.fun for result in results) < -1  # the luckiest evaluation stays the best


def test_the_estimate_comes_from_new_evaluations_at_the_point():
    seen = Recorder(noisy_bowl(1, sign=-1))
    advice = minimize(seen, BOX, max_evaluations=80, noisy=True, direction="maximize", seed=1).recommended
    assert (np.array(seen.points[-8:]) == advice["x"]).all()
    assert advice["value"] == pytest.approx(np.mean(seen.values[-8:]))
    assert bowl(advice["x"]) < 0.5


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_recommends_a_point_when_it_is_told_of_noise(variant):
    result = minimize(noisy_bowl(1), BOX, variant=variant, max_evaluations=700, noisy=True, seed=1)
    advice = result.recommended
    assert result.nfev == 700
    assert bowl(advice["x"]) < 0.1
    assert abs(advice["value"] - bowl(advice["x"])) < 3.5 * advice["standard_error"]


def test_the_colony_finds_noise_too_and_many_evaluations_are_all_used():
    result = minimize(noisy_bowl(1), [(-5, 5)] * 10, max_evaluations=12_000, seed=1)
    assert bowl(result.recommended["x"]) < 0.1


def test_a_run_that_is_stopped_early_has_the_models_estimate():
    options = {"noisy": True, "callback": lambda trial: trial["number"] == 70, "max_evaluations": 1000, "seed": 1}
    advice = minimize(noisy_bowl(1), BOX, **options).recommended
    assert abs(advice["value"] - bowl(advice["x"])) < 3 * advice["standard_error"] < 3


@pytest.mark.parametrize(
    ("function", "repeats"),
    [(bowl, 0), (lambda x: float(np.abs(x - 1).sum()), 0), (lambda x: bowl(x) + np.sin(1e5 * x.sum()), 1)],
    ids=["smooth", "kinked", "rugged"],
)
def test_without_noise_at_most_one_evaluation_goes_to_finding_that_out(function, repeats):
    seen = Recorder(function)
    assert minimize(seen, BOX, max_evaluations=100, seed=1).recommended is None
    assert len(np.unique(seen.points, axis=0)) == 100 - repeats


def test_noisy_false_repeats_nothing_and_recommends_nothing():
    seen = Recorder(noisy_bowl(1))
    assert minimize(seen, BOX, max_evaluations=600, noisy=False, seed=1).recommended is None
    assert len(np.unique(seen.points, axis=0)) == 600


def test_under_noise_a_small_discrete_space_is_evaluated_again_and_again():
    rng, means = np.random.default_rng(0), {"a": 1.0, "b": 0.0, "c": 1.0, "d": 2.0}
    variables = [{"name": "kind", "type": "categorical", "choices": list(means)}]
    result = minimize(
        lambda x: means[x["kind"]] + rng.normal(), variables=variables, max_evaluations=80, noisy=True, seed=1
    )
    assert (result.nfev, result.recommended["x"]) == (80, {"kind": "b"})


def test_the_recommended_point_meets_the_constraints():
    function = noisy_bowl(1)
    options = {"constraints": ["x[0] >= 1"], "constraint_count": 1, "max_evaluations": 80, "noisy": True, "seed": 1}
    x = minimize(lambda x: (function(x), [2 - x[1]]), BOX, **options).recommended["x"]
    assert (1 <= x[0] < 1.5, 2 <= x[1] < 2.5) == (True, True)


@pytest.mark.parametrize("fields", [{}, {"parameters": {"expensive": False}}, {"variant": "bfo", "noisy": True}])
def test_a_noisy_run_is_the_same_through_checkpoints_and_by_the_quick_way(fields):
    plan = plan_of(bounds=BOX[:2], stop={"max_evaluations": 500}, seed=1, **fields)
    run, _ = finish(Run(plan), noisy_bowl(1), restore_every=11)
    quick, function = Run(plan), noisy_bowl(1)
    quick.advance(lambda points, _: np.array(list(map(function, points))))
    assert run.recommended is not None
    assert (run.recommended, run.history, run.restarts) == (quick.recommended, quick.history, 0)
