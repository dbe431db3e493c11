"""The density of phasors over a rectangle of the plot."""

import numpy as np

from ..compiling import kernel

Bounds = tuple[float, float, float, float]  # left, right, bottom, top
CONTOUR_SHARES = (0.5, 0.8, 0.95)
_CONTOUR_BLUR = 1.0  # bins; less leaves lines that follow the shot noise


def density(phasors: np.ndarray, weights: np.ndarray, bounds: Bounds, shape: tuple[int, int]) -> np.ndarray:
    """Summed weights in (s, g) bins. NaN and points outside are left out."""
    image = np.zeros(shape)
    _accumulate(image, np.ravel(phasors), np.ravel(weights), *map(float, bounds))
    return image


def shades(image: np.ndarray) -> np.ndarray:
    """A density on a logarithmic scale from 0 to 1, with NaN for empty bins."""
    filled = image > 0
    if not filled.any():
        return np.full(image.shape, np.nan)
    floor = max(image.max() / 1e3, min(np.percentile(image[filled], 5), image.max() / 10))
    return np.where(filled, np.log1p(image / floor) / np.log1p(image.max() / floor), np.nan)


def contours(image: np.ndarray, bounds: Bounds) -> np.ndarray:
    """Lines round the densest bins that hold each of `CONTOUR_SHARES` of a density: points g + is, parted by NaN."""
    from contourpy import contour_generator
    from scipy.ndimage import gaussian_filter

    smooth = gaussian_filter(np.maximum(image, 0), _CONTOUR_BLUR)
    if not smooth.any():
        return np.zeros(0, complex)
    falling = np.sort(smooth[smooth > 0])[::-1]
    levels = falling[np.searchsorted(np.cumsum(falling), np.array(CONTOUR_SHARES) * falling.sum())]
    g = np.linspace(*bounds[:2], 2 * image.shape[1] + 1)[1::2]
    s = np.linspace(*bounds[2:], 2 * image.shape[0] + 1)[1::2]
    lines = contour_generator(g, s, smooth, line_type="Separate").multi_lines(levels)
    parts = [np.append(np.asarray(line) @ [1, 1j], np.nan) for level in lines for line in level]
    return np.concatenate([np.zeros(0, complex), *parts])


@kernel()
def _accumulate(
    image: np.ndarray, phasors: np.ndarray, weights: np.ndarray, left: float, right: float, bottom: float, top: float
) -> None:
    rows, columns = image.shape
    across, up = columns / (right - left), rows / (top - bottom)
    for i in range(phasors.size):
        x, y = (phasors[i].real - left) * across, (phasors[i].imag - bottom) * up
        if 0 <= x < columns and 0 <= y < rows:
            image[int(y), int(x)] += weights[i]
