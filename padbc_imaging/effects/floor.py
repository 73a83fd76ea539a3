"""The least light that a deblurred image may have.

Without a floor, deblurring digs dark rings around lamps and stars, and rims along edges.
"""

from dataclasses import dataclass

import numpy as np

from ..models import TV
from ..models.builder import Bounds
from ..observation.levels import SMOOTHING, smoothed
from ..observation.pixels import is_lazy
from ..observation.sample import Sample
from .base import Effect, Survey, Tile
from .blur.error import psf_error
from .clipping import Saturation
from .encoding import ToneCurve, dark_ground
from .star_field import StarField

_RIM_SHARE = 0.8  # of the least light nearby, beside the strongest edges
_RIM_CONTRAST = 0.4  # the ratio of the least light to the most, from which there is no floor
_POINTS = 10.0  # an image is of points if its peaks rise this many times further than 97% of it


@dataclass(frozen=True, eq=False, kw_only=True)
class Floor(Effect):
    """A lower bound on a deblurred image. Arrays have an entry for each channel, in its units.

    Attributes
    ----------
    black
        The value of no light, or of the haze that lies over a whole stack.
    ground
        For bright objects on a dark ground, the most that the ground may be. The objects add
        light to it and take none away, so u stays above the least value nearby.
    side
        The PSF's longest side in a plane.
    rims
        Whether the PSF may be so wrong that the dark side of an edge needs a floor above `black`.
    """

    black: np.ndarray | None = None
    ground: np.ndarray | None = None
    side: int = 0
    rims: bool = False

    @classmethod
    def find(cls, survey: Survey) -> "Floor | None":
        options, psf, sample = survey.options, survey.psf, survey.sample
        if survey.background is not None:  # a stack's haze
            return cls(black=survey.background) if options.leaves_floor_free else None
        if psf is None or sample.extremes is None or survey.found(StarField) is not None:
            return None
        ground, saturation = survey.once(dark_ground), survey.found(Saturation)
        zero_is_black = survey.found(ToneCurve) or (saturation and saturation.level)
        black = np.zeros(len(sample.pixels)) if zero_is_black and sample.extremes[0] >= 0 else None
        # Cosines ring around a star, which TV above a floor gathers to a point if the PSF is right.
        if ground is not None and _has_only_points(sample) and survey.once(psf_error).exact:
            survey.prior = TV()
        if (ground is None and black is None) or not options.leaves_floor_free:
            return None
        rims = isinstance(options.psf, str)
        return cls(black=black, ground=ground, side=max(psf.shape[-2:]), rims=rims)

    def constrain(self, tile: Tile) -> None:
        scene, floors = tile.scene, []
        decode, extended = scene.forward.encoding.decode, scene.forward.extended
        if self.ground is not None:
            ground = _local_ground(scene.data, scene.by_channel(self.ground), self.side)
            floors.append(decode(extended(ground - scene.sigma)))
        if self.black is not None:
            floors.append(black := decode(scene.by_channel(self.black)))
            if self.rims:
                floors[-1] = black + extended(_rims(decode(scene.data) - black, self.side))
        low, high = tile.bounds[:2] if tile.bounds else (np.float32(-np.inf), np.array(np.inf))
        tile.bounds = Bounds(
            np.maximum(np.maximum(floors[0], floors[-1]), low), high, automatic=True
        )


def _has_only_points(sample: Sample) -> bool:
    """Tell whether an image's bright objects are points, such as stars, with little between."""
    values = sample.known_values()
    median, bright, peak = np.quantile(values[:: values.size // 400_000 | 1], [0.5, 0.97, 0.9995])
    return bool(peak - median > _POINTS * (bright - median))


def stays_above_zero(image: np.ndarray, dimensions: int) -> bool:
    """Tell whether an image is a volume with no negative value, which deblurring then keeps so.

    A microscope passes nothing of some frequencies along Z. Only the knowledge that light is not
    negative brings them back.
    """
    return dimensions == 3 and (
        image.dtype.kind == "u" or not (is_lazy(image) or (image < 0).any())
    )


def _local_ground(data: np.ndarray, ceiling: np.ndarray, side: int) -> np.ndarray:
    """Return the smoothed least value around each pixel, but no more than the `ceiling`."""
    from scipy.ndimage import minimum_filter, uniform_filter

    least = smoothed(data).min(axis=tuple(range(1, data.ndim - 2)), keepdims=True)
    for operation in (minimum_filter, uniform_filter):
        least = operation(least, side + 2 * SMOOTHING, axes=(-2, -1))
    return np.broadcast_to(np.minimum(least, ceiling), data.shape)


def _rims(light: np.ndarray, side: int) -> np.ndarray:
    """Return a floor for the dark side of strong edges, under a doubtful PSF of this side.

    The PSF's error times the bright side's light is enough to take the dark side down to black.
    Where the blurred image has less contrast, as over print, the floor is zero.
    """
    from scipy.ndimage import maximum_filter, minimum_filter, uniform_filter

    smooth = smoothed(light).clip(1e-6)
    least = minimum_filter(smooth, side, axes=(-2, -1))
    most = maximum_filter(smooth, 2 * side + 1, axes=(-2, -1))
    floor = least * np.maximum(_RIM_SHARE * (1 - least / most / _RIM_CONTRAST), 0)
    return uniform_filter(floor, SMOOTHING, axes=(-2, -1))
