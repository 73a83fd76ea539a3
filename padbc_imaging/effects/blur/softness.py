"""Measuring a mild blur from an image's own edges, and a lens's colour fringes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...operators.warping import warped

_SCALES = 0.0, 0.9, 1.9  # pixels; the Gaussians under which an edge's slope is compared
_STRONG = 0.2  # the share of pixels among which edges are looked for
_FEWEST = 40  # edge pixels from which a width can be read
_FIT = np.array([-0.503, 0.394, -1.266, 0.53, -0.683])  # from `python -m apps.training.softness`
_WIDEST = 3.0  # pixels; no wider blur is reported, since the fit has seen none
_RINGS = 5  # around the middle, in each of which the blur is measured
_GROWTH = 1.3  # the ratio of the corners' width to the middle's from which the blur varies
_VISIBLE = 0.7  # pixels; the least width at the outermost ring for that


@dataclass(frozen=True)
class Softness:
    """A Gaussian blur whose deviation goes from `middle` to `corner` with the radius squared."""

    middle: float
    corner: float

    @classmethod
    def of(cls, light: np.ndarray, usable: np.ndarray) -> "Softness | None":
        """Measure a grey plane of light. Return None if it has too few edges."""
        falls, radii = edge_falls(light, usable)
        if len(radii) < _FEWEST:
            return None
        whole = _blur(falls)
        if len(radii) < 3 * _FEWEST * _RINGS:
            return cls(whole, whole)
        rings = np.array_split(np.argsort(radii), _RINGS)
        at, each = np.array([(np.mean(radii[r] ** 2), _blur(falls[:, r])) for r in rings]).T
        rise, middle = np.polyfit(at, each, 1)
        # A lens gets steadily softer outwards. A scene's own soft parts lie anywhere.
        steady = np.all(np.diff(each) > -0.08) and np.ptp(at) > 0.3
        if steady and each[-1] > max(_GROWTH * each[0], each[0] + 0.35, _VISIBLE):
            return cls(max(float(middle), 0.0), min(float(middle + rise), 1.5 * float(each[-1])))
        return cls(whole, whole)

    def widths(self, size: tuple[int, ...]) -> np.ndarray:
        """Return the blur's deviation at each pixel of an image of this size."""
        down, across = _offsets(size)
        return self.middle + (self.corner - self.middle) * (down**2 + across**2)


def _offsets(size: tuple[int, ...]) -> list[np.ndarray]:
    """Return each row's and each column's offset from the middle, in half diagonals."""
    half = math.hypot(*size) / 2
    grid = np.ogrid[: size[0], : size[1]]
    return [
        ((at - (n - 1) / 2) / half).astype(np.float32) for at, n in zip(grid, size, strict=True)
    ]


def edge_falls(light: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how each strong edge's slope falls under smoothing, and its distance from the middle.

    The falls are log ratios, (2, edges), from each of `_SCALES` to the next. Under a Gaussian of
    width s a step's slope goes as 1 / √(σ² + s²), so a blurred one falls less (Zhuo and Sim, 2011).
    """
    smooth = [ndimage.gaussian_filter(light, scale) for scale in _SCALES]
    fine, middle, coarse = (np.hypot(*np.gradient(plane)) for plane in smooth)
    peaks = middle >= 0.95 * ndimage.maximum_filter(middle, 3)
    peaks &= coarse > 0.85 * ndimage.maximum_filter(coarse, 7)  # a step, and not a thin line
    peaks &= ndimage.minimum_filter(usable, 7, mode="constant")
    contrast = coarse / np.sqrt(np.abs(smooth[-1]) + 0.02 * light.std() + 1e-20)
    peaks &= contrast > np.quantile(contrast[::3, ::3], 1 - _STRONG)
    slopes = np.log(np.array([fine[peaks], middle[peaks], coarse[peaks]]) + 1e-30)
    return -np.diff(slopes, axis=0), np.hypot(*_offsets(light.shape))[peaks]


def features(falls: np.ndarray) -> np.ndarray:
    """Sum edges' falls up as the terms of a linear fit to the blur's deviation."""
    return np.append(np.log(np.quantile(falls, (0.5, 0.9), axis=1).clip(0.01)), 1)


def _blur(falls: np.ndarray) -> float:
    return float(np.clip(features(falls) @ _FIT, 0, _WIDEST))


def without_fringes(
    values: np.ndarray, usable: np.ndarray, least: float
) -> tuple[np.ndarray, list[float]]:
    """Scale red and blue about the middle so that their edges meet green's.

    Also return how many pixels each lay outwards at the corners. A shift under `least` is left.
    """
    offsets, result, shifts = _offsets(values.shape[1:]), values.copy(), [0.0, 0.0]
    step = max(min(usable.shape) // 1000, 1)
    green = _detail(values[1])
    outward = np.gradient(green, axis=0) * offsets[0] + np.gradient(green, axis=1) * offsets[1]
    inner = ndimage.minimum_filter(usable, 9, mode="constant")
    green, outward, inner = (plane[::step, ::step] for plane in (green, outward, inner))
    for number, channel in enumerate((0, 2)):
        for _ in range(3):
            own, weights = _detail(result[channel])[::step, ::step], 1.0 * inner
            for _ in range(3):  # own ≈ gain · (green − shift · outward), robustly
                columns = np.stack([green, -outward]).reshape(2, -1)
                weighted = columns * weights.ravel()
                gain, moved = np.linalg.lstsq(weighted @ columns.T, weighted @ own.ravel())[0]
                misfit = (own - gain * green + moved * outward) ** 2
                weights = inner / (1 + misfit / (4 * misfit.mean() + 1e-30))
            shift = shifts[number] + moved / gain if gain > 0.3 else 0.0
            if not least < abs(shift) < 10:
                break
            shifts[number] = float(shift)
            flow = np.array(np.broadcast_arrays(*offsets)) * shifts[number]
            result[channel] = warped(values[channel], flow)[0]
    return result, shifts


def _detail(plane: np.ndarray) -> np.ndarray:
    return ndimage.gaussian_filter(plane, 1.2) - ndimage.gaussian_filter(plane, 3)
