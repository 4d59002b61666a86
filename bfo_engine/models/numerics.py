"""The conditions under which models are fitted."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

NUMERICAL_FAILURES = (ArithmeticError, ValueError)  # NumPy's LinAlgError is a ValueError

_one_at_a_time = threading.RLock()  # the count of BLAS's threads is the whole process's


@functools.cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def careful_numerics() -> Iterator[None]:
    """BLAS on one thread: more would round differently, and are slower at these sizes. Overflow warns nobody."""
    with _one_at_a_time, _libraries().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        yield
