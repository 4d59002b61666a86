"""Several goals at once."""

import itertools
import math
import runpy

import moocore
import numpy as np
import pandas as pd
import pytest

from bfo_engine import InvalidRequest, ObjectiveError, Optimizer, minimize
from bfo_engine.benchmarks import BENCHMARKS
from bfo_engine.benchmarks.seeding import shifted_place
from bfo_engine.local import start_run
from bfo_engine.models.trade_offs import _open_boxes
from bfo_engine.run.eager import new_run
from tests.harness import ROOT
from tests.samples import essence

GOALS = [{"name": "mass"}, {"name": "stiffness", "direction": "maximize"}]
RUN = {"bounds": [(0, 1)] * 3, "goals": GOALS, "seed": 1}
CHEAP = RUN | {"parameters": {"expensive": False}}


def beam(x):
    """Its front has stiffness = √mass, so within 1 and 0 its hypervolume is 2/3."""
    return [x[0] ** 2 + (x[1] - 0.3) ** 2 + (x[2] - 0.6) ** 2, x[0]]


def volume(result, reference=(1, 0), scales=(1, 1)):
    values = np.array([point["value"] for point in result.front]) / scales
    return moocore.hypervolume(values, reference, maximise=[False, True])


@pytest.mark.parametrize(("arguments", "least"), [(RUN | {"max_evaluations": 40}, 0.63), (CHEAP, 0.665)])
@pytest.mark.parametrize("scales", [(1, 1), (1e-12, 1e15)])
def test_it_finds_the_front_whatever_the_scales(arguments, least, scales):
    result = minimize(lambda x: np.multiply(beam(x), scales), **arguments)
    assert volume(result, scales=scales) > least
    assert result.front.hypervolume == pytest.approx(volume(result, result.front.reference_point), rel=1e-4)
    curve = [row["best"] for row in result.history]
    assert (curve, curve[-1]) == (sorted(curve), result.front.hypervolume)
    assert {"x": result.x.tolist(), "value": result.fun} in result.front
    assert result.fun[1] / scales[1] == pytest.approx((math.sqrt(5) - 1) / 2, abs=0.06)  # where x² = 1 − x


def test_the_front_is_the_feasible_trials_that_no_other_beats():
    def function(x):
        return ([math.nan, 1], [0]) if x[1] > 0.8 else (beam(x), [0.4 - x[0]])

    result = minimize(function, **RUN, constraint_count=1, constraints=["x[2] <= 0.5"], max_evaluations=32)
    good = [trial["value"] for trial in result.trials if trial["feasible"]]
    unbeaten = [each for each in good if not any(a <= each[0] and b >= each[1] and [a, b] != each for a, b in good)]
    assert ([point["value"] for point in result.front], len(unbeaten) > 8) == (sorted(unbeaten), True)
    assert {(trial["status"], *trial["value"]) for trial in result.trials if trial["x"][1] > 0.8} == {
        ("failed", None, 1)
    }
    assert all(trial["x"][2] <= 0.5 for trial in result.trials)


@pytest.mark.parametrize("arguments", [RUN | {"max_evaluations": 32}, CHEAP | {"max_evaluations": 1000}])
def test_the_search_spends_itself_within_the_thresholds(arguments):
    goals = [GOALS[0] | {"threshold": 0.36}, GOALS[1] | {"threshold": 0.4}]
    result = minimize(beam, **arguments | {"goals": goals})
    late = [trial["value"] for trial in result.trials[result.nfev // 2 :]]
    assert np.mean([mass <= 0.36 and stiffness >= 0.4 for mass, stiffness in late]) > 0.6
    assert (result.front.reference_point, result.front.hypervolume) == ([0.36, 0.4], pytest.approx(0.02133, rel=0.1))


def test_every_kind_of_result_and_any_grouping_give_one_run():
    arguments = RUN | {"max_evaluations": 20}
    optimizer = Optimizer(**arguments)
    while not optimizer.done:
        for trial in reversed(optimizer.ask(3)):
            optimizer.tell(trial, dict(zip(("mass", "stiffness"), beam(trial.x), strict=True)))
    results = [
        minimize(lambda x: {"value": tuple(beam(x))}, **arguments, workers=3),
        minimize(lambda rows: np.array(list(map(beam, rows))), **arguments, vectorized=True),
        minimize(
            lambda rows: pd.DataFrame(map(beam, rows), columns=["mass", "stiffness"]), **arguments, vectorized=True
        ),
    ]
    assert [(essence(each.trials), each.front) for each in results] == [
        (essence(optimizer.result.trials), optimizer.result.front)
    ] * 3


@pytest.mark.parametrize(("expensive", "budget"), [(True, 22), (False, 600)])
def test_a_checkpoint_after_any_evaluation_changes_nothing(expensive, budget):
    request = RUN | {"parameters": {"expensive": expensive}, "stop": {"max_evaluations": budget}}
    plan, ends = start_run(request, {"type": "external"}).plan, []
    for size in (7, 1000):
        run = new_run(plan)
        while not run.stop_reason:
            run.tell(list(map(beam, run.ask()[:size])))
            run = new_run(plan, run.checkpoint()) if size == 7 else run
        ends.append((run.checkpoint().front, run.history))
    assert ends[0] == ends[1]


def test_eager_slots_get_distinct_points_and_known_results_are_learnt_from():
    first = minimize(beam, **CHEAP, max_evaluations=24)
    optimizer = Optimizer(**RUN, pace="eager", known_results=first.trials, max_evaluations=20)
    running = optimizer.ask(6)
    while running:
        optimizer.tell(trial := running.pop(len(running) // 2), beam(trial.x))
        running += optimizer.ask()
    result = optimizer.result
    assert (result.nfev, len({tuple(trial["x"]) for trial in result.trials}), volume(result) > 0.62) == (20, 44, True)


@pytest.mark.parametrize("pace", ["repeatable", "eager"])
@pytest.mark.parametrize("expensive", [False, True])
def test_a_small_space_is_evaluated_once_and_completed(pace, expensive):
    variables = [
        {"name": "cooled", "type": "boolean"},
        {"name": "fans", "type": "integer", "low": 1, "high": 5, "when": {"cooled": True}},
        {"name": "steel", "type": "categorical", "choices": ["a", "bb", "ccc"]},
    ]
    arguments = {"variables": variables, "goals": GOALS, "pace": pace, "parameters": {"expensive": expensive}}
    result = minimize(lambda x: [x.get("fans", 0) + len(x["steel"]), x.get("fans", 0)], **arguments)
    assert (result.nfev, result.stop_reason) == (18, "completed")
    assert [point["value"] for point in result.front] == [[fans + 1, fans] for fans in range(6)]


def test_a_stall_follows_the_hypervolume():
    result = minimize(formula=["x[0]^2 + x[1]^2", "x[0]"], **CHEAP, stall_evaluations=300, max_evaluations=1e6)
    assert (result.stop_reason, result.nfev < 50_000, volume(result) > 0.66) == ("stall_evaluations", True, True)


def test_ten_goals_keep_a_bounded_front_and_an_estimate():
    result = minimize("dtlz2", dimension=12, goals=list("abcdefghij"), max_evaluations=12_000, seed=1)
    assert (990 <= len(result.front) <= 1000, result.front.estimated) == (True, True)
    assert np.median([np.linalg.norm(point["value"]) for point in result.front]) < 1.1
    assert minimize("dtlz2", goals=list("abcdefghij"), max_evaluations=16).nfev == 16


@pytest.mark.parametrize("goals", [2, 3, 4])
def test_the_open_boxes_are_what_the_front_leaves(goals):
    front = np.random.default_rng(0).random((12, goals))
    low, high = _open_boxes(front, np.ones(goals))
    assert (high - low.clip(0)).prod(axis=1).sum() == pytest.approx(1 - moocore.hypervolume(front, np.ones(goals)))


@pytest.mark.parametrize(
    ("name", "misses"),
    [
        *((name, lambda f: f[1] - 1 + f[0] ** 0.5) for name in ("zdt1", "zdt4")),
        *((name, lambda f: f[1] - 1 + f[0] ** 2) for name in ("zdt2", "zdt6")),
        ("zdt3", lambda f: f[1] - 1 + f[0] ** 0.5 + f[0] * math.sin(10 * math.pi * f[0])),
        ("dtlz1", lambda f: f.sum() - 0.5),
        *((name, lambda f: f @ f - 1) for name in ("dtlz2", "dtlz3", "dtlz4")),
        ("dtlz7", lambda f: f[2] - 6 + f[:2] @ (1 + np.sin(3 * np.pi * f[:2]))),
    ],
)
def test_a_benchmark_has_its_published_front_at_its_shifted_place(name, misses):
    box = np.zeros(6), np.ones(6)
    best, centre = BENCHMARKS[name].build(*box, shift=3).evaluate(np.array([shifted_place(*box, 3), [0.5] * 6]), 0)
    assert (misses(best), misses(centre) > 0.01) == (pytest.approx(0, abs=1e-9), True)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"direction": "minimize"}, "/direction: .*put `direction` in `goals`"),
        ({"target": 1}, "/stop/target: .*`threshold`"),
        ({"early_stopping": True}, "/early_stopping: .*leave it out"),
        ({"variant": "pbfo"}, "/variant: .*use `adaptive`"),
        ({"goals": ["a"]}, "/goals: .*at least 2"),
        ({"goals": ["a", "A"]}, "/goals/1/name"),
        ({"fun": None, "formula": "x[0]"}, "/objective/formula: .*'mass', 'stiffness'"),
        ({"fun": None, "formula": ["x[0]", "2x"]}, "/objective/formula/1"),
        ({"fun": None, "formula": ["x[0]", "x[1]"], "goals": None}, "need `goals`"),
        ({"fun": "sphere"}, "/goals: sphere has 1"),
        ({"known_results": [{"x": [0, 0, 0], "value": 1}]}, "/known_results/0/value: .*'mass', 'stiffness'"),
    ],
)
def test_what_cannot_go_with_goals_is_refused(arguments, said):
    with pytest.raises(InvalidRequest, match=said):
        minimize(**{"fun": beam} | RUN | arguments)


@pytest.mark.parametrize("returned", [1.0, [1.0], [1, 2, 3], {"mass": 1}, ([1, 2], [0, 0])])
def test_a_value_of_the_wrong_length_names_the_goals(returned):
    with pytest.raises(ObjectiveError, match="'mass', 'stiffness'"):
        minimize(lambda x: returned, **RUN)


def test_the_heat_sinks_front_is_near_that_of_a_whole_grid():
    example = runpy.run_path(str(ROOT / "examples/heat_sink.py"))
    grid = itertools.product(range(6, 51, 2), range(8, 61, 2), np.arange(0.3, 1.5, 0.1), example["METALS"])
    names = [each["name"] for each in example["VARIABLES"]]
    values = [example["simulate"](dict(zip(names, x, strict=True))) for x in grid if x[0] * (x[2] + 0.8) <= 80]
    assert example["search"]().front.hypervolume > 0.98 * moocore.hypervolume(values, [600, 40])
