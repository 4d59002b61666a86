"""The exceptions of the engine, and those that the client shares with it."""

from collections.abc import Iterable
from typing import NamedTuple


class EngineError(Exception):
    """The root of every exception that the engine raises on purpose."""


class BfoError(Exception):
    """The root of every exception that the client raises on purpose."""


class Fault(NamedTuple):
    """One thing wrong with a request: where, as a JSON pointer, and what to do about it."""

    pointer: str
    detail: str


class InvalidRequest(EngineError, ValueError):
    """A request that cannot be run."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = list(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "; ".join(f"{pointer}: {detail}" if pointer else detail for pointer, detail in self.faults)

    @classmethod
    def at(cls, pointer: str, detail: str) -> "InvalidRequest":
        return cls([Fault(pointer, detail)])

    def under(self, prefix: str) -> "InvalidRequest":
        """The same faults, as seen from a request that holds this one at `prefix`."""
        return InvalidRequest(Fault(prefix + pointer, detail) for pointer, detail in self.faults)


class ObjectiveError(EngineError, BfoError, ValueError):
    """The objective answered something other than one number for each point."""

    field = "value"  # of a result


class ConstraintsError(ObjectiveError):
    """The objective answered something other than `constraint_count` numbers as a point's constraints."""

    field = "constraints"


class CheckpointError(EngineError):
    """A checkpoint that is damaged, or of a newer format."""
