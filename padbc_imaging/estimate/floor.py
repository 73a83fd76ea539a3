"""The least light that a deblurred picture may have.

Without a floor, deblurring digs dark rings around lamps and stars, and rims along edges.
"""

from dataclasses import dataclass

import numpy as np

from ..models.scene import Scene
from .fill import fill
from .observation import is_lazy
from .sample import Sample

_SMOOTHING = 5  # pixels
_RIM_SHARE = 0.8  # of the least light nearby, beside the strongest edges
_RIM_CONTRAST = 0.4  # the ratio of the least light to the most, from which there is no floor
_MIN_SKEW = 8.0  # how much further the picture rises above its median than it falls below
_POINTS = 10.0  # how much further its peaks rise than all but 3% of it
_DROP = 8.0  # how far the floor of a stack without skew lies under its darkest part


@dataclass(frozen=True, eq=False, kw_only=True)
class Floor:
    """In the picture's units, with an entry for each channel.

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
    points
        Whether those objects are points, such as stars or beads, with next to nothing between.
    """

    black: np.ndarray | None = None
    ground: np.ndarray | None = None
    side: int = 0
    rims: bool = False
    points: bool = False

    def under(self, scene: Scene) -> np.ndarray:
        """The floor of a tile's u, as light in the scene's units."""
        forward, floors = scene.forward, []
        decode = forward.encoding.decode
        if self.ground is not None:
            ground = _local_ground(scene.data, scene.by_channel(self.ground), self.side)
            floors.append(decode(forward.extended(ground - scene.sigma)))
        if self.black is not None:
            floors.append(black := decode(scene.by_channel(self.black)))
            if self.rims:
                floors[-1] = black + forward.extended(_rims(decode(scene.data) - black, self.side))
        return np.maximum(floors[0], floors[-1])


def find_floor(
    sample: Sample, psf: np.ndarray, ground: np.ndarray | None, *, light: bool, guessed: bool
) -> Floor | None:
    """For any picture but a stack. `light` says that zero is black, `guessed` that the PSF is."""
    is_light = light and sample.extremes is not None and sample.extremes[0] >= 0
    if ground is None and not is_light:
        return None
    black = np.zeros(len(sample.pixels)) if is_light else None
    return Floor(
        black=black,
        ground=ground,
        side=max(psf.shape[-2:]),
        rims=guessed,
        points=ground is not None and _has_only_points(sample),
    )


def _has_only_points(sample: Sample) -> bool:
    values = sample.known_values()
    median, bright, peak = np.quantile(values[:: values.size // 400_000 | 1], [0.5, 0.97, 0.9995])
    return bool(peak - median > _POINTS * (bright - median))


def find_dark_ground(sample: Sample) -> np.ndarray | None:
    """See `Floor.ground`. None unless the picture is one of bright objects on a dark ground."""
    units = sample.units()
    values = units.inward(sample.pixels, np.float32)
    values = values if sample.missing is None else fill(values, ~sample.missing)
    smooth = smoothed(values).reshape(len(values), -1)
    low, median, high = np.quantile(
        smooth[:, :: 1 + smooth.size // 400_000], [0.005, 0.5, 0.9995], axis=1
    )
    if not np.all(high - median > _MIN_SKEW * (median - low)):
        return None
    return units.outward(2 * median - low, np.dtype(np.float64))


def stack_floor(
    dark: np.ndarray, median: np.ndarray, bright: np.ndarray, zero: np.ndarray | None
) -> Floor:
    """The camera's offset and most of the haze, from quantiles of the smoothed stack."""
    # Where the picture falls as far as it rises, deblurring must be free to deepen the gaps.
    skew = (median - dark) / np.maximum(bright - median, 1e-300)
    haze = dark - _DROP * np.minimum(skew, 1) ** 2 * (median - dark)
    lowest = np.minimum(dark, 0)
    return Floor(black=np.maximum(haze, lowest if zero is None else np.maximum(zero, lowest)))


def stays_above_zero(image: np.ndarray, dimensions: int) -> bool:
    """Whether a file's part is a volume with no negative value, which is then kept so.

    A microscope passes nothing of some frequencies along Z. Only the knowledge that light is not
    negative brings them back.
    """
    return dimensions == 3 and (
        image.dtype.kind == "u" or not (is_lazy(image) or (image < 0).any())
    )


def _local_ground(data: np.ndarray, ceiling: np.ndarray, side: int) -> np.ndarray:
    from scipy.ndimage import minimum_filter, uniform_filter

    least = smoothed(data).min(axis=tuple(range(1, data.ndim - 2)), keepdims=True)
    for operation in (minimum_filter, uniform_filter):
        least = operation(least, side + 2 * _SMOOTHING, axes=(-2, -1))
    return np.broadcast_to(np.minimum(least, ceiling), data.shape)


def _rims(light: np.ndarray, side: int) -> np.ndarray:
    """A floor on the dark side of strong edges, for a PSF of this side that may be somewhat wrong.

    The PSF's error times the bright side's light is enough to take the dark side down to black.
    Where the blurred picture has less contrast, as over print, the floor is zero.
    """
    from scipy.ndimage import maximum_filter, minimum_filter, uniform_filter

    smooth = smoothed(light).clip(1e-6)
    least = minimum_filter(smooth, side, axes=(-2, -1))
    most = maximum_filter(smooth, 2 * side + 1, axes=(-2, -1))
    floor = least * np.maximum(_RIM_SHARE * (1 - least / most / _RIM_CONTRAST), 0)
    return uniform_filter(floor, _SMOOTHING, axes=(-2, -1))


def smoothed(values: np.ndarray) -> np.ndarray:
    """Each plane with its noise averaged away."""
    from scipy.ndimage import uniform_filter

    return uniform_filter(values, _SMOOTHING, axes=(-2, -1))
