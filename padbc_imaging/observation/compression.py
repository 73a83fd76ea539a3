"""Detecting JPEG compression from its grid of 8×8 blocks."""

import numpy as np

from ..operators.colour import JPEG_LUMA
from ..operators.cosines import BAND, SIDE, block_cosines
from .sample import Sample

_GRID_RATIO = 0.8


def is_compressed(sample: Sample) -> bool:
    """Tell whether a sample of an image bears the marks of JPEG's grid of blocks."""
    if sample.extremes is None or sample.pixels.ndim > 4:
        return False
    low, high = sample.extremes
    with np.errstate(all="ignore"):  # missing pixels may hold anything
        weights = JPEG_LUMA if len(sample.pixels) == 3 else None
        luma = (np.average(sample.pixels, 0, weights) - low) / (high - low or 1.0)
        if sample.missing is not None:
            luma[sample.missing.any(axis=0)] = np.nan
        return has_block_grid(luma[:: 1 + len(luma) // 16, :512, :512].astype(np.float32))


def has_block_grid(luma: np.ndarray) -> bool:
    """Tell whether planes of luma in 0..1 were ever saved as JPEG, even at a high quality.

    JPEG rounds the finest cosines to zero, so blocks on its grid have less of them than others.
    """
    if min(luma.shape[-2:]) < 8 * SIDE:
        return False

    def energy(top: int, left: int) -> float:
        fine = block_cosines(luma[..., top:, left:], SIDE)[..., BAND >= 5]
        energies = np.sum(fine**2, axis=-1)
        usable = energies[energies > 1e-11]  # neither flat nor missing
        if len(usable) < 30:
            return np.nan
        # Capped, or one straight edge would count as a grid that runs along it.
        return float(np.exp(np.log(np.minimum(usable, np.quantile(usable, 0.75))).mean()))

    for top, left in {(0, 0), grid_corner(luma)}:
        # An image that was enlarged by repeating pixels is as smooth at an offset of 2 or 4.
        others = [energy((top + shift) % SIDE, (left + shift) % SIDE) for shift in (2, 4)]
        if energy(top, left) < _GRID_RATIO * np.min(others):
            return True
    return False


def grid_corner(planes: np.ndarray, clearly: float = 1.0) -> tuple[int, int]:
    """Find the row and the column, modulo 8, on which JPEG's blocks begin in these planes.

    The slope changes most there. Each is 0 unless it stands out `clearly` from the other offsets.
    """

    def offset(planes: np.ndarray) -> int:
        bends = np.sqrt(np.abs(np.nan_to_num(np.diff(planes[..., ::3], 2, axis=-2)))).mean((0, 2))
        profile = bends[: len(bends) // SIDE * SIDE].reshape(-1, SIDE).mean(axis=0)
        profile += np.roll(profile, -1)
        return (
            int(np.argmax(profile) + 2) % SIDE if profile.max() >= clearly * profile.mean() else 0
        )

    return offset(planes), offset(planes.swapaxes(-2, -1))
