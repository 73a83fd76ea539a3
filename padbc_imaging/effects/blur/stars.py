"""The PSF of a star field, from its own stars."""

import numpy as np
from scipy import ndimage

from ...psf.beads import measure_beads

_GROUND = 16  # pixels; the sky is read as the median of blocks of this side
_LONE = 6  # a pixel that is this many times higher than all its neighbours is hot, and no star


def psf_of_stars(light: np.ndarray) -> np.ndarray:
    """Average the lone, unsaturated stars of a grey plane."""
    try:
        sky = _sky(light)
        ring = ndimage.maximum_filter(
            light, footprint=np.arange(9).reshape(3, 3) != 4, mode="mirror"
        )
        light = np.where(light - sky > _LONE * np.abs(ring - sky), ring, light)
        # The sky is taken off the unsaturated pixels only, so that flat tops still show.
        stars = np.where(light < light.max(), light - sky, light.max() - sky.min())
        star = measure_beads(stars, None, None, equal=False)[0]
    except ValueError:
        raise ValueError(
            "no lone, unsaturated stars were found, so they cannot give the PSF; try soft, or "
            "describe the blur, as in gaussian:1.5."
        ) from None
    return star


def _sky(light: np.ndarray) -> np.ndarray:
    rows, columns = (n // _GROUND for n in light.shape)
    blocks = light[: rows * _GROUND, : columns * _GROUND].reshape(rows, _GROUND, columns, -1)
    sky = ndimage.median_filter(np.median(blocks, axis=(1, 3)), 3)
    factors = np.divide(light.shape, sky.shape)
    return ndimage.zoom(sky, factors, order=1, mode="nearest", grid_mode=True)
