"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A numba decorator: the function releases the GIL, divides like NumPy, and is cached on disk."""
    return njit(nogil=True, cache=True, error_model="numpy", **options)
