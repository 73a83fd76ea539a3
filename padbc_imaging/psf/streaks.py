"""The streaks that lamps and glints leave in a shaken picture.

A streak is thin and often clipped, so it passes for a sharp line. In a night scene the streaks
outweigh all other edges, and the search concludes that nothing is blurred.
"""

import numpy as np
from scipy import ndimage

_WIDTH = 15  # pixels; anything wider is ground
_BRIGHTER = 2.5  # than the ground
_RIM = 5  # pixels
_MAX_AREA = 0.4


def streaks(light: np.ndarray, clipped: np.ndarray) -> np.ndarray:
    """Where a plane of light has streaks, with their rims, if they hold most of its edges."""
    ground = ndimage.uniform_filter(ndimage.grey_opening(light, _WIDTH), _WIDTH)
    thin = light > _BRIGHTER * ground + 2 * np.median(light)
    found = ndimage.binary_dilation(thin | clipped, iterations=_RIM)
    energy = np.square(np.gradient(light)).sum(axis=0)
    return found & (found.mean() < _MAX_AREA and 2 * energy[found].sum() > energy.sum())
