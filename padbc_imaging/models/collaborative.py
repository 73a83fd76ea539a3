"""Denoising by groups of similar patches, which is good at telling where the signal is."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..kernels import threads
from ..kernels.groups import match, threshold
from ..kernels.lanes import TAGS, aligned_zeros, whole_lanes
from ..operators.colour import OPPONENT, mix
from ..operators.cosines import SIDE, cosine_basis
from .grain import Grain

_CUT = 2.95  # noise levels under which a coefficient goes; less is frail when σ is read too low
_MEMBERS = 16
_CELL = SIDE // 2  # a group starts every so many pixels
_REACH = {2: 16, 3: 5}  # of the search in a plane or a volume, for 800 or 500 candidates
_STRIPE = 10  # rows of groups that a thread takes at a time; two stripes apart, none overlap
_BATCH = 1024  # patches matched together, so that their rankings stay in cache
_FAR = np.float32(1e15)  # the value outside the image, which matches nothing


def collaborative_estimate(image: np.ndarray, sigma: float, grain: Grain, rgb: bool) -> np.ndarray:
    """Denoise (channels, [planes,] rows, columns). RGB shares the groups of its luma."""
    *_, rows, columns = image.shape
    volume = image.astype(np.float32, copy=False).reshape(len(image), -1, rows, columns)
    margins = [(0, 0), (0, 0), *((0, max(SIDE - n, -n % _CELL)) for n in (rows, columns))]
    volume = np.pad(volume, margins, "symmetric")
    cuts = np.clip((_CUT * sigma) ** 2 * grain.spectrum, 1e-12, 1e12).astype(np.float32)
    if rgb:
        estimate = mix(OPPONENT.T, _filter(mix(OPPONENT, volume), cuts, grain, 0))
    else:
        channels = range(len(image))
        estimate = np.concatenate([_filter(volume[[c]], cuts[[c]], grain, c) for c in channels])
    return estimate[..., :rows, :columns].reshape(image.shape).astype(image.dtype, copy=False)


def _filter(volume: np.ndarray, cuts: np.ndarray, grain: Grain, curve: int) -> np.ndarray:
    volume = np.ascontiguousarray(volume)
    search = _Search(volume[0])
    sums, weights = np.zeros((2, *volume.shape), np.float32)
    basis = np.stack([cosine_basis(SIDE), cosine_basis(SIDE).T]).astype(np.float32)
    window = np.outer(*[np.kaiser(SIDE, 2.0)] * 2).astype(np.float32)[None]
    patches = sliding_window_view(volume[0], (SIDE, SIDE), (1, 2))

    def stripe(top: int) -> None:
        stack = aligned_zeros((_MEMBERS, SIDE * SIDE), np.float32)
        for plane in range(volume.shape[1]):
            groups = search.groups(plane, top, min(top + _STRIPE, search.rows))
            gain = np.ones(len(groups), np.float32)
            if grain.curves:
                means = patches[tuple(groups[:, 0].T)].mean(axis=(1, 2))
                gain = grain.gain(curve, means / len(volume) ** 0.5)
            threshold(volume, groups, cuts, gain, basis, window, stack, sums, weights)

    threads.spread_apart(stripe, range(0, search.rows, _STRIPE))
    sums /= weights
    return sums


class _Search:
    """A volume laid out for `kernels.groups.match`: each pixel of a cell in an array of its own."""

    def __init__(self, volume: np.ndarray) -> None:
        self._offsets = _offsets(3 if len(volume) > 1 else 2)
        #: How many patches start down a plane, and along a row.
        self.rows, self.columns = (n // _CELL - 1 for n in volume.shape[1:])
        planes, reach, _ = self._offsets.max(axis=0)
        self._margin = int(planes), -(-int(reach) // _CELL)
        sides = [(self._margin[0],) * 2, *[(self._margin[1] * _CELL,) * 2] * 2]
        padded = np.pad(volume, sides, constant_values=_FAR)
        depth, self._height, self._width = np.floor_divide(padded.shape, (1, _CELL, _CELL)).tolist()
        cells = padded.reshape(depth, self._height, _CELL, self._width, _CELL)
        spare = np.full(2 * self._width + 4 * SIDE**2, _FAR)  # the kernel reads whole lanes
        self._pixels = np.concatenate([cells.transpose(2, 4, 0, 1, 3).ravel(), spare])

        k, i, j = self._offsets.T[:, :, None]
        within = np.divmod(np.arange(_CELL**2), _CELL)
        (row, a), (column, b) = np.divmod(i + within[0], _CELL), np.divmod(j + within[1], _CELL)
        self._places = (((a * _CELL + b) * depth + k) * self._height + row) * self._width + column

    def groups(self, plane: int, top: int, bottom: int) -> np.ndarray:
        """(groups, members, 3): the corners of each patch in these rows, and of its likes."""
        width, (planes, margin) = self._width, self._margin
        first = ((plane + planes) * self._height + top + margin) * width + margin
        count = (bottom - top) * width
        rankings = []
        for start in range(0, count, _BATCH):
            size = whole_lanes(min(_BATCH, count - start))
            best = aligned_zeros((_MEMBERS - 1, size), np.float32)
            best += np.float32(1e38)
            cells = aligned_zeros((whole_lanes(size + width + 1),), np.float32)
            match(self._pixels, self._places, width, first + start, cells, best)
            rankings.append(best.T)
        best = np.concatenate(rankings)[:count].reshape(bottom - top, width, -1)[:, : self.columns]
        # With too few candidates inside the image, the patch itself is repeated.
        chosen = np.where(best < _FAR**2 / 2, best.view(np.int32) & (TAGS - 1), 0)
        groups = self._offsets[np.pad(chosen, [(0, 0), (0, 0), (1, 0)])]
        groups[..., 0] += plane
        groups[..., 1] += _CELL * np.arange(top, bottom)[:, None, None]
        groups[..., 2] += _CELL * np.arange(self.columns)[:, None]
        return groups.reshape(-1, _MEMBERS, 3)


@cache
def _offsets(ndim: int) -> np.ndarray:
    """Where to look for similar patches, the nearest first, starting with the patch itself."""
    reach = _REACH[ndim]
    box = np.indices((2 * reach + 1,) * 3).reshape(3, -1).T - reach
    box = box if ndim == 3 else box[box[:, 0] == 0]
    distance = np.sum(box**2, axis=1)
    order = np.argsort(distance, kind="stable")
    return box[order[distance[order] <= reach**2]].astype(np.int32)
