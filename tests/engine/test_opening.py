"""The models that choose the early points of an expensive problem."""

import numpy as np
import pytest
from scipy import integrate, stats
from threadpoolctl import threadpool_limits

from bfo_engine import Optimizer, minimize
from bfo_engine.models import gaussian_process
from bfo_engine.models.beliefs import log_expected_improvement
from bfo_engine.models.gaussian_process import GaussianProcess, Inputs
from bfo_engine.run.driver import Run
from tests.engine.runs import Recorder, bowl, finish, plan_of

BOX = [(-2, 2)] * 3


def valley(x):
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2).sum())


def points_of(function, **options):
    seen = Recorder(function)
    minimize(seen, BOX, **{"seed": 1} | options)
    return np.array(seen.points)


@pytest.fixture
def process():
    rng = np.random.default_rng(0)
    inputs, outputs = Inputs(rng.random((20, 4)) - 0.5, np.array([0, 1, 2, 2])), rng.random((20, 2))
    return lambda shift=0.0: GaussianProcess(inputs, outputs, np.array([-0.5, 0.2, 0.4, -1, 0.5, -4]) + shift)


def test_the_likelihoods_gradient_is_its_slope(process):
    slopes = [(process(step).surprise.mean() - process(-step).surprise.mean()) / 2e-6 for step in 1e-6 * np.eye(6)]
    assert process().surprise_gradient() == pytest.approx(slopes, rel=1e-5)


def test_a_pending_point_removes_doubt_and_moves_no_mean(process):
    model, places = process(), Inputs(np.array([[1.0, 1, 1, 1], [0, 0.2, 0, 0]]), np.array([0, 1, 2, 2]))
    means, deviations = model.predict(places)
    model.expect(Inputs(places.rows[:1], places.groups))
    assert model.predict(places)[0] == pytest.approx(means)
    assert (model.predict(places)[1][0] < 0.35 * deviations[0]).all()


@pytest.mark.parametrize("gain", [-12, -3, 0, 0.5, 40])
def test_expected_improvement_is_its_integral(gain):
    integral = integrate.quad(lambda y: y * stats.norm.pdf(y, gain, 2), 0, max(gain, 0) + 20, epsabs=0)[0]
    assert log_expected_improvement(np.array([gain]), np.array([2.0]))[0] == pytest.approx(np.log(integral))


def test_it_is_far_ahead_of_the_colony_after_forty_evaluations():
    with_models, without = (
        np.median([minimize(bowl, BOX, max_evaluations=40, parameters=given, seed=seed).fun for seed in range(3)])
        for given in ({}, {"expensive": False})
    )
    assert with_models < 1e-6 < without


@pytest.mark.parametrize(
    ("fields", "expensive"),
    [
        ({"stop": {"max_evaluations": 10_000}}, True),
        ({"stop": {"max_evaluations": 10_001}}, False),
        ({"stop": {"max_evaluations": 10**6, "max_seconds": 3600}}, True),
        ({"stop": {"max_evaluations": 10**6, "target": 0}}, True),
        ({"stop": {"max_seconds": 1}}, False),
        ({"stop": {"max_evaluations": 60}, "dimension": 101}, False),
        ({"parameters": {"expensive": True}}, True),
    ],
)
def test_expensive_follows_from_the_budget_and_is_shown(fields, expensive):
    assert plan_of(**{"bounds": [0, 1], "dimension": 3} | fields).request.parameters["expensive"] is expensive


def test_a_larger_budget_begins_with_the_same_points_and_the_colony_goes_on_from_them():
    short, long = points_of(valley, max_evaluations=50), points_of(valley, max_evaluations=600)
    assert (long[:50] == short).all()
    assert min(map(valley, long)) < 1e-8


@pytest.mark.parametrize("population", [1, 4, 8, 30])
def test_a_batch_has_the_size_asked_for_and_distinct_points(population):
    batches = []
    options = {"parameters": {"population": population}, "max_evaluations": 120, "noisy": False, "seed": 1}
    minimize(lambda points: batches.append(points) or list(map(valley, points)), BOX, vectorized=True, **options)
    assert {len(batch) for batch in batches} == {population}
    assert len(np.unique(np.concatenate(batches), axis=0)) == 120


def test_the_result_depends_on_no_checkpoint_and_no_count_of_threads():
    plan = plan_of(bounds=BOX, stop={"max_evaluations": 130}, seed=1)
    with threadpool_limits(2):
        run, asked = finish(Run(plan), valley, restore_every=1)
    with threadpool_limits(1):
        assert (asked, run.restarts) == (points_of(valley, max_evaluations=130, workers=1).tolist(), 0)


def test_a_chosen_batch_is_stored_and_never_derived_again():
    run = Run(plan_of(bounds=BOX, stop={"max_evaluations": 60}, seed=1))
    run.tell([valley(x) for x in run.ask()])
    waiting = Run(run.plan, run.checkpoint(), may_choose=False)
    assert (waiting.choosing, len(waiting.ask()), waiting.stop_reason) == (True, 0, None)
    chosen = run.ask()
    assert (Run(run.plan, run.checkpoint(), may_choose=False).ask() == chosen).all()


def test_it_learns_from_known_results_at_once_however_many():
    for count in (15, 5000):
        known = [{"x": x, "value": bowl(x)} for x in np.random.default_rng(0).uniform(-2, 2, (count, 3))]
        assert minimize(bowl, BOX, known_results=known, max_evaluations=4, seed=1).fun < 1e-4


def test_it_learns_from_results_that_are_added():
    optimizer = Optimizer(BOX, max_evaluations=4, seed=1)
    optimizer.add_trials([{"x": x, "value": bowl(x)} for x in np.random.default_rng(0).uniform(-2, 2, (15, 3))])
    assert min(bowl(trial.x) for trial in optimizer.ask(4)) < 1e-4


def test_it_keeps_away_from_a_region_that_crashes():
    def crashing(x):
        return None if x[0] > 0 else bowl(x + np.array([0.5, 0, 0]))

    results = [minimize(crashing, BOX, max_evaluations=60, seed=seed) for seed in range(3)]
    assert max(result.fun for result in results) < 1e-4
    assert sum(result.failed_evaluations for result in results) < 0.25 * 180


def test_crashes_at_random_do_not_mislead_it():
    rng = np.random.default_rng(0)
    assert minimize(lambda x: None if rng.random() < 0.3 else bowl(x), BOX, max_evaluations=60, seed=1).fun < 1e-4


def test_it_finds_the_corner_of_two_reported_constraints():
    def design(x):
        return float(x.sum()), [x @ x - 1, -0.2 - x[0]]

    result = minimize(design, BOX, constraint_count=2, max_evaluations=50, seed=1)
    assert (result.feasible, result.fun) == (True, pytest.approx(-0.2 - (2 * 0.96) ** 0.5, abs=1e-3))


@pytest.mark.parametrize("fault", [np.linalg.LinAlgError, OverflowError, "NaN"])
def test_a_model_that_breaks_down_fails_no_run(monkeypatch, fault):
    def broken(matrix, **_):
        if fault == "NaN":
            return matrix * np.nan, 0
        raise fault

    monkeypatch.setattr(gaussian_process.lapack, "dpotrf", broken)
    assert len(np.unique(points_of(bowl, max_evaluations=40), axis=0)) == 40
    assert minimize(bowl, BOX, max_evaluations=40, noisy=True).success


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "function",
    [lambda x: 7.0, lambda x: 1e300 * x[0] ** 2 * np.sign(x[1]), lambda x: 1e-300 * bowl(x), lambda x: float(x[0] > 0)],
    ids=["flat", "huge", "tiny", "a step"],
)
def test_odd_values_are_no_trouble(function):
    assert len(np.unique(points_of(function, max_evaluations=40, noisy=False), axis=0)) == 40
