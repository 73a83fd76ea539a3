"""A page's strips or tiles, decoded one by one: for a window, and for GDAL's kinds of TIFF.

tifffile leaves out LERC's masks, fills absent tiles with zeros if it cannot parse the nodata value,
and takes three bands in JPEG for colours.
"""

import logging
import math
from contextlib import suppress
from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, TiffPage

from ...errors import hushed
from .tags import NODATA

_UNCONVERTED = {1: "GRAYSCALE", 3: "RGB", 4: "CMYK"}  # as input and output, they change nothing


def raise_logged(log: list[logging.LogRecord]) -> None:
    """Raise the damage that tifffile has only logged, before going on with fewer pages or zeros."""
    for record in log:
        message = record.getMessage()
        # A tag whose value lies beyond the end is an error in some releases, a warning in others.
        cut_off = "TiffTag" in message and "invalid value offset" in message
        if cut_off or (record.levelno >= logging.ERROR and "invalid data type" not in message):
            raise ValueError(message.rpartition("> ")[2].rstrip("')"))


def forbid_padding(page: Any) -> None:
    """Make a page's decoder raise on a short strip or tile, which tifffile would pad with zeros.

    The check lies inside the decoder, since tifffile calls that from threads of its own.
    """

    def decode(*arguments: Any, **keywords: Any) -> Any:
        with hushed() as log:
            segment = lenient(*arguments, **keywords)
        raise_logged(log)
        return segment

    if getattr(lenient := page.decode, "__module__", None) != __name__:
        page.decode = decode


def is_special(page: TiffPage) -> bool:
    """Tell whether tifffile would read a page wrongly, or not at all."""
    sparse = 0 in page.databytecounts and NODATA in page.tags
    return page.imagedepth == 1 and (
        page.compression == COMPRESSION.LERC or sparse or _is_banded_jpeg(page)
    )


def read(page: TiffPage, rows: range | None = None, columns: range | None = None) -> np.ndarray:
    """Decode these rows and columns, or all, in the page's order of axes."""
    planes, _, height, width, samples = page.shaped
    rows = range(height) if rows is None else rows
    columns = range(width) if columns is None else columns
    tall, wide = page.tilelength or page.rowsperstrip, page.tilewidth or width
    counts = planes, math.ceil(height / tall), math.ceil(width / wide)
    window = np.full((planes, len(rows), len(columns), samples), _fill_value(page), page.dtype)
    for plane in range(planes):
        for top in range(rows.start // tall * tall, rows.stop, tall):
            for left in range(columns.start // wide * wide, columns.stop, wide):
                index = int(np.ravel_multi_index((plane, top // tall, left // wide), counts))
                if (segment := _decode(page, index, wide)) is None:
                    continue
                if len(segment) < min(tall, height - top):
                    raise ValueError("a strip or a tile is too short")
                y, x = max(rows.start, top), max(columns.start, left)
                part = segment[y - top : min(rows.stop - top, tall), x - left : columns.stop - left]
                window[plane, y - rows.start :, x - columns.start :][
                    : len(part), : part.shape[1]
                ] = part
    sizes = {"S": planes * samples, "Y": len(rows), "X": len(columns)}
    return window.reshape([sizes[axis] for axis in page.axes])


def _is_banded_jpeg(page: TiffPage) -> bool:
    if page.compression != COMPRESSION.JPEG or page.samplesperpixel == 1:
        return False
    bands = page.photometric == PHOTOMETRIC.MINISBLACK and page.samplesperpixel in _UNCONVERTED
    return bands or page.shaped[0] > 1


def _fill_value(page: TiffPage) -> np.ndarray | int:
    with suppress(ValueError), np.errstate(all="ignore"):
        return np.array(float(page.tags.valueof(NODATA, "").replace(",", "."))).astype(page.dtype)
    return 0


def _decode(page: TiffPage, index: int, width: int) -> np.ndarray | None:
    """Give (rows, columns, samples), or None for a segment that the file leaves out."""
    if not page.databytecounts[index]:
        return None
    file, samples = page.parent.filehandle, page.shaped[-1]
    file.seek(page.dataoffsets[index])
    data = file.read(page.databytecounts[index])
    if page.compression == COMPRESSION.LERC:
        return _decode_lerc(data, width, samples)
    if _is_banded_jpeg(page):
        space = _UNCONVERTED[samples]
        pixels = imagecodecs.jpeg_decode(
            data, tables=page.jpegtables, colorspace=space, outcolorspace=space
        )
        return np.atleast_3d(pixels)
    decoded = page.decode(data, index, jpegtables=page.jpegtables, jpegheader=page.jpegheader)[0]
    return None if decoded is None else decoded[0]


def _decode_lerc(data: bytes, width: int, samples: int) -> np.ndarray:
    """LERC's mask stands for NaN among floats, and for an alpha that is all or none."""
    pixels, masks = imagecodecs.lerc_decode(data, masks=True)
    if masks is not None and masks.ndim == 3 and len(masks) == samples > 1:  # a mask for each band
        pixels, masks = (np.moveaxis(array, 0, -1) for array in (pixels, masks))
    pixels = pixels.reshape(len(pixels), width, -1)
    valid = np.ones((1, 1, 1), bool) if masks is None else masks.reshape(len(pixels), width, -1) > 0
    if pixels.shape[-1] == samples - 1:
        return np.dstack([pixels, np.broadcast_to(np.uint8(255) * valid, (*pixels.shape[:2], 1))])
    return np.where(valid, pixels, np.nan) if pixels.dtype.kind == "f" else pixels
