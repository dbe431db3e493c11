import gc
import threading
import time

from napari_gated_phasor.widgets.state.jobs import Jobs


class Cycle:
    """Stands for a Qt object that only the garbage collector can free."""

    def __init__(self, freed_in):
        self.itself, self.freed_in = self, freed_in

    def __del__(self):
        self.freed_in.add(threading.current_thread())


def test_garbage_is_collected_during_a_job_but_never_in_its_thread():
    jobs, freed_in, outcome = Jobs(), set(), []

    def work(_):
        end = time.monotonic() + 30
        while not freed_in and time.monotonic() < end:
            _ = [Cycle(freed_in) for _ in range(5000)]
        return set(freed_in)

    jobs.submit("lane", work, outcome.append, outcome.append)
    while not outcome:
        time.sleep(0.005)
        jobs.poll()
    jobs.shut_down()
    assert outcome == [{threading.current_thread()}]
    assert gc.isenabled()
