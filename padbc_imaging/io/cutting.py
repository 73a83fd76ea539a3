"""Cut a series into parts, and put results back in their place."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import cycle

import numpy as np

from .chunks import is_chunked
from .colour import is_grey, opacity_of, unpremultiply
from .depth import Scale, blocks, quantise, unmeasured, used_range
from .orientation import orientation_of
from .part import Part
from .series import Series, colour_samples, outer_axes, samples_last


def units(series: Series) -> Iterator[tuple[list[tuple[str, int]], np.ndarray]]:
    """Yield the place, by axis, and a ([Z,] Y, X, S) view of all that is restored on its own."""
    if series.auxiliary:
        return
    samples, outer = samples_last(series), outer_axes(series)
    z = outer.find("Z")
    if z >= 0 and samples.shape[z] > 1:
        samples, outer = np.moveaxis(samples, z, -4), outer.replace("Z", "", 1)
    sizes = samples.shape[: len(outer)]
    for index in np.ndindex(sizes):
        place = [(axis, i) for axis, i, size in zip(outer, index, sizes, strict=True) if size > 1]
        yield place, samples[index]


def cut(series: Series, name: str) -> Iterator[Part]:
    """Yield a part for each of the `units`; `name` starts their labels."""
    orientation, chunked = orientation_of(series.metadata.exif), is_chunked(series.pixels)
    if orientation == 1 and series.metadata._native:
        orientation = series.metadata._native.orientation
    value_range = cache(partial(used_range, series))
    absent = [None] if series.recorded is None else _absent_planes(series)
    for (place, samples), unrecorded in zip(units(series), cycle(absent)):
        steps = [f"{'page' if axis in 'IQ' else axis} {index + 1}" for axis, index in place]
        image = samples[..., colour_samples(series)]
        if series.colour == "rgb" and not chunked and is_grey(image):
            image = image[..., :1]
        if series.premultiplied:
            image = unpremultiply(image, opacity_of(samples, series))
        elif image.dtype.kind != "f" and image.dtype.itemsize > 2:
            image = image.astype(np.float64)  # float32 would not hold every value
        grey = image.shape[-1] == 1
        image = image[..., 0] if grey else image
        if not chunked:
            image.flags.writeable = False
        missing = (_missing_chunks if chunked else _missing)(samples, series)
        if unrecorded is not None and unrecorded.any():
            planes = np.zeros_like(samples[..., 0], bool) | unrecorded[..., 0]
            missing = planes if missing is None else missing | planes
        yield Part(
            image=image,
            channel_axis=None if grey else -1,
            rgb=series.colour == "rgb" and not grey,
            spacing=_relative_spacing(series) if samples.ndim == 4 else None,
            missing=missing,
            label=", ".join(filter(None, [name, *steps])),
            _series=series,
            _channel=dict(place).get("C"),
            _place=tuple(place),
            _orientation=orientation,
            _range=value_range,
        )


def _absent_planes(series: Series) -> list[np.ndarray]:
    """Return a mask of the planes that were never recorded, for each of the series' `units`."""
    shape = [
        1 if axis in "YXS" else n for axis, n in zip(series.axes, series.pixels.shape, strict=True)
    ]
    recorded = np.broadcast_to(np.uint8(series.recorded), shape)  # type: ignore[arg-type]
    return [planes == 0 for _, planes in units(Series(recorded, series.axes))]


def _relative_spacing(series: Series) -> tuple[float, ...] | None:
    sizes = [series.spacing.get(letter, 0) for letter in "ZYX"]
    return tuple(size / min(sizes) for size in sizes) if min(sizes) > 0 else None


def _missing(samples: np.ndarray, series: Series) -> np.ndarray | None:
    missing = np.zeros(samples.shape[:-1], bool)
    if series.valid is not None:
        missing |= ~series.valid
    if series.alpha is not None:
        missing |= samples[..., series.alpha] == 0
    if series.key is not None:
        missing |= (samples == series.key).all(axis=-1)
    if series.nodata is not None or samples.dtype.kind == "f":
        colours = colour_samples(series)
        for rows in blocks(samples):
            missing[rows] |= unmeasured(samples[rows][..., colours], series.nodata).any(axis=-1)
    return missing if missing.any() else None


def _missing_chunks(samples: np.ndarray, series: Series) -> np.ndarray | None:
    found = []
    if series.alpha is not None:
        found.append(samples[..., series.alpha] == 0)
    if series.nodata is not None or samples.dtype.kind == "f":
        found.append(unmeasured(samples[..., colour_samples(series)], series.nodata).any(axis=-1))
    return found[0] | found[-1] if found else None


def put_back(
    result: np.ndarray, samples: np.ndarray, series: Series, scale: Scale, keep: np.ndarray | None
) -> None:
    """Round `result` into `samples`, one of the `units` of `series`, except where `keep` holds.

    Pixels that the result leaves NaN stay as they are too.
    """
    result = result.reshape(*samples.shape[:-1], -1)
    colours = colour_samples(series)
    for rows in blocks(samples):
        block, values = samples[rows], result[rows]
        old = block[..., colours]
        if series.premultiplied:
            values = values * opacity_of(block, series)
        new = quantise(np.broadcast_to(values, old.shape), scale, series)
        if series.premultiplied and old.dtype.kind == "u":
            new = np.minimum(new, np.maximum(old, block[..., series.alpha, None]))
        stays = np.isnan(values) if keep is None else np.isnan(values) | keep[rows][..., None]
        if old.dtype.kind != "f" and old.itemsize == 8 and scale == Scale():
            stays = stays | (values == old)  # as floats, which do not hold every such value
        np.copyto(new, old, where=stays)
        block[..., colours] = new
