"""Sizes beyond which a header is taken for damaged. They are checked before anything is allocated."""

import math
from collections.abc import Sequence

from ..errors import InputError
from ..model.geometry import MAX_GATES

MAX_IMAGE_PIXELS = 16_384**2
MAX_IMAGES = 2_000_000
MAX_LOADED_VALUES = 2**32
MAX_TEXT_BYTES = 16_000_000
MAX_SETTINGS_BYTES = 1_000_000_000


def require_within(name: str, what: str, size: float, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} claims {size:,} {what}, and the limit is {limit:,}. It is damaged, or must be split up."
        )


def check_shape(name: str, shape: Sequence[int], gate_axis: int | None = None) -> None:
    sizes = [int(size) for size in shape]
    if gate_axis is not None:
        require_within(name, "gates", sizes[gate_axis], MAX_GATES)
        sizes.insert(0, sizes.pop(gate_axis))
    require_within(name, "pixels per image", math.prod(sizes[-2:]), MAX_IMAGE_PIXELS)
    require_within(name, "images", math.prod(sizes[:-2]), MAX_IMAGES)
