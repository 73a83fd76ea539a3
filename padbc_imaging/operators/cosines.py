"""A tight frame of local cosines: the 8×8 block DCT, with cycle spinning."""

from collections.abc import Callable
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from ..kernels import threads
from .base import Operator, float_type
from .spectrum import Spectrum

SIDE = 8
DEPTH = 4
#: The band of radial frequency that each of the 64 cosines is in: 0 is the mean, 6 the finest.
BAND = np.digitize(np.hypot(*np.divmod(np.arange(SIDE**2), SIDE)), [0.5, 1.5, 2.5, 3.7, 5.2, 7.2])
_STRIPE = 32  # rows of blocks that one thread takes at a time

# One tiling for each (plane, row, column) shift. Every row and every column offset occurs once,
# spread as evenly as eight points can be; all 64 shifts gain under 0.05 dB on these. Every second
# one alone loses 0.1 dB.
_SHIFTS = [(i % DEPTH, i, 3 * i % SIDE) for i in range(SIDE)]


def cosine_basis(size: int) -> np.ndarray:
    """The orthonormal DCT-II matrix, one frequency a row."""
    frequency, position = np.ogrid[:size, :size]
    basis = np.cos(np.pi * frequency * (position + 0.5) / size)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


@cache
def _bases(side: int) -> np.ndarray:
    """Return the DCT matrix of each run of a block's samples, at ``first * side + length - 1``.

    A short run's frequencies go to the rows where a full block has the nearest ones.
    """
    bases = np.zeros((side, side, side, side))
    for first in range(side):
        for length in range(1, side - first + 1):
            rows = np.round(np.arange(length) * side / length).astype(int)
            bases[first, length - 1, rows, first : first + length] = cosine_basis(length)
    return bases.reshape(-1, side, side)


@cache
def _paired_bases(dtype: Any) -> np.ndarray:
    """Each basis of a row or a column, followed by its transpose."""
    from ..kernels.lanes import aligned_zeros

    pairs = aligned_zeros((SIDE**2, 2, SIDE, SIDE), dtype)
    pairs[:, 0], pairs[:, 1] = _bases(SIDE), _bases(SIDE).swapaxes(1, 2)
    return pairs


def _cut(size: int, side: int, shift: int) -> np.ndarray:
    """Tile one axis with blocks inside it. Return their starts, and the indices of their bases."""
    edges = np.unique(np.r_[0, shift % side : size : side, size])
    corner = np.minimum(edges[:-1], max(size - side, 0))
    return np.stack([corner, (edges[:-1] - corner) * side + np.diff(edges) - 1])


@lru_cache(maxsize=8)
def _blocks(size: tuple[int, ...], depth: int, step: int) -> np.ndarray:
    """The blocks of every tiling, from the top row down, in the kernels' format."""
    tilings = []
    for shift in _SHIFTS[::step]:
        planes, rows, columns = map(_cut, size, (depth, SIDE, SIDE), shift)
        parts = planes[:, :, None, None], rows[:, None, :, None], columns[:, None, None, :]
        tilings.append(np.stack(np.broadcast_arrays(*parts), axis=1).reshape(6, -1).T)
    blocks = np.concatenate(tilings).astype(np.int32)
    return blocks[np.argsort(blocks[:, 1], kind="stable")]


def block_cosines(planes: np.ndarray, stride: int) -> np.ndarray:
    """The DCTs of the 8×8 blocks at every `stride` pixels, in float32: (..., rows, columns, 64)."""
    from ..kernels import cosines, lanes

    image = np.require(planes.reshape(-1, 1, *planes.shape[-2:]), np.float32, ["C", "W"])
    tops, lefts = (np.arange(0, n - SIDE + 1, stride) for n in planes.shape[-2:])
    columns = np.broadcast_arrays(0, tops[:, None], lefts, 0, SIDE - 1, SIDE - 1)
    blocks = np.stack(columns, axis=-1, dtype=np.int32).reshape(-1, 6)
    out = lanes.aligned_zeros((len(image), len(blocks), 1, SIDE**2), np.float32)
    tables = blocks, _paired_bases(image.dtype), np.ones((1, 1, 1), np.float32)
    threads.parallel_range(
        lambda a, b: cosines.analyse(*tables, a, b, image, out), len(blocks), len(image) * SIDE**2
    )
    return out.reshape(*planes.shape[:-2], len(tops), len(lefts), SIDE**2)


def _check_shape(array: np.ndarray, shape: tuple[int, ...]) -> None:
    """The kernels check no bounds, so they must never see an array of another shape."""
    if array.shape != shape:
        raise ValueError(f"the frame takes shape {shape} here, not {array.shape}")


class LocalCosines(Operator):
    """W: the DCTs of 8×8 blocks (4×8×8 in a volume), in eight shifted tilings. WᵀW = I.

    Blocks cut short by the border get a shorter DCT, so any size works and nothing wraps around.

    Parameters
    ----------
    shape
        ``(channels, rows, columns)`` or ``(channels, planes, rows, columns)``.
    halved
        Whether to use only four of the tilings, which halves the work.

    Examples
    --------
    >>> frame = LocalCosines((1, 20, 30))
    >>> image = np.random.default_rng(0).random(frame.input_shape)
    >>> np.allclose(frame.adjoint(frame.apply(image)), image)
    True
    """

    #: Standard deviation of a coefficient under unit white noise.
    noise_gain = len(_SHIFTS) ** -0.5

    def __init__(self, shape: tuple[int, ...], halved: bool = False) -> None:
        if len(shape) not in (3, 4) or min(shape) < 1:
            raise ValueError(f"shape {shape} must be (channels, [planes,] rows, columns)")
        self._size = (1, *shape[1:])[-3:]
        self._depth = min(DEPTH, self._size[0])
        self._blocks = _blocks(self._size, self._depth, 1 + halved)
        self.noise_gain = ((1 + halved) / len(_SHIFTS)) ** 0.5
        tops = np.arange(0, self._size[1] + _STRIPE, _STRIPE)
        self._stripes = list(pairwise(np.searchsorted(self._blocks[:, 1], tops).tolist()))
        super().__init__(shape, (shape[0], len(self._blocks), self._depth, SIDE * SIDE))

    def apply(self, x: np.ndarray) -> np.ndarray:
        from ..kernels import cosines, lanes

        _check_shape(x, self.input_shape)
        out = lanes.aligned_zeros(self.output_shape, float_type(x))
        self.run(cosines.analyse, self.pack(np.asarray(x, out.dtype)), out)
        return out

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        from ..kernels import cosines

        _check_shape(y, self.output_shape)
        out = self.packed_zeros(float_type(y))
        self.run(cosines.synthesise, np.ascontiguousarray(y, out.dtype), out)
        return self.unpack(out)

    def gram(self) -> Spectrum:
        return Spectrum(1.0)

    @property
    def corners(self) -> np.ndarray:
        """The first row and column of each block."""
        return self._blocks[:, 1:3]

    def means(self, coefficients: np.ndarray) -> np.ndarray:
        """The image's mean over each block, (channels, blocks), read off its coefficients."""
        lengths = self._blocks[:, 3:] % np.array([self._depth, SIDE, SIDE], np.int32) + 1
        volumes = lengths[:, 0] * lengths[:, 1] * lengths[:, 2]
        return coefficients[:, :, 0, 0] / (self.noise_gain * np.sqrt(volumes, dtype=np.float32))

    @classmethod
    def block_means(cls, image: np.ndarray, halved: bool = False) -> np.ndarray:
        """Return the mean of each of the frame's blocks, computed from an image."""
        frame = cls(image.shape, halved)
        return frame.means(frame.apply(image))

    def run(self, kernel: Callable[..., Any], array: np.ndarray, *arguments: Any) -> list[Any]:
        """Call one of `kernels.cosines` on each stripe of blocks, and return the results."""
        tables = self.tables(array.dtype)
        return threads.parallel_map_even_odd(
            lambda stripe: kernel(*tables, *stripe, array, *arguments), self._stripes
        )

    def tables(self, dtype: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The blocks, bases and depth bases that those kernels take first."""
        return (
            self._blocks,
            _paired_bases(dtype),
            (_bases(self._depth) * self.noise_gain).astype(dtype),
        )

    def packed_zeros(self, dtype: Any) -> np.ndarray:
        """Zeros in the kernels' layout: four axes, and room for one whole block."""
        planes, rows, columns = self._size
        return np.zeros((self.input_shape[0], planes, max(rows, SIDE), max(columns, SIDE)), dtype)

    def pack(self, x: np.ndarray) -> np.ndarray:
        """An image in the kernels' layout."""
        x = x.reshape(-1, *self._size)
        if min(self._size[1:]) >= SIDE:
            return np.ascontiguousarray(x)
        packed = self.packed_zeros(x.dtype)
        packed[..., : self._size[1], : self._size[2]] = x
        return packed

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        """The adjoint of `pack`."""
        return packed[..., : self._size[1], : self._size[2]].reshape(self.input_shape)
