"""The command as a process: `gated-phasor`, or `python -m napari_gated_phasor` where that is not on the PATH."""

import gc
import os
import sys


def run_process() -> int:
    """Most of a short run goes into loading libraries, so that is made cheap before any is imported."""
    if sys.argv[1:2] not in (["view"], ["demo"]):  # a window may be used for other work
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # see pixels/algebra.py
    gc.disable()
    from .cli.main import main

    return main(imported=_collect_only_what_is_new)


def _collect_only_what_is_new() -> None:
    """Searching the libraries' own objects for garbage, now and again at exit, would add half to the time."""
    gc.freeze()
    gc.enable()


if __name__ == "__main__":
    sys.exit(run_process())
