"""How long to wait before trying again."""

from typing import NamedTuple


class Backoff(NamedTuple):
    """Twice as long after each failure in a row, from `first` seconds up to `longest`."""

    first: float
    longest: float

    def delay(self, failures: int) -> float:
        return min(self.first * 2.0 ** min(failures - 1, 60), self.longest) if failures > 0 else 0.0
