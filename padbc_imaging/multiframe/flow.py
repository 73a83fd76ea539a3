"""Dense optical flow between two planes."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import expit

from ..kernels import motion
from ..kernels.motion import PATCH, STRIDE

_MARGIN = 8  # pixels by which a patch may leave the image
_COARSEST = 3 * PATCH  # the least side of a pyramid's top level
_DAMPING = 2.0  # of a patch's steps, in units of the noise's variance
_SMOOTHING = 0.5, 1.5, 4.0  # patches: from the borders of things that move to a still background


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
        levels = [np.pad(np.ascontiguousarray(plane, np.float32), short, "edge")]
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


def flow_between(fixed: Guide, moving: Guide) -> np.ndarray:
    """Return (2, rows, columns): how far down and right each patch of `fixed` lies in `moving`.

    The flow is smoothed strongly, except where a lighter smoothing fits better by more than a noise
    variance or two in each patch.
    """
    shifts = patch_shifts(fixed, moving)
    smoothed = (ndimage.gaussian_filter(shifts, width, axes=(1, 2)) for width in _SMOOTHING)
    (flow, error), *smoother = (
        (s, misfits(fixed.levels[0], moving.levels[0], s)) for s in smoothed
    )
    for tie, (other, other_error) in enumerate(smoother, 1):
        loss = ndimage.gaussian_filter(other_error - error, _SMOOTHING[tie] ** 0.3)
        share = expit(2 - 2 * loss / tie)
        flow, error = flow + share * (other - flow), error + share * (other_error - error)
    return flow


def inverted(shifts: np.ndarray) -> np.ndarray:
    """Return the patches' flow in the opposite direction, to first order."""
    origins = np.indices(shifts.shape[1:]) - shifts / STRIDE
    return -np.array([ndimage.map_coordinates(s, origins, order=1, mode="nearest") for s in shifts])


def patch_shifts(fixed: Guide, moving: Guide, start: np.ndarray | None = None) -> np.ndarray:
    """Return the shift of each patch, searching from coarse to fine.

    The search starts from the shift of the whole image, which `start` may give.
    """
    top = len(fixed.levels) - 1
    shifts = whole_shift(fixed.levels[top], moving.levels[top]) if start is None else start / 2**top
    for level in range(top, -1, -1):
        a, b = fixed.levels[level], moving.levels[level]
        grid = [-(-(n - PATCH) // STRIDE) + 1 for n in a.shape]
        if level == top:
            shifts = shifts.astype(np.float32)[:, None, None] + np.zeros(grid, np.float32)
        else:
            shifts = 2 * _resampled(shifts, [np.arange(n) / 2 - 0.5 for n in grid])
        slopes, scratch = np.array(np.gradient(a)), np.empty((PATCH + 1, PATCH), np.float32)
        damping = _DAMPING / 4**level
        motion.search(a, slopes, np.pad(b, _MARGIN, "edge"), _MARGIN, damping, shifts, scratch)
        shifts = despeckled(shifts)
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


def despeckled(planes: np.ndarray) -> np.ndarray:
    """Take the median of three along the rows and then the columns of each plane."""
    for _ in range(2):
        x = np.concatenate([planes[:, :1], planes, planes[:, -1:]], axis=1)
        a, b, c = x[:, :-2], x[:, 1:-1], x[:, 2:]
        planes = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c)).swapaxes(1, 2)
    return np.ascontiguousarray(planes)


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
    from skimage.registration import phase_cross_correlation

    window = np.outer(*(np.hanning(n + 2)[1:-1] ** 0.5 for n in fixed.shape))
    spectra = (fft.fft2((x - x.mean()) * window) for x in (moving, fixed))
    # Whitened fully, the peak would drown in the noise; not at all, it would be broad.
    a, b = (modes / np.sqrt(np.abs(modes) + 1e-30) for modes in spectra)
    if not (a.any() and b.any()):
        return np.zeros(2)
    return phase_cross_correlation(a, b, space="fourier", normalization=None)[0]
