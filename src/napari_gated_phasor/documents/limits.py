"""Sizes beyond which a file is refused. They are checked before anything is allocated."""

import math
from collections.abc import Sequence

from ..errors import InputError
from ..model.geometry import MAX_GATES

MAX_IMAGE_PIXELS = 16_384**2
MAX_IMAGES = 2_000_000
MAX_STACK_VALUES = 2**38  # 550 GB of 16-bit counts: dask's graph for that still takes little memory
MAX_LOADED_VALUES = 2**32
MAX_TEXT_BYTES = 16_000_000
MAX_TEXT_LINES = 300_000
MAX_TEXT_COLUMNS = 4_096
MAX_SETTINGS_BYTES = 500_000_000


def require_within(name: str, what: str, size: float, limit: int) -> None:
    """`what` is what `size` counts, in the plural."""
    if not size <= limit:
        raise InputError(
            f"{name} claims {size:,} {what}, and the limit is {limit:,}.",
            "Split it up or bin it. If that number cannot be right, copy the file again.",
        )


def check_shape(name: str, shape: Sequence[int], gate_axis: int | None = None) -> None:
    """For a shape that ends in y, x once its gate axis, if that is known, has been moved to the front."""
    sizes = [int(size) for size in shape]
    if gate_axis is not None:
        require_within(name, "gates", sizes[gate_axis], MAX_GATES)
        sizes.insert(0, sizes.pop(gate_axis))
    require_within(name, "pixels per image", math.prod(sizes[-2:]), MAX_IMAGE_PIXELS)
    require_within(name, "images", math.prod(sizes[:-2]), MAX_IMAGES)
    require_within(name, "values", math.prod(sizes), MAX_STACK_VALUES)


def check_any_order(name: str, shape: Sequence[int]) -> None:
    """For an array whose axes are not known yet: it is refused only if no gate axis would bring it within limits."""
    errors = []
    for gate_axis in range(len(shape)):
        try:
            return check_shape(name, shape, gate_axis)
        except InputError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    return None
