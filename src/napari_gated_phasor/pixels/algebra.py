"""Keeping linear algebra to the calling thread.

Our matrices are small. BLAS gains nothing from its own threads on them, and those threads spin while they wait: beside
our pool, or on a busy computer, an analysis then takes up to ten times as long.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

_lock, _limit, _users = Lock(), ExitStack(), 0


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 - it brings a BLAS of its own, which has to be loaded to be found

    return ThreadpoolController()


@contextmanager
def serial_algebra() -> Iterator[None]:
    """Also a decorator. The limit holds for the whole process, so it is lifted when the last thread leaves."""
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
