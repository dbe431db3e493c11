"""A simulated field of cells, with known lifetimes."""

import numpy as np
from scipy.ndimage import gaussian_filter

MEDIUM, CYTOPLASM, NUCLEUS, VESICLES = range(4)
_BRIGHTNESS = np.array([0.004, 0.7, 1.0, 1.5])
_CELLS = ((0.25, 0.24, 0.19), (0.23, 0.7, 0.18), (0.57, 0.5, 0.16), (0.76, 0.17, 0.14), (0.77, 0.8, 0.16))


def cells(size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The compartment of each pixel, and its relative brightness."""
    random = np.random.default_rng(seed)
    y, x = np.mgrid[:size, :size] / size
    compartments = np.zeros((size, size), np.uint8)
    thickness = np.ones((size, size))
    for centre_y, centre_x, radius in _CELLS:
        z = ((x - centre_x) + 1j * (y - centre_y)) * np.exp(1j * random.uniform(0, np.pi))
        z = z.real / 1.15 + 1j * z.imag * 1.15
        lobes = sum(0.2 / n * np.cos(n * np.angle(z) + random.uniform(0, 7)) for n in range(3, 7))
        depth = 1 - np.abs(z) / (radius * (1 + lobes))
        compartments[depth > 0] = CYTOPLASM
        thickness = np.where(depth > 0, 0.45 + np.sqrt(np.abs(depth)), thickness)
        for _ in range(26):
            spot = radius * random.uniform(0.5, 0.82) * np.exp(1j * random.uniform(0, 7))
            compartments[(np.abs(z - spot) < random.uniform(0.007, 0.016)) & (depth > 0.08)] = VESICLES
        compartments[np.abs(z - 0.05 * radius) < 0.38 * radius] = NUCLEUS
    texture = gaussian_filter(random.normal(size=(size, size)), size / 130)
    return compartments, _BRIGHTNESS[compartments] * thickness * np.exp(0.15 * texture / texture.std())
