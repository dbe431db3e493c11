"""Histograms of photon arrival times, through phasorpy.io."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..documents.limits import MAX_LOADED_VALUES, require_within
from ..documents.quantities import tidy
from ..errors import InputError
from ..recording.stack import Stack
from .axes import as_stack

# Suffix: phasorpy's name for the format, and ours.
FORMATS = {
    ".sdt": ("sdt", "Becker & Hickl SDT"),
    ".ptu": ("ptu", "PicoQuant PTU"),
    ".bin": ("pqbin", "PicoQuant BIN"),
    ".fbd": ("fbd", "FLIMbox FBD"),
    ".json": ("flimlabs_json", "FLIM LABS JSON"),
    ".b&h": ("bh", "SimFCS B&H"),
    ".bhz": ("bhz", "SimFCS BHZ"),
    ".b64": ("b64", "SimFCS B64"),
    ".z64": ("z64", "SimFCS Z64"),
}
# Only these state the laser's rate. For the others phasorpy reports 1/window, which is no period.
_STATE_RATE = ("ptu", "fbd", "flimlabs_json")
_OPTIONS: dict[str, dict[str, Any]] = {
    "ptu": {"channel": None, "keepdims": True},
    "fbd": {"channel": None, "keepdims": True},
    "flimlabs_json": {"channel": None},
}


def read_tcspc(path: Path, gate_axis: int | None, dataset: int) -> Stack:
    import phasorpy.io

    kind, title = FORMATS.get(path.suffix.lower(), ("imspector_tiff", "ImSpector TCSPC TIFF"))
    _check_claims(path, kind)
    try:
        options = {"index": dataset} if kind == "sdt" else _OPTIONS.get(kind, {})
        signal = getattr(phasorpy.io, f"signal_from_{kind}")(path, **options)
    except ImportError as error:
        raise InputError(f"Reading {path.name} needs one more package: pip install {error.name}") from error
    signal = signal.squeeze([name for name in signal.dims if signal.sizes[name] == 1 and name not in "HYX"])
    timing = {}
    if kind in _STATE_RATE and signal.attrs.get("frequency", 0) > 0:
        timing["period"] = tidy(1e3 / signal.attrs["frequency"] / signal.attrs.get("harmonic", 1))
    if kind in ("fbd", "flimlabs_json") and timing:
        timing["step"] = timing["width"] = timing["period"] / signal.sizes["H"]
    elif "H" in signal.coords and signal.sizes["H"] > 1 and kind != "fbd":
        timing["step"] = timing["width"] = tidy(np.ptp(signal.coords["H"].values) / (signal.sizes["H"] - 1))
    pixel_size = None
    if kind in ("ptu", "pqbin") and all(name in signal.coords and signal.sizes[name] > 1 for name in "YX"):
        down, across = (float(np.diff(signal.coords[name].values[:2])[0]) * 1e6 for name in "YX")  # from m
        pixel_size = (down, across) if min(down, across) > 0 else None
    axes = "".join(name[0] for name in signal.dims)
    return as_stack(path, signal.values, axes, gate_axis, timing=timing, format=title, pixel_size=pixel_size)


def _check_claims(path: Path, kind: str) -> None:
    """These formats are decoded whole, so their size is read from the header first."""
    if kind == "ptu":
        import ptufile

        with ptufile.PtuFile(path) as ptu:
            if path.stat().st_size < ptu.record_offset + 4 * ptu.number_records:
                raise InputError(f"{path.name} is cut off: photons are missing.", "Copy it again.")
            values = math.prod(ptu.shape[:-1]) * ptu.number_bins_in_period
    elif kind == "pqbin":
        header = np.fromfile(path, "<u4", 4).tolist()
        values = header[0] * header[1] * header[3]
    else:
        return
    require_within(path.name, "values", values, MAX_LOADED_VALUES)
