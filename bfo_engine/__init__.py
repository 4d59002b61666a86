"""Bacterial foraging optimization: the mathematics, with no network and no store."""

from bfo_engine.errors import CheckpointError, EngineError, InvalidRequest, ObjectiveError
from bfo_engine.local import Result, minimize

__all__ = ["CheckpointError", "EngineError", "InvalidRequest", "ObjectiveError", "Result", "minimize"]
