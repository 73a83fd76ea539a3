"""`Picture.map` for a series that is read by chunks: it describes the work, and does none."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .chunks import by_chunk, outline
from .cutting import put_back, units
from .depth import Scale
from .part import Part
from .series import Series, laid_out, outer_axes, samples_last


def map_chunks(
    function: Callable[[Part], Any], parts: Iterable[Part], old: Series, scale: Scale, fill: bool
) -> Series:
    """Put the result of each part in its place in `old`, which has the new depth already."""
    import dask.array as da

    put = partial(_put, series=outline(old), scale=scale)
    results = []
    for part, (_, samples) in zip(parts, units(old), strict=True):
        result = da.asarray(function(part))
        if result.shape != part.image.shape:
            raise ValueError(f"the result has shape {result.shape}, not {part.image.shape}")
        result = result if part.channel_axis else result[..., None]
        keep = [] if fill or part.missing is None else [part.missing[..., None]]
        results.append(by_chunk(put, old.pixels.dtype, samples, result, *keep, like=result))

    shape, z = samples_last(old).shape, outer_axes(old).find("Z")
    if results[0].ndim == 3:
        joined = da.stack(results).reshape(shape)
    else:
        around = shape[:z] + shape[z + 1 : -3]
        joined = da.moveaxis(da.stack(results).reshape(around + results[0].shape), -4, z)
    return replace(old, pixels=laid_out(joined, old))


def _put(
    samples: np.ndarray,
    result: np.ndarray,
    keep: np.ndarray | None = None,
    *,
    series: Series,
    scale: Scale,
) -> np.ndarray:
    samples = samples.copy()
    put_back(result, samples, series, scale, None if keep is None else keep[..., 0])
    return samples
