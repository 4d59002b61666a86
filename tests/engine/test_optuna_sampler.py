"""Optuna's users change one line."""

import math
import pickle

import optuna
import pytest
from optuna.testing import pytest_samplers
from optuna.trial import TrialState

import bfo_engine

optuna.logging.set_verbosity(optuna.logging.ERROR)


class TestByOptunasOwnCases(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: bfo_engine.optuna.Sampler(seed=0)


def run(objective, count, jobs=1, **options):
    study = optuna.create_study(sampler=bfo_engine.optuna.Sampler(seed=1, max_evaluations=count), **options)
    study.optimize(objective, count, n_jobs=jobs, catch=ArithmeticError)
    return study


def bowl(trial):
    return (trial.suggest_float("a", -5, 5) - 1) ** 2 + math.log10(trial.suggest_float("b", 1e-4, 10, log=True)) ** 2


def test_it_repeats_and_maximizes():
    first, again = (run(lambda trial: -bowl(trial), 25, direction="maximize") for _ in range(2))
    assert (first.best_value > -1e-3, first.best_params) == (True, again.best_params)


def test_a_conditional_space_with_steps_and_a_range_that_moves():
    def objective(trial):
        if trial.suggest_categorical("kind", [None, "deep", 1.5]) != "deep":
            return 3 + trial.suggest_float("gap", 0, 1, step=0.1)
        widths = [trial.suggest_int(f"width{each}", 8, 128, step=8) for each in range(trial.suggest_int("depth", 1, 3))]
        low = trial.suggest_float("low", 0, 1)
        return (trial.suggest_float("high", low, 2) - 1.5) ** 2 + sum(abs(each - 64) / 64 for each in widths)

    assert run(objective, 50).best_value < 0.01


def test_it_learns_from_failures_and_constraints():
    def objective(trial):
        value = bowl(trial)
        trial.set_constraint("cap", trial.params["a"] - 0.5)
        return value if trial.params["a"] > -1 else 1 / 0

    study = run(objective, 35)
    assert study.best_value == pytest.approx(0.25, abs=0.01)
    assert sum(trial.state == TrialState.FAIL for trial in study.trials[15:]) <= 4


@pytest.mark.parametrize("pruner", [optuna.pruners.MedianPruner(), optuna.pruners.HyperbandPruner(max_resource=9)])
def test_it_learns_from_pruned_trials(pruner):
    def objective(trial):
        for step in range(1, 10):
            trial.report(bowl(trial) + 0.3**step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return bowl(trial)

    study = run(objective, 40, pruner=pruner, study_name="pruned")
    assert (study.best_value < 0.02, TrialState.PRUNED in {trial.state for trial in study.trials}) == (True, True)


def test_several_directions_get_a_front():
    def objective(trial):
        a, b = trial.suggest_float("a", 0, 1), trial.suggest_float("b", -1, 1)
        return a + (b - 0.3) ** 2, a

    front = run(objective, 25, directions=["minimize", "maximize"]).best_trials
    assert sum(abs(trial.params["b"] - 0.3) < 0.05 for trial in front) >= 10


def test_threads_get_points_of_their_own():
    study = run(bowl, 32, jobs=4)
    assert (study.best_value < 0.01, len({trial.params["a"] for trial in study.trials}) > 24) == (True, True)


def test_a_study_that_is_loaded_again_goes_on_from_all_its_trials(tmp_path):
    stored = {"study_name": "kept", "storage": f"sqlite:///{tmp_path}/study.db"}
    first = run(bowl, 14, **stored)
    first.enqueue_trial({"a": -4.0})
    first.optimize(bowl, 2)
    again = optuna.load_study(sampler=pickle.loads(pickle.dumps(first.sampler)), **stored)
    again.optimize(bowl, 6)
    assert min(trial.value for trial in again.trials[16:]) < 1e-2
    assert len({tuple(trial.params.values()) for trial in again.trials}) == 22


def test_it_goes_on_past_its_budget_a_used_up_space_and_a_streak_of_failures():
    study = run(lambda trial: trial.suggest_int("n", 0, 3), 3)
    study.optimize(lambda trial: trial.suggest_int("n", 0, 3), 5)
    assert sorted(trial.value for trial in study.trials[:4]) == [0, 1, 2, 3]
    study = run(lambda trial: bowl(trial) / (not 5 < trial.number < 22), 40)
    assert study.best_value < 1
