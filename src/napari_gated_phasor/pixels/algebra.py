"""Keeping linear algebra to the calling thread.

Our matrices are small. BLAS gains nothing from its own threads on them, and those threads spin while they wait: beside
our pool, or on a busy computer, an analysis then takes up to ten times as long.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

_limiting = Lock()


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 - it brings a BLAS of its own, which has to be loaded to be found

    return ThreadpoolController()


@contextmanager
def serial_algebra() -> Iterator[None]:
    """Also a decorator. OpenBLAS has one limit for the process, so only the first thread in sets and lifts it."""
    if not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        _limiting.release()
