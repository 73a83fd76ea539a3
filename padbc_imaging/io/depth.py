"""Value ranges, and rounding from one depth to another without whole-image temporaries."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .chunks import by_chunk, is_chunked, outline
from .series import Series, colour_samples, laid_out, samples_last

DTYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float16", "float32", "float64")


@dataclass(frozen=True)
class Scale:
    """The map ``(value - low) * gain``."""

    low: float = 0.0
    gain: float = 1.0


def blocks(samples: np.ndarray) -> Iterator[tuple]:
    """Index a (..., Y, X, S) array by blocks of rows that are small enough to stay in cache."""
    *outer, height, width, count = samples.shape
    step = max(1, 2**17 // (width * count))
    for plane in np.ndindex(*outer):
        for row in range(0, height, step):
            yield (*plane, slice(row, row + step))


def ceiling(series: Series) -> float:
    """Give the largest value that the file can hold; 1, which is opaque, for floats."""
    dtype = series.pixels.dtype
    return 1.0 if dtype.kind == "f" else series.maximum or np.iinfo(dtype).max


def unmeasured(samples: np.ndarray, nodata: float | None) -> np.ndarray:
    """Find the samples that are NaN, infinite or the nodata value."""
    found = ~np.isfinite(samples)
    if nodata is not None:
        found |= samples == nodata
    return found


def used_range(series: Series) -> tuple[float, float]:
    """Find the values that stand for black and white.

    Floats have no declared range, and 16-bit files often hold 12-bit data, so the data decides.
    """
    dtype = series.pixels.dtype
    if series.maximum or dtype == np.uint8 or series.colour in ("cmyk", "lab"):
        return 0, ceiling(series)
    low, high = _extremes(samples_last(series)[..., colour_samples(series)], series.nodata)
    if low > high or low == high == 0:
        return 0, ceiling(series)
    if dtype.kind != "f" and low >= 0:
        bits = int(high).bit_length()
        return 0, min(2 ** (bits + bits % 2) - 1, ceiling(series))
    for white in (1, 255) if dtype.kind == "f" else ():
        if -white / 2 <= low and white / 8 < high <= 1.6 * white:  # noise overshoots both ends
            return 0, white
    return (min(low, 0), max(high, 0)) if low <= high / 2 or low == high else (low, high)


def _extremes(samples: Any, nodata: float | None) -> tuple[float, float]:
    if is_chunked(samples):
        import dask

        chunks = samples.to_delayed().flat
        found = dask.compute(*(dask.delayed(_extremes)(chunk, nodata) for chunk in chunks))
    else:
        measured = (samples[rows][~unmeasured(samples[rows], nodata)] for rows in blocks(samples))
        found = [(float(values.min()), float(values.max())) for values in measured if values.size]
    lows, highs = zip((np.inf, -np.inf), *found, strict=True)
    return min(lows), max(highs)


def quantise(values: np.ndarray, scale: Scale, series: Series) -> np.ndarray:
    """Scale, round and clip to what `series` holds, stepping around its nodata value and key."""
    dtype = series.pixels.dtype
    if scale != Scale():
        values = (values.astype(np.float64) - scale.low) * scale.gain
    if dtype.kind == "f":
        widest = np.finfo(dtype)
        with np.errstate(over="ignore"):
            stored = values.astype(dtype)
        np.clip(stored, widest.min, widest.max, out=stored, where=np.isfinite(values))
        if series.nodata is not None:
            nodata = dtype.type(series.nodata)
            stored[stored == nodata] = np.nextafter(nodata, dtype.type(nodata == 0))
        return stored
    low, high = np.iinfo(dtype).min, ceiling(series)
    values = values.astype(np.float32 if dtype.itemsize <= 2 else np.float64)
    if not np.isfinite(values).all():
        np.nan_to_num(values, copy=False)
    top = high if dtype.itemsize < 8 else np.nextafter(float(high), 0)
    stored = np.rint(values).clip(low, top).astype(dtype)
    if series.nodata is not None:
        hit = stored == series.nodata
        up = ((values[hit] >= series.nodata) & (series.nodata < high)) | (series.nodata == low)
        stored[hit] = series.nodata + np.where(up, 1, -1)
    if series.key is not None:
        stored[(stored == series.key).all(axis=-1), -1] ^= 1
    return stored


def change_depth(series: Series, dtype: np.dtype) -> tuple[Series, Scale, list[str]]:
    """Convert to the whole range of `dtype`; also give the scale used, and notices."""
    if series.pixels.dtype == dtype and series.maximum is None:
        return series, Scale(), []
    scale, notices = _choose_scale(series, dtype)
    nodata = series.nodata
    if nodata is not None and not holds(dtype, nodata):
        nodata = np.nan if dtype.kind == "f" else np.iinfo(dtype).min
        notices.append(
            f"{dtype} cannot hold the nodata value {series.nodata:g}; it is now {nodata}"
        )
    old = outline(series)
    new = replace(old, pixels=old.pixels.astype(dtype), maximum=None, nodata=nodata, key=None)
    if series.key is not None:
        new = replace(new, key=tuple(quantise(np.array([series.key]), scale, new)[0].tolist()))
    convert, samples = partial(_convert, old=old, new=new, scale=scale), samples_last(series)
    if is_chunked(samples):
        converted = by_chunk(convert, dtype, samples, like=samples)
    else:
        converted = samples_last(replace(series, pixels=np.empty(series.pixels.shape, dtype)))
        for rows in blocks(samples):
            converted[rows] = convert(samples[rows])
    may_lose = nodata is None and dtype.kind != "f" and series.pixels.dtype.kind == "f"
    if may_lose and not np.isfinite(series.pixels).all():
        notices.append(f"{dtype} cannot hold NaN or infinity; such pixels are now black or white")
    return (
        replace(new, pixels=laid_out(converted, series), metadata=series.metadata),
        scale,
        notices,
    )


def _convert(samples: np.ndarray, old: Series, new: Series, scale: Scale) -> np.ndarray:
    block = quantise(samples, scale, new)
    if new.nodata is not None:
        lost = samples == old.nodata if block.dtype.kind == "f" else unmeasured(samples, old.nodata)
        block[lost] = new.nodata
    if old.key is not None:
        block[(samples == old.key).all(axis=-1)] = new.key
    if old.alpha is not None:
        opacity, plain = (
            Scale(gain=ceiling(new) / ceiling(old)),
            replace(new, nodata=None, key=None),
        )
        block[..., old.alpha] = quantise(samples[..., old.alpha], opacity, plain)
    return block


def holds(dtype: np.dtype, value: float) -> bool:
    """Tell whether `value` can be stored in `dtype`."""
    if dtype.kind == "f":
        return not np.isfinite(value) or abs(value) <= float(np.finfo(dtype).max) * (1 + 1e-8)
    return float(value).is_integer() and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max


def _choose_scale(series: Series, dtype: np.dtype) -> tuple[Scale, list[str]]:
    """Keep measurements that fit the new type as they are; stretch the rest over its range."""
    old = series.pixels.dtype
    if dtype.kind == "f":
        if series.colour in ("cmyk", "lab"):
            return Scale(gain=1 / ceiling(series)), []
        return Scale(), [] if np.can_cast(old, dtype) else [f"{old} was rounded to {dtype}"]
    low, high = used_range(series)
    limits = np.iinfo(dtype)
    fits = limits.min <= low and high <= limits.max
    measured = old.kind == "i" or high - low > 255 or (old.kind == "u" and old.itemsize > 1)
    if fits and measured and series.maximum is None and series.colour not in ("cmyk", "lab"):
        return Scale(), [f"{old} was rounded to {dtype}"] if old.kind == "f" else []
    notice = f"{old} values {low:g} to {high:g} were scaled to {dtype}, 0 to {limits.max}"
    return Scale(low, limits.max / (high - low)), [notice]


def to_sixteen_bits(samples: np.ndarray, bits: int) -> np.ndarray:
    """Stretch samples of 9 to 15 bits so that white stays white. Others stay as they are."""
    if not 8 < bits < 16:
        return samples
    return samples << (16 - bits) | samples >> (2 * bits - 16)
