"""A first estimate of a noisy image, from groups of similar patches.

Adaptive priors read from it which coefficients hold signal. It is never returned itself.
"""

from functools import cache

import numpy as np

from ..kernels import threads
from ..operators.colour import OPPONENT, mix
from ..operators.cosines import SIDE, cosine_basis
from .grain import Grain
from .tune import T

_STRIPE = 48  # rows of groups that a thread takes at a time; over twice the reach of a search


def collaborative_estimate(image: np.ndarray, sigma: float, grain: Grain, rgb: bool) -> np.ndarray:
    """Denoise (channels, [planes,] rows, columns) by thresholding groups of similar patches."""
    *_, rows, columns = image.shape
    volume = image.astype(np.float32, copy=False).reshape(len(image), -1, rows, columns)
    if min(rows, columns) < SIDE:
        margins = [(0, 0), (0, 0), (0, max(SIDE - rows, 0)), (0, max(SIDE - columns, 0))]
        volume = np.pad(volume, margins, "symmetric")
    variance = np.clip(sigma**2 * grain.spectrum, 1e-12, 1e12).astype(np.float32)
    if rgb:
        estimate = mix(OPPONENT.T, _filter(mix(OPPONENT, volume), variance, grain, 0))
    else:
        estimate = np.concatenate(
            [_filter(volume[c : c + 1], variance[c : c + 1], grain, c) for c in range(len(image))]
        )
    return estimate[..., :rows, :columns].reshape(image.shape).astype(image.dtype, copy=False)


def _filter(volume: np.ndarray, variance: np.ndarray, grain: Grain, curve: int) -> np.ndarray:
    """Filter all channels with the groups that the first one suggests."""
    from ..kernels import groups as kernels
    from ..kernels.lanes import aligned_zeros

    volume = np.ascontiguousarray(volume)
    channels, planes, rows, columns = volume.shape
    sums, weights = np.zeros((2, *volume.shape), np.float32)
    basis = np.stack([cosine_basis(SIDE), cosine_basis(SIDE).T]).astype(np.float32)
    window = np.outer(*[np.kaiser(SIDE, 2.0)] * 2).astype(np.float32)[None]
    offsets = _offsets(planes > 1, T["R"])
    members = T["size_"]
    tops, lefts = _corners(rows), _corners(columns)

    def stripe(top: int) -> None:
        own = tops[(top <= tops) & (tops < top + _STRIPE)]
        corners = np.stack(np.meshgrid(range(planes), own, lefts, indexing="ij"), axis=-1)
        groups = np.empty((corners.size // 3, members, 3), np.int32)
        groups[:, 0] = corners.reshape(-1, 3)
        means = np.empty(len(groups), np.float32)
        kernels.match(volume, offsets, groups, means, np.empty(members, np.float32))
        gain = grain.gain(curve, means / channels**0.5)
        stack = aligned_zeros((2, members, SIDE * SIDE), np.float32)
        kernels.shrink(
            volume, volume, groups, variance, gain, T["cut"], basis, window, stack, sums, weights
        )

    threads.spread_apart(stripe, range(0, rows - SIDE + 1, _STRIPE))
    sums /= weights
    return sums


def _corners(size: int) -> np.ndarray:
    return np.append(np.arange(0, size - SIDE, T["step"]), size - SIDE)


@cache
def _offsets(volume: bool, reach: int) -> np.ndarray:
    """Where to look for similar patches, the nearest first: a disc, or a ball as large."""
    reach = reach * 2 // 5 + 1 if volume else reach
    box = np.mgrid[-reach : reach + 1, -reach : reach + 1, -reach : reach + 1].reshape(3, -1).T
    box = box if volume else box[box[:, 0] == 0]
    distance = np.sum(box**2, axis=1)
    order = np.argsort(distance, kind="stable")
    return box[order[distance[order] <= reach**2]][1:].astype(np.int32)
