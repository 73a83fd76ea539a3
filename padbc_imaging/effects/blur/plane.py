"""The grey window in which a PSF is searched for."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage

from ...forward.encodings import srgb_to_light
from ...operators.colour import JPEG_LUMA

_CLIPPED_SHARE = 0.05
_PLAIN = 0.6  # the first part is used if it has this share of the best part's edges
_NOISE = 0.2  # white noise keeps 0.13 of its second differences at a quarter of the size


@dataclass(frozen=True, eq=False)
class Plane:
    """A grey window of light in which a PSF is searched for. Its arrays are (rows, columns).

    Attributes
    ----------
    known, usable
        From 0 on missing pixels to 1; the second is also 0 on clipped ones.
    """

    data: np.ndarray
    known: np.ndarray
    usable: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, known: np.ndarray, clipped: np.ndarray, srgb: bool) -> "Plane":
        """Make a window grey, as a mean in which channels that are often `clipped` hardly count.

        `values` are shares of white, with the channels first.
        """
        shares = clipped.mean(axis=(1, 2))
        weights = np.exp((shares.min() - shares) / _CLIPPED_SHARE)
        weights *= JPEG_LUMA if len(shares) == 3 else 1
        weights /= weights.sum()
        grey = np.tensordot(weights, srgb_to_light(values) if srgb else values, 1)
        grey -= grey.min()  # first, so that a constant leaves no rounding error
        grey -= grey.mean()
        grey /= np.abs(grey).max() or 1.0
        usable = known & (np.tensordot(weights, clipped, 1) < 0.2)
        arrays = grey, known, usable
        if not known.all():  # scattered pixels are filled in well, and their gaps would look sharp
            near = 4 * ndimage.gaussian_filter(known.astype(np.float32), 2) - 0.5
            arrays = grey, near.clip(0, 1), usable | (~known & (near > 1))
        return cls(*(array.astype(np.float32) for array in arrays))

    def halved(self) -> "Plane":
        """Return the window at half the size, smoothed against aliasing."""
        arrays = self.data, self.known, self.usable
        return Plane(*(ndimage.gaussian_filter(a, 0.8, mode="nearest")[::2, ::2] for a in arrays))

    def mirrored(self) -> "Plane":
        """Return the window mirrored about the diagonal that rises to the right."""
        return Plane(*(np.flip(a).T for a in (self.data, self.known, self.usable)))

    def around(self, kernel: np.ndarray, least: int = 512) -> "Plane":
        """Crop the window to what a small kernel needs: 12 times its side, or `least` pixels.

        That is the middle, where a turning camera's blur is the mean one, unless it is far plainer.
        """
        side = max(12 * max(kernel.shape), least)
        starts = ([(spare := max(n - side, 0)) // 2, 0, spare] for n in self.data.shape)
        parts = [self[y : y + side, x : x + side] for y, x in dict.fromkeys(product(*starts))]
        edges = [part._edges() for part in parts]
        return parts[0 if edges[0] >= _PLAIN * max(edges) else int(np.argmax(edges))]

    def is_only_noise(self) -> bool:
        """Tell whether the reduced window keeps little more detail than white noise would."""
        fine, coarse = (np.abs(np.diff(p.data, 2)).mean() for p in (self, self.halved().halved()))
        return bool(coarse <= _NOISE * fine)

    def _edges(self) -> float:
        return float(np.sum(np.hypot(*np.gradient(self.data[::4, ::4])) * self.usable[::4, ::4]))

    def __getitem__(self, part: tuple[slice, ...]) -> "Plane":
        return Plane(self.data[part], self.known[part], self.usable[part])

    def differences(self) -> np.ndarray:
        """Return the gradient, (2, rows, columns), tapered at the borders to be periodic."""
        steps = np.stack([np.roll(self.data, -1, axis) - self.data for axis in (0, 1)])
        steps *= np.stack([np.roll(self.known, -1, axis) for axis in (0, 1)])
        return steps * (self.known * self._taper())

    def network_input(self) -> np.ndarray:
        """Stack the gradient, scaled to a mean size of 1, on the map of usable pixels."""
        steps = self.differences()
        return np.concatenate([steps / (np.abs(steps).mean() or 1), [self._taper() * self.usable]])

    def _taper(self) -> np.ndarray:
        ramps = (np.minimum(np.arange(n), np.arange(n)[::-1]) / (0.12 * n) for n in self.data.shape)
        return np.outer(*(np.sin(np.pi / 2 * ramp.clip(0, 1), dtype="f4") ** 2 for ramp in ramps))
