"""An own objective is never sent a point that breaks a formula."""

import numpy as np
import pytest

from benchmarks.quality.designs import DESIGNS
from bfo_engine import InvalidRequest, Optimizer, minimize
from bfo_engine.run.driver import Run
from bfo_engine.variants import VARIANTS
from tests.engine.runs import Recorder, bowl, finish, plan_of

UNIT = [(0, 1)] * 5
WAYS = [*((name, {}) for name in VARIANTS), ("adaptive", {"expensive": False})]
OPENING = ("adaptive", {})  # it is slow, so it gets small budgets
TARGET = np.array([0.5, 0.4, 0.3, 0.1, -0.2])
ON_SIMPLEX = 4 * 0.075**2 + 0.2**2  # its squared distance from there


def distance(x):
    return float(((x - TARGET) ** 2).sum())


def whole(count, high, **more):
    return [{"name": f"n{index}", "type": "integer", "low": 0, "high": high} | more for index in range(count)]


@pytest.mark.parametrize(("variant", "parameters"), WAYS)
def test_no_variant_pays_for_an_infeasible_point_or_a_repeat(variant, parameters):
    budget = 36 if (variant, parameters) == OPENING else 100
    options = {"variant": variant, "parameters": parameters, "max_evaluations": budget, "noisy": False, "seed": 1}
    within, mixture = Recorder(distance), Recorder(distance)
    minimize(within, UNIT, constraints=["sum(x) <= 1", "x[0] * x[1] >= 0.01"], **options)
    minimize(mixture, UNIT, constraints=["sum(x) == 1"], **options)
    assert all(sum(x) <= 1 and x[0] * x[1] >= 0.01 for x in within.points)
    assert max(abs(x.sum() - 1) for x in mixture.points) < 1e-14
    assert [len(np.unique(each.points, axis=0)) for each in (within, mixture)] == [budget, budget]


@pytest.mark.parametrize("formula", ["sum(x) <= 1", "sum(x) == 1"])
@pytest.mark.parametrize(("expensive", "budget"), [(True, 40), (False, 1500)])
def test_the_optimum_on_a_constraint_is_found(formula, expensive, budget):
    options = {"parameters": {"expensive": expensive}, "max_evaluations": budget, "seed": 1}
    assert minimize(distance, UNIT, constraints=[formula], **options).fun == pytest.approx(ON_SIMPLEX, abs=1e-5)


def test_the_colony_finds_an_optimum_inside_a_small_region():
    options = {"parameters": {"expensive": False}, "max_evaluations": 1500, "seed": 1}
    assert minimize(lambda x: bowl(x + 0.2), UNIT, constraints=["sum(x) <= 1"], **options).fun < 1e-8


@pytest.mark.parametrize("name", DESIGNS)
def test_curved_constraints_are_met_too(name):
    _, _, constraints, variables = DESIGNS[name]
    result = minimize(
        lambda x: sum(x.values()), variables=variables, constraints=constraints, max_evaluations=20, seed=1
    )
    assert [trial["feasible"] for trial in result.trials] == [True] * 20


@pytest.mark.parametrize(("variant", "parameters"), WAYS)
@pytest.mark.parametrize("high", [2, 1000], ids=["listed", "too many to list"])
def test_a_run_ends_when_the_few_feasible_points_are_used_up(variant, parameters, high):
    options = {"variant": variant, "parameters": parameters, "max_evaluations": 50, "seed": 1}
    result = minimize(lambda x: x["n0"], variables=whole(3, high), constraints=["sum(x) == 2"], **options)
    assert (len({tuple(trial["x"].values()) for trial in result.trials}), result.nfev) == (6, 6)
    assert result.stop_reason == "completed"


def test_real_variables_that_are_held_to_one_point_cost_one_evaluation():
    result = minimize(bowl, [(0, 1)] * 2, constraints=["sum(x) >= 2"], max_evaluations=30, seed=1)
    assert (result.x.tolist(), result.nfev < 5, result.success) == (pytest.approx([1, 1]), True, True)


def test_a_rare_solution_in_integers_is_found():
    formula = "9973*n0 + 7919*n1 + 6007*n2 == 9973*11 + 7919*23 + 6007*5"
    result = minimize(lambda x: x["n0"], variables=whole(3, 1000), constraints=[formula], max_evaluations=1)
    assert result.feasible


def test_a_mixture_in_steps_adds_up():
    variables = whole(4, 1, type="real", step=0.05)
    result = minimize(lambda x: x["n0"], variables=variables, constraints=["sum(x) == 1"], max_evaluations=40, seed=1)
    assert {sum(round(20 * each) for each in trial["x"].values()) for trial in result.trials} == {20}


def test_impossible_constraints_fail_at_once_and_are_named():
    seen = Recorder()
    result = minimize(seen, UNIT, constraints=["sum(x) >= 3", "x[0] <= 2", "sum(x^2) <= 1"])
    assert (seen.points, result.success, result.stop_reason) == ([], False, "no_feasible_point")
    assert ["sum(x) >= 3" in result.message, "x[0] <= 2" in result.message, "sum(x^2) <= 1" in result.message] == [
        True,
        False,
        True,
    ]
    optimizer = Optimizer(UNIT, constraints=["sum(x) >= 6"])
    assert (optimizer.done, optimizer.ask()) == (True, [])


def test_a_feasible_initial_point_shows_the_way_and_an_infeasible_one_is_left_out():
    needle, seen = "(1 if max(abs(x - 0.3)) < 0.01 else 0) >= 1", Recorder()
    with pytest.warns(UserWarning, match=r"1 of `initial_points` left out.*point 0 breaks constraints\[0\]"):
        minimize(seen, UNIT, constraints=[needle], initial_points=[[0.5] * 5, [0.305] * 5], max_evaluations=8, seed=1)
    assert (len(seen.points), np.abs(np.array(seen.points) - 0.3).max() < 0.01) == (8, True)


def test_an_infeasible_point_cannot_be_added_but_its_result_can():
    optimizer = Optimizer(UNIT, constraints=["sum(x) <= 1"])
    with pytest.raises(InvalidRequest, match=r"breaks constraints\[0\], 'sum\(x\) <= 1'"):
        optimizer.add_trials([{"x": [1] * 5}])
    assert optimizer.add_trials([{"x": [1] * 5, "value": 3}])[0]["feasible"] is False


def test_infeasible_points_are_evaluated_on_request_and_for_a_formula():
    options = {"constraints": ["sum(x) <= 1"], "max_evaluations": 30, "seed": 1}
    own = minimize(distance, UNIT, evaluate_infeasible=True, **options)
    built_in = minimize(formula="sum(x^2)", bounds=UNIT, **options)
    spared = minimize(formula="sum(x^2)", bounds=UNIT, evaluate_infeasible=False, **options)
    assert [all(trial["feasible"] for trial in each.trials) for each in (own, built_in, spared)] == [False, False, True]


@pytest.mark.parametrize(
    ("formula", "x", "feasible"),
    [
        ("x[0] + x[1] <= 0.3", [0.1, 0.2], True),
        ("0.3 >= sum(x)", [0.1, 0.2], True),
        ("x[0] + x[1] - 0.3 <= 0", [0.1, 0.2], True),
        ("sum(x) == 0.3", [0.1, 0.2], True),
        ("3 * x[0] <= 0.3", [0.1, 0.2], True),
        ("x[0] + x[1] <= 0.3", [0.1, 0.2 + 1e-12], False),
        ("x[0] <= x[1]", [2e-20, 1e-20], False),
    ],
)
def test_a_comparison_forgives_rounding_and_no_more(formula, x, feasible):
    plan = plan_of(bounds=[[0, 1]] * 2, constraints=[formula], constraint_tolerance=0)
    assert (plan.violations(np.array([x]))[0] == 0) == feasible


@pytest.mark.parametrize(("variant", "parameters"), [("pbfo", {}), OPENING, WAYS[-1]])
def test_repairs_are_the_same_through_checkpoints(variant, parameters):
    budget = 30 if (variant, parameters) == OPENING else 130
    fields = {"variant": variant, "parameters": parameters, "stop": {"max_evaluations": budget}, "seed": 3}
    plan = plan_of(bounds=UNIT[:3], constraints=["sum(x^2) <= 0.2", "x[0] == x[1]"], **fields)
    run, asked = finish(Run(plan), bowl, restore_every=7)
    assert (asked, run.restarts) == (finish(Run(plan), bowl)[1], 0)
