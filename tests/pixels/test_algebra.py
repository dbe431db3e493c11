from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest
import scipy.linalg  # noqa: F401 - its BLAS is to be counted too
from threadpoolctl import threadpool_info, threadpool_limits

from napari_gated_phasor.pixels.algebra import serial_algebra


def threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.mark.skipif(not threads(), reason="this BLAS has no threads that could be limited")
def test_the_callers_threads_come_back_after_overlapping_analyses():
    entered, leave = Event(), Event()

    @serial_algebra()
    def failing_analysis():
        entered.set()
        leave.wait(60)
        raise ArithmeticError

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        with serial_algebra():
            other = pool.submit(failing_analysis)
            entered.wait(60)
            meanwhile = threads()
        leave.set()
        assert isinstance(other.exception(), ArithmeticError)
        assert (meanwhile, threads()) == ({1}, {2})
