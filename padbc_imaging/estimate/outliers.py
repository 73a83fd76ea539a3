"""Outliers: salt and pepper, hot and dead pixels, cosmic rays, and dust on a scanned page.

Salt and pepper is told by its value, which also works beside edges (Chan, Ho and Nikolova, 2005).
Any other speck lies far beyond its neighbours and leaves them as they were. A star or a single
molecule is spread by the optics, and lifts them.
"""

from dataclasses import dataclass

import numpy as np

from ..noise.levels import quantisation_step
from .sample import Sample

_SIGMAS = 7.0
_MIN_HEIGHT = 0.1  # of the range of the picture's ordinary values, so that a speck is a visible one
_MAX_HEIGHT = 1e5  # times the least; no sensor has more range, so it is a code for missing data
_MIN_STEPS = 8  # of the quantisation, so that it is not a few photons
_ROUGHNESS = 4.0  # times the spread of its neighbours
_SPILL, _SPILL_SIGMAS = 0.02, 2.0  # what its neighbours may rise by: of its height, plus this noise
_PASSES = 3  # since specks that lie close together hide each other
_MIN_SIDE = 16
_MIN_COUNT, _GLARING = 8, 12.0  # fewer are details, unless one has this many times the least height
_FEW = 0.005  # share of the samples
_CELL, _MAX_DISPERSION = 32, 2.0
_MIN_SALT = 5e-4  # share of the samples
_RINGS = np.abs(np.indices((5, 5)) - 2).max(axis=0)
_BESIDE = np.abs(np.indices((5, 5)) - 2).sum(axis=0) == 1


@dataclass(frozen=True, eq=False)
class Outliers:
    """How to find a picture's outliers in any part of it.

    Attributes
    ----------
    share, extremes
        Those of salt and pepper, if that is what it has.
    specks
        Otherwise, the test for a speck.
    """

    share: float = 0.0
    extremes: tuple[float, ...] = ()
    specks: "_Specks | None" = None

    def removed(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """A float image, channels first, with NaN for salt and pepper and its specks filled in.

        Also gives where the specks were, if there were any.
        """
        if self.specks is not None:
            return self.specks.removed(image)
        return np.where(_impulse_mask(image, self.extremes), np.nan, image), None


def find_outliers(sample: Sample, noise: str, *, salt: bool, blurred: bool) -> Outliers | None:
    """Look for specks, and perhaps for `salt` and pepper. `noise` is what the user calls it."""
    planes = sample.floats()
    share, extremes = _find_impulses(planes, np.isfinite(planes)) if salt else (0.0, ())
    if extremes:
        return Outliers(share, extremes)
    if not blurred:
        specks = _Specks.among(planes, expected=noise == "impulse")
    else:  # no blurred scene has a speck, but a robust data term deals with them itself
        specks = None if noise == "impulse" else _Specks.of(planes)
    return None if specks is None else Outliers(specks=specks)


@dataclass(frozen=True, eq=False)
class _Specks:
    """The test for a speck. `sigma` and the least `height` have an entry for each channel."""

    sigma: np.ndarray
    height: np.ndarray

    @classmethod
    def of(cls, sample: np.ndarray) -> "_Specks":
        lines = sample.reshape(len(sample), -1, sample.shape[-1])
        return cls(*np.transpose([_levels(c[:: c.size // 16_000 | 1]) for c in lines]))

    @classmethod
    def among(cls, sample: np.ndarray, expected: bool) -> "_Specks | None":
        """Judge (channels, planes, rows, columns), with NaN where missing. None if it has none.

        Unless they are `expected`, specks must also be scattered at random, as glints, halftone
        dots and single photons are not.
        """
        if min(sample.shape[-2:]) < _MIN_SIDE:
            return None
        specks = cls.of(sample)
        sigma, height = specks.sigma, specks.height
        places, values = specks._find(sample)
        if not len(values):
            return None
        heights = np.abs(sample[places] - values) / height[places[0]]
        if expected:  # many modest outliers are better left to a robust data term
            return specks if len(values) < _FEW * sample.size or heights.max() > _GLARING else None
        planes, rows, columns = np.unique(places[1:], axis=1)
        if len(rows) < _MIN_COUNT:
            return specks if sigma.all() and heights.max() > _GLARING else None
        grid = (sample.shape[1], *(max(n // _CELL, 1) for n in sample.shape[2:]))
        cells = planes, rows * grid[1] // sample.shape[2], columns * grid[2] // sample.shape[3]
        counts = np.bincount(np.ravel_multi_index(cells, grid), minlength=np.prod(grid))
        return (
            specks if counts.var() < (_MAX_DISPERSION + counts.mean() / 3) * counts.mean() else None
        )

    def removed(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """A float image, channels first, with its specks filled in; and where they were, if any."""
        if min(image.shape[-2:]) < _MIN_SIDE:
            return image, None
        mended, found = image.copy(), np.zeros(image.shape, bool)
        for _ in range(_PASSES):
            places, values = self._find(mended)
            mended[places], found[places] = values, True
            if not len(values):
                break
        return mended, found if found.any() else None

    @np.errstate(all="ignore")  # values near the limit of their type just fail the tests
    def _find(self, image: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """The specks' indices, and the median of each one's neighbours."""
        padded = np.pad(image, [(0, 0)] * (image.ndim - 2) + [(2, 2)] * 2, "reflect")
        around = padded[..., 1:-3, 2:-2] + padded[..., 3:-1, 2:-2]
        around += padded[..., 2:-2, 1:-3]
        around += padded[..., 2:-2, 3:-1]
        around *= 0.25
        around -= image
        least = (0.7 * self.height).astype(image.dtype).reshape(-1, *[1] * (image.ndim - 1))
        places = np.unravel_index(np.flatnonzero(np.abs(around, out=around) > least), image.shape)

        patches = np.lib.stride_tricks.sliding_window_view(padded, (5, 5), (-2, -1))[places]
        near = np.sort(patches[:, _RINGS == 1], axis=1)
        middle = (near[:, 3] + near[:, 4]) / 2
        sign, sigma = np.sign(image[places] - middle), self.sigma[places[0]]
        height, spread = sign * (image[places] - middle), near[:, -2] - near[:, 1]
        beside, far = (
            np.median(patches[:, _BESIDE], axis=1),
            np.sort(patches[:, _RINGS == 2], axis=1),
        )
        ground, allowed = far[:, 8], _SPILL * height + _SPILL_SIGMAS * sigma
        allowed += np.maximum(far[:, -2] - far[:, 1] - 3 * sigma, 0)  # where the ground is rough
        speck = height > self.height[places[0]] + _ROUGHNESS * spread
        alike = sign[:, None, None] * (patches - middle[:, None, None]) > height[:, None, None] / 2
        speck &= ~(alike[:, _RINGS == 1].any(1) & alike[:, _RINGS == 2].any(1))  # the end of a line
        speck &= height < _MAX_HEIGHT * self.height[places[0]]
        speck &= (sign * (beside - ground) < allowed) & np.isfinite(near).all(axis=1)
        return tuple(index[speck] for index in places), middle[speck]


@np.errstate(all="ignore")
def _levels(lines: np.ndarray) -> tuple[float, float]:
    """A rough level of noise that specks do not raise, and the least height of a speck."""
    bends, values = np.abs(np.diff(lines, 2)), lines[np.isfinite(lines)]
    bends = bends[np.isfinite(bends)]
    if not bends.size:
        return 0.0, np.inf
    sigma = float(np.median(bends)) / 0.6745 / 6**0.5
    low, high = np.quantile(values, [0.02, 0.98])
    if low == high:  # nothing but the specks, which then are the picture
        return sigma, np.inf
    counted = _MIN_STEPS * quantisation_step(values, 3)
    return sigma, max(_SIGMAS * sigma, _MIN_HEIGHT * (high - low), counted)


def _find_impulses(planes: np.ndarray, known: np.ndarray) -> tuple[float, tuple[float, ...]]:
    """The share of samples that are impulses, and the values that they take.

    Clipping, dark photon counts and line art also pile samples up at an extreme. Impulses differ
    in that they strike far from it, skip the values on the way, and strike independently.
    """
    values = planes[known]
    if values.size < 100 or (low := values.min()) == (high := values.max()):
        return 0.0, ()
    if np.count_nonzero((values == low) | (values == high)) < _MIN_COUNT:
        return 0.0, ()
    scaled = (planes.astype(np.float64) - float(low)) / (float(high) - float(low))
    scaled = scaled.astype(np.float32)
    ordinary = known & (planes != low) & (planes != high)
    neighbours = _neighbour_sum(ordinary.astype(np.float32))
    local_mean = _neighbour_sum(np.where(ordinary, scaled, 0)) / np.maximum(neighbours, 1)
    share, extremes = 0.0, []
    for extreme, end in ((low, 0), (high, 1)):
        far = known & (neighbours > 0) & (np.abs(local_mean - end) > 0.4)
        at = planes == extreme
        count = np.count_nonzero(hit := far & at)
        if count < max(_MIN_COUNT, _MIN_SALT * np.count_nonzero(far)):
            continue
        rate = count / np.count_nonzero(far)
        near_extreme = np.count_nonzero(far & ordinary & (np.abs(scaled - end) < 0.15))
        clustering = _neighbour_sum(at.astype(np.float32))[hit].mean() / 8
        if count > 3 * near_extreme and clustering < 1.3 * rate + 0.06 and rate < 0.5:
            share += rate
            extremes.append(extreme.item())
    return (
        (0.0, ())
        if extremes and _are_low_photon_counts(values)
        else (float(share), tuple(extremes))
    )


def _are_low_photon_counts(values: np.ndarray) -> bool:
    """Whether the values are a few evenly spaced levels, each rarer than the one below."""
    levels, counts = np.unique(values, return_counts=True)
    steps = np.diff(levels.astype(np.float64))
    return bool(np.all(np.diff(counts) < 0) and steps.max() < 1.01 * steps.min())


def _impulse_mask(pixels: np.ndarray, extremes: tuple[float, ...]) -> np.ndarray:
    """The samples at one of the extremes, except where that value is the picture's own."""
    from scipy.ndimage import uniform_filter

    hit = np.zeros(pixels.shape, bool)
    for extreme in extremes:
        at = pixels == extreme
        hit |= at & (uniform_filter(at.astype(np.float32), 5, axes=(-2, -1)) < 0.6)
    return hit


def _neighbour_sum(planes: np.ndarray) -> np.ndarray:
    """The sum of each sample's eight neighbours."""
    padded = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(1, 1)] * 2)
    rows = padded[..., :-2, :] + padded[..., 1:-1, :] + padded[..., 2:, :]
    return rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:] - planes
