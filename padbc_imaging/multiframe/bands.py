"""Planes in 16 bands of frequency, on 8×8 blocks that overlap by half.

Block (i, j) is centred on the upper left corner of pixel (4i, 4j).
"""

from collections.abc import Sequence

import numpy as np

from ..kernels import octaves, threads
from ..kernels.lanes import aligned
from ..kernels.octaves import STEP
from ..observation.levels import block_means
from ..operators.cosines import SIDE, cosine_basis

_OCTAVE = np.digitize(np.arange(SIDE), [1, 2, 4])
_BAND = (4 * _OCTAVE[:, None] + _OCTAVE).ravel().astype(np.uint8)
#: (16, 64): which cosines lie in each pair of a vertical and a horizontal octave.
MEMBERS = (np.arange(16)[:, None] == _BAND).astype(np.float32)
#: (64, 16): takes the mean over each band.
AVERAGE = np.ascontiguousarray((MEMBERS / MEMBERS.sum(axis=1, keepdims=True)).T)

_DCT = cosine_basis(SIDE)
_TAPERED = _DCT * np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE) ** 2  # two halves add up to 1
_BASIS = aligned(np.stack([_DCT, _DCT.T, _TAPERED.T, _TAPERED]))


def grid_of(size: Sequence[int]) -> tuple[int, ...]:
    """Return the rows and columns of blocks in a plane of this size."""
    return tuple(-(-n // STEP) + 1 for n in size)


def padded(images: np.ndarray) -> np.ndarray:
    """Mirror (images, planes, rows, columns) at the borders, as far as the blocks reach."""
    margins = [(0, 0), (0, 0), *((STEP, STEP + -n % STEP) for n in images.shape[2:])]
    return np.pad(images, margins, "symmetric")


def means(planes: np.ndarray) -> np.ndarray:
    """Return the mean of each block of (planes, rows, columns)."""
    cells = block_means(padded(planes[None])[0], STEP)
    return (cells[:, 1:, 1:] + cells[:, 1:, :-1] + cells[:, :-1, 1:] + cells[:, :-1, :-1]) / 4


def cover(mask: np.ndarray) -> np.ndarray:
    """Return the share of each block that a plane's mask covers."""
    return means(mask[None].astype(np.float32))[0]


def on_pixels(blocks: np.ndarray, size: Sequence[int]) -> np.ndarray:
    """Give each pixel of a plane of this size the value of the nearest block."""
    return blocks[np.ix_(*((np.arange(n) + STEP // 2) // STEP for n in size))]


def filtered(planes: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Multiply each band of (planes, rows, columns) by its gain, which may vary by block."""
    shares = np.full((1, len(planes), *grid_of(planes.shape[1:]), 16), gains, np.float32)
    return scaled_sum(padded(planes[None]), shares, planes.shape[1:])


def energies(images: np.ndarray, every: int = 1) -> np.ndarray:
    """Return `octaves.energies` for two or three `padded` images, in `every` so many blocks."""
    count, planes, *size = images.shape
    grid = (-(-(n // STEP - 1) // every) for n in size)
    out = np.empty((2 * count - 2, planes, *grid, 16), np.float32)
    threads.parallel_map(
        lambda plane: octaves.energies(images, _BASIS, plane, every * STEP, out), range(planes)
    )
    return out


def scaled_sum(images: np.ndarray, shares: np.ndarray, size: Sequence[int]) -> np.ndarray:
    """Add up `padded` images of this `size`, each times its shares, which lie as `energies` do."""
    out = np.zeros(images.shape[1:], np.float32)
    threads.parallel_map(
        lambda plane: octaves.add_scaled(images, _BASIS, _BAND, plane, shares, out), range(len(out))
    )
    return out[:, STEP : STEP + size[0], STEP : STEP + size[1]]
