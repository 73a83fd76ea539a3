"""Computing a Dask array into a Zarr array, in bounded memory.

Left to order a whole graph of overlapping tiles, Dask may hold half the image at once. So the
array is stored in waves, compact groups of its chunks, and each ends before the next begins.
"""

import itertools
import math
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..kernels import threads
from .chunks import is_chunked, opened
from .series import Series

_SHARE = 2**23  # samples of a wave for each thread
# A long series has layers for each frame. Dask would go through them all for every wave.
_LAYERS = 1000


def store(pixels: Any, target: Any, progress: Callable[[float], object] | None) -> None:
    """Fill a Zarr array. In a wave no two tasks share a chunk of it, and any can be run again."""
    if not is_chunked(pixels):
        target[...] = pixels
        return
    import dask

    workers, done = _workers(), 0
    tasks = pixels.dask.to_dict() if len(pixels.dask.layers) > _LAYERS else None
    units = target.shards or target.chunks
    sides = [u * max(round(n / u), 1) for n, u in zip(pixels.chunksize, units, strict=True)]
    # With a pool of our own, no thread is still writing when a failed store is removed.
    with ThreadPoolExecutor(workers) as pool:
        for region in _waves(pixels, workers):
            wave = pixels[region] if tasks is None else _alone(pixels, region, tasks)
            wave = wave.rechunk(tuple(map(_cuts, region, sides)), method="tasks")
            storing = wave.store(target, regions=region, lock=False, compute=False)
            dask.compute(*dask.optimize(storing), pool=pool)  # only its own tasks are sent
            done += wave.size
            if progress:
                progress(done / pixels.size)


def _alone(pixels: Any, region: tuple[slice, ...], tasks: dict) -> Any:
    """Return a region of whole chunks, with only those of the array's `tasks` that it needs."""
    import dask.array as da
    from dask.optimization import cull

    edges = ([*itertools.accumulate(sizes, initial=0)] for sizes in pixels.chunks)
    blocks = [
        range(at.index(s.start), at.index(s.stop)) for at, s in zip(edges, region, strict=True)
    ]
    keys = [(pixels.name, *block) for block in itertools.product(*blocks)]
    part = da.Array(cull(tasks, keys)[0], pixels.name, pixels.chunks, meta=pixels)
    return part[region]


def usual_chunks(series: Series) -> tuple[int, ...]:
    """Choose chunks for a new array: a part of one plane."""
    sides = zip(series.axes, series.pixels.shape, strict=True)
    return tuple(n if axis == "S" else min(n, 512) if axis in "YX" else 1 for axis, n in sides)


def staged(series: Series, folder: Path, progress: Callable[[float], object] | None) -> Series:
    """Compute the pixels into a temporary store, for a writer that needs them in order."""
    import zarr

    pixels, sides = series.pixels, usual_chunks(series)
    array = zarr.create_array(
        folder, shape=pixels.shape, dtype=pixels.dtype, chunks=sides, compressors=None
    )
    store(pixels, array, progress)
    return replace(series, pixels=opened(array, sides, series.axes))


def _workers() -> int:
    """How many tasks run at once: the threads of the current cluster, or else our own."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):  # there is no client
            return max(sum(distributed.default_client().nthreads().values()), 1)
    return threads.count()


def _waves(pixels: Any, workers: int) -> list[tuple[slice, ...]]:
    """Cut along the array's own chunks, so that none is computed twice."""
    counts, sides = [1] * pixels.ndim, pixels.chunksize
    wanted = workers * max(_SHARE // math.prod(sides), 1)
    while math.prod(counts) < wanted:
        short = [axis for axis, count in enumerate(counts) if count < pixels.numblocks[axis]]
        if not short:
            break
        counts[min(short, key=lambda axis: (sides[axis] == 1, counts[axis] * sides[axis]))] += 1
    edges = [
        [*list(itertools.accumulate(sizes[:-1], initial=0))[::count], sum(sizes)]
        for sizes, count in zip(pixels.chunks, counts, strict=True)
    ]
    spans = (itertools.starmap(slice, itertools.pairwise(axis)) for axis in edges)
    return list(itertools.product(*spans))


def _cuts(span: slice, side: int) -> tuple[int, ...]:
    """Part a span at the multiples of `side`.

    >>> _cuts(slice(7, 32), 10)
    (3, 10, 10, 2)
    """
    edges = [span.start, *range(span.start // side * side + side, span.stop, side), span.stop]
    return tuple(stop - start for start, stop in itertools.pairwise(edges))
