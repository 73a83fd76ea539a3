"""The tiles of the base frame, in which a burst is merged side by side."""

from itertools import product

import numpy as np

from ...multiframe.accumulation import Accumulator
from .registration import Box
from .samples import Samples, Spool

_SIDE, _MARGIN = 368, 8  # pixels; both are whole numbers of blocks


class Tile:
    """A `box` of the base frame, with a margin around its core, and what the frames add there.

    `votes` are the frames that its median is taken of, and `samples` the frames' own pixels.
    `weights` has each frame's mean weight. `passing` marks the pixels at which the base frame shows
    something that is removed.
    """

    sum: Accumulator

    def __init__(self, size: tuple[int, ...], corner: tuple[int, ...]) -> None:
        rows, columns = (
            slice(max(start - _MARGIN, 0), min(start + _SIDE + _MARGIN, n))
            for start, n in zip(corner, size, strict=True)
        )
        self.box: Box = rows, columns
        self.origin, self._corner = (rows.start, columns.start), corner
        self.votes, self.samples = Spool(), Samples()
        self.weights: dict[int, float] = {}
        self.passing: np.ndarray | bool = False

    def write(self, own: np.ndarray, whole: np.ndarray, scale: float = 1) -> None:
        """Copy the core of (planes, rows, columns, ...) into the `whole`, at this `scale`."""
        source, target = [], []
        for start, side in zip(self._corner, self.box, strict=True):
            is_last = side.stop <= start + _SIDE
            first, length = int(scale * (start - side.start)), int(scale * _SIDE) + is_last
            source.append(slice(first, first + length))
            target.append(slice(int(scale * start), int(scale * start) + length))
        whole[:, *target] = own[:, *source]


def tiles_of(size: tuple[int, ...]) -> list[Tile]:
    """Cut a frame into tiles."""
    return [Tile(size, corner) for corner in product(*(range(0, n, _SIDE) for n in size))]
