"""The significant peaks of an image, from its max-tree (Salembier, Oliveras and Garrido, 1998)."""

from typing import Any

import numpy as np

from .jit import inline, kernel

#: The sums that a component keeps, with c the image and w the precision of its data.
W, WC, WCC, SUMS = range(4)
#: The parent of a pixel that the level has not reached.
DRY = -1
#: The base of a component that is still growing, and of one that turned out to be background.
OPEN, BACKGROUND = -1e30, 1e30


@inline
def _root(parents: Any, pixel: Any) -> Any:
    while parents[pixel] != pixel:
        parents[pixel] = parents[parents[pixel]]
        pixel = parents[pixel]
    return pixel


@inline
def _energy(sums: Any, level: float) -> Any:
    """Return the squared signal-to-noise ratio of a component's height above `level`."""
    return sums[WCC] - 2 * level * sums[WC] + level * level * sums[W]


@kernel
def flood(
    order: Any,
    steps: Any,
    image: Any,
    precision: Any,
    least_energy: float,
    spread: float,
    parents: Any,
    sums: Any,
    bases: Any,
) -> None:
    """Lower a level through an image, and find the base of each significant peak.

    The base is the level at which the peak meets another one, or spreads out over a plateau. A
    peak that is not significant by then becomes part of what it meets.

    Parameters
    ----------
    order, steps
        The flat indices of the pixels from the brightest down, and the offsets of a pixel's
        neighbours. The image has a border of one pixel that is not in `order`.
    image, precision
        Flat arrays: the values, and one over the noise's variance.
    least_energy
        The squared signal-to-noise ratio from which a peak is significant.
    spread
        The most that a peak's area may be, over the area in which its flux is concentrated.
    parents
        All `DRY`. Each pixel in `order` receives the index of its component's root.
    sums
        (pixels, `SUMS`) of zeros, as working space.
    bases
        All `OPEN`. Each root receives its peak's base, or `BACKGROUND`.
    """
    level = 0.0
    for pixel in order:
        level = np.float64(image[pixel])
        peak, is_base = DRY, False
        for step in steps:
            if parents[pixel + step] == DRY:
                continue
            root = _root(parents, pixel + step)
            if bases[root] != OPEN:
                is_base = True
            elif root != peak and _energy(sums[root], level) > least_energy:
                is_base, peak = is_base or peak != DRY, root
        if peak != DRY:
            flux = sums[peak, WC] - level * sums[peak, W]
            is_base |= sums[peak, W] * _energy(sums[peak], level) > spread * flux**2

        parents[pixel] = own = pixel
        for step in steps:
            if parents[pixel + step] == DRY:
                continue
            root = _root(parents, pixel + step)
            if root == own or bases[root] != OPEN:
                continue
            if is_base:
                bases[root] = level if _energy(sums[root], level) > least_energy else BACKGROUND
            else:
                if sums[root, W] > sums[own, W]:
                    root, own = own, root
                parents[root] = own
                for k in range(SUMS):
                    sums[own, k] += sums[root, k]
        if is_base:
            bases[pixel] = BACKGROUND
        sums[own, W] += precision[pixel]
        sums[own, WC] += precision[pixel] * level
        sums[own, WCC] += precision[pixel] * level * level

    for pixel in order:
        parents[pixel] = root = _root(parents, pixel)
        if bases[root] == OPEN:
            bases[root] = level if _energy(sums[root], level) > least_energy else BACKGROUND
