"""AlliGator's and SwissSPAD's HDF5 files."""

import math
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..documents.quantities import tidy
from ..errors import InputError
from ..recording.stack import Stack
from .axes import as_stack
from .gate_names import require_no_gap
from .lazy import lazy_images
from .tiff import size_error

_FIELDS = {"period": ("Laser Period",), "step": ("Nanotime Gate Separation",), "width": ("Gate Width", "Gate Duration")}


def states_gates(path: Path) -> bool:
    with h5py.File(path, "r") as file:
        return _is_gated(file)


def read_alligator(path: Path, gate_axis: int | None, dataset: int) -> Stack:
    with h5py.File(path, "r") as file:
        if not _is_gated(file):
            raise InputError(f"{path.name} is no AlliGator or SwissSPAD file.", "Save its stack as TIFF, npy or zarr.")
        stated = _parameters(file["DAQ Parameters"])
        timing = {
            name: tidy(stated[key] * 1e9)
            for name, keys in _FIELDS.items()
            for key in keys
            if 0 < stated.get(key, 0) < math.inf
        }
        gates = int(np.nan_to_num(stated.get("# Gates", 0)))
        images = file["Gate Images"]
        if isinstance(images, h5py.Group) and len(images) == 1 and next(iter(images.values())).ndim == 3:
            images = next(iter(images.values()))
        if isinstance(images, h5py.Dataset):
            array, axis = _one_dataset(path, images, gates, gate_axis)
        else:
            array, axis = _gate_datasets(path, images, _series_name(path, file, dataset)), 0
    if gates and array.shape[axis] != gates:
        raise InputError(
            f"{path.name} lists {gates} gates but holds {array.shape[axis]}, as after an aborted run.",
            "Record it again, or export its gates as TIFF.",
        )
    return as_stack(path, array, None, axis, timing=timing, format="AlliGator HDF5")


def _texts(value: Any) -> list[str]:
    return [item.decode("latin-1") if isinstance(item, bytes) else str(item) for item in np.ravel(value)]


def _information(file: h5py.File, key: str) -> list[str]:
    entry = file.get(f"File Information/{key}")
    return _texts(entry[()]) if isinstance(entry, h5py.Dataset) and entry.size < 100 else []


def _is_gated(file: h5py.File) -> bool:
    return [text.strip() for text in _information(file, "File Type")] == ["Wide-Field Time-Gated Data"]


def _parameters(entry: Any) -> dict[str, float]:
    """From a compound or a group; each value plain, or wrapped in a compound that names its unit."""
    if isinstance(entry, h5py.Group):
        raw = {name: item[()] for name, item in entry.items() if isinstance(item, h5py.Dataset) and item.size == 1}
    else:
        record = entry[(0,) * entry.ndim]
        raw = {name: record[name] for name in record.dtype.names}
    values = {}
    for name, value in raw.items():
        value = np.asarray(value)
        value = value[value.dtype.names[0]] if value.dtype.names else value
        if value.dtype.kind in "uif" and value.size == 1:
            values[name.removesuffix(" (s)")] = float(value.item())
    return values


def _series_name(path: Path, file: h5py.File, dataset: int) -> str:
    names = _information(file, "Gate Names") or ["Gate"]
    names.sort(key=lambda name: "INT" in name.split())  # SwissSPAD3's ungated intensity comes last
    if dataset >= len(names):
        raise InputError(f"{path.name} has the datasets {', '.join(names)}, counted from 0; there is no {dataset}.")
    return names[dataset]


def _gate_datasets(path: Path, images: h5py.Group, series: str) -> Any:
    matches = (re.fullmatch(re.escape(series) + r"\s*(\d+)", key) for key in images)
    numbered = sorted((int(match[1]), match[0]) for match in matches if match)
    if not numbered:
        raise InputError(f"{path.name} holds no images named '{series} 1', '{series} 2', ...", "Export it again.")
    require_no_gap([(number, path / key) for number, key in numbered])
    keys = [key for _, key in numbered]
    first = images[keys[0]]
    for key in keys:
        if images[key].shape != first.shape:
            raise size_error(path, key, images[key].shape, first.shape)

    def load(number: int, rows: slice) -> np.ndarray:
        with h5py.File(path, "r") as file:
            return file["Gate Images"][keys[number]][rows]

    return lazy_images(path, load, (len(keys),), first.shape, first.dtype, by_rows=True)


def _one_dataset(path: Path, images: h5py.Dataset, gates: int, gate_axis: int | None) -> tuple[Any, int]:
    key = images.name
    if gate_axis is None:
        if images.shape.count(gates) > 1:
            raise InputError(
                f"Several axes of {path.name} are {gates} long.", "Choose the gate axis.", asks=("gate_axis",)
            )
        gate_axis = images.shape.index(gates) if gates in images.shape else 0

    def load(number: int, rows: slice) -> np.ndarray:
        with h5py.File(path, "r") as file:
            return file[key][number, rows]

    return lazy_images(path, load, images.shape[:1], images.shape[1:], images.dtype, by_rows=True), gate_axis
