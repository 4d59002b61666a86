"""Trials that are very unlikely to win are stopped, and slow starters are not."""

import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

from bfo_core.errors import InvalidRequest
from bfo_engine import Optimizer, minimize
from bfo_engine.run.early_stopping import Finishers
from tests.engine.runs import bowl
from tests.samples import EPOCHS, essence, learning_curve

RUN = {"bounds": [(-1, 1)] * 2, "max_evaluations": 40, "early_stopping": True, "seed": 1}


def train(x, trial):
    for step, value in learning_curve(x):
        if trial.report(step, value):
            break
    return {"value": value, "outputs": {"epochs": step}}


def stop_step(curve, number=0, min_step=None, sign=1):
    """Against trials that fall quickly from 1 to about 0.1."""
    finishers, steps = Finishers(), range(1, 31)
    for final in (0.1, 0.11, 0.12, 0.5):
        finishers.note(final, [(step, sign * (final + math.exp(-step / 2))) for step in steps], sign)
    bar, reports = finishers.bar(sign, min_step), [(step, curve(step) and sign * curve(step)) for step in steps]
    return next((step for step in steps if bar.stops(number, reports[:step])), None)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_trial_that_has_levelled_off_behind_is_stopped_early(sign):
    assert stop_step(lambda step: 0.6 + math.exp(-step), sign=sign) in range(4, 9)


def test_a_trial_that_is_slowing_short_of_the_best_is_stopped_before_half_way():
    assert stop_step(lambda step: 0.4 + 2 / step) < 15


def test_a_stopped_trial_is_learnt_as_between_its_value_and_its_forecast():
    finishers = Finishers()
    finishers.note(1, [(0, 9), (10, 1)], 1)
    assert finishers.guess(7, [(0, 8), (5, 7)], 1) == 6.5


def test_some_points_are_the_best_with_one_variable_moved_far():
    trials, leaps = minimize(bowl, **RUN, pace="eager").trials, 0
    for trial in trials[10:]:
        best = min(trials[: trial["number"]], key=lambda each: each["value"])
        kept, moved = sorted(abs(new - old) for new, old in zip(trial["x"], best["x"], strict=True))
        leaps += kept < 1e-12 and moved >= 0.4
    assert leaps >= 8


@pytest.mark.parametrize(
    "curve",
    [
        lambda step: 2 - 0.065 * step,
        lambda step: 2 * math.exp(-step / 9),
        lambda step: 0.105 + math.exp(-step / 2),
        lambda step: None,
    ],
    ids=["slow and steady", "slow and slowing", "level with the leaders", "no finite value"],
)
def test_a_trial_that_may_still_win_is_not(curve):
    assert stop_step(curve) is None


def test_min_step_and_every_tenth_trial_are_spared():
    assert (stop_step(lambda _: 2, min_step=12), stop_step(lambda _: 2, number=19)) == (12, None)


def test_a_late_starter_that_has_won_protects_those_like_it():
    def late(floor):
        return [(step, 2 if step < 20 else floor) for step in range(30)]

    finishers = Finishers()
    for final in (0.3, 0.4, 0.5, 0.6):
        finishers.note(final, [(step, final) for step in range(30)], 1)
    assert finishers.bar(1, None).stops(0, late(0.1)[:10])
    finishers.note(0.1, late(0.1), 1)
    assert not any(finishers.bar(1, None).stops(0, late(0.05)[:count]) for count in range(1, 30))


@pytest.mark.parametrize("pace", ["repeatable", "eager"])
def test_it_saves_steps_and_a_stopped_value_is_never_the_best(pace):
    result = minimize(train, **RUN, pace=pace)
    stopped = [trial for trial in result.trials if trial["status"] == "stopped"]
    assert (len(stopped) >= 4, result.failed_evaluations, bowl(result.x) < 0.01) == (True, 0, True)
    assert all(trial["outputs"]["epochs"] < EPOCHS for trial in stopped)
    assert result.fun == min(trial["value"] for trial in result.trials if trial["status"] == "succeeded")


def test_a_partial_value_that_flatters_misleads_nobody():
    def function(x):
        return {"value": -9, "stopped": True} if x[0] < -0.2 else bowl(x)

    result = minimize(function, **RUN)
    assert 0 <= result.fun < 1e-3
    assert sum(trial["status"] == "stopped" for trial in result.trials[20:]) < 5


def test_the_result_repeats_in_threads_processes_and_by_ask_and_tell():
    arguments = RUN | {"parameters": {"expensive": False}}
    optimizer = Optimizer(**arguments)
    while not optimizer.done:
        for trial in reversed(optimizer.ask(3)):
            optimizer.tell(trial, train(trial.x, trial))
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        results = [
            minimize(train, **arguments, **how) for how in ({}, {"workers": 3}, {"workers": 2, "executor": pool})
        ]
    assert [essence(result.trials) for result in results] == [essence(optimizer.result.trials)] * 3
    assert "stopped" in {trial["status"] for trial in results[0].trials}


def test_a_formula_has_no_progress_to_report():
    with pytest.raises(InvalidRequest, match="own objective"):
        minimize(formula="x[0]", **RUN)
