"""How a file's values encode light."""

from dataclasses import dataclass

import numpy as np

from ..kernels.rowwise import by_rows

_DARKEST = 0.18  # of white. Darker values are no more exact than this one, and so get its slope.


def srgb_to_light(values: np.ndarray) -> np.ndarray:
    """Decode sRGB (IEC 61966-2-1), with white at 1. The curve goes on beyond black and white."""
    curved = _power((np.maximum(values, 0) + 0.055) / 1.055, 2.4)
    return np.where(values > 0.04045, curved, values / 12.92)


def light_to_srgb(light: np.ndarray) -> np.ndarray:
    """Encode light as sRGB, with white at 1. This is the inverse of `srgb_to_light`."""
    curved = 1.055 * _power(np.maximum(light, 0.003), 1 / 2.4) - 0.055
    return np.where(light > 0.0031308, curved, 12.92 * light)


def _power(positive: np.ndarray, exponent: float) -> np.ndarray:
    """Raise to a power. NumPy's own is vectorised only for AVX-512, and is else 4 times slower."""
    return np.exp(exponent * np.log(positive))


def full_scale(dtype: np.dtype, low: float, high: float) -> float:
    """Return white for an image of this range: the top of the least bit depth that fits."""
    if dtype.kind in "bf":
        fitting = (white for white in (1.0, 255.0, 65535.0) if white / 16 < high <= 1.5 * white)
        return next(fitting, max(high, -low) or 1.0)
    return 2.0 ** max(int(high).bit_length(), 8) - 1


class Encoding:
    """The linear encoding, whose values are in proportion to light. Arrays have channels first."""

    name = "linear"
    linear = True

    def decode(self, values: np.ndarray) -> np.ndarray:
        """Return the light that gives these values."""
        return values

    def encode(self, light: np.ndarray) -> np.ndarray:
        """Return the values that this light gives."""
        return light

    def slope(self, values: np.ndarray) -> np.ndarray | float:
        """Return how fast the value rises with the light, at each of these values."""
        return 1.0


@dataclass(frozen=True, eq=False)
class SRGB(Encoding):
    """The tone curve of cameras and screens.

    A value v stands for ``offset + scale · v`` of white, and `offset` has an entry for each
    channel. Light is shifted and scaled to equal the values at v = 0, and to rise as they do at
    the image's mean. So weights and penalties mean about the same with and without the curve.
    """

    offset: np.ndarray
    scale: np.ndarray

    name = "srgb"
    linear = False

    def decode(self, values: np.ndarray) -> np.ndarray:
        offset, scale = self._like(values)
        zero, unit = srgb_to_light(offset), scale * self._gain
        return by_rows(lambda v: (srgb_to_light(offset + scale * v) - zero) / unit, values)

    def encode(self, light: np.ndarray) -> np.ndarray:
        offset, scale = self._like(light)
        zero, unit = srgb_to_light(offset), scale * self._gain
        return by_rows(lambda u: (light_to_srgb(u * unit + zero) - offset) / scale, light)

    def slope(self, values: np.ndarray) -> np.ndarray:
        (offset, scale), gain = self._like(values), self._gain
        return by_rows(lambda v: gain / _derivative((offset + scale * v).clip(_DARKEST)), values)

    @property
    def _gain(self) -> float:
        return float(_derivative(np.clip(self.offset.mean(), 0.2, 0.7)))

    def _like(self, array: np.ndarray) -> list[np.ndarray]:
        """Shape `offset` and `scale` to fit an array. An array of one channel gets their means."""
        numbers = (n if len(array) > 1 else n.mean() for n in (self.offset, self.scale))
        return [np.reshape(n, (-1, *[1] * (array.ndim - 1))).astype(array.dtype) for n in numbers]


def _derivative(values: np.ndarray) -> np.ndarray:
    """Return the derivative of `srgb_to_light`, above its straight part."""
    return 2.4 / 1.055 * _power((values + 0.055) / 1.055, 1.4)
