"""Dense motion between two planes, and warping by it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...kernels import motion
from ...kernels.motion import PATCH, PHASES, STRIDE, TAPS

_MARGIN = 8  # pixels by which a patch may leave the picture
_COARSEST = 3 * PATCH  # the least side of a pyramid's top level
_DAMPING = 2.0  # of a patch's steps, in units of the noise's variance
_TIE = 1.0  # the squared error of a patch by which a sharper flow must win, in those units
_SMOOTHING = 0.4, 2.0  # patches: for the borders of things that move, and for their insides
_OFFSETS = np.arange(TAPS) - 2 - np.arange(PHASES)[:, None] / PHASES
_LANCZOS = np.sinc(_OFFSETS) * np.sinc(_OFFSETS / 3)
_LANCZOS = (_LANCZOS / _LANCZOS.sum(axis=1, keepdims=True)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Guide:
    """A grey plane with little noise, from which motion is read, at halving sizes.

    Its `levels` run from fine to coarse, in units of the frame's noise.
    """

    levels: list[np.ndarray]

    @classmethod
    def of(cls, plane: np.ndarray) -> "Guide":
        """Build the pyramid of a plane."""
        short = [(0, max(PATCH - n, 0)) for n in plane.shape]
        levels = [np.pad(plane.astype(np.float32, copy=False), short, "edge")]
        while min(levels[-1].shape) >= 2 * _COARSEST:
            levels.append(halved(levels[-1]))
        return cls(levels)


def halved(plane: np.ndarray) -> np.ndarray:
    """Reduce the last two axes by 2 with the binomial filter (1, 3, 3, 1)."""
    for axis in (-2, -1):
        x = np.moveaxis(plane, axis, 0)
        x = np.concatenate([x[:1], x[: len(x) // 2 * 2], x[-1:]])
        plane = np.moveaxis((x[:-3:2] + x[3::2] + 3 * (x[1:-2:2] + x[2:-1:2])) / 8, 0, axis)
    return np.ascontiguousarray(plane)


def flow_between(
    fixed: Guide, moving: Guide, shape: tuple[int, ...], finest: int = 0
) -> np.ndarray:
    """Return (2, rows, columns): how far down and right each pixel of `fixed` lies in `moving`.

    The search ends at the level `finest`. Its result is smoothed strongly, except where a lighter
    smoothing fits better.
    """
    finest = min(finest, len(fixed.levels) - 1)
    shifts = patch_shifts(fixed, moving, finest)
    sharp, smooth = (ndimage.gaussian_filter(shifts, s, axes=(1, 2)) for s in _SMOOTHING)
    errors = [misfits(fixed.levels[finest], moving.levels[finest], s) for s in (sharp, smooth)]
    ratio = np.minimum((errors[0] + _TIE / 4**finest) / np.maximum(errors[1], 1e-9), 100)
    shifts = smooth + (sharp - smooth) / (1 + ratio**4)
    return on_pixels(shifts, 2**finest, *map(np.arange, shape))


def patch_shifts(
    fixed: Guide, moving: Guide, finest: int, start: np.ndarray | None = None
) -> np.ndarray:
    """Return the shift of each patch of the level `finest`, searching from coarse to fine.

    The search starts from the shift of the whole picture, which `start` may give.
    """
    top = len(fixed.levels) - 1
    shifts = whole_shift(fixed.levels[top], moving.levels[top]) if start is None else start / 2**top
    for level in range(top, finest - 1, -1):
        a, b = fixed.levels[level], moving.levels[level]
        grid = [-(-(n - PATCH) // STRIDE) + 1 for n in a.shape]
        if level == top:
            shifts = shifts.astype(np.float32)[:, None, None] + np.zeros(grid, np.float32)
        else:
            shifts = 2 * _resampled(shifts, [np.arange(n) / 2 - 0.5 for n in grid])
        slopes, scratch = np.array(np.gradient(a)), np.empty((PATCH + 1, PATCH), np.float32)
        damping = _DAMPING / 4**level
        motion.search(a, slopes, np.pad(b, _MARGIN, "edge"), _MARGIN, damping, shifts, scratch)
        shifts = _median(shifts)
    return shifts


def misfits(fixed: np.ndarray, moving: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Return each patch's squared error under its shift, with the patches' means aside."""
    scratch, errors = np.empty((PATCH, PATCH), np.float32), np.empty(shifts.shape[1:], np.float32)
    motion.misfits(fixed, np.pad(moving, _MARGIN, "edge"), _MARGIN, shifts, scratch, errors)
    return errors


def on_pixels(shifts: np.ndarray, factor: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Interpolate the patches' shifts of a plane that was reduced by `factor`, at these places."""
    places = [((at + 0.5) / factor - PATCH / 2) / STRIDE for at in (rows, columns)]
    return _resampled(shifts * np.float32(factor), places)


def _median(shifts: np.ndarray) -> np.ndarray:
    """Take the median of three along each axis in turn, which removes lone wrong shifts."""
    for _ in range(2):
        x = np.concatenate([shifts[:, :1], shifts, shifts[:, -1:]], axis=1)
        a, b, c = x[:, :-2], x[:, 1:-1], x[:, 2:]
        shifts = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c)).swapaxes(1, 2)
    return np.ascontiguousarray(shifts)


def _resampled(grid: np.ndarray, places: list[np.ndarray]) -> np.ndarray:
    """Interpolate (2, rows, columns) bilinearly at these rows and columns."""
    for axis in (2, 1):
        at = places[axis - 1].clip(0, grid.shape[axis] - 1)
        low, share = at.astype(int), np.expand_dims(np.float32(at % 1), [1] * (axis == 1))
        first = grid.take(low, axis)
        step = grid.take(low + 1, axis, mode="clip")
        step -= first
        step *= share
        grid = np.add(first, step, out=first)
    return grid


def whole_shift(fixed: np.ndarray, moving: np.ndarray) -> np.ndarray:
    """Return the whole pixels, down and right, by which a plane has moved, by cross-correlation."""
    from scipy import fft

    window = np.outer(*(np.hanning(n + 2)[1:-1] ** 0.5 for n in fixed.shape))
    a, b = (fft.rfft2((x - x.mean()) * window) for x in (fixed, moving))
    product = a.conj() * b
    peaks = fft.irfft2(product / np.sqrt(np.abs(product) + 1e-30), fixed.shape)
    size = np.array(fixed.shape)
    return (np.unravel_index(peaks.argmax(), fixed.shape) + size // 2) % size - size // 2


def warped(planes: np.ndarray, flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Read (..., rows, columns) at each pixel plus its `flow`. Also tell where that was inside."""
    return Interpolator(planes)(flow)


class Interpolator:
    """Planes of (..., rows, columns), which can be read between their pixels, by Lanczos."""

    def __init__(self, planes: np.ndarray) -> None:
        self._outer, flat = planes.shape[:-2], planes.reshape(-1, *planes.shape[-2:])
        padded = np.pad(flat, [(0, 0), (TAPS, TAPS), (TAPS, TAPS)], "edge")
        self._padded = np.ascontiguousarray(padded, np.float32)

    def nearest(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the pixels at these whole indices, or the nearest ones inside the planes."""
        at = (
            np.clip(i + TAPS, 0, n - 1)
            for i, n in zip((rows, columns), self._padded.shape[1:], strict=True)
        )
        return self._padded[:, *at].reshape(*self._outer, *rows.shape)

    def __call__(self, flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Read at each index of `flow` plus its value there. Also tell where that was inside."""
        size = flow.shape[1:]
        out, inside = np.empty((len(self._padded), *size), np.float32), np.empty(size, bool)
        motion.warp(self._padded, np.ascontiguousarray(flow, np.float32), _LANCZOS, out, inside)
        return out.reshape(*self._outer, *size), inside


def splatted(values: np.ndarray, flow: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """Apply the adjoint of `Interpolator` to (channels, rows, columns), onto planes of `size`."""
    planes = np.zeros((len(values), *(n + 2 * TAPS for n in size)), np.float32)
    motion.splat(*(np.ascontiguousarray(a, np.float32) for a in (values, flow)), _LANCZOS, planes)
    for _ in range(2):  # the margin repeats the border, so it is added back there
        planes[:, TAPS] += planes[:, :TAPS].sum(axis=1)
        planes[:, -TAPS - 1] += planes[:, -TAPS:].sum(axis=1)
        planes = planes[:, TAPS:-TAPS].swapaxes(1, 2)
    return planes
