"""Tuning scikit-learn's models, by cross-validation on the data that comes with it."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn import datasets
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import SGDClassifier
from sklearn.metrics import hinge_loss, log_loss, mean_squared_error
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, scale
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeRegressor

from benchmarks.small_budget.problem import Point, Problem, category, integer, real
from bfo_engine.compiled import Floats

_FOLDS = 3


@functools.cache
def _data(name: str) -> tuple[Floats, Any]:
    features, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
    rows = np.random.default_rng(0).permutation(len(labels))[:450]
    return scale(features[rows]), scale(labels[rows]) if name == "diabetes" else labels[rows]


def _squared(model: Any, features: Floats, labels: Any) -> float:
    return float(mean_squared_error(labels, model.predict(features)))


def _logarithmic(model: Any, features: Floats, labels: Any) -> float:
    return float(log_loss(labels, model.predict_proba(features), labels=model.classes_))


def _hinge(model: Any, features: Floats, labels: Any) -> float:
    return float(hinge_loss(labels, model.decision_function(features)))


def _validated(data: str, loss: Callable[..., float], build: Callable[..., Any]) -> Callable[[Point], float | None]:
    def evaluate(point: Point) -> float | None:
        features, labels = _data(data)
        folds, losses = np.arange(len(labels)) % _FOLDS, []
        for fold in range(_FOLDS):
            held = folds == fold
            with warnings.catch_warnings(action="ignore"):
                try:
                    losses.append(
                        loss(build(**point).fit(features[~held], labels[~held]), features[held], labels[held])
                    )
                except ValueError:  # the training diverged
                    return None
        return float(np.mean(losses))

    return evaluate


def _weighted_ridge(alpha: float, **weights: float) -> Any:
    factors = np.array([weights[f"w{column}"] for column in range(len(weights))])
    return make_pipeline(FunctionTransformer(lambda rows: rows * factors), KernelRidge(alpha, kernel="rbf", gamma=1))


def _network(units: int, **more: Any) -> Any:
    return MLPClassifier((units,), max_iter=12, batch_size=64, random_state=0, **more)


def _neighbours(components: int, whiten: bool, **more: Any) -> Any:
    return make_pipeline(PCA(components, whiten=whiten), KNeighborsRegressor(**more))


PROBLEMS = [
    Problem(
        "support vector regression",
        40,
        [real("C", 1e-2, 1e3, log=True), real("gamma", 1e-4, 10, log=True), real("epsilon", 1e-3, 1, log=True)],
        _validated("diabetes", _squared, functools.partial(SVR, max_iter=20_000)),
        tuning=True,
    ),
    Problem(
        "decision tree",
        50,
        [
            integer("max_depth", 1, 15),
            integer("min_samples_leaf", 1, 100, log=True),
            real("ccp_alpha", 1e-5, 0.3, log=True),
            real("max_features", 0.1, 1),
            category("splitter", "best", "random"),
        ],
        _validated("diabetes", _squared, functools.partial(DecisionTreeRegressor, random_state=0)),
        tuning=True,
    ),
    Problem(
        "support vector classifier",
        50,
        [
            category("kernel", "linear", "rbf", "poly"),
            real("C", 1e-3, 1e3, log=True),
            real("gamma", 1e-5, 1, log=True, when={"kernel": ["rbf", "poly"]}),
            integer("degree", 2, 5, when={"kernel": ["poly"]}),
            real("coef0", 0, 3, when={"kernel": ["poly"]}),
        ],
        _validated("breast_cancer", _hinge, functools.partial(SVC, max_iter=20_000)),
    ),
    Problem(
        "gradient boosting",
        50,
        [
            real("learning_rate", 0.01, 1, log=True),
            integer("max_depth", 1, 6),
            integer("min_samples_leaf", 1, 60, log=True),
            real("subsample", 0.3, 1),
            real("max_features", 0.1, 1),
        ],
        _validated("diabetes", _squared, functools.partial(GradientBoostingRegressor, n_estimators=25, random_state=0)),
    ),
    Problem(
        "kernel ridge with a weight a feature",
        100,
        [real("alpha", 1e-3, 100, log=True), *(real(f"w{column}", 1e-3, 3, log=True) for column in range(10))],
        _validated("diabetes", _squared, _weighted_ridge),
    ),
    Problem(
        "stochastic gradient descent",
        50,
        [
            real("alpha", 1e-7, 1, log=True),
            real("eta0", 1e-4, 10, log=True),
            real("l1_ratio", 0, 1),
            category("learning_rate", "constant", "invscaling", "optimal"),
        ],
        _validated(
            "breast_cancer",
            _logarithmic,
            functools.partial(SGDClassifier, "log_loss", penalty="elasticnet", max_iter=15, tol=None, random_state=0),
        ),
    ),
    Problem(
        "neural network",
        50,
        [
            integer("units", 4, 64, log=True),
            real("learning_rate_init", 1e-4, 1, log=True),
            real("alpha", 1e-6, 10, log=True),
            real("beta_1", 0.3, 0.99),
            category("activation", "relu", "tanh", "logistic"),
        ],
        _validated("digits", _logarithmic, _network),
    ),
    Problem(
        "nearest neighbours",
        30,
        [
            integer("components", 1, 10),
            integer("n_neighbors", 1, 150, log=True),
            integer("p", 1, 2),
            category("weights", "uniform", "distance"),
            category("whiten", False, True),
        ],
        _validated("diabetes", _squared, _neighbours),
    ),
]
