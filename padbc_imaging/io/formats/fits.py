"""FITS, through astropy. Each image is a series, and tables are carried over byte for byte."""

import math
from dataclasses import dataclass
from io import BytesIO
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from ..errors import Refusal
from ..limits import Limit
from ..series import Metadata, Native, Series, from_array, native_content, samples_last
from . import Options

# Cards that describe the stored numbers. astropy writes those that the new ones need.
_OF_THE_OLD_PIXELS = ("BSCALE", "BZERO", "BLANK", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM")


@dataclass(frozen=True)
class _Unit:
    """An image's header, and the units without an image that stand before and after it."""

    header: fits.Header
    before: bytes
    after: bytes


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read the physical values, with the rows in the order in which they are stored."""
    with fits.open(file.name, do_not_scale_image_data=True, memmap=False) as units:
        places = [k for k, unit in enumerate(units) if _is_picture(unit)]
        if not places:
            raise Refusal("it is a FITS file without an image, such as a table; choose another")
        limit.check(sum(math.prod(units[k].shape) for k in places))
        spans = [units.fileinfo(k) for k in range(len(units))]
        starts = [span["hdrLoc"] for span in spans] + [spans[-1]["datLoc"] + spans[-1]["datSpan"]]

        def between(first: int, last: int) -> bytes:
            file.seek(starts[first])
            return file.read(starts[last] - starts[first])

        everything = []
        for k, following in zip(places, [*places[1:], len(units)], strict=True):
            before = between(0, k) if k == places[0] else b""
            kept = _Unit(units[k].header.copy(), before, between(k + 1, following))
            everything.append(_series(units[k].data, kept))
        packed = any(isinstance(units[k], fits.CompImageHDU) for k in places)
    return everything, ["its compressed images were unpacked"] * packed


def _is_picture(unit: Any) -> bool:
    return bool(unit.is_image and len(unit.shape) > 1 and math.prod(unit.shape))


def _series(stored: np.ndarray, unit: _Unit) -> Series:
    header, pixels = unit.header, stored.astype(stored.dtype.newbyteorder("="))
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    blank = header.get("BLANK") if pixels.dtype.kind != "f" else None
    sign = 2 ** (8 * pixels.itemsize - 1)
    if (scale, zero) == (1, {"i": sign, "u": -sign}.get(pixels.dtype.kind)):
        # This is how FITS holds unsigned numbers, and signed bytes.
        flipped = pixels.view(f"u{pixels.itemsize}") ^ sign
        pixels = flipped if zero > 0 else flipped.view(np.int8)
        blank = None if blank is None else blank + zero
    elif (scale, zero) != (1, 0):
        values = (pixels * np.float64(scale) + zero).astype(np.result_type(pixels, np.float32))
        pixels, blank = values if blank is None else np.where(pixels == blank, np.nan, values), None
    # Colour cameras write three planes, and name no third coordinate.
    kind = str(header.get("CTYPE3", "RGB")).strip().upper()
    colour = pixels.ndim == 3 and len(pixels) == 3 and kind in ("RGB", "")
    lost = ("the FITS header", *["its other units"] * bool(unit.before or unit.after))
    metadata = Metadata(_native=Native("FITS", lost, unit))
    axes = "SYX" if colour else "IYX"[-pixels.ndim :].rjust(pixels.ndim, "Q")
    return from_array(pixels, axes, nodata=blank, metadata=metadata)


def write(file: BinaryIO, everything: list[Series], options: Options) -> list[str]:
    """Write each series under the header that it was read with."""
    notices = []
    for series in everything:
        unit: _Unit = native_content(series, "FITS") or _Unit(fits.Header(), b"", b"")
        header, pixels = unit.header.copy(), np.moveaxis(samples_last(series), -1, -3)
        pixels = pixels if pixels.shape[-3] > 1 else pixels[..., 0, :, :]
        if series.alpha is not None or series.colour in ("cmyk", "lab"):
            notices.append("not kept in FITS: the meaning of the channels")
        if set(series.axes) & set("TCZ"):
            notices.append(f"not kept in FITS: the meaning of the axes {series.axes}")
        for name in _OF_THE_OLD_PIXELS:
            header.remove(name, ignore_missing=True)
        file.write(b"" if file.tell() else unit.before)
        image = (fits.ImageHDU if file.tell() else fits.PrimaryHDU)(pixels, header)
        if series.nodata is not None and pixels.dtype.kind != "f":
            image.header["BLANK"] = int(series.nodata) - image.header.get("BZERO", 0)
        elif series.nodata is not None:
            image.data = np.where(pixels == series.nodata, np.nan, pixels)
        if not file.tell() and (unit.after or len(everything) > 1):
            image.header.set("EXTEND", True, after=f"NAXIS{pixels.ndim}")
        # astropy sums signed bytes before it has shifted them.
        summed = "CHECKSUM" in unit.header and pixels.dtype != np.int8
        file.write(_encoded(image, summed) + unit.after)
    return notices


def _encoded(image: Any, checksum: bool) -> bytes:
    """astropy writes only whole files, so an extension is cut from behind an empty first unit."""
    first = [] if isinstance(image, fits.PrimaryHDU) else [fits.PrimaryHDU()]
    fits.HDUList([*first, image]).writeto(
        buffer := BytesIO(), "silentfix+ignore", checksum=checksum
    )
    return buffer.getvalue()[2880 * len(first) :]
