"""The kernels of `adaptive` against plain NumPy, and its rules against their statements."""

import numpy as np
import pytest

from bfo_engine.problem.ranking import FAILED, VIOLATION_SCALE
from bfo_engine.variants.adaptive import quadratic
from bfo_engine.variants.adaptive.accounts import FOLLOWERS, SCOUTS, STRAINS, SWARMS, Account, most_owed
from bfo_engine.variants.adaptive.cholesky import factorize
from bfo_engine.variants.adaptive.constraint_ranks import balanced_order
from bfo_engine.variants.adaptive.gaussian import Gaussian
from tests.engine.runs import search_of

REALS = np.zeros(4, dtype=bool)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_factorize_matches_numpy_and_refuses_an_indefinite_matrix(rng):
    rows, factor = rng.normal(size=(5, 9)), np.zeros((5, 5))
    assert factorize(rows @ rows.T, 0.5, factor)
    assert factor == pytest.approx(np.linalg.cholesky(rows @ rows.T + 0.5 * np.eye(5)))
    assert not factorize(-rows @ rows.T, 0.5, factor)


def test_a_tumble_is_the_centre_plus_the_scaled_shape_times_a_normal(rng):
    cloud, normals = Gaussian.around(np.full(4, 0.4), 0.01, REALS), rng.normal(size=(4, 7))
    cloud.shape = np.tril(rng.normal(size=(4, 4)))
    assert cloud.place(normals) == pytest.approx(0.4 + 0.01 * (cloud.shape @ normals).T)


def test_a_cloud_starts_where_it_is_put_and_never_leaves_the_cube(rng):
    position = np.array([0, 0.01, 0.98, 1])
    cloud = Gaussian.around(position, 0.3, REALS)
    assert cloud.middle() == pytest.approx(position, abs=1e-15)
    positions = cloud.place(20 * rng.normal(size=(4, 500)))
    assert ((positions >= 0) & (positions <= 1)).all()


def test_a_cloud_learns_the_inverse_of_the_hessian(rng):
    root = np.linalg.qr(rng.normal(size=(4, 4)))[0] * np.logspace(0, 3, 4)
    cloud = Gaussian.around(np.full(4, 0.4), 0.05, REALS)
    for _ in range(60):
        normals = rng.normal(size=(4, 30))
        cloud.learn(normals, (((cloud.place(normals) - 0.6) @ root) ** 2).sum(axis=1).argsort())
    assert np.linalg.cond(root.T @ (cloud.scales[:, None] * cloud.shape)) < 4


def test_the_model_of_a_quadratic_is_exact(rng):
    root, space = rng.normal(size=(4, 4)), search_of([0] * 4, [1] * 4).space
    seen, unseen = 0.3 + 1e-6 * rng.normal(size=(2, 40, 4))
    costs, expected = ((((points - 0.3) @ root) ** 2).sum(axis=1) for points in (seen, unseen))
    model = quadratic.fit(seen, costs, space, 15)
    assert np.corrcoef(model.predict(unseen), expected)[0, 1] == pytest.approx(1)
    assert model.unexplained < 1e-6
    assert quadratic.fit(seen, rng.random(40), space, 15).unexplained > 0.02


def test_a_slight_violation_can_outrank_a_poor_value_but_a_failure_is_last():
    values = np.array([9.0, 8, 7, 1, 0, -5])
    costs = np.array([9, 8, 7, VIOLATION_SCALE * 0.1, VIOLATION_SCALE * 5, FAILED])
    assert balanced_order(costs, values, 0.7).tolist() == [2, 4, 1, 3, 0, 5]
    assert balanced_order(costs, values, 3).tolist() == [2, 1, 0, 3, 4, 5]


@pytest.mark.parametrize("paying", [SWARMS, FOLLOWERS, SCOUTS])
def test_the_strain_with_the_best_find_gets_the_most_and_none_starves(paying):
    accounts = [Account() for _ in STRAINS]
    for _ in range(200):
        strain = most_owed(accounts, 2, constrained=False)
        accounts[strain].enter(1000, 0.0 if strain == paying else 1.0)
    turns = [accounts[strain].colonies for strain in (SWARMS, FOLLOWERS, SCOUTS)]
    assert accounts[paying].colonies == max(turns)
    assert min(turns) >= 15
