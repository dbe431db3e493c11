"""The density of phasors over a rectangle of the plot."""

import numpy as np

from ..compiling import kernel

Bounds = tuple[float, float, float, float]  # left, right, bottom, top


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
