"""How large a request may be."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    """The largest request that is taken."""

    dimension: int = 10_000
    population: int = 10_000
    colony_size: int = 2_000_000
    evaluations: int = 10**10
    trials: int = 100_000  # that a run keeps
    known_results: int = 10_000
    formula_length: int = 20_000
    formula_depth: int = 100
    compile_seconds: float = 2.0  # of CPU, for all constraints together: a short loop can stand for much work

    @classmethod
    def lifted(cls, evaluations: int = 2**53, trials: int = trials) -> "Limits":
        """For a request that was checked when it came in, or that spends its own caller's memory."""
        return cls(10**7, 10**7, 10**10, evaluations, trials, 10**7, 10**7, compile_seconds=math.inf)
