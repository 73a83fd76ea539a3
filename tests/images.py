"""Small seeded pictures, and the measure that tests hold results to."""

import numpy as np
from skimage import data

from apps.simulation import photographed


def rms(a, b=0.0) -> float:
    return float(np.sqrt(np.mean((np.asarray(a, np.float64) - b) ** 2)))


def psnr(image, truth):
    """For values up to 255."""
    return 20 * np.log10(255 / rms(np.clip(image, 0, 255), truth))


def photograph(image, psf, *, exposure=1.0, quality=0):
    """An 8-bit shot of an 8-bit image, and the shot that a steady hand would have taken."""
    seen, truth = photographed(image / 255, psf, exposure, quality)
    return seen, 255 * truth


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
