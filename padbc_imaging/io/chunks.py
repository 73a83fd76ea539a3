"""Series whose pixels are a Dask array, and stay on disk until a chunk of them is needed."""

from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from .errors import extra
from .series import Metadata, Series

LARGE = extra("large")
_CHUNK = 2**20  # pixels; fewer in a chunk, and Dask's own work for it begins to count


def has_extra(*modules: str) -> bool:
    """Tell whether Dask, Zarr and any other `modules` are installed."""
    return all(find_spec(name) for name in ("dask", "zarr", *modules))


def is_chunked(pixels: Any) -> bool:
    """Tell a Dask array from one in memory."""
    return not isinstance(pixels, np.ndarray)


def in_memory(series: Series) -> Series:
    """Compute the pixels, if they are not there yet."""
    return replace(series, pixels=np.asarray(series.pixels))


def outline(series: Series) -> Series:
    """Reduce a series to one pixel and the meaning of its samples, small enough to send along."""
    shape = [
        n if axis == "S" else 1 for axis, n in zip(series.axes, series.pixels.shape, strict=True)
    ]
    return replace(series, pixels=np.zeros(shape, series.pixels.dtype), metadata=Metadata())


def opened(array: Any, stored: tuple[int, ...], axes: str) -> Any:
    """Wrap anything that can be sliced. A chunk is a whole number of `stored` ones."""
    import dask.array as da

    sides = [
        n if axis == "S" else side for axis, n, side in zip(axes, array.shape, stored, strict=True)
    ]
    y, x = axes.index("Y"), axes.index("X")
    depth = sides[axes.index("Z")] if "Z" in axes else 1
    while depth * sides[y] * sides[x] < _CHUNK:
        short = [axis for axis in (y, x) if sides[axis] < array.shape[axis]]
        if not short:
            break
        sides[min(short, key=sides.__getitem__)] *= 2
    return da.from_array(array, tuple(sides), name=False, meta=np.empty((0,), array.dtype))


def by_chunk(function: Callable[..., np.ndarray], dtype: Any, *arrays: Any, like: Any) -> Any:
    """Map (..., Y, X, S) arrays, all cut `like` one, to an array with the shape of the first."""
    import dask.array as da

    cuts = like.chunks[:-1]
    alike = [da.asarray(a).rechunk((*cuts, -1), method="tasks") for a in arrays]
    meta = np.empty((0,) * alike[0].ndim, dtype)
    return da.map_blocks(function, *alike, chunks=alike[0].chunks, meta=meta)
