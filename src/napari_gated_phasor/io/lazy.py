"""Arrays that read their images only when asked, and hold no file open in between."""

import math
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .limits import check_shape

_CHUNK_BYTES = 4_000_000


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Whatever a library raises over this file becomes a message that names it."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{error.filename or path} does not exist. Check the path.") from error
    except PermissionError as error:
        raise InputError(f"{path} may not be read. Close it in other programs, or check its permissions.") from error
    except Exception as error:
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(f"{path.name} is cut off, damaged or of another format ({detail}). Copy it again.") from error


def lazy_images(
    path: Path,
    load: Callable[[int, slice], np.ndarray],
    leading: tuple[int, ...],
    image: tuple[int, ...],
    dtype: np.dtype,
    *,
    by_rows: bool = False,
) -> Any:
    """A dask array (*leading, *image). `load(number, rows)` reads one image; `by_rows` if parts are cheap."""
    import dask.array as da

    check_shape(path.name, (*leading, *image))
    dtype = np.dtype(dtype).newbyteorder("=")
    height = image[0]
    rows = max(1, _CHUNK_BYTES // max(1, math.prod(image[1:]) * dtype.itemsize)) if by_rows else max(height, 1)
    parts = [slice(top, min(top + rows, height)) for top in range(0, height, rows)]

    def chunk(number: int, part: int) -> np.ndarray:
        with reading(path):
            values = load(number, parts[part]).astype(dtype, copy=False)
            return values.reshape((1,) * len(leading) + (parts[part].stop - parts[part].start, *image[1:]))

    name = f"gated-phasor-{uuid.uuid4().hex}"
    tasks = {
        (name, *index, part, *(0,) * (len(image) - 1)): (chunk, number, part)
        for number, index in enumerate(np.ndindex(leading))
        for part in range(len(parts))
    }
    chunks = (*((1,) * n for n in leading), tuple(p.stop - p.start for p in parts), *((n,) for n in image[1:]))
    return da.Array(tasks, name, chunks, dtype)


def raw_images(path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype) -> Any:
    """Uncompressed values that lie in order from `offset` on."""
    check_shape(path.name, shape)
    needed = offset + math.prod(shape) * dtype.itemsize
    if path.stat().st_size < needed:
        raise InputError(f"{path.name} is cut off: it has {path.stat().st_size:,} of {needed:,} bytes. Copy it again.")
    image = shape[-2:]
    row = math.prod(image[1:])

    def load(number: int, rows: slice) -> np.ndarray:
        start = offset + (number * image[0] + rows.start) * row * dtype.itemsize
        return np.fromfile(path, dtype, (rows.stop - rows.start) * row, offset=start)

    return lazy_images(path, load, shape[:-2], image, dtype, by_rows=True)
