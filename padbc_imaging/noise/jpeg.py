"""The marks that JPEG compression leaves in decoded pixels."""

import numpy as np

from ..operators.cosines import SIDE, block_cosines
from .blocks import BAND, MID_BANDS, lowest_scoring

_GRID_RATIO = 0.8


def quantised_share(luma: np.ndarray) -> float:
    """How much of the smooth regions' noise JPEG has rounded to zero, from 0 to 1.

    On the file's own grid of blocks most coefficients are then zero, and off it they are not.
    The grid is searched for, so cropped pictures and those saved again as PNG are recognised.
    """
    if min(luma.shape[-2:]) < 4 * SIDE:
        return 0.0
    top, left = _grid_offset(luma), _grid_offset(luma.swapaxes(-2, -1))
    half = SIDE // 2
    on = np.abs(block_cosines(luma[..., top:-half, left:-half], SIDE))[..., MID_BANDS]
    off = np.abs(block_cosines(luma[..., top + half :, left + half :], SIDE))[..., MID_BANDS]
    on, off = on.reshape(-1, on.shape[-1]), off.reshape(-1, on.shape[-1])
    # Each grid chooses the smooth places for the other, which keeps the choice from biasing it.
    energies = [np.sum(side**2, axis=1) for side in (on, off)]
    usable = np.flatnonzero(np.minimum(*energies) > 1e-6 * np.nan_to_num(energies[1]).mean())
    if len(usable) < 10:
        return 0.0
    on, off = (
        on[lowest_scoring(usable, energies[1], 0.3)],
        off[lowest_scoring(usable, energies[0], 0.3)],
    )
    # In a drawn picture many coefficients are zero on both grids, but for float32's rounding.
    small = max(np.quantile(off, 0.35), 1e-5)
    chance = float(np.mean(off <= small))
    return max(float(np.mean(on <= small)) - chance, 0.0) / max(1 - chance, 0.65)


def has_block_grid(luma: np.ndarray) -> bool:
    """Whether JPEG has touched the picture at all, even at a quality that keeps most noise.

    It rounds the finest cosines to zero, so blocks on its grid have less of them than those off it.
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

    for top, left in {(0, 0), (_grid_offset(luma), _grid_offset(luma.swapaxes(-2, -1)))}:
        # A picture that was enlarged by repeating pixels is as smooth at an offset of 2 or 4.
        others = [energy((top + shift) % SIDE, (left + shift) % SIDE) for shift in (2, 4)]
        if energy(top, left) < _GRID_RATIO * np.min(others):
            return True
    return False


def _grid_offset(planes: np.ndarray) -> int:
    """The row, modulo 8, on which blocks begin: where the slope changes most."""
    curvature = np.sqrt(np.abs(np.nan_to_num(np.diff(planes[..., ::3], 2, axis=-2)))).mean(
        axis=(0, 2)
    )
    profile = curvature[: len(curvature) // SIDE * SIDE].reshape(-1, SIDE).mean(axis=0)
    return int(np.argmax(profile + np.roll(profile, -1)) + 2) % SIDE
