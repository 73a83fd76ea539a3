"""Collaborative hard thresholding of groups of similar patches: the first stage of BM3D.

References
----------
Dabov, Foi, Katkovnik and Egiazarian, "Image denoising by sparse 3-D transform-domain collaborative
filtering", 2007.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...forward.noise import NoiseProfile
from ...kernels import threads
from ...kernels.groups import normalise, threshold
from ...kernels.lanes import aligned, aligned_zeros
from ...operators.colour import OPPONENT, mix
from ...operators.cosines import SIDE, cosine_basis
from .matching import GROUP_SIZE, STRIDE, BlockMatching

_THRESHOLD = 2.75  # in noise levels; a lower one fails when σ is read too low
_BAND_ROWS = 10  # rows of groups that a thread takes at a time; band n never touches n + 2


def collaborative_filter(
    image: np.ndarray, sigma: float, profile: NoiseProfile, rgb: bool
) -> np.ndarray:
    """Denoise (channels, [planes,] rows, columns). RGB shares the groups of its luma."""
    *_, rows, columns = image.shape
    volume = image.astype(np.float32, copy=False).reshape(len(image), -1, rows, columns)
    margins = [(0, 0), (0, 0), *((0, max(SIDE - n, -n % STRIDE)) for n in (rows, columns))]
    volume = np.pad(volume, margins, "symmetric")
    limits = np.clip((_THRESHOLD * sigma) ** 2 * profile.spectrum, 1e-12, 1e12).astype(np.float32)
    if rgb:
        estimate = mix(OPPONENT.T, _filter(mix(OPPONENT, volume), limits, profile, 0))
    else:
        channels = range(len(image))
        estimate = np.concatenate([_filter(volume[[c]], limits[[c]], profile, c) for c in channels])
    return estimate[..., :rows, :columns].reshape(image.shape).astype(image.dtype, copy=False)


def _filter(
    volume: np.ndarray, limits: np.ndarray, profile: NoiseProfile, curve: int
) -> np.ndarray:
    volume = np.ascontiguousarray(volume)
    search = BlockMatching(volume[0], shared=len(volume) > 1)
    sums, weights = np.zeros((2, *volume.shape), np.float32)
    dct, taper = cosine_basis(SIDE), np.kaiser(SIDE, 2.0)
    basis = aligned(np.stack([dct, dct.T, (dct * taper).T, dct * taper]))
    patches = sliding_window_view(volume[0], (SIDE, SIDE), (1, 2))

    def stripe(top: int) -> None:
        stack = aligned_zeros((GROUP_SIZE, SIDE * SIDE), np.float32)
        for plane in range(volume.shape[1]):
            groups = search.groups(plane, top, min(top + _BAND_ROWS, search.rows))
            factor = np.ones(len(groups), np.float32)
            if profile.varies:
                means = patches[tuple(groups[:, 0].T)].mean(axis=(1, 2))
                factor = profile.block_factors(curve, means / len(volume) ** 0.5, groups[:, 0, 1:])
            threshold(volume, groups, limits, factor, basis, stack, sums, weights)

    threads.parallel_map_even_odd(stripe, range(0, search.rows, _BAND_ROWS))
    planes = sums.reshape(-1, *volume.shape[2:]), weights.reshape(-1, *volume.shape[2:])
    line = np.zeros(SIDE + volume.shape[-1], np.float32)
    for pair in zip(*planes, strict=True):
        normalise(*pair, taper.astype(np.float32), line)
    return sums
