"""A star field under the PSF of its own stars: a smooth sky, plus sources that only add light.

Stars that were deblurred to points would ring, and show every error of the PSF. So the sources are
shown through a narrower, round PSF (Magain, Courbin and Sohy, 1998).
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..forward import BOUNDARIES
from ..models import TV
from ..models.builder import Bounds
from ..observation.levels import smoothed
from .base import Effect, Survey, Tile

# That PSF is made of two Gaussians, with these shares of the stars' width. The solve leaves the
# first in, and the second rounds its result off.
_SOLVED, _SMOOTHED = 0.5, 0.4
_HALF = (2 * np.log(2)) ** 0.5  # a Gaussian's radius at half maximum, in deviations
_PLANE = -2, -1


@dataclass(frozen=True)
class StarField(Effect):
    """Stars whose PSF has this `side`, and whose half maximum lies at this `radius`.

    Samples at the `top` value may be clipped.
    """

    side: int
    radius: float
    top: float

    @classmethod
    def find(cls, survey: Survey) -> "StarField | None":
        psf, asked = survey.psf, survey.options.psf
        if psf is None or not (isinstance(asked, str) and asked == "stars"):
            return None
        survey.prior, (low, high) = TV(), survey.sample.extremes or (0.0, 0.0)
        area = np.count_nonzero(ndimage.zoom(psf[0], 4) > psf[0].max() / 2) / 16
        radius = (area / np.pi) ** 0.5
        narrowed = _without(psf[0], _SOLVED * radius / _HALF)
        survey.physics = BOUNDARIES[survey.options.boundary](narrowed[None])
        return cls(max(psf.shape[-2:]), radius, high - (high - low) / 50)

    def constrain(self, tile: Tile) -> None:
        scene, forward = tile.scene, tile.scene.forward
        # An opening follows a sloping sky exactly, and leaves out whatever is as small as the PSF.
        sky = ndimage.grey_opening(smoothed(scene.data), size=(self.side,) * 2, axes=_PLANE)
        floor = forward.encoding.decode(forward.extended(smoothed(sky)))
        low, high = tile.bounds[:2] if tile.bounds else (np.float32(-np.inf), np.array(np.inf))
        tile.bounds = Bounds(np.minimum(np.maximum(floor, low), high), high, automatic=True)

    def finish(self, tile: Tile, image: np.ndarray) -> None:
        width = _SMOOTHED * self.radius / _HALF
        ndimage.gaussian_filter(image, width, output=image, axes=_PLANE)
        # A flat top is not the image of a point, so such a star stays as it is.
        given = np.where(np.isfinite(tile.pixels), tile.pixels, image)
        grey, sharp = given.mean(axis=0), image.mean(axis=0)
        is_top = (given >= self.top).any(axis=0)
        is_flat = is_top & (ndimage.uniform_filter(is_top.astype(np.float32), 3) > 1.5 / 9)
        is_flat |= is_top & (tile.mask is not None and tile.mask.any(axis=0))
        # After a flat field, clipped stars end at different levels, and only their holes tell.
        is_peak = (grey > self.top / 3) & (grey >= ndimage.maximum_filter(grey, 3))
        is_flat |= is_peak & (sharp < 0.7 * ndimage.maximum_filter(sharp, 2 * int(self.radius) + 3))
        if is_flat.any():
            distance = ndimage.distance_transform_edt(~is_flat) / self.radius
            image += np.clip(3 - distance / 2, 0, 1) * (given - image)


def _without(psf: np.ndarray, width: float) -> np.ndarray:
    """Return the PSF that turns a Gaussian of this width into the given one, by Richardson–Lucy."""
    rest = psf.astype(float)
    for _ in range(60):
        ratio = psf / ndimage.gaussian_filter(rest, width).clip(1e-12)
        rest *= ndimage.gaussian_filter(ratio, width)
    return (rest / rest.sum()).astype(psf.dtype)
