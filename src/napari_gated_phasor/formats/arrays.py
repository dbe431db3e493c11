"""NumPy and zarr arrays."""

from pathlib import Path
from typing import Any

import numpy as np

from ..documents.failures import reading
from ..documents.limits import MAX_IMAGES, check_shape, require_within
from ..errors import InputError
from ..recording.stack import Stack
from .axes import as_stack
from .lazy import raw_images


def npy_array(path: Path) -> Any:
    with path.open("rb") as file:
        version = np.lib.format.read_magic(file)
        read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read_header(file)
        offset = file.tell()
    if dtype.kind not in "buif" or not shape or 0 in shape:
        raise InputError(f"{path.name} holds {dtype} values of the shape {shape}. A stack holds counts.")
    return raw_images(path, offset, shape[::-1], dtype).T if fortran else raw_images(path, offset, shape, dtype)


def read_npy(path: Path, gate_axis: int | None, _: int) -> Stack:
    return as_stack(path, npy_array(path), None, gate_axis, format="npy")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def read_zarr(path: Path, gate_axis: int | None, dataset: int) -> Stack:
    import dask.array as da
    import zarr

    array = zarr.open(str(path), mode="r")
    if isinstance(array, zarr.Group):
        names = sorted(array.array_keys())
        if dataset >= len(names):
            raise InputError(f"{path.name} holds {len(names)} arrays, counted from 0; there is no {dataset}.")
        array = array[names[dataset]]
    check_shape(path.name, array.shape)
    require_within(path.name, "chunks", array.nchunks, MAX_IMAGES)
    dimensions = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS") or ()
    axes = "".join("H" if str(n).lower() in ("gate", "gates", "delay") else str(n)[0].upper() for n in dimensions)

    def chunk(source: Any, where: Any, *_: Any, **__: Any) -> np.ndarray:
        with reading(path):
            return np.asarray(source[where])

    data = da.from_array(array, chunks=array.chunks, name=False, getitem=chunk)
    return as_stack(path, data, axes or None, gate_axis, format="zarr")
