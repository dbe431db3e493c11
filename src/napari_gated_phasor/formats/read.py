"""Opening any supported file or folder."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..documents.failures import reading
from ..documents.presets import read_timing, settings_beside
from ..errors import InputError
from ..recording.choices import Choices
from ..recording.stack import Stack, with_fallback_timing
from . import alligator, arrays, folder, png, tcspc, text_decay, tiff

_TIFF, _HDF5 = (".tif", ".tiff", ".btf", ".tf8"), (".h5", ".hdf5")
_READERS = {
    **dict.fromkeys(_TIFF, tiff.read_tiff),
    **dict.fromkeys(_HDF5, alligator.read_alligator),
    **dict.fromkeys(tcspc.FORMATS, tcspc.read_tcspc),
    **dict.fromkeys(text_decay.SUFFIXES, text_decay.read_text_decay),
    ".npy": arrays.read_npy,
}
STACK_SUFFIXES = tuple(suffix for suffix in _READERS if suffix not in (*text_decay.SUFFIXES, ".json"))


def read_chosen(path: Path, choices: Choices, *, small_in_memory: bool = False) -> Stack:
    return replace(read_stack(path, gate_axis=choices.gate_axis, dataset=choices.dataset), choices=choices)


def read_stack(
    path: str | os.PathLike[str],
    *,
    gate_axis: int | None = None,
    dataset: int = 0,
    channel: int | None = None,
    sum_frames: bool = False,
) -> Stack:
    """Open a gated stack, a TCSPC file or a decay saved as text.

    Parameters
    ----------
    path
        A file, or a folder with one image per gate.
    gate_axis
        Which axis of the file holds the gates, where the file does not say.
    dataset
        Which one to read from a file that holds several.

    Returns
    -------
    Stack
        With `data` (gate axis first, lazy where the format allows), `axes`, `timing` in ns and
        `pixel_size` in µm. `analyze` and `numpy.asarray` take it as it is.
    """
    path = absolute(path)
    if dataset < 0:
        raise InputError(f"Datasets are counted from 0; there is no {dataset}.")
    with reading(path):
        modified = path.stat().st_mtime_ns
        if path.suffix.lower() == ".set":
            path = path.with_suffix("")
        stack = replace(_read(path, gate_axis, dataset), gate_axis=gate_axis, dataset=dataset, modified=modified)
        stack = replace(stack, choices=Choices(gate_axis, dataset, channel, sum_frames))
        settings = settings_beside(path, shared=stack.format != "text")
    if settings is None:
        return stack
    timing, gates = read_timing(settings)
    if gates not in (None, stack.gates):
        if settings.name == "settings.json":
            return stack
        raise InputError(
            f"{settings.name} lists {gates} gates, but {path.name} has {stack.gates}.",
            "Correct the number, or choose the gate axis.",
            asks=("gate_axis",),
        )
    return with_fallback_timing(stack, timing, "settings file")


def absolute(path: str | os.PathLike[str]) -> Path:
    """Without following links, so that files beside it are those the user sees."""
    return Path(os.path.normpath(Path(path).expanduser().absolute()))


def _read(path: Path, gate_axis: int | None, dataset: int) -> Stack:
    if path.is_dir() or not path.exists():
        return arrays.read_zarr(path, gate_axis, dataset) if arrays.is_zarr(path) else folder.read_folder(path)
    if path.stat().st_size == 0:
        raise InputError(f"{path.name} is empty.", "Copy it again.")
    if path.suffix.lower() == ".png":
        png.image_header(path)
        raise InputError(f"{path.name} is a single image, not a gated stack.", "Choose its folder.")
    if path.suffix.lower() not in _READERS:
        raise InputError(f"{path.name} is of no format that can be read here.", "Export it as TIFF or npy.")
    return _READERS[path.suffix.lower()](path, gate_axis, dataset)


def read_reference(path: Path, gate_axis: int | None, dataset: int) -> Stack:
    """An IRF or dye, read like the stack as far as its file is like the stack's."""
    if path.is_file() and dataset:
        with suppress(InputError):
            return read_stack(path, gate_axis=gate_axis, dataset=dataset)
    with suppress(InputError):
        plain = read_stack(path)
        if plain.ndim <= 3 and gate_axis not in (0, 2, -1):  # an axis that only a time-lapse has
            return plain
    return read_stack(path, gate_axis=gate_axis)


def read_background(path: Path, gate_axis: int | None = None) -> Any:
    """One image, or a stack with its gate axis first."""
    with reading(path):
        if path.suffix.lower() == ".png":
            png.image_header(path)
            return png.read_png(path)
        if path.suffix.lower() == ".npy" and (array := arrays.npy_array(path)).ndim == 2:
            return array
        if path.suffix.lower() in _TIFF:
            with tiff.opened(path) as file:
                if len(file.pages) == 1 and len(file.series[0].shape) == 2:
                    tiff.image_header(path)
                    return file.asarray()
    return read_reference(path, gate_axis, 0).data


def is_gated(path: Path) -> bool:
    """Whether this is plainly lifetime data, as opposed to an ordinary image that others should open."""
    suffix = path.suffix.lower()
    try:
        if settings_beside(path, shared=False):
            return suffix in STACK_SUFFIXES or path.is_dir()
        if path.is_dir():
            return not arrays.is_zarr(path) and folder.states_gates(path)
        if suffix in _TIFF or suffix in _HDF5:
            return (tiff if suffix in _TIFF else alligator).states_gates(path)
    except Exception:  # too damaged to tell, so not ours to claim
        return False
    return path.is_file() and suffix in {".set", *tcspc.FORMATS} - {".json", ".bin"}
