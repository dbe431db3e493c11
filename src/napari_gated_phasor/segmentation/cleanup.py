"""Tidying the labels of one plane."""

import numpy as np
from skimage.measure import label as connected


def cleaned(labels: np.ndarray, min_size: int, fill_holes: int) -> np.ndarray:
    """Without objects below `min_size` pixels, and with unlabelled holes of up to `fill_holes` filled."""
    result = labels.copy()
    if min_size:
        objects = connected(labels, connectivity=1)
        result[(np.bincount(objects.ravel()) < min_size)[objects]] = 0
    for value in np.unique(result[result > 0]) if fill_holes else ():
        # The padding joins everything that touches the border into one gap, which is no hole.
        gaps = connected(np.pad(result != value, 1, constant_values=True), connectivity=1)
        small = np.bincount(gaps.ravel()) <= fill_holes
        small[gaps[0, 0]] = False
        result[small[gaps[1:-1, 1:-1]] & (result == 0)] = value
    return result


def split(labels: np.ndarray) -> np.ndarray:
    """A number of its own for each connected patch of one label."""
    return connected(labels, connectivity=1).astype(np.uint32)
