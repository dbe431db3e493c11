"""Keeping the garbage collector on the GUI thread while jobs run.

Python collects in whichever thread happens to allocate. If that frees a Qt object in a job's thread, PySide6 crashes.
"""

import gc
import threading
import time

# Seconds between collections of everything, each of which stops the window for about a tenth of a second.
_FULL_PAUSE = 10.0


class Collector:
    def __init__(self) -> None:
        self._lock, self._jobs, self._was_automatic = threading.Lock(), 0, False
        self._last_full = time.monotonic()

    def job_starts(self) -> None:
        with self._lock:
            if not self._jobs:
                self._was_automatic = gc.isenabled()
                gc.disable()
                self._last_full = time.monotonic()  # short jobs leave that to Python
            self._jobs += 1

    def job_ends(self) -> None:
        with self._lock:
            self._jobs -= 1
            if not self._jobs and self._was_automatic:
                gc.enable()

    def collect_what_is_due(self) -> None:
        """For the GUI thread to call often, in place of the automatic collections."""
        if not (self._jobs and self._was_automatic):
            return
        young, middle, old = (count > limit for count, limit in zip(gc.get_count(), gc.get_threshold(), strict=True))
        if old and time.monotonic() > self._last_full + _FULL_PAUSE:
            gc.collect()
            self._last_full = time.monotonic()
        elif young:
            gc.collect(1 if middle else 0)


collector = Collector()  # one for the process, as the garbage collector is
