"""The Radon transform of parallel-beam tomography."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import threads
from .base import Operator, float_type

_GROUPS = 4  # of views, each a thread's job. It is fixed, so that sums are the same on any machine.


class Radon(Operator):
    """Au = the sinogram of u, (rays, angles), as scikit-image's ``radon(u, angles)`` gives it.

    As there, the object should lie in the inscribed circle, and of an oblong image only the
    central square is seen. The adjoint is exact, which ``iradon`` is not.

    Parameters
    ----------
    shape : (int, int)
        The image's.
    angles : array_like
        The directions of the views, in degrees.

    Examples
    --------
    >>> Radon((3, 3), [0, 90]).apply(np.tri(3)).round(6)
    array([[3., 3.],
           [2., 2.],
           [1., 1.]])
    """

    def __init__(self, shape: Sequence[int], angles: ArrayLike) -> None:
        degrees = np.atleast_1d(angles)
        if len(shape) != 2 or min(shape) < 1:
            raise ValueError(f"Radon takes the shape of one plane, (rows, columns); got {shape}.")
        is_list = degrees.ndim == 1 and degrees.size and degrees.dtype.kind in "iuf"
        if not (is_list and np.isfinite(degrees).all()):
            raise ValueError(f"angles must be a list of finite degrees; got {angles!r}.")
        side = min(shape)
        super().__init__(shape, (side, len(degrees)))
        self._radians = np.deg2rad(degrees.astype(np.float64))
        self._square = tuple(slice(at := (n - side + 1) // 2, at + side) for n in shape)
        cuts = np.linspace(0, len(degrees), _GROUPS + 1).astype(int)
        self._groups = list(map(slice, cuts, cuts[1:]))

    def apply(self, x: np.ndarray) -> np.ndarray:
        from ..kernels.projection import project

        self._check(x, self.input_shape)
        image = np.pad(np.ascontiguousarray(x[self._square], float_type(x)), 1)
        views = np.zeros(self.output_shape[::-1], image.dtype)
        threads.parallel_map(lambda g: project(image, self._radians[g], views[g], ()), self._groups)
        return np.ascontiguousarray(views.T)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        from ..kernels.projection import project

        self._check(y, self.output_shape)
        views = np.array(y.T, float_type(y), order="C")

        def spread(group: slice) -> np.ndarray:
            image = np.zeros((len(y) + 2, len(y) + 2), views.dtype)
            project(image, self._radians[group], views[group], (0,))
            return image[1:-1, 1:-1]

        x = np.zeros(self.input_shape, views.dtype)
        x[self._square] = sum(threads.parallel_map(spread, self._groups))
        return x

    def _check(self, array: np.ndarray, shape: tuple[int, ...]) -> None:
        """Refuse a wrong shape, since the kernel checks no bounds."""
        if array.shape != shape:
            raise ValueError(f"{self!r} needs an array of shape {shape}; got {array.shape}.")
