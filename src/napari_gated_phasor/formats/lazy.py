"""Arrays that read their file only when asked, hold it open no longer, and notice if it has changed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..documents.failures import reading
from ..documents.limits import check_any_order
from ..errors import InputError
from ..pixels.lazy import lazy_array, lazy_chunks
from .request import Request

# Large enough that dask's cost per chunk does not show, and small enough that one image comes up at once.
_CHUNK_BYTES = 4_000_000
# Reading this much takes less time than importing dask.
_SMALL_BYTES = 64_000_000
# Beyond this many images, small ones share a chunk, to keep dask's graph small.
_MANY_IMAGES = 4096


@dataclass(frozen=True)
class Watched:
    """A file as it was when its header was read."""

    path: Path
    stamp: tuple[int, int] | None  # size and date; None if there was no such file

    @classmethod
    def now(cls, path: Path) -> "Watched":
        try:
            status = path.stat()
        except FileNotFoundError:
            return cls(path, None)
        return cls(path, (status.st_size, status.st_mtime_ns))

    def require_unchanged(self, subject: str = "") -> None:
        """Else old and new counts would be mixed, or new counts be read with the old header."""
        now = Watched.now(self.path)
        if now != self:
            what = "has been moved or deleted" if now.stamp is None and not subject else "has changed"
            raise InputError(f"{subject or self.path.name} {what} since it was opened.", "Open it again.")


def is_small(request: Request, shape: Sequence[int], dtype: np.dtype) -> bool:
    """Whether an array of this size is to be read at once."""
    return request.small_in_memory and math.prod(shape) * dtype.itemsize <= _SMALL_BYTES


def lazy_images(
    request: Request, files: Sequence[Path], load: Callable[[int], np.ndarray], image: tuple[int, ...], dtype: np.dtype
) -> Any:
    """An array (len(files), *image). `load(n)` reads image n, which lies in `files[n]`."""
    shape, dtype = (len(files), *image), np.dtype(dtype).newbyteorder("=")
    check_any_order(request.name, shape)
    watched = {file: Watched.now(file) for file in set(files)}

    def images(_: tuple[int, ...], numbers: slice) -> np.ndarray:
        block = np.empty((numbers.stop - numbers.start, *image), dtype)
        for place, number in enumerate(range(numbers.start, numbers.stop)):
            with reading(files[number]):
                watched[files[number]].require_unchanged()
                np.copyto(block[place], load(number).reshape(image), casting="safe")
        return block

    if is_small(request, shape, dtype):
        return images((), slice(0, len(files)))
    together = max(1, _CHUNK_BYTES // max(1, math.prod(image) * dtype.itemsize)) if len(files) > _MANY_IMAGES else 1
    return lazy_array(images, (), shape, dtype, together)


def raw_array(request: Request, offset: int, shape: tuple[int, ...], stored: np.dtype) -> Any:
    """Uncompressed values that lie in order in the request's file, from the byte `offset` on."""
    path, dtype = request.path, stored.newbyteorder("=")
    check_any_order(path.name, shape)
    watched, size, needed = Watched.now(path), path.stat().st_size, offset + math.prod(shape) * stored.itemsize
    if size < needed:
        raise InputError(f"{path.name} is cut off: it has {size:,} of {needed:,} bytes.", "Copy it again.")
    if is_small(request, shape, dtype):
        return np.fromfile(path, stored, math.prod(shape), offset=offset).astype(dtype, copy=False).reshape(shape)
    # Chunks are cut along the first axis whose entries fit into one, so that each is one run of the file.
    axis = next(n for n in range(len(shape)) if math.prod(shape[n + 1 :]) * dtype.itemsize <= _CHUNK_BYTES)
    entry = math.prod(shape[axis + 1 :])

    def load(index: tuple[int, ...], entries: slice) -> np.ndarray:
        first = int(np.ravel_multi_index((*index, entries.start), shape[: axis + 1])) * entry
        with reading(path):
            watched.require_unchanged()
            count = (entries.stop - entries.start) * entry
            return np.fromfile(path, stored, count, offset=offset + first * stored.itemsize)

    return lazy_array(load, shape[:axis], shape[axis:], dtype, _CHUNK_BYTES // (entry * dtype.itemsize))


@dataclass(frozen=True)
class _Sliced:
    """What dask needs to take a function for an array."""

    path: Path
    load: Callable[[tuple[slice, ...]], np.ndarray]
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, where: Any) -> np.ndarray:
        with reading(self.path):
            return np.asarray(self.load(where), self.dtype)


def chunked_array(
    request: Request,
    load: Callable[[tuple[slice, ...]], np.ndarray],
    shape: tuple[int, ...],
    dtype: np.dtype,
    stored_chunks: tuple[int, ...] | None,
) -> Any:
    """An array that `load(where)` reads in parts. Each part is made of whole chunks of the file."""
    check_any_order(request.name, shape)
    source = _Sliced(request.path, load, shape, dtype.newbyteorder("="))
    if is_small(request, shape, dtype):
        return source[(slice(None),) * len(shape)]
    chunks = list(stored_chunks or (1,) * len(shape))
    for axis in reversed(range(len(shape))):
        room = max(1, _CHUNK_BYTES // (math.prod(chunks) * dtype.itemsize))
        chunks[axis] = min(shape[axis], chunks[axis] * room)
    return lazy_chunks(source, tuple(chunks))
