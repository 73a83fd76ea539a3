"""From a picture to a file that is either whole or not there."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import formats
from .depth import DTYPES
from .errors import Refusal, hushed, naming, one_line
from .fitting import fit
from .picture import Picture
from .series import from_array, samples_last


def write(
    path: str | os.PathLike[str],
    picture: Picture | ArrayLike,
    *,
    dtype: DTypeLike | None = None,
    quality: int | None = None,
    overwrite: bool = False,
) -> list[str]:
    """Write a picture in the format that the extension names, keeping all that the format can.

    Parameters
    ----------
    path : path-like
        Its folder is made if need be. The file appears whole or not at all.
    picture : Picture or array_like
        An array whose last axis has 2 to 4 entries is grey + alpha, RGB or RGBA; any other with
        three axes is a volume.
    dtype : dtype, optional
        One of `DTYPES`. By default the picture's own, or the nearest that the format holds.
    quality : int, optional
        1 to 100, for JPEG (95 by default) and WebP (lossless by default). Others ignore it.
    overwrite : bool
        Whether an existing file may be replaced.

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
        picture = Picture((from_array(np.asarray(picture)),))
    check_output(path, picture, dtype=dtype, quality=quality, overwrite=overwrite)
    with naming(path, "write"), hushed():
        format = _format_of(path)
        series, notices = fit(picture.series, format, None if dtype is None else np.dtype(dtype))
        codec = format.codec()
        with _replacing(path, overwrite) as file:
            try:
                notices += codec.write(file, series, formats.Options(path.name.lower(), quality))
            except (Refusal, OSError, MemoryError):
                raise
            except Exception as error:  # metadata from a damaged file can upset any encoder
                raise Refusal(
                    f"it cannot be encoded as {format.name} ({one_line(error)}); try another format"
                ) from error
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
        format = _format_of(path)
        if dtype is not None:
            _check_dtype(dtype, format)
        if quality is not None and quality not in range(1, 101):
            raise Refusal(f"quality is {quality}; give a whole number from 1 to 100")
        if picture and max(samples_last(picture.series[0]).shape[-3:-1]) > format.longest_side:
            raise Refusal(f"{format.name} ends at {format.longest_side} pixels a side; use .tif")
        _check_place(path, overwrite)


def _format_of(path: Path) -> formats.Format:
    for format in formats.FORMATS:
        if path.suffix.lower() in format.extensions:
            return format
    usual = ", ".join(format.extensions[0] for format in formats.FORMATS)
    raise Refusal(f"the extension {path.suffix!r} names no known format; use one of {usual}")


def _check_dtype(dtype: DTypeLike, format: formats.Format) -> None:
    try:
        name = np.dtype(dtype).name
    except (TypeError, ValueError, SyntaxError):
        name = str(dtype)
    if name not in (format.dtypes or DTYPES):
        choices = ", ".join(format.dtypes or DTYPES)
        other = ", or write .tif" if name in DTYPES else ""
        raise Refusal(f"{format.name} does not hold dtype {name}; choose from {choices}{other}")


def _check_place(path: Path, overwrite: bool) -> None:
    if path.exists():
        if not path.is_file():
            raise Refusal("it is a folder or a device; give the name of a file")
        if not overwrite:
            raise Refusal("it exists already; choose another name, or ask to overwrite it")
        if not os.access(path, os.W_OK):
            raise Refusal("it is read-only; change its permissions or choose another name")
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not folder.is_dir():
        raise Refusal(f"{folder} is not a folder; choose another place")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise Refusal(f"the folder {folder} is not writable; choose another place")


@contextmanager
def _replacing(path: Path, overwrite: bool) -> Iterator[BinaryIO]:
    """Open a hidden file beside `path`, and give it that name once it is whole and on disk."""
    path = path.resolve()  # a link stays a link
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".padbc-{os.urandom(6).hex()}.tmp")
    try:
        with temporary.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _check_place(path, overwrite)  # encoding takes long enough for a file to appear
        if path.exists():
            temporary.chmod(path.stat().st_mode & 0o777)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
