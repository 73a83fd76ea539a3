"""Spots that a matched filter finds in a residual: what the estimate has dimmed or erased."""

import itertools
import math
from collections.abc import Iterator
from functools import reduce

import numpy as np

from ..forward.noise import variance_under_gaussian
from .shapes import Shapes

_WIDTHS = 1.2, 1.7  # pixels: the Gaussians of one octave
_OCTAVES = {2: 4, 3: 2}  # in a plane and in a volume
_CANDIDATE = 2.5  # deviations; lower peaks are not looked at
# A field is crowded if it has this many more faint spots than twice what noise would give. Spots
# that are brighter than so many deviations say little of the faint ones, and are not counted.
_CROWD, _BRIGHT = 5, 6.0
_SEARCHES = 1.3  # independent ones, to which the two widths of an octave amount
_RARE = 6e-6  # a spot is always kept if noise gives fewer as strong as it, for each pixel
_REACH, _SURROUNDINGS = 4.0, 4.5  # widths: the radius of a spot, and that of the ring around it
_ROUNDNESS = 0.5  # a spot must rise above its surroundings by this share of their range
_NARROW = 2  # octaves; an estimate may dim a wider spot, but what it keeps is not looked for
_OUTLIER = 4.0  # deviations; one pixel counts for no more, so that it does not pass for a spot


def spots_in(
    residual: np.ndarray, deviation: np.ndarray, spectrum: np.ndarray, estimate: np.ndarray | None
) -> Shapes:
    """Return Gaussians at the significant bright and dark spots of a residual, at any scale.

    The noise has this `deviation` at each pixel, and this `spectrum` of 64 cosines. With the
    `estimate`, what that has kept of a bright spot counts towards finding it.
    """
    found = np.concatenate([*_candidates(residual, deviation, spectrum, estimate)])
    kinds = []
    for sign in (1, -1):
        own = _strongest(found[sign * found[:, 0] > 0])
        octaves = np.log2(own[:, 1] / _WIDTHS[0] * 1.01).astype(int)
        kinds += [own[octaves == octave] for octave in range(_OCTAVES[residual.ndim])]
    kept = np.concatenate([_significant(kind, residual.size) for kind in kinds])
    return _gaussians(kept[:, 1], kept[:, 2:], residual.shape)


def _candidates(
    residual: np.ndarray, deviation: np.ndarray, spectrum: np.ndarray, estimate: np.ndarray | None
) -> Iterator[np.ndarray]:
    """Yield rows of signed score, width and position, for the matched filters' local extremes.

    The same filter for dark spots gives decoys. Where they scatter more than the noise model says,
    as in crowded tissue, they set the scale of the scores.
    """
    from scipy.ndimage import gaussian_filter

    ndim, deviation = residual.ndim, deviation * _local_excess(residual / deviation)
    scaled = (residual / deviation).clip(-_OUTLIER, _OUTLIER)
    skew = (
        max(float(np.mean(scaled * scaled * scaled)), 0.0) / max(float(scaled.var()), 1e-9) ** 1.5
    )
    for octave in range(_OCTAVES[ndim]):
        for width in _WIDTHS:
            scores = decoys = gaussian_filter(scaled, width, mode="constant", truncate=3)
            if estimate is not None and octave < _NARROW:
                smooth = gaussian_filter(estimate, width, truncate=3)
                lowest, highest = _surroundings(smooth, _SURROUNDINGS * width)
                highest += _ROUNDNESS * (highest - lowest)
                decoys = scores + np.minimum(smooth - lowest, 0) / deviation
                scores = scores + np.maximum(smooth - highest, 0) / deviation
            in_pixels, white = width * 2**octave, (4 * np.pi * width**2) ** (-ndim / 4)
            modelled = white * math.sqrt(variance_under_gaussian(spectrum, in_pixels))
            noise = max(modelled, _dark_deviation(decoys))
            scores = scores / noise
            places = _extremes(scores)
            # A sum of few photons has a long bright tail (Cornish and Fisher, 1938).
            own_skew = (
                skew
                * noise
                / white
                * (2 / 3) ** (ndim / 2)
                / (math.pi * in_pixels**2) ** (ndim / 4)
            )
            z = scores[*places.T]
            z = 2 * z / (1 + np.sqrt(np.maximum(1 + 2 / 3 * own_skew * z, 0.5)))
            yield np.column_stack([z, np.full(len(z), in_pixels), (places + 0.5) * 2**octave - 0.5])
        if min(scaled.shape) < 4:
            return
        scaled = _binned(scaled)
        if estimate is not None:
            estimate, deviation = _binned(estimate), _binned(deviation) * 2 ** (-ndim / 2)


def _dark_deviation(scores: np.ndarray) -> float:
    """Return the noise's deviation from the lower half of the scores, which has few spots."""
    low, median = np.quantile(scores.ravel()[:: scores.size // 8000 | 1], [0.0228, 0.5])
    return float(median - low) / 2


def _local_excess(scaled: np.ndarray) -> np.ndarray:
    """Return the factor by which the noise around each pixel exceeds its usual level, or 1."""
    from scipy.ndimage import uniform_filter

    steps = np.diff(scaled, axis=-1, append=scaled[..., -1:]).clip(-6, 6)
    energy = uniform_filter(steps * steps, 25, axes=(-2, -1))
    some = energy.ravel()[:: energy.size // 8000 | 1]
    usual = np.median(some[some >= 0.01 * some.max()])  # missing pixels show no noise
    return np.sqrt(np.maximum(energy / (1.25 * usual + 1e-9), 1))


def _surroundings(image: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest mean of two opposite pixels at this distance from each.

    A spot rises above the greatest, and a filament, an edge or a slope does not.
    """
    reach = math.ceil(radius)
    lowest, highest = np.full_like(image, np.inf), np.full_like(image, -np.inf)
    padded = np.pad(image, [(0, 0)] * (image.ndim - 2) + [(reach, reach)] * 2, "edge")
    rows, columns = image.shape[-2:]
    for angle in np.arange(8) * np.pi / 8:
        down, across = round(radius * math.sin(angle)), round(radius * math.cos(angle))
        corners = ((reach + way * down, reach + way * across) for way in (-1, 1))
        total = np.add(*(padded[..., y : y + rows, x : x + columns] for y, x in corners))
        lowest, highest = np.minimum(lowest, total), np.maximum(highest, total)
    return lowest / 2, highest / 2


def _binned(noise: np.ndarray) -> np.ndarray:
    """Halve each axis, and keep the level of white noise."""
    corners = itertools.product(*([slice(k, n - 1 + k, 2) for k in (0, 1)] for n in noise.shape))
    return reduce(np.add, (noise[corner] for corner in corners)) * 2 ** (-noise.ndim / 2)


def _extremes(scores: np.ndarray) -> np.ndarray:
    """Return the indices of the entries over `_CANDIDATE` in size that no neighbour exceeds."""
    sizes = np.pad(np.abs(scores), 1)
    places = np.argwhere(sizes > _CANDIDATE)
    for step in itertools.product((-1, 0, 1), repeat=scores.ndim):
        places = places[sizes[*places.T] >= sizes[*(places + step).T]]
    return places - 1


def _strongest(found: np.ndarray) -> np.ndarray:
    """Drop each candidate that has a stronger one within its own width and a half."""
    from scipy.spatial import KDTree

    found = found[np.argsort(-np.abs(found[:, 0]))]
    near = KDTree(found[:, 2:]).query_ball_point(found[:, 2:], 1.5 * found[:, 1])
    return found[[min(others) == own for own, others in enumerate(near)]]


def _significant(found: np.ndarray, pixels: int) -> np.ndarray:
    """Keep those candidates of one sign and octave that chance does not explain.

    In a crowded field they are kept down to the score at which noise alone gives as many: a local
    false discovery rate (Efron, 2004) of 1.
    """
    z, widths, ndim = np.abs(found[:, 0]), found[:, 1], found.shape[1] - 2
    # The density of peaks this high in smooth noise (Adler, 1981).
    density = z ** (ndim - 1) * np.exp(-(z**2) / 2) / (2 * np.pi) ** ((ndim + 1) / 2)
    rates = _SEARCHES * density / (2 * widths**2) ** (ndim / 2)
    order = np.argsort(rates)
    faint, by_chance = np.cumsum(z[order] < _BRIGHT), pixels * rates[order]
    count = int(np.sum(rates < _RARE))
    if np.any(faint - 2 * by_chance > _CROWD):
        count = max(count, int(np.argmax(faint - by_chance)) + 1)
    return found[order[:count]]


def _gaussians(widths: np.ndarray, centres: np.ndarray, size: tuple[int, ...]) -> Shapes:
    parts = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    for width in np.unique(widths):
        labels, reach = np.flatnonzero(widths == width), math.ceil(_REACH * width)
        offsets = np.indices([2 * reach + 1] * len(size)).reshape(len(size), -1).T - reach
        places = np.rint(centres[labels, None]).astype(int) + offsets
        squares = np.sum((places - centres[labels, None]) ** 2, axis=-1) / width**2
        heights = np.exp(-squares / 2) - math.exp(-(_REACH**2) / 2)
        inside = (heights > 0) & ((places >= 0) & (places < size)).all(axis=-1)
        pixels = np.ravel_multi_index(tuple(places[inside].T), size)
        parts.append((labels[inside.nonzero()[0]], pixels, heights[inside]))
    return Shapes(*map(np.concatenate, zip(*parts, strict=True)))
