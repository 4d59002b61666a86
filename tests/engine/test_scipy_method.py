"""SciPy's users change one line, and our own `minimize` takes what they are used to."""

import json
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, OptimizeWarning

from bfo_engine import InvalidRequest, Optimizer, minimize, scipy_method


def distance(x, centre=1.0):
    return float(((x - centre) ** 2).sum())


def solve(fun=distance, bounds=((-2, 2),) * 2, options=(), **more):
    options = {"maxfev": 60, "seed": 1} | dict(options)
    return optimize.minimize(fun, [0.25, 0.25], bounds=bounds, method=scipy_method, options=options, **more)


def test_it_starts_at_x0_and_passes_args():
    seen = []
    result = solve(lambda x, centre: seen.append(x) or distance(x, centre), Bounds(-2, 2), args=(-1.5,))
    assert (type(result), result.success, result.status, result.nfev) == (OptimizeResult, True, 0, 60)
    assert (seen[0].tolist(), result.x) == ([0.25, 0.25], pytest.approx([-1.5, -1.5], abs=1e-3))


@pytest.mark.parametrize(
    ("constraints", "least"),
    [
        ({"type": "ineq", "fun": lambda x, most: most - x.sum(), "args": (1,)}, 0.5),
        ([{"type": "eq", "fun": lambda x: x[0] - x[1] - 1}], 0.5),
        (NonlinearConstraint(lambda x: [x @ x, x[0]], [-np.inf, -1], [0.5, np.inf]), 0.5),
        ([LinearConstraint([[1, 1]], ub=0.5), NonlinearConstraint(lambda x: x[0], 0.5, np.inf)], 1.25),
    ],
)
@pytest.mark.filterwarnings("ignore:.*infeasible")
def test_constraints_have_scipys_signs(constraints, least):
    result = solve(constraints=constraints, options={"maxfev": 32})
    assert (result.success, result.maxcv, result.fun) == (True, 0, pytest.approx(least, abs=2e-3))


def test_no_point_that_breaks_a_linear_constraint_is_evaluated():
    seen = []
    solve(lambda x: seen.append(x) or distance(x), constraints=LinearConstraint([[1, 1], [1, 0]], [0.5, 0], 0.5))
    assert all(abs(x.sum() - 0.5) < 1e-9 and 0 <= x[0] <= 0.5 for x in seen)


def test_both_kinds_of_callback_see_the_best_and_may_stop():
    def stop(intermediate_result):
        values.append(intermediate_result.fun)
        if len(values) == 9:
            raise StopIteration

    values, points = [], []
    result = solve(callback=stop)
    assert (result.status, result.success, result.nfev, values) == (99, False, 9, sorted(values, reverse=True))
    assert solve(callback=points.append, options={"maxfev": 9}).x.tolist() == points[-1].tolist() == result.x.tolist()


def test_what_it_cannot_use_is_named():
    with pytest.warns(OptimizeWarning, match="does not use: jac, xatol, tol"):
        solve(jac=lambda x: x, tol=1e-3, options={"maxfev": 2, "xatol": 1})
    for bounds in (None, [(0, 1), (0, None)]):
        with pytest.raises(InvalidRequest, match="finite bounds"):
            solve(bounds=bounds)
    with pytest.raises(InvalidRequest, match="return a - b"):
        solve(constraints={"type": "ineq", "fun": lambda x: x[0] >= 0})


def test_minimize_takes_args_and_x0_also_to_another_process():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        result = minimize(distance, (0, 5), x0=pd.Series([3, 3]), args=3.0, max_evaluations=4, executor=pool)
    assert (result.fun, result.trials[0]["x"]) == (0, [3, 3])
    assert minimize(lambda x, a, trial: a + trial.number, [(0, 1)], args=(5,), max_evaluations=2).fun == 5
    with pytest.raises(InvalidRequest, match="/args"):
        minimize("sphere", dimension=2, args=(1,))


def test_a_result_converts_to_a_dict():
    result = pickle.loads(pickle.dumps(minimize(distance, [(0, 1)], max_evaluations=3)))
    assert (dict(result)["x"] is result.x, result["nfev"], len(result.to_dict()["trials"])) == (True, 3, 3)
    assert json.loads(json.dumps(result.to_dict()))["x"] == result.x.tolist()
    assert minimize(lambda x: None, [(0, 1)], max_evaluations=2).to_dict()["fun"] is None
    assert pd.DataFrame([result])["nfev"].tolist() == [3]


def test_a_choice_comes_back_as_the_tuple_or_list_that_it_was():
    variables = [{"name": "layers", "type": "categorical", "choices": [(64, 32), [8], ((1, 2), 3)]}]
    result = minimize(lambda x: [(64, 32), [8], ((1, 2), 3)].index(x["layers"]), variables=variables)
    assert (result.x, result.nfev) == ({"layers": (64, 32)}, 3)
    assert {"layers": (64, 32)} in [trial.x for trial in Optimizer(variables=variables).ask(3)]
