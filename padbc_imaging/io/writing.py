"""From a picture to a file that is either whole or not there."""

import os
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import formats
from .chunks import in_memory, is_chunked
from .depth import DTYPES
from .errors import Refusal, hushed, naming, one_line
from .fitting import fit
from .picture import Picture
from .placing import check_place, replacing, replacing_store, scratch
from .series import Series, from_array, samples_last
from .storing import staged


def write(
    path: str | os.PathLike[str],
    picture: Picture | ArrayLike,
    *,
    dtype: DTypeLike | None = None,
    quality: int | None = None,
    overwrite: bool = False,
    progress: Callable[[float], object] | None = None,
) -> list[str]:
    """Write a picture in the format that the extension names, keeping all that the format can.

    Parameters
    ----------
    path : path-like
        Its folder is made if need be. The file appears whole or not at all.
    picture : Picture or array_like
        An array whose last axis has 2 to 4 entries is grey + alpha, RGB or RGBA; any other with
        three axes is a volume. A Dask array goes into TIFF or Zarr by chunks.
    dtype : dtype, optional
        One of `DTYPES`. By default the picture's own, or the nearest that the format holds.
    quality : int, optional
        1 to 100, for JPEG (95 by default), AVIF (90) and WebP (lossless). Others ignore it.
    overwrite : bool
        Whether an existing file may be replaced.
    progress : callable, optional
        While a Dask array is computed by chunks, it is called with the share that is done.

    Returns
    -------
    list of str
        A notice for each thing that could not be kept.

    Raises
    ------
    FileError
        If `check_output` objects, or the disk does.
    """
    path = Path(path)
    if not isinstance(picture, Picture):
        lazy = type(picture).__module__.startswith("dask.")
        array: Any = picture if lazy else np.asarray(picture)
        picture = Picture((from_array(array),))
    with naming(path, "write"):
        format = _checked_format(path, picture, dtype, quality, overwrite)
        series = [one if "chunks" in format.holds else in_memory(one) for one in picture.series]
        with hushed():
            series, notices = fit(series, format, None if dtype is None else np.dtype(dtype))
        options = formats.Options(
            path.name.lower(), quality, progress, path if path.exists() else None
        )
        with ExitStack() as stack:
            target: Path | BinaryIO
            if format is formats.ZARR:
                target = stack.enter_context(replacing_store(path, overwrite))
            else:
                series = [
                    staged(one, stack.enter_context(scratch(path)), progress)
                    if is_chunked(one.pixels)
                    else one
                    for one in series
                ]
                target = stack.enter_context(replacing(path, overwrite))
            notices += _encode(format, target, series, options)
    return list(dict.fromkeys([*picture.notices, *notices]))


def check_output(
    path: str | os.PathLike[str],
    picture: Picture | None = None,
    *,
    dtype: DTypeLike | None = None,
    quality: int | None = None,
    overwrite: bool = False,
) -> None:
    """Raise the `FileError` that `write` would raise for these arguments, touching nothing."""
    path = Path(path)
    with naming(path, "write"):
        format = _checked_format(path, picture, dtype, quality, overwrite)
        # Only a trial shows whether another format holds a picture's axes.
        if picture and "stacks" in format.holds and _changes_kind(picture, format, path):
            with hushed():
                series, _ = fit([*map(_miniature, picture.series)], format, None)
            memory: Any = {} if format is formats.ZARR else BytesIO()
            _encode(format, memory, series, formats.Options(path.name.lower(), quality, None))


def _checked_format(
    path: Path,
    picture: Picture | None,
    dtype: DTypeLike | None,
    quality: int | None,
    overwrite: bool,
) -> formats.Format:
    format = _format_of(path)
    if dtype is not None:
        _check_dtype(dtype, format)
    if quality is not None and quality not in range(1, 101):
        raise Refusal(f"quality is {quality}; give a whole number from 1 to 100")
    if picture and max(samples_last(picture.series[0]).shape[-3:-1]) > format.longest_side:
        raise Refusal(f"{format.name} ends at {format.longest_side} pixels a side; use .tif")
    check_place(path, overwrite)
    format.codec()  # it may need an extra
    return format


def _changes_kind(picture: Picture, format: formats.Format, path: Path) -> bool:
    return picture.format != format.name or ".ome." in path.name.lower()


def _miniature(series: Series) -> Series:
    """A few zeros with the same axes."""
    sides = zip(series.axes, series.pixels.shape, strict=True)
    pixels = np.zeros([n if axis in "CS" else min(n, 2) for axis, n in sides], series.pixels.dtype)
    return replace(
        series, pixels=pixels, valid=None, metadata=replace(series.metadata, _native=None)
    )


def _encode(
    format: formats.Format, target: Path | BinaryIO, series: list[Series], options: formats.Options
) -> list[str]:
    # Writing a Dask array runs the caller's own work, whose warnings are not ours to hide.
    computes = format is formats.ZARR and is_chunked(series[0].pixels)
    try:
        with nullcontext() if computes else hushed():
            return format.codec().write(target, series, options)
    except (Refusal, OSError, MemoryError):
        raise
    except Exception as error:  # metadata from a damaged file can upset any encoder
        raise Refusal(
            f"it cannot be encoded as {format.name} ({one_line(error)}); try another format"
        ) from error


def _format_of(path: Path) -> formats.Format:
    for format in formats.FORMATS:
        if path.suffix.lower() in format.extensions:
            return format
    usual = ", ".join(format.extensions[0] for format in formats.FORMATS)
    raise Refusal(
        f"the extension {path.suffix!r} names no known format to write; use one of {usual}"
    )


def _check_dtype(dtype: DTypeLike, format: formats.Format) -> None:
    try:
        name = np.dtype(dtype).name
    except (TypeError, ValueError, SyntaxError):
        name = str(dtype)
    if name not in (format.dtypes or DTYPES):
        choices = ", ".join(format.dtypes or DTYPES)
        other = ", or write .tif" if name in DTYPES else ""
        raise Refusal(f"{format.name} does not hold dtype {name}; choose from {choices}{other}")
