"""Image filters for which NaN means absent: it is neither filled in nor spread."""

import numpy as np
from numba import njit
from scipy.ndimage import correlate1d

from ..compiling import kernel
from .work import in_parallel


def median(image: np.ndarray, size: int = 3) -> np.ndarray:
    """The median over an odd `size`² window of the pixels that exist; g and s each for themselves."""
    image = np.ascontiguousarray(image)
    result = np.empty_like(image)
    real, stride = image.real.dtype, 2 if image.dtype.kind == "c" else 1
    source, target = image.view(real), result.view(real)
    rows = max(1, 250_000 // image.shape[1])
    in_parallel(lambda a, b: _median_rows(source, target, a, b, size // 2, stride), len(image), rows, "Smoothing")
    return result


def weighted_gaussian(
    images: tuple[np.ndarray, ...], weight: np.ndarray, sigma: float, present: np.ndarray | None = None
) -> tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray]:
    """Phasors of the blurred decays.

    Also returns the local mean weight, and the number of independent pixels of that weight that would
    give the same noise. That mean is over the `present` pixels, by default those with a phasor. All are (y, x).
    """
    valid = np.isfinite(images[0])
    weight = np.where(valid, weight, 0)
    radius = int(4 * sigma + 0.5)
    bell = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)

    def blur(image: np.ndarray, taps: np.ndarray = bell) -> np.ndarray:
        return correlate1d(correlate1d(image, taps, axis=0, mode="constant"), taps, axis=1, mode="constant")

    total = np.where(valid, blur(weight), np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        smooth = tuple(blur(np.where(valid, image, 0) * weight) / total for image in images)
        level = total / blur((valid if present is None else present).astype(weight.dtype))
        return smooth, level, total**2 / blur(weight, bell**2) / level


def hot_pixels(intensity: np.ndarray) -> np.ndarray:
    """Pixels above twice their 3×3 median plus six standard deviations of shot noise."""
    around = np.maximum(median(intensity), 0)
    return intensity > 2 * around + 6 * np.sqrt(around + 1)


@njit(inline="always")
def _middle(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@kernel()
def _median_rows(image: np.ndarray, out: np.ndarray, top: int, bottom: int, radius: int, stride: int) -> None:
    height, width = image.shape
    window = np.empty((2 * radius + 1) ** 2, image.dtype)
    columns = np.empty((4, width), image.dtype)
    for y in range(top, bottom):
        quick = radius == 1 and 0 < y < height - 1 and width > 2 * stride
        if quick:
            _median_of_nine(image[y - 1], image[y], image[y + 1], columns, out[y, stride:], stride)
            out[y, :stride] = out[y, width - stride :] = np.nan
        for x in range(width):
            if quick and not np.isnan(out[y, x]):
                continue
            if np.isnan(image[y, x]):
                out[y, x] = np.nan
                continue
            count = 0
            for j in range(max(y - radius, 0), min(y + radius + 1, height)):
                for i in range(max(x - radius * stride, x % stride), min(x + radius * stride + 1, width), stride):
                    value, place = image[j, i], count
                    if not np.isnan(value):
                        while place > 0 and window[place - 1] > value:
                            window[place] = window[place - 1]
                            place -= 1
                        window[place] = value
                        count += 1
            out[y, x] = (window[(count - 1) // 2] + window[count // 2]) / 2


@kernel()
def _median_of_nine(
    above: np.ndarray, row: np.ndarray, below: np.ndarray, columns: np.ndarray, out: np.ndarray, stride: int
) -> None:
    """Without branches, from sorted columns. NaN wherever the window holds one."""
    low, middle, high, poison = columns[0], columns[1], columns[2], columns[3]
    for x in range(row.size):
        a, b, c = above[x], row[x], below[x]
        low[x], middle[x], high[x] = min(min(a, b), c), _middle(a, b, c), max(max(a, b), c)
        poison[x] = (a - a) + (b - b) + (c - c)
    low1, middle1, high1, poison1 = low[stride:], middle[stride:], high[stride:], poison[stride:]
    low2, middle2, high2, poison2 = low1[stride:], middle1[stride:], high1[stride:], poison1[stride:]
    for x in range(low2.size):
        out[x] = (poison[x] + poison1[x] + poison2[x]) + _middle(
            max(max(low[x], low1[x]), low2[x]),
            _middle(middle[x], middle1[x], middle2[x]),
            min(min(high[x], high1[x]), high2[x]),
        )
