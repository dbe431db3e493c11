"""Arrays inside HDF5 files."""

import h5py
import numpy as np

from ...documents.limits import check_any_order
from ...errors import InputError
from ..lazy import Watched, chunked_array
from ..request import Request


def require_stored(request: Request, dataset: h5py.Dataset) -> None:
    """HDF5 lets a file declare an array that was never written, and reads it as zeros."""
    check_any_order(request.name, dataset.shape)
    if not dataset.is_virtual and dataset.id.get_storage_size() == 0:
        raise InputError(
            f"{request.name} claims {dataset.name} of the shape {dataset.shape}, but holds no counts for it.",
            "Record or export it again.",
        )


def hdf5_array(request: Request, dataset: h5py.Dataset) -> np.ndarray:
    """The dataset of an open file, as an array that opens the file again for each part."""
    require_stored(request, dataset)
    watched, key = Watched.now(request.path), dataset.name

    def load(where: tuple[slice, ...]) -> np.ndarray:
        watched.require_unchanged()
        with h5py.File(watched.path, "r") as file:
            return file[key][where]

    return chunked_array(request, load, dataset.shape, dataset.dtype, dataset.chunks)
