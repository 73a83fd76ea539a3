"""AVIF, still or animated. It is read at any depth, and written at 8 bits."""

import re
import struct
from dataclasses import replace
from typing import Any, BinaryIO

import imagecodecs
from PIL.AvifImagePlugin import AvifImageFile

from ..depth import to_sixteen_bits
from ..limits import Limit
from ..series import Native, Series, from_array, samples_last, with_samples
from . import Options, pillow, png_chunks
from .xmp import without_attachments

_QUALITY = 90
_HEADER = 1 << 16  # bytes in which the picture's properties are looked for


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read every frame. Over 8 bits become 16."""
    data = file.read()
    bits, code = _properties(data)
    with pillow.opened(AvifImageFile, file) as image:
        blocks = {
            "icc": image.info.get("icc_profile"),
            "xmp": without_attachments(image.info.get("xmp")),
        }
        series = pillow.still_or_animation(image, limit, exif=pillow.exif_of(image), **blocks)
    metadata = replace(series.metadata, _native=code)
    if bits > 8:  # Pillow has cut them to 8
        pixels = to_sixteen_bits(imagecodecs.avif_decode(data), bits)
        series = from_array(pixels, ("T" * ("T" in series.axes) + "YXS")[: pixels.ndim])
    notices = ["the HDR gain map was left out"] * (b"tmap" in data[:64])
    if crop := _crop(data, *samples_last(series).shape[-3:-1]):
        series = with_samples(series, samples_last(series)[..., crop[0], crop[1], :].copy())
        notices.append("it was cropped as the file asks; the hidden margin was left out")
    return [replace(series, metadata=metadata)], notices


def _crop(data: bytes, height: int, width: int) -> tuple[slice, ...] | None:
    """The rows and columns of a clean aperture, which is a size and a shift from the middle."""
    if (at := data.find(b"\0\0\0\x28clap", 0, _HEADER)) < 0:
        return None
    terms = struct.unpack_from(">4IiIiI", data, at + 8)
    if not all(terms[1::2]):
        return None
    columns, rows, right, down = (a / b for a, b in zip(terms[::2], terms[1::2], strict=True))
    crop = []
    for whole, size, shift in (height, rows, down), (width, columns, right):
        start = round(shift + (whole - size) / 2)
        if not 0 <= start < start + round(size) <= whole:  # viewers ignore such a crop too
            return None
        crop.append(slice(start, start + round(size)))
    return None if (round(rows), round(columns)) == (height, width) else tuple(crop)


def is_plain(file: BinaryIO) -> bool:
    """Tell whether `write` holds this file's depth and colours."""
    return _properties(file.read(_HEADER)) == (8, None)


def _properties(data: bytes) -> tuple[int, Native | None]:
    """Give the depth, and the code of a colour space other than sRGB."""
    coding = re.search(rb"av1C\x81.(.)", data[:_HEADER], re.DOTALL)
    colour = re.search(rb"colrnclx\0(.)\0(.)", data[:_HEADER], re.DOTALL)
    flags = coding[1][0] if coding else 0
    bits = 8 + 2 * bool(flags & 0x40) + 2 * bool(flags & 0x20)
    return bits, png_chunks.colour_code(colour[1][0], colour[2][0]) if colour else None


def write(file: BinaryIO, everything: list[Series], options: Options) -> list[str]:
    """Write without chroma subsampling."""
    (series,) = everything
    metadata, (first, *others) = series.metadata, pillow.to_images(series)
    settings: dict[str, Any] = {"exif": metadata.exif or b"", "xmp": metadata.xmp or b""}
    if others:
        durations = [round(time) for time in metadata.durations] if metadata.durations else 100
        settings.update(save_all=True, append_images=others, duration=durations)
    quality = options.quality or _QUALITY
    first.save(
        file, "AVIF", quality=quality, subsampling="4:4:4", icc_profile=metadata.icc, **settings
    )
    return []
