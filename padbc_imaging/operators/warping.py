"""Reading planes between their pixels by Lanczos interpolation, and the adjoint of that."""

from functools import cache

import numpy as np

from ..kernels import motion
from ..kernels.motion import PHASES


@cache
def _lanczos(taps: int) -> np.ndarray:
    """Return the weights of so many neighbouring pixels, for each of the `PHASES` between two."""
    offsets = np.arange(taps) - (taps // 2 - 1) - np.arange(PHASES)[:, None] / PHASES
    weights = np.sinc(offsets) * np.sinc(offsets / (taps // 2))
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def passed(fractions: np.ndarray, frequencies: np.ndarray, taps: int = 6) -> np.ndarray:
    """Return the mean power that is left of each frequency, at these fractions of a pixel.

    The frequencies are in cycles a pixel.
    """
    waves = np.exp(2j * np.pi * np.outer(np.arange(taps), frequencies))
    weights = _lanczos(taps)[np.rint(fractions.ravel() * PHASES).astype(int) % PHASES]
    return np.mean(np.abs(weights @ waves) ** 2, axis=0)


def warped(planes: np.ndarray, flow: np.ndarray, taps: int = 6) -> tuple[np.ndarray, np.ndarray]:
    """Read (..., rows, columns) at each pixel plus its `flow`. Also tell where that was inside."""
    return Interpolator(planes, taps)(flow)


class Interpolator:
    """Planes of (..., rows, columns), which can be read between their pixels.

    More `taps` keep finer detail, and ring further.
    """

    def __init__(self, planes: np.ndarray, taps: int = 6) -> None:
        self._outer, flat = planes.shape[:-2], planes.reshape(-1, *planes.shape[-2:])
        padded = np.pad(flat, [(0, 0), (taps, taps), (taps, taps)], "edge")
        self._padded, self._taps = np.ascontiguousarray(padded, np.float32), taps

    def nearest(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the pixels at these whole indices, or the nearest ones inside the planes."""
        at = (
            np.clip(i + self._taps, 0, n - 1)
            for i, n in zip((rows, columns), self._padded.shape[1:], strict=True)
        )
        return self._padded[:, *at].reshape(*self._outer, *rows.shape)

    def __call__(self, flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Read at each index of `flow` plus its value there. Also tell where that was inside."""
        size, flow = flow.shape[1:], np.ascontiguousarray(flow, np.float32)
        out, inside = np.empty((len(self._padded), *size), np.float32), np.empty(size, bool)
        motion.warp(self._padded, flow, _lanczos(self._taps), (0,) * self._taps, out, inside)
        return out.reshape(*self._outer, *size), inside


def splatted(
    values: np.ndarray, flow: np.ndarray, size: tuple[int, ...], taps: int = 6
) -> np.ndarray:
    """Apply the adjoint of `Interpolator` to (channels, rows, columns), onto planes of `size`."""
    planes = np.zeros((len(values), *(n + 2 * taps for n in size)), np.float32)
    values, flow = (np.ascontiguousarray(array, np.float32) for array in (values, flow))
    motion.splat(values, flow, _lanczos(taps), (0,) * taps, planes)
    for _ in range(2):  # the margin repeats the border, so it is added back there
        planes[:, taps] += planes[:, :taps].sum(axis=1)
        planes[:, -taps - 1] += planes[:, -taps:].sum(axis=1)
        planes = planes[:, taps:-taps].swapaxes(1, 2)
    return planes
