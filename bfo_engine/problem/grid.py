"""The values of a variable with a `step`, as people write them: 0.7, and never 0.7000000000000001."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Self

import numpy as np

_EXACT_POWERS = 22  # of ten, in a 64-bit float
_SLACK = 1e-6  # of a step


@dataclass(frozen=True)
class Grid:
    low: float
    high: float  # the last value on it
    step: float
    scale: float  # the power of ten that makes each value whole; 0 if a float cannot hold that

    @classmethod
    def of(cls, low: float, high: float, step: float) -> Self:
        decimals = max(0, *(-int(Decimal(repr(number)).normalize().as_tuple().exponent) for number in (low, step)))
        exact = decimals <= _EXACT_POWERS and max(-low, high) * 10.0**decimals < 2**50
        whole = cls(low, high, step, 10.0**decimals if exact else 0.0)
        return cls(low, float(whole.nearest(low + step * math.floor((high - low) / step + _SLACK))), step, whole.scale)

    def nearest(self, values: Any) -> Any:
        values = self.low + self.step * np.rint((values - self.low) / self.step)
        return np.clip(np.rint(values * self.scale) / self.scale if self.scale else values, self.low, self.high) + 0.0

    def holds(self, value: float) -> bool:
        """But for rounding."""
        return bool(abs(self.nearest(value) - value) <= _SLACK * self.step)
