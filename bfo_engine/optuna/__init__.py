"""This engine as a sampler of Optuna's: `optuna.create_study(sampler=bfo_engine.optuna.Sampler())`."""

import importlib.util

if importlib.util.find_spec("optuna") is None:
    raise ModuleNotFoundError("the sampler needs Optuna: pip install optuna", name="optuna")

from bfo_engine.optuna.sampler import Sampler

__all__ = ["Sampler"]
