"""Twice the size: the finer image that agrees best with the frames' own samples."""

import tempfile
import weakref

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ...multiframe.drift import shifted
from ...operators.warping import Interpolator, splatted

#: The blur of a sensor's square pixel, on a grid that is twice as fine.
PIXEL = np.outer([0.15, 0.7, 0.15], [0.15, 0.7, 0.15]).astype(np.float32)

_PULL = 0.05  # towards the estimate, in frames; it settles what the shifts leave unseen
_STEPS = 8  # of conjugate gradients, which start from the estimate
_IN_MEMORY = 1 << 20  # bytes of one tile's arrays; more go to a temporary file


class Spool:
    """Arrays that wait outside the memory."""

    def __init__(self) -> None:
        self._file, self._count = tempfile.SpooledTemporaryFile(_IN_MEMORY), 0  # noqa: SIM115
        weakref.finalize(self, self._file.close)  # a merge may end before they are used

    def add(self, array: np.ndarray) -> None:
        """Keep an array."""
        np.save(self._file, array)
        self._count += 1

    def emptied(self) -> list[np.ndarray]:
        """Return the arrays, once."""
        with self._file as file:
            file.seek(0)
            return [np.load(file) for _ in range(self._count)]


class Samples:
    """The frames' pixels that fall on one tile of the base, each with its place and weight."""

    def __init__(self) -> None:
        self._spool = Spool()

    def add(self, values: np.ndarray, offsets: np.ndarray, weights: np.ndarray) -> None:
        """Keep a frame's `values`, which lie `offsets` down and right of the tile's pixels."""
        self._spool.add(np.concatenate([offsets, values, weights], dtype=np.float32))

    def fitted(self, start: np.ndarray) -> np.ndarray:
        """Minimise Σ w (v(place) − value)² + pull · ‖v − start‖² over the finer tile v."""
        frames = [np.split(frame, [2, 2 + len(start)]) for frame in self._spool.emptied()]
        pixels = np.indices(frames[0][0].shape[1:], np.float32)
        last = np.reshape(start.shape[1:], (2, 1, 1)) - 1
        for flow, _, weights in frames:  # from an offset in the base's pixels to a flow into v
            flow[...] = pixels + 2 * flow + 0.5
            weights *= ((flow + pixels >= 0) & (flow + pixels <= last)).all(axis=0)

        def pulled(v: np.ndarray, share: float) -> np.ndarray:
            """Return Σ Sᵀ w (S v − share · values), where S reads v at a frame's places."""
            read, total = Interpolator(v), np.zeros_like(v)
            for flow, values, weights in frames:
                total += splatted(weights * (read(flow)[0] - share * values), flow, v.shape[1:])
            return total.ravel()

        normal = LinearOperator(
            (start.size,) * 2, lambda v: pulled(v.reshape(start.shape), 0) + _PULL * v, dtype="f4"
        )
        return start - cg(normal, pulled(start, 1), maxiter=_STEPS)[0].reshape(start.shape)


def enlarged(image: np.ndarray) -> np.ndarray:
    """Double (channels, rows, columns) by Lanczos, and give back half of what each pixel lost."""

    def doubled(planes: np.ndarray) -> np.ndarray:
        for axis in (1, 2):
            shift = np.eye(2)[axis - 1] / 4
            halves = np.stack([shifted(planes, way * shift)[0] for way in (-1, 1)], axis + 1)
            planes = halves.reshape(*planes.shape[:axis], -1, *planes.shape[axis + 1 :])
        return planes

    means = doubled(image).reshape(len(image), image.shape[1], 2, -1, 2).mean(axis=(2, 4))
    return doubled(image + (image - means) / 2)
