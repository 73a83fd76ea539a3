"""FITS, through astropy. Each image is a series, and tables are carried over byte for byte."""

import math
import os
from dataclasses import dataclass, replace
from io import BytesIO
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from ..errors import Refusal
from ..limits import Limit
from ..series import Metadata, Native, Series, from_array, native_content, outer_axes, samples_last
from . import Options, fits_headers

# Cards that describe the stored numbers. astropy writes those that the new ones need.
_OF_THE_OLD_PIXELS = ("BSCALE", "BZERO", "BLANK", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM")
_BLOCK = 2880  # bytes


@dataclass(frozen=True)
class _Unit:
    """An image's header, and the units without an image that stand before and after it.

    `odd_cards` are as they were stored; in `header` they have question marks.
    """

    header: fits.Header
    before: bytes = b""
    after: bytes = b""
    odd_cards: tuple[bytes, ...] = ()


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read the physical values, with the rows in the order in which they are stored."""
    with fits.open(file.name, do_not_scale_image_data=True, memmap=False) as units:
        places = [k for k, unit in enumerate(units) if _is_picture(unit)]
        if not places:
            raise Refusal("it is a FITS file without an image, such as a table; choose another")
        limit.check(sum(math.prod(units[k].shape) for k in places))
        spans = [unit.fileinfo() for unit in units]  # the list's own method visits every unit
        starts = [span["hdrLoc"] for span in spans] + [spans[-1]["datLoc"] + spans[-1]["datSpan"]]

        def stored(start: int, stop: int) -> bytes:
            file.seek(start)
            return file.read(stop - start).ljust(stop - start, b"\0")

        notices = _check_end(file, stored(starts[-2], spans[-1]["datLoc"]), spans[-1]["datLoc"])
        everything = []
        for k, following in zip(places, [*places[1:], len(spans)], strict=True):
            cards = stored(starts[k], spans[k]["datLoc"])
            if isinstance(units[k], fits.CompImageHDU):
                header = units[k].header.copy()
                notices.append("its compressed images were unpacked")
            else:
                header = fits.Header.fromstring(fits_headers.in_ascii(cards))
            before = stored(0, starts[k]) if k == places[0] else b""
            after = stored(starts[k + 1], starts[following])
            unit = _Unit(header, before, after, fits_headers.odd_cards(cards))
            everything.append(_series(units[k].data, unit))
        announced = units[0].header.get("NEXTEND")
    if isinstance(announced, int) and announced >= len(spans):
        notices.append(
            f"its header announces {announced} extensions and it has {len(spans) - 1}, so it may "
            "be cut off"
        )
    return _with_auxiliary_marked(everything, notices), notices


def _check_end(file: BinaryIO, cards: bytes, start: int) -> list[str]:
    """Raise ValueError if the file ends inside a unit, given the last whole header and its end."""
    size = fits.Header.fromstring(fits_headers.in_ascii(cards)).data_size
    file.seek(start + size + -size % _BLOCK)
    rest = file.read()
    if start + size > os.fstat(file.fileno()).st_size:
        raise ValueError("it ends inside its last unit")
    if rest and b"XTENSION=".startswith(rest[:9]):
        raise ValueError("the header of an extension is incomplete")
    junk = len(rest.strip(b"\0 \r\n"))
    return [f"{junk:,} bytes after its last unit were left out"] if junk else []


def _with_auxiliary_marked(everything: list[Series], notices: list[str]) -> list[Series]:
    headers = [native_content(series, "FITS").header for series in everything]
    marks = fits_headers.auxiliary(headers)
    marked = (header for header, mark in zip(headers, marks, strict=True) if mark)
    if names := dict.fromkeys(str(header.get("EXTNAME", "unnamed")) for header in marked):
        notices.append(
            f"the extensions that are no images ({', '.join(names)}) were kept as they are, so "
            "any errors in them are those of the original pixels"
        )
    return [replace(one, auxiliary=mark) for one, mark in zip(everything, marks, strict=True)]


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
    filters = str(header.get("BAYERPAT") or header.get("COLORTYP", "")).strip().upper()
    axes = "SYX" if colour else "IYX"[-pixels.ndim :].rjust(pixels.ndim, "Q")
    time, interval = fits_headers.time_axis(header, pixels.ndim)
    metadata = Metadata(
        interval=interval,
        mosaic=filters
        if len(filters) > 3 and set(filters) <= set("RGBCMY") and not colour
        else None,
        history=fits_headers.history_of(header),
        _native=Native("FITS", lost, unit),
    )
    axes = axes if time is None else f"{axes[:-time]}T{axes[1 - time :]}"
    return from_array(pixels, axes, nodata=blank, metadata=metadata)


def with_cards(series: Series, cards: dict[str, Any]) -> Series:
    """Set cards in a series' header. Another format's own metadata makes way for a new header."""
    unit: _Unit = native_content(series, "FITS") or _Unit(fits.Header())
    (header := unit.header.copy()).update(cards)
    old = series.metadata._native
    names = old.names if old and old.format == "FITS" else ()
    native = Native("FITS", names, replace(unit, header=header))
    return replace(series, metadata=replace(series.metadata, _native=native))


def write(file: BinaryIO, everything: list[Series], options: Options) -> list[str]:
    """Write each series under the header that it was read with."""
    notices = []
    for series in everything:
        unit: _Unit = native_content(series, "FITS") or _Unit(fits.Header())
        header, pixels = unit.header.copy(), np.moveaxis(samples_last(series), -1, -3)
        pixels = pixels if pixels.shape[-3] > 1 else pixels[..., 0, :, :]
        if series.alpha is not None or series.colour in ("cmyk", "lab"):
            notices.append("not kept in FITS: the meaning of the channels")
        if "T" in series.axes and not header:
            place = pixels.ndim - outer_axes(series).index("T")
            header.update(fits_headers.time_cards(place, series.metadata.interval))
        if set(series.axes) & set(
            "CZ" if fits_headers.time_axis(header, pixels.ndim)[0] else "TCZ"
        ):
            notices.append(f"not kept in FITS: the meaning of the axes {series.axes}")
        for name in _OF_THE_OLD_PIXELS:
            header.remove(name, ignore_missing=True)
        fits_headers.add_history(header, series.metadata.history)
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
        if summed and unit.odd_cards:  # it would sum the question marks
            notices.append("not kept in FITS: the CHECKSUM of a header that is not ASCII")
        cards, data = _encoded(image, summed and ("datasum" if unit.odd_cards else True))
        cards, changed = fits_headers.with_odd_cards(cards, unit.odd_cards)
        if changed:
            notices.append(f"letters that are not ASCII became ? in {', '.join(changed)}")
        file.writelines([cards, data, unit.after])
    return notices


def _encoded(image: Any, checksum: bool | str) -> tuple[bytes, bytes]:
    """Return the bytes of a unit's header and of its data.

    astropy writes only whole files, so an extension is cut from behind an empty first unit.
    """
    first = [] if isinstance(image, fits.PrimaryHDU) else [fits.PrimaryHDU()]
    buffer = BytesIO()
    fits.HDUList([*first, image]).writeto(buffer, "silentfix+ignore", checksum=checksum)
    buffer.seek(_BLOCK * len(first))
    return buffer.read(len(image.header.tostring())), buffer.read()
