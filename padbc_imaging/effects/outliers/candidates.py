"""The network that tells outliers from stars and the dots of letters, and its features.

Any sample that stands out from its neighbours is a candidate. A trained network tells the outliers
among them from stars and the dots of letters, by their surroundings and by what the image's other
candidates are like.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...kernels import threads
from ...networks import Layers
from ...observation.levels import quantisation_step, rough_sigma

_SIGMAS, _VISIBLE = 3.0, 0.02  # a candidate's least height: in noise levels, plus this of the range
_MAX_HEIGHT = 1e5  # ranges; no sensor has more, so it is a code for missing data
_POLLED = 1024  # candidates that speak for the image
_REACH = 4
_OFFSETS = np.abs(np.indices((2 * _REACH + 1,) * 2) - _REACH).reshape(2, -1)
_RING = _OFFSETS.max(axis=0)

Places = tuple[np.ndarray, ...]


class Levels(NamedTuple):
    """Each channel's noise, quantisation and range, which scale the features of an outlier."""

    sigma: np.ndarray
    step: np.ndarray
    dark: np.ndarray
    range: np.ndarray
    least: np.ndarray
    most: np.ndarray

    @classmethod
    def of(cls, planes: np.ndarray) -> "Levels":
        """Measure the levels of (channels, planes, rows, columns), with NaN where missing."""

        def measure(channel: np.ndarray) -> list[float]:
            least, most = np.fmin.reduce(channel, None), np.fmax.reduce(channel, None)
            some = channel.ravel()[:: channel.size // 16_000 | 1]
            some = np.append(some[np.isfinite(some)], least)
            dark, bright = np.quantile(some, [0.02, 0.98])
            extent = bright - dark or most - least or 1.0
            return [rough_sigma(channel), quantisation_step(some, 3), dark, extent, least, most]

        return cls(*np.array(threads.parallel_map(measure, [*planes]), planes.dtype).T)


def pad(image: np.ndarray) -> np.ndarray:
    """Mirror an image at its borders, so that every pixel has the surroundings that are judged."""
    return np.pad(image, [(0, 0)] * (image.ndim - 2) + [(_REACH, _REACH)] * 2, "reflect")


@np.errstate(all="ignore")  # values near the limit of their type just fail the tests
def candidates(padded: np.ndarray, levels: Levels) -> Places:
    """Index the pixels that may be outliers: beyond nearly all neighbours, or at an extreme."""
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
    """Choose evenly the candidates that speak for the image, and describe how many there are."""
    count = len(places[0])
    chosen = np.linspace(0, count - 1, min(count, _POLLED)).astype(int)
    facts = np.log([count / planes.size / 0.005, min(count, _POLLED) / 50]) / 2
    return tuple(index[chosen] for index in places), facts.astype(np.float32)


@np.errstate(all="ignore")
def describe(padded: np.ndarray, places: Places, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    """Return each candidate outlier's features, and the median of its neighbours."""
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
    """Run the outlier network's first half, which turns each candidate's features into a state."""
    return layers.linear("second", layers.linear("first", features, relu=True), relu=True)


def summarise(states: Any, facts: Any, layers: Layers) -> Any:
    """Pool the states of one image's candidate outliers into a vector of context."""
    xp = layers.xp
    weights = xp.exp(4 * xp.tanh(layers.linear("weights", states)))
    pooled = xp.einsum("nh,nf->hf", weights / xp.sum(weights, axis=0), states).reshape(-1)
    mass = xp.log(xp.mean(weights, axis=0)) / 2
    summary = layers.linear("context", xp.concatenate([pooled, mass, facts]), relu=True)
    return layers.linear("shared", summary)


def log_odds(states: Any, context: Any, layers: Layers) -> Any:
    """Return the log odds that each candidate pixel is an outlier, given its state."""
    return layers.linear("odds", (layers.linear("third", states) + context).clip(0))[:, 0]
