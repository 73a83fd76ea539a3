"""Block matching: for each reference patch, the most similar ones nearby."""

from functools import cache

import numpy as np

from ...kernels.groups import HEAT, corners, match
from ...kernels.lanes import aligned_zeros, whole_lanes
from ...operators.cosines import SIDE

GROUP_SIZE = 16
#: Pixels from one reference patch to the next. A cell is a square of this side.
STRIDE = SIDE // 2
_SEARCH_RADIUS = {2: 13, 3: 5}  # in a plane or a volume, for about 500 candidates
_BATCH = 2048  # patches matched together, so that their rankings stay in cache
_OUTSIDE = np.float32(1e15)  # the value outside the image, which matches nothing


class BlockMatching:
    """The search for similar patches in a volume, laid out for `kernels.groups.match`."""

    def __init__(self, volume: np.ndarray, shared: bool = False) -> None:
        """Lay out (planes, rows, columns). Groups `shared` by channels get a wider search."""
        self._offsets = _offsets(3) if len(volume) > 1 else _offsets(2, 3 * shared)
        #: The numbers of reference patches down a plane and along a row.
        self.rows, self.columns = (n // STRIDE - 1 for n in volume.shape[1:])
        planes, reach = np.abs(self._offsets[:, 0]).max(), np.abs(self._offsets).max()
        self._margin = int(planes), -(-int(reach) // STRIDE)
        sides = [(self._margin[0],) * 2, *[(self._margin[1] * STRIDE,) * 2] * 2]
        padded = np.pad(volume, sides, constant_values=_OUTSIDE)
        depth, self._height, self._width = np.floor_divide(
            padded.shape, (1, STRIDE, STRIDE)
        ).tolist()
        cells = padded.reshape(depth, self._height, STRIDE, self._width, STRIDE)
        spare = np.full(2 * self._width + 4 * SIDE**2, _OUTSIDE)  # the kernel reads whole lanes
        self._pixels = np.concatenate([cells.transpose(2, 4, 0, 1, 3).ravel(), spare])

        k, i, j = self._offsets.T[:, :, None]
        within = np.divmod(np.arange(STRIDE**2), STRIDE)
        (row, a), (column, b) = np.divmod(i + within[0], STRIDE), np.divmod(j + within[1], STRIDE)
        self._places = (((a * STRIDE + b) * depth + k) * self._height + row) * self._width + column

    def groups(self, plane: int, top: int, bottom: int) -> np.ndarray:
        """Return (groups, members, 3): the corners of each patch in these rows and its matches."""
        width, (planes, margin) = self._width, self._margin
        first = ((plane + planes) * self._height + top + margin) * width + margin
        count = (bottom - top) * width
        rankings = []
        for start in range(0, count, _BATCH):
            size = whole_lanes(min(_BATCH, count - start))
            best = aligned_zeros((GROUP_SIZE - 1, size), np.float32)
            best += np.float32(1e38)
            cells = aligned_zeros((HEAT, whole_lanes(size + width + 1)), np.float32)
            match(self._pixels, self._places, width, first + start, cells, best)
            rankings.append(best)
        groups = np.empty((bottom - top, self.columns, GROUP_SIZE, 3), np.int32)
        corners(np.hstack(rankings), self._offsets, plane, top, width, _OUTSIDE**2 / 2, groups)
        return groups.reshape(-1, GROUP_SIZE, 3)


@cache
def _offsets(ndim: int, further: int = 0) -> np.ndarray:
    """List the offsets at which similar patches are looked for, starting with the patch itself.

    Each heat has one of the nearest quarter, one of the next, and so on. Good matches lie close
    together, and so seldom meet in a heat.
    """
    reach = _SEARCH_RADIUS[ndim] + further
    box = np.indices((2 * reach + 1,) * 3).reshape(3, -1).T - reach
    box = box if ndim == 3 else box[box[:, 0] == 0]
    distance = np.sum(box**2, axis=1)
    order = np.argsort(distance, kind="stable")
    own, *others = order[distance[order] <= reach**2]
    heats = np.reshape(others[: len(others) // HEAT * HEAT], (HEAT, -1)).T
    return box[[own, *heats.ravel()]].astype(np.int32)
