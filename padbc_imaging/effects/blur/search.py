"""Blind deconvolution from coarse to fine: rounds of `alternation` on a pyramid of one window."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...networks import Network
from . import support
from .alternation import Networks, advance
from .plane import Plane

_FIRST_SIDE, _LEAST_WINDOW = 13, 40  # of the kernel and the image, on the coarsest level
_ROUNDS = (5, 6, 10)  # on the finest level, the next, and the others
_MARGIN = 6  # pixels by which the kernel may grow in a round
_CUT = 0.015  # kernel entries under this share of the peak are dropped
_SYMMETRIC = 0.95  # a kernel this similar to its half turn is taken as symmetric
_NETWORKS = Networks(Network("edges"), Network("kernel"), np, fft)


class Found(NamedTuple):
    """A kernel that the search has reached, and the network's forecast of its error."""

    kernel: np.ndarray
    forecast: np.ndarray


def search(plane: Plane, size: int, progress: Callable[[float], object], turn: bool) -> Found:
    """Find a kernel with sides up to `size`. `progress` is told each share of the work.

    Turned by 180°, a kernel has the same power spectrum, so coarse levels may end there. With
    `turn`, that is tried too.
    """
    pyramid = [plane]
    while size / 2 ** (len(pyramid) - 1) > _FIRST_SIDE and (
        min(pyramid[-1].data.shape) >= 2 * _LEAST_WINDOW
    ):
        pyramid.append(pyramid[-1].halved())
    kernel = np.ones((1, 1))
    for level in reversed(range(len(pyramid))):
        part = pyramid[level].around(kernel)
        found = refined(part, kernel, size, level)
        turned = np.flip(found.kernel)
        if turn and level == 1 and support.similarity(found.kernel, turned) < _SYMMETRIC:
            found = min(found, refined(part, turned, size, level), key=lambda f: f.forecast[0])
        kernel = support.enlarged(found.kernel, 2)
        progress(0.75 / 4**level)
    return found


def refined(plane: Plane, kernel: np.ndarray, size: int, level: int = 0, rounds: int = 0) -> Found:
    """Improve a kernel, on a plane that was halved `level` times."""
    data = plane[*(slice(_fast(n)) for n in plane.data.shape)].network_input()[None]
    longest = min(max(size >> level, min(size, _FIRST_SIDE)), min(data.shape[2:]) // 2) - 1 | 1
    gradients = np.zeros_like(data[:, :2])
    for _ in range(rounds or _ROUNDS[min(level, 2)]):
        sides = np.minimum(np.add(support.centred(kernel).shape, 2 * _MARGIN), longest)
        kernel, moved = recentred(kernel, tuple(sides))
        gradients = np.roll(gradients, moved, (2, 3))
        kernels, gradients, forecast = advance(
            data, kernel[None, None], gradients, level, _NETWORKS
        )
        kernel = support.pruned(kernels[0, 0], _CUT)
    return Found(support.centred(kernel), forecast[0])


def recentred(kernel: np.ndarray, sides: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Prune a kernel and centre it on a grid of these odd sides. Also return how far it moved."""
    kernel = support.pruned(kernel, _CUT)
    moved = support.offset(kernel)
    corner = moved + np.array(kernel.shape) // 2 + np.array(sides) - np.array(sides) // 2
    padded = np.pad(kernel, [(n, n) for n in sides])
    kernel = padded[*(slice(at, at + n) for at, n in zip(corner, sides, strict=True))] + 1e-12
    return (kernel / kernel.sum()).astype(np.float32), moved


def _fast(length: int) -> int:
    """Return the longest side within `length` that suits both the networks and the FFT."""
    return 8 * fft.prev_fast_len(length // 8)
