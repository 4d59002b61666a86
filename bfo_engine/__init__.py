"""Bacterial foraging optimization: the mathematics, with no network and no store."""

import importlib
from typing import TYPE_CHECKING

from bfo_engine.errors import CheckpointError, EngineError, InvalidRequest, ObjectiveError

if TYPE_CHECKING:
    from bfo_engine.local import Result, minimize

__all__ = ["CheckpointError", "EngineError", "InvalidRequest", "ObjectiveError", "Result", "minimize"]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that a command which needs only the errors or the limits does not wait for numba.
    if name in ("Result", "minimize"):
        return getattr(importlib.import_module("bfo_engine.local"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
