"""The one way in which kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _ForgivingCache(FunctionCache):
    """numba's cache on disk, except that a spoilt file or a full disk only costs the time to compile."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba would import its whole compiler first. What is compiled already needs only its runtime.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # unpickling rubbish can raise anything
            with suppress(OSError):
                self.flush()  # empties the index, so that what is compiled now can be saved
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A numba decorator: the function releases the GIL, divides like NumPy, and is cached on disk where it can be."""

    def compiled(function: Callable[..., Any]) -> Any:
        dispatcher = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        with suppress(RuntimeError, OSError):  # numba has found no folder that it may write to
            dispatcher._cache = _ForgivingCache(function)  # noqa: SLF001  as its enable_caching() does, with our class
        return dispatcher

    return compiled


def inlined(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """For a function that only kernels call. It compiles the sooner for having no way in from Python."""
    return njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **options)
