"""From a path to a picture."""

import os
import stat
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from . import formats, limits
from .errors import Refusal, blaming, hushed, naming
from .formats import foreign
from .picture import Picture
from .series import Series, from_array, native_content


def read(
    path: str | os.PathLike[str], *, axes: str | None = None, max_memory: float | None = None
) -> Picture:
    """Read an image file. Its first bytes tell the format, not its name.

    Parameters
    ----------
    path : path-like
        A file in any format of docs/files.md, or a Zarr store.
    axes : str, optional
        A letter for each axis, in the place of what the file says: ``"ZYX"`` for a volume,
        ``"TYX"`` or ``"CYX"`` for separate planes, ``"YXS"`` or ``"YXC"`` for colour.
    max_memory : float, optional
        A TIFF, ND2 or Zarr series of more bytes stays on disk: its pixels are a Dask array,
        `Picture.map` only describes the work, and `write` does it chunk by chunk.

    Raises
    ------
    FileError
        If the file is missing, damaged, too large or no image, or `axes` do not fit it.
    """
    with naming(Path(path), "read"):
        limit = limits.PICTURE if max_memory is None else replace(limits.PICTURE, memory=max_memory)
        picture = decode(Path(path), limit)
        if axes is None:
            return picture
        return replace(picture, series=tuple(_with_axes(s, axes) for s in picture.series))


def is_image(path: str | os.PathLike[str]) -> bool:
    """Tell whether `path` starts like one of the formats that `read` knows."""
    return format_of(Path(path)) is not None


def format_of(path: Path) -> formats.Format | None:
    """Find the format of a file; None if it has none, or cannot be opened."""
    try:
        return _recognise(path)
    except (OSError, Refusal):
        return None


def output_name(name: Path, source: Path) -> Path:
    """Give `name` the extension of the source's format, or else of the nearest that holds it."""
    format, extension = format_of(source), name.suffix.lower()
    if format and format.name == "AVIF":
        with source.open("rb") as file:
            if not format.codec().is_plain(file):
                return name.with_suffix(".png")
    if extension in formats.EXTENSIONS and not (format and format.nearest):
        return name
    new = (format.nearest or format.extensions[0]) if format else ".tif"
    replaced = extension in formats.READ_EXTENSIONS
    return Path(f"{name.with_suffix('') if replaced else name}{new}")


def first_bytes(path: Path) -> bytes:
    """Read enough of a file to tell its format."""
    if not stat.S_ISREG(path.stat().st_mode):
        raise Refusal("it is a folder or a device; give the name of a file")
    with path.open("rb") as file:
        head = file.read(256)
    if not head:
        raise Refusal("the file is empty; copy or export it again")
    return head


def decode(path: Path, limit: limits.Limit) -> Picture:
    """Run the reader that the first bytes call for."""
    format = _recognise(path)
    if format is None:
        raise foreign.refusal(path)
    codec = format.codec()
    opened = nullcontext(path) if format is formats.ZARR else path.open("rb")
    with opened as file, hushed(), blaming(format.name):
        series, notices = codec.read(file, limit)
    return Picture(tuple(series), format.name, tuple(dict.fromkeys(notices)))


def _recognise(path: Path) -> formats.Format | None:
    if formats.is_store(path):
        return formats.ZARR
    format = formats.by_signature(first_bytes(path), path.suffix.lower())
    if format and format.name == "TIFF":
        from .formats.raw_tiffs import is_camera_raw

        return formats.RAW if is_camera_raw(path) else format
    return format


def _with_axes(series: Series, axes: str) -> Series:
    axes = axes.upper().replace("XC", "XS")
    if not set(axes) <= set("TZCIQYXS"):
        raise Refusal(f"axes {axes!r} has unknown letters; use T, Z, C, I, Y, X and S")
    try:
        if all(axes.find(letter) == series.axes.find(letter) for letter in "YXS"):
            return replace(series, axes=axes)
        # The planes are now other ones, so what described the old ones is void.
        # Zarr and FITS describe only the array.
        of_the_array = native_content(series, "Zarr") or native_content(series, "FITS")
        native = series.metadata._native if of_the_array else None
        metadata = replace(series.metadata, icc=None, _native=native)
        kept = {"maximum": series.maximum, "nodata": series.nodata, "metadata": metadata}
        return from_array(series.pixels, axes, alpha=series.pixels.dtype.kind == "u", **kept)
    except ValueError as error:
        raise Refusal(str(error)) from error
