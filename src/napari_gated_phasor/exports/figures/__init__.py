"""Figures for files, with matplotlib: sized for a journal's column, and imported only when one is drawn."""

import gc
from importlib import import_module


def _import_matplotlib() -> None:
    """Without the garbage collector, whose passes over numba's objects would add half as much again."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        for module in ("figure", "backends.backend_agg", "backends.backend_svg", "backends.backend_pdf"):
            import_module(f"matplotlib.{module}")
    finally:
        if collecting:
            gc.enable()


_import_matplotlib()
