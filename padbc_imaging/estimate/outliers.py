"""Outliers: salt and pepper, hot and dead pixels, cosmic rays, and dust on a scanned page.

Any sample that stands out from its neighbours is a candidate. A trained network tells the outliers
among them from stars and the dots of letters, by their surroundings and by what the picture's other
candidates are like.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..kernels import threads
from .layers import Layers, Trained
from .levels import quantisation_step, rough_sigma
from .sample import Sample

_SIGMAS, _VISIBLE = 3.0, 0.02  # a candidate's least height: in noise levels, plus this of the range
_MAX_HEIGHT = 1e5  # ranges; no sensor has more, so it is a code for missing data
_MIN_SIDE = 16
_POLLED = 1024  # candidates that speak for the picture
_CHUNK = 1 << 15  # candidates that are judged at a time
_SURE = 3.0  # log odds; a picture without one such outlier is taken to have none
_FEW = 0.005  # of the samples
_REACH = 4
_OFFSETS = np.abs(np.indices((2 * _REACH + 1,) * 2) - _REACH).reshape(2, -1)
_RING = _OFFSETS.max(axis=0)

Places = tuple[np.ndarray, ...]


class Levels(NamedTuple):
    """What candidates are measured against, with an entry for each channel."""

    sigma: np.ndarray
    step: np.ndarray
    dark: np.ndarray
    range: np.ndarray
    least: np.ndarray
    most: np.ndarray

    @classmethod
    def of(cls, planes: np.ndarray) -> "Levels":
        """Of (channels, planes, rows, columns), with NaN where missing."""

        def measure(channel: np.ndarray) -> list[float]:
            least, most = np.fmin.reduce(channel, None), np.fmax.reduce(channel, None)
            some = channel.ravel()[:: channel.size // 16_000 | 1]
            some = np.append(some[np.isfinite(some)], least)
            dark, bright = np.quantile(some, [0.02, 0.98])
            extent = bright - dark or most - least or 1.0
            return [rough_sigma(channel), quantisation_step(some, 3), dark, extent, least, most]

        return cls(*np.array(threads.parallel_map(measure, [*planes]), planes.dtype).T)


@dataclass(frozen=True, eq=False)
class Outliers:
    """How to find a picture's outliers in any part of it.

    Attributes
    ----------
    context
        What the network made of the whole picture's candidates.
    share, extremes
        The share of samples that are outliers; and their values, if they are salt and pepper.
    """

    levels: Levels
    context: np.ndarray
    share: float
    extremes: tuple[float, ...]

    def removed(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """A float image, channels first, with NaN for salt and pepper, or its specks filled in.

        Also gives where the specks were, if there were any.
        """
        padded, layers = pad(image), Trained("outliers")
        places, mended, found = (
            candidates(padded, self.levels),
            image.copy(),
            np.zeros(image.shape, bool),
        )
        for start in range(0, len(places[0]), _CHUNK):
            some = tuple(index[start : start + _CHUNK] for index in places)
            features, medians = describe(padded, some, self.levels)
            found[some] = hit = log_odds(encode(features, layers), self.context, layers) > 0
            mended[some] = np.where(hit, np.nan if self.extremes else medians, image[some])
        return mended, None if self.extremes or not found.any() else found


def find_outliers(
    sample: Sample, *, salt: bool, expected: bool, psf: np.ndarray | None = None
) -> Outliers | None:
    """Judge a sample. With `salt`, outliers that are nearly all at an extreme are called so.

    If they are `expected`, many of any value are better left to a robust data term. Under a
    `psf` with a sharp peak, a speck may be the image of a point.
    """
    planes, layers = sample.floats(), Trained("outliers")
    if min(planes.shape[-2:]) < _MIN_SIDE:
        return None
    levels, padded = Levels.of(planes), pad(planes)
    places = candidates(padded, levels)
    if not (count := len(places[0])):
        return None
    some, facts = poll(planes, places)
    states = encode(describe(padded, some, levels)[0], layers)
    context = summarise(states, facts, layers)
    odds = log_odds(states, context, layers)
    if not (odds > _SURE).any():
        return None
    values, channels = planes[some][odds > 0], some[0][odds > 0]
    share = len(values) / len(odds) * count / planes.size
    at_ends = (values == levels.least[channels]) | (values == levels.most[channels])
    if salt and at_ends.mean() > 0.9 and len(values) > 8:
        ends, counts = np.unique(values[at_ends], return_counts=True)
        return Outliers(levels, context, share, tuple(ends[counts > counts.max() / 10].tolist()))
    if (expected and share > _FEW) or (psf is not None and _is_peaked(psf)):
        return None
    return Outliers(levels, context, share, ())


def _is_peaked(psf: np.ndarray) -> bool:
    """Whether the peak is over twice as high as any neighbour in its plane."""
    *plane, row, column = np.unravel_index(psf.argmax(), psf.shape)
    around = np.pad(psf[*plane], 1)[row : row + 3, column : column + 3]
    return bool(psf.max() > 2 * np.sort(around, None)[-2])


def pad(image: np.ndarray) -> np.ndarray:
    """The image with room for a candidate's surroundings."""
    return np.pad(image, [(0, 0)] * (image.ndim - 2) + [(_REACH, _REACH)] * 2, "reflect")


@np.errstate(all="ignore")  # values near the limit of their type just fail the tests
def candidates(padded: np.ndarray, levels: Levels) -> Places:
    """The samples beyond all but one of their neighbours, and those at an extreme among others."""
    near = padded[..., _REACH - 1 : 1 - _REACH, _REACH - 1 : 1 - _REACH]
    image, by_channel = near[..., 1:-1, 1:-1], (slice(None), *[None] * (near.ndim - 1))
    height = near[..., :-2, 1:-1] + near[..., 2:, 1:-1]
    height += near[..., 1:-1, :-2]
    height += near[..., 1:-1, 2:]
    height *= 0.25
    height -= image
    np.abs(height, out=height)
    least = _SIGMAS * levels.sigma + _VISIBLE * levels.range
    extreme = (image == levels.least[by_channel]) | (image == levels.most[by_channel])
    standing = (height > least[by_channel]) | (extreme & (height > 0))
    places = np.unravel_index(np.flatnonzero(standing), image.shape)
    around = np.sort(sliding_window_view(near, (3, 3), (-2, -1))[places].reshape(-1, 9))
    beyond = np.maximum(image[places] - around[:, -3], around[:, 2] - image[places])
    kept = (beyond > least[places[0]]) | (extreme[places] & (image[places] != around[:, 4]))
    kept &= height[places] < _MAX_HEIGHT * levels.range[places[0]]
    return tuple(index[kept] for index in places)


def poll(planes: np.ndarray, places: Places) -> tuple[Places, np.ndarray]:
    """An even choice of the candidates, and how many there are."""
    count = len(places[0])
    chosen = np.linspace(0, count - 1, min(count, _POLLED)).astype(int)
    facts = np.log([count / planes.size / 0.005, min(count, _POLLED) / 50]) / 2
    return tuple(index[chosen] for index in places), facts.astype(np.float32)


@np.errstate(all="ignore")
def describe(padded: np.ndarray, places: Places, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    """Each candidate's features, and the median of its neighbours."""
    sigma, step, dark, extent, least, most = (level[places[0], None] for level in levels)
    windows = sliding_window_view(padded, (2 * _REACH + 1,) * 2, (-2, -1))
    patches = windows[places].reshape(-1, len(_RING))
    own = patches[:, _RING == 0]
    patches = np.where(
        np.isnan(patches), np.fmin.reduce(patches[:, _RING == 1], 1)[:, None], patches
    )
    median = np.sort(patches[:, _RING == 1])[:, 3:5].mean(axis=1, keepdims=True)
    height, sign = np.abs(own - median) + sigma + 1e-3 * extent, np.where(own < median, -1, 1)
    shape = np.arcsinh(np.float32(sign * (patches - median) / height).clip(-3, 3) * 5) / 1.5
    ends = (patches == least) | (patches == most)
    rings = [np.sort(shape[:, ring == _RING]) for ring in range(1, _REACH + 1)]
    # In another channel, a detail of the scene stands out too.
    other = windows[(places[0] + 1) % len(padded), *places[1:], 3:6, 3:6].reshape(-1, 9)
    echo = sign * (other[:, 4:5] - other.mean(axis=1, keepdims=True)) / height
    features = [
        shape[:, _RING <= 2],
        np.sort(shape[:, _OFFSETS.sum(axis=0) == 1]),
        rings[0],
        rings[1][:, [0, 2, 5, 8, 11, 13, 14, 15]],
        *(ring[:, [0, len(ring.T) // 2, -3, -1]] for ring in rings[2:]),
        *(ends[:, ring].mean(1, keepdims=True) * 2 for ring in (_RING == 0, _RING == 1, _RING > 1)),
        *((patches == own)[:, ring].mean(1, keepdims=True) * 2 for ring in (_RING == 1, _RING > 1)),
        *(np.log(level / height + 0.003) / 2 + 1 for level in (sigma, step, extent)),
        ((median - dark) / extent).clip(-1, 2),
        sign,
        echo.clip(-1, 2) * (len(padded) == 3),
        np.full_like(own, len(padded) == 3),
    ]
    return np.nan_to_num(np.hstack(features, dtype=np.float32), posinf=0, neginf=0), median[:, 0]


def encode(features: Any, layers: Layers) -> Any:
    """The network's first half, which sees one candidate."""
    return layers.linear("second", layers.linear("first", features, relu=True), relu=True)


def summarise(states: Any, facts: Any, layers: Layers) -> Any:
    """What the `encode`d candidates of one picture have in common."""
    xp = layers.xp
    weights = xp.exp(4 * xp.tanh(layers.linear("weights", states)))
    pooled = xp.einsum("nh,nf->hf", weights / xp.sum(weights, axis=0), states).reshape(-1)
    mass = xp.log(xp.mean(weights, axis=0)) / 2
    summary = layers.linear("context", xp.concatenate([pooled, mass, facts]), relu=True)
    return layers.linear("shared", summary)


def log_odds(states: Any, context: Any, layers: Layers) -> Any:
    """That each candidate is an outlier."""
    return layers.linear("odds", (layers.linear("third", states) + context).clip(0))[:, 0]
