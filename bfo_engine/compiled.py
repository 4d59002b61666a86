"""Array types, and the decorator that compiles a hot loop."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile with the arithmetic as written.

    numba's cache is renewed when a kernel's own file changes, so a kernel calls only kernels of its own file.
    """
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def summing_kernel(function: _Function) -> _Function:
    """Compile with freedom to reorder sums, which lets them be vectorized. NaN and infinity keep their meaning."""
    flags = {"reassoc", "contract", "nsz"}
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=flags)(function))


def brief_kernel(function: _Function) -> _Function:
    """For one short pass that is made on every batch, where the call costs more than the loop.

    It keeps the GIL and counts no references, so it can neither make nor return an array.
    """
    return cast(_Function, numba.njit(cache=True, error_model="numpy", _nrt=False)(function))
