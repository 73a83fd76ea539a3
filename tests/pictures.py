"""Small seeded pictures, and the measure that tests hold results to."""

import numpy as np
from skimage import data


def rms(a, b=0.0) -> float:
    return float(np.sqrt(np.mean((np.asarray(a, np.float64) - b) ** 2)))


def noisy(image: np.ndarray, sigma: float, seed: int = 0) -> np.ndarray:
    return image + np.random.default_rng(seed).normal(0, sigma, image.shape)


def camera(rows: int, columns: int | None = None) -> np.ndarray:
    """A grey photograph in 0..1, cut so that even a few pixels hold sky, edges and detail."""
    return data.camera()[60::2, 150::2][:rows, : columns or rows] / 255


def astronaut(rows: int, columns: int | None = None) -> np.ndarray:
    """A colour photograph in 0..1, with its channels last."""
    return data.astronaut()[40::2, 150::2][:rows, : columns or rows] / 255


def shapes(*size: int) -> np.ndarray:
    """A ball and a step on a slope, within 0.2..0.9, with any number of axes."""
    grid = np.meshgrid(*(np.linspace(0, 1, n) for n in size), indexing="ij")
    ball = sum((axis - 0.4) ** 2 for axis in grid) < 0.1
    return 0.2 + 0.35 * ball + 0.2 * (grid[-1] > 0.7) + 0.15 * grid[0]


def holes(shape: tuple[int, ...], share: float = 0.2) -> np.ndarray:
    return np.random.default_rng(1).random(shape) < share
