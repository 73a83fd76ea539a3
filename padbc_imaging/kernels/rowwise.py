"""NumPy's own arithmetic on all cores, for work that treats each row of an image alone."""

from collections.abc import Callable

import numpy as np

from .threads import parallel_range

_LARGE = 1 << 18  # values; fewer are done at once


def on_rows(work: Callable[..., object], *images: np.ndarray) -> None:
    """``work(*images)``, on bands of rows that stay in cache."""
    if images[0].ndim < 2 or images[0].size < _LARGE:
        work(*images)
        return
    rows = images[0].shape[-2]

    def band(start: int, stop: int) -> None:
        work(*(image[..., start:stop, :] for image in images))

    parallel_range(band, rows, images[0].size // rows)


def by_rows(function: Callable[..., np.ndarray], *images: np.ndarray) -> np.ndarray:
    """Apply a function that returns an image to bands of rows, on threads."""
    if images[0].ndim < 2 or images[0].size < _LARGE:
        return function(*images)
    top = function(*(image[..., :1, :] for image in images))
    result = np.empty((*top.shape[:-2], images[0].shape[-2], top.shape[-1]), top.dtype)
    on_rows(lambda out, *bands: np.copyto(out, function(*bands)), result, *images)
    return result
