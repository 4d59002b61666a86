"""What `adaptive` does for a user, beyond the contract of every variant."""

import math

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from bfo_engine import minimize
from bfo_engine.run.driver import Run
from bfo_engine.run.history import read_trail
from tests.engine.runs import plan_of

ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
COLONY = {"expensive": False}


def sphere(x):
    return ((x - 1.7) ** 2).sum(axis=1)


def valley(x):
    return (((x - 1.7) @ ROTATION * np.logspace(0, 3, 6)) ** 2).sum(axis=1) ** 0.75


def rastrigin(x):
    return ((x - 1.7) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.7))).sum(axis=1)


def solve(function, dimension, budget, seed=1, **more):
    return minimize(function, [(-5, 5)] * dimension, vectorized=True, max_evaluations=budget, seed=seed, **more)


def finish(run, function):
    """Returns the batches."""
    batches = []
    while run.stop_reason is None:
        batches.append(run.ask())
        run.tell(function(batches[-1]))
    return batches


def run_of(dimension, budget, checkpoint=None, **more):
    return Run(plan_of(bounds=[(-5, 5)] * dimension, stop={"max_evaluations": budget}, seed=1, **more), checkpoint)


def test_is_the_default():
    assert plan_of(bounds=[(0, 1)]).variant.name == "adaptive"


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-200, 0), (1e80, 0), (1, -1e6)])
def test_solves_a_narrow_rotated_valley_on_any_scale(scale, offset):
    assert solve(lambda x: scale * valley(x) + offset, 6, 4000).x == pytest.approx(1.7, abs=1e-5)


def test_solves_a_smooth_problem_on_the_budget_of_an_expensive_one():
    assert solve(sphere, 10, 300).fun < 1e-8


def test_finds_the_best_of_very_many_local_optima():
    assert solve(rastrigin, 20, 20_000, target=1e-8).stop_reason == "target"


def test_finds_it_among_coupled_variables_too():
    result = solve(lambda x: rastrigin((x - 1.7) @ ROTATION + 1.7), 6, 200_000, target=1e-8)
    assert result.stop_reason == "target"


def test_reaches_walls_and_corners():
    result = solve(lambda x: x[:, 0] - x[:, 1] + (x[:, 2] - 7) ** 2 + (x[:, 3] - 1) ** 2, 4, 2000)
    assert result.x == pytest.approx([-5, 5, 5, 1], abs=1e-6)


def test_finds_a_small_region_that_does_not_fail_and_an_optimum_on_its_edge():
    result = solve(lambda x: np.where((abs(x - 3) < 1).all(axis=1), sphere(x), math.nan), 4, 10_000)
    assert result.x == pytest.approx(2, abs=1e-4)


def test_converges_with_more_variables_than_a_covariance_is_kept_for():
    weights = np.logspace(0, 6, 150)
    assert solve(lambda x: (x - 1.7) ** 2 @ weights, 150, 60_000, target=1e-8).stop_reason == "target"


def test_goes_on_improving_under_noise():
    def true_error(budget, seed):
        noise = np.random.default_rng(seed)
        result = solve(lambda x: sphere(x) + noise.normal(size=len(x)), 10, budget, seed, parameters=COLONY)
        return sphere(result.recommended["x"][None])[0]

    early, late = (np.median([true_error(budget, seed) for seed in range(3)]) for budget in (600, 8000))
    assert late < early / 3


def test_a_good_initial_point_is_a_warm_start():
    good = np.full((1, 6), 1.701)
    cold, warm = (solve(valley, 6, 120, initial_points=points) for points in ([], good))
    assert warm.fun < valley(good)[0] / 2 < cold.fun


def test_a_poor_initial_point_is_no_trap():
    assert solve(rastrigin, 5, 10_000, initial_points=[[0.705] * 5], target=1e-8).stop_reason == "target"


@pytest.mark.parametrize(
    ("formula", "constraints", "bounds", "least"),
    [
        ("x[0]^2 + (x[1] - 1)^2", ["x[1] == x[0]^2"], [(-1, 1)] * 2, 0.7499),
        ("sum(x)", ["sum(x^2) == 4"], [(-3, 3)] * 4, -4),
        (
            "(x[0] - 10)^3 + (x[1] - 20)^3",
            ["(x[0] - 5)^2 + (x[1] - 5)^2 >= 100", "(x[0] - 6)^2 + (x[1] - 5)^2 <= 82.81"],
            [(13, 100), (0, 100)],
            -6961.8139,
        ),
    ],
    ids=["g11", "on a sphere", "g06"],
)
def test_slides_along_constraints(formula, constraints, bounds, least):
    options = {"parameters": COLONY, "max_evaluations": 6000, "seed": 1}
    result = minimize(formula=formula, bounds=bounds, constraints=constraints, **options)
    assert result.feasible
    assert result.fun == pytest.approx(least, rel=1e-4)


def test_sets_many_switches_and_categories_beside_reals():
    variables = [
        *({"name": f"r{index}", "type": "real", "low": -5, "high": 5} for index in range(3)),
        *({"name": f"s{index}", "type": "integer", "low": 0, "high": 1} for index in range(12)),
        *({"name": f"c{index}", "type": "categorical", "choices": list("abcdef")} for index in range(3)),
        {"name": "n", "type": "integer", "low": 1, "high": 10_000, "log": True},
    ]
    run = Run(plan_of(variables=variables, stop={"max_evaluations": 10_000, "target": 1e-8}, seed=1))
    wanted = np.array([0, 1] * 6 + [4, 0, 2])
    finish(run, lambda x: sphere(x[:, :3]) + (x[:, 3:-1] != wanted).sum(axis=1) + abs(np.log(x[:, -1] / 37)))
    assert run.stop_reason == "target"


@pytest.mark.parametrize(("population", "budget"), [(1, 300), (3, 3000), (32, 320), (32, 32_000), (10_000, 100_000)])
def test_every_batch_is_as_large_as_the_population(population, budget):
    batches = finish(run_of(4, budget, parameters={"population": population}), rastrigin)
    assert {len(batch) for batch in batches} == {population}


def test_a_generous_budget_delays_nothing():
    assert solve(rastrigin, 10, 10**10, target=1e-8).nfev < 10_000


def test_goes_on_when_resumed_with_a_larger_budget():
    first = run_of(6, 150)
    finish(first, valley)
    second = run_of(6, 4000, first.checkpoint())
    finish(second, valley)
    assert (first.best.value > 1e-3, second.best.value < 1e-8, second.restarts) == (True, True, 0)


def test_every_strain_survives_a_checkpoint_with_constraints_and_noise():
    def noisy(run):
        points = run.ask()[:7]
        values = rastrigin(points) + loudness * np.sin(np.arange(len(points)) + run.evaluations) ** 3
        run.tell(values, points[:, :1] - 1.5)

    for loudness in (0, 0.1):  # noqa: B007
        straight, restored = (run_of(2, 9000, constraint_count=1, parameters=COLONY) for _ in range(2))
        while straight.stop_reason is None:
            noisy(straight)
            noisy(restored)
            if restored.evaluations % 11 == 0:
                restored = Run(restored.plan, restored.checkpoint())
        assert (restored.best, restored.history, restored.restarts) == (straight.best, straight.history, 0)


def test_does_not_depend_on_the_threads_of_blas():
    results = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            results.append(solve(rastrigin, 90, 3000, parameters={"population": 300}))
    assert results[0].history == results[1].history


def test_the_state_stays_small():
    run = run_of(10, 300_000)
    finish(run, rastrigin)
    assert len(run.checkpoint().state) < 500_000


def test_the_trail_shows_births_and_dispersals():
    run = run_of(2, 5000)
    evaluated = {tuple(point) for batch in finish(run, rastrigin) for point in batch.round(3)}
    trail = read_trail(run.checkpoint().trail, run.plan.space)
    assert len({len(snapshot["positions"]) for snapshot in trail}) == 1
    assert any(snapshot["born"] for snapshot in trail)
    assert 0 < sum(bool(snapshot["dispersed"]) for snapshot in trail) < len(trail) / 2
    shown = np.concatenate([snapshot["positions"] for snapshot in trail]).round(3)
    assert np.mean([tuple(point) in evaluated for point in shown]) > 0.99  # the trail is stored in single precision


def rosenbrock(x):
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


@pytest.mark.parametrize("population", [None, 1, 4])
def test_gliders_get_down_a_curved_valley_sooner_than_learners_can(population):
    """CMA-ES takes about 2,500 evaluations in six variables. A run may end in the other local minimum."""
    arguments = {"target": 1e-8, "parameters": COLONY | {"population": population}}
    assert np.median([solve(rosenbrock, 6, 100_000, seed, **arguments).nfev for seed in range(5)]) < 1000


@pytest.mark.parametrize(
    "function",
    [
        rosenbrock,
        lambda x: rosenbrock(x).round(1),
        lambda x: np.where(x[:, 0] > 0.5, np.nan, rosenbrock(x)),
        lambda x: rosenbrock(x) * 1e290,
        lambda x: rosenbrock(x) * 1e-300,
        lambda x: rosenbrock(x / 6),
    ],
    ids=["smooth", "rounded", "crashing", "huge", "tiny", "at a wall"],
)
def test_gliders_fill_their_batches_and_survive_checkpoints_on_any_ground(function):
    straight, restored = (run_of(4, 900, parameters=COLONY | {"population": 3}) for _ in range(2))
    assert {len(batch) for batch in finish(straight, function)} == {3}
    while restored.stop_reason is None:
        restored.tell(function(restored.ask()))
        restored = Run(restored.plan, restored.checkpoint())
    assert (restored.best, restored.history, restored.restarts) == (straight.best, straight.history, 0)
