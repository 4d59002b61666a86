"""Steps, ordinals, booleans, null and lists as choices, and conditions: with every variant, and in formulas."""

import json
import math

import pytest

from bfo_engine import InvalidRequest, Optimizer, minimize
from bfo_engine.run.driver import Run
from bfo_engine.variants import VARIANTS
from tests.engine.runs import finish, plan_of

SVM = [
    {"name": "degree", "type": "integer", "low": 2, "high": 8, "step": 2, "when": {"kernel": ["poly"]}},
    {"name": "kernel", "type": "categorical", "choices": ["linear", "rbf", "poly"]},
    {"name": "gamma", "type": "real", "low": 1e-3, "high": 1, "log": True, "when": {"kernel": ["rbf", "poly"]}},
    {"name": "damped", "type": "boolean", "when": {"degree": [6, 8]}},
]
NETWORK = [
    {"name": "gap", "type": "real", "low": 0.5, "high": 3.04, "step": 0.1},
    {"name": "size", "type": "ordinal", "choices": ["low", "mid", "high"]},
    {"name": "batch", "type": "ordinal", "choices": [16, 32, 64]},
    {"name": "layers", "type": "categorical", "choices": [None, [64], [64, 32]]},
    {"name": "cooled", "type": "boolean"},
]
WAYS = [*((name, {}) for name in VARIANTS), ("adaptive", {"expensive": False})]


def svm(x):
    if x["kernel"] == "linear":
        return 2.0
    return math.log10(x["gamma"] / 0.05) ** 2 + (
        abs(x["degree"] - 6) / 8 + 0.2 * x.get("damped", 0) if "degree" in x else 1
    )


def network(x):
    wrong = (x["size"] != "mid") + (x["batch"] != 64) + (x["layers"] != [64, 32]) + (x["cooled"] is not True)
    return (x["gap"] - 0.7) ** 2 + wrong


def texts(result):
    return [json.dumps(trial["x"]) for trial in result.trials]


@pytest.mark.parametrize(("variant", "parameters"), WAYS)
def test_inactive_variables_are_left_out_and_make_no_new_point(variant, parameters):
    result = minimize(
        svm, variables=SVM, variant=variant, parameters=parameters, max_evaluations=150, noisy=False, seed=1
    )
    assert len(set(texts(result))) == result.nfev == 150
    for x in (trial["x"] for trial in result.trials):
        expected = {"kernel"} | {"linear": set(), "rbf": {"gamma"}, "poly": {"gamma", "degree"}}[x["kernel"]]
        assert x.keys() == expected | ({"damped"} if x.get("degree") in (6, 8) else set())
        assert x.get("degree", 2) in (2, 4, 6, 8)


@pytest.mark.parametrize(("variant", "parameters"), WAYS)
def test_a_conditional_space_with_no_real_variable_is_used_up_exactly(variant, parameters):
    variables = [each | {"step": 0.333} if each["name"] == "gamma" else each for each in SVM]
    result = minimize(svm, variables=variables, variant=variant, parameters=parameters, max_evaluations=500, seed=1)
    assert (len(set(texts(result))), result.nfev, result.stop_reason) == (1 + 4 + 4 * 6, 29, "completed")


@pytest.mark.parametrize(("variant", "parameters"), WAYS)
def test_each_kind_gives_only_its_own_values(variant, parameters):
    result = minimize(network, variables=NETWORK, variant=variant, parameters=parameters, max_evaluations=120, seed=1)
    points = [trial["x"] for trial in result.trials]
    assert {repr(x["gap"]) for x in points} <= {f"{tenths // 10}.{tenths % 10}" for tenths in range(5, 31)}
    assert {json.dumps(x["layers"]) for x in points} == {"null", "[64]", "[64, 32]"}
    assert {json.dumps(x["cooled"]) for x in points} == {"true", "false"}
    assert len(set(texts(result))) == 120


def test_the_default_solves_both_in_few_evaluations():
    assert minimize(network, variables=NETWORK, max_evaluations=80, seed=1).x == {
        "gap": 0.7,
        "size": "mid",
        "batch": 64,
        "layers": [64, 32],
        "cooled": True,
    }
    assert minimize(svm, variables=SVM, max_evaluations=60, seed=1).fun < 0.01


def test_a_function_may_change_the_list_that_it_is_given():
    def spoiling(x):
        value = network(x)
        (x["layers"] or []).append(1)
        return value

    spoilt, clean = (
        minimize(each, variables=NETWORK, max_evaluations=30, workers=2, seed=1) for each in (spoiling, network)
    )
    assert texts(spoilt) == texts(clean)


@pytest.mark.parametrize("expensive", [True, False])
def test_a_conditional_run_is_the_same_through_checkpoints(expensive):
    plan = plan_of(variables=SVM, parameters={"expensive": expensive}, stop={"max_evaluations": 130}, seed=2)

    def function(point):
        return float((point[2] - 0.1) ** 2 + abs(point[0] - 4))

    assert finish(Run(plan), function, restore_every=3)[1] == finish(Run(plan), function)[1]


def test_given_points_may_leave_out_or_keep_inactive_variables():
    optimizer = Optimizer(variables=SVM, max_evaluations=10)
    given = [{"kernel": "linear"}, {"kernel": "rbf", "gamma": 0.5, "degree": 99, "damped": None}]
    added = optimizer.add_trials([{"x": x} for x in given])
    assert [trial["x"] for trial in added] == [{"kernel": "linear"}, {"kernel": "rbf", "gamma": 0.5}]
    with pytest.raises(InvalidRequest, match="no value for 'gamma'"):
        optimizer.add_trials([{"x": {"kernel": "rbf"}}])


def test_a_given_value_is_put_on_its_step_if_only_rounding_is_off():
    optimizer, x = Optimizer(variables=NETWORK), {"size": "low", "batch": 16, "layers": (64, 32), "cooled": False}
    assert optimizer.add_trials([{"x": x | {"gap": 0.1 * 7}}])[0]["x"] == x | {"gap": 0.7, "layers": [64, 32]}
    with pytest.raises(InvalidRequest, match=r"gap is 0.75, between its steps of 0.1 from 0.5"):
        optimizer.add_trials([{"x": x | {"gap": 0.75}}])


def switch(name, **when):
    return {"name": name, "type": "boolean", "when": when or None}


@pytest.mark.parametrize(
    ("variables", "pointer", "words"),
    [
        ([switch("a", b=[True]), switch("b", a=[True])], "/variables/0/when", "circle, 'a' → 'b' → 'a'"),
        ([switch("a", a=True)], "/variables/0/when", "circle"),
        ([*SVM, switch("z", kernel=["polly"])], "/variables/4/when/kernel", "never hold.*Did you mean 'poly'"),
        ([*SVM, switch("z", degree=[3])], "/variables/4/when/degree", "never hold"),
        ([*SVM, switch("z", kernel=[])], "/variables/4/when/kernel", "at least 1"),
        ([*SVM, switch("z", damped=[True], kernel=["rbf"])], "/variables/4/when", "never hold: 'damped'"),
        ([*SVM, switch("z", kernal=["rbf"])], "/variables/4/when/kernal", "Did you mean 'kernel'"),
        ([*SVM, switch("z", gamma=[1])], "/variables/4/when/gamma", "real variable"),
        ([NETWORK[0] | {"step": 5}], "/variables/0/step", "more than the range"),
        ([NETWORK[0] | {"step": 1e-18}], "/variables/0/step", "too fine"),
        ([NETWORK[0] | {"step": 0}], "/variables/0/step", "greater than 0"),
        ([SVM[0] | {"step": 0.5}], "/variables/0/step", "whole number"),
        ([NETWORK[3] | {"choices": [[1], [1.0]]}], "/variables/0/choices", "twice"),
        ([NETWORK[3] | {"choices": [{"a": 1}]}], "/variables/0/choices/0", "an object"),
    ],
)
def test_variables_that_make_no_sense_are_refused(variables, pointer, words):
    with pytest.raises(InvalidRequest, match=words) as refusal:
        Optimizer(variables=variables)
    assert refusal.value.faults[0].pointer == pointer


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("gap * batch + cooled", 0.7 * 32 + 1),
        ("(size >= 'mid') + 2 * (size > 'mid') + 4 * ('low' < size)", 5),
        ("(layers == null) + 2 * (layers == [64, 32]) + 4 * (layers in [None, [64, 32]])", 6),
        ("degree + 10 * (mode == 'a') + 100 * (mode != 'a')", 100),
    ],
)
def test_formulas_see_each_kind(formula, value):
    inactive = [SVM[0], {"name": "mode", "type": "categorical", "choices": ["a", "b"]}]
    variables = [*NETWORK, *(each | {"when": {"cooled": [False]}} for each in inactive)]
    x = {"gap": 0.7, "size": "mid", "batch": 32, "layers": [64, 32], "cooled": True}
    assert minimize(formula=formula, variables=variables, initial_points=[x], max_evaluations=1).fun == value


def test_a_constraint_on_inactive_variables_alone_is_met():
    result = minimize(svm, variables=SVM, constraints=["degree >= 6"], max_evaluations=40, seed=1)
    points = [trial["x"] for trial in result.trials]
    assert {x["kernel"] for x in points} == {"linear", "rbf", "poly"}
    assert min(x.get("degree", 8) for x in points) == 6
