"""Formats of which only the pixels are read."""

import importlib
import struct
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from ..errors import Refusal
from ..limits import Limit
from ..series import Metadata, Series, from_array
from . import by_signature, pillow, raw

#: The name of Pillow's plugin for each format.
_PLUGINS = {"JPEG 2000": "Jpeg2K", "QOI": "Qoi", "SGI": "Sgi", "PCX": "Pcx", "Targa": "Tga"}
_UNKEPT = "only the pixels were read, so any metadata or layers are not kept"
_JXL_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read a picture, or the frames of a JPEG XL animation."""
    head = file.read(256)
    name = getattr(by_signature(head, Path(file.name).suffix.lower()), "name", "")
    if name == "JPEG XL":
        return [_jpeg_xl(head + file.read(), limit)], [_UNKEPT]
    plugin = importlib.import_module(f"PIL.{_PLUGINS[name]}ImagePlugin")
    with pillow.opened(getattr(plugin, f"{_PLUGINS[name]}ImageFile"), file) as image:
        limit.check(image.width * image.height)
        icc = image.info.get("icc_profile")
        # Pillow would cut these two to 8 bits.
        if name == "JPEG 2000" and image.mode not in ("P", "PA", "CMYK"):
            file.seek(0)
            pixels = imagecodecs.jpeg2k_decode(file.read())
        elif name == "SGI" and head[3] == 2:
            pixels = _deep_sgi(file, head)
        elif image.mode == "CMYK":
            return [Series(np.array(image), "YXS", "cmyk", metadata=Metadata(icc=icc))], [_UNKEPT]
        else:
            pixels = pillow.to_array(image)
    return [from_array(pixels, "YXS"[: pixels.ndim], metadata=Metadata(icc=icc))], [_UNKEPT]


def _deep_sgi(file: BinaryIO, head: bytes) -> np.ndarray:
    packed, dimensions, width, height, samples = struct.unpack_from(">2xBx4H", head)
    if packed:
        raise Refusal("it is a compressed SGI image of 16 bits; convert it to TIFF")
    file.seek(512)
    planes = raw.read_array(file, (samples if dimensions == 3 else 1, height, width), ">u2")
    pixels = np.moveaxis(planes[:, ::-1], 0, -1)  # the bottom row comes first
    return np.ascontiguousarray(pixels[..., 0] if len(planes) == 1 else pixels)


def _jpeg_xl(data: bytes, limit: Limit) -> Series:
    size = _jpeg_xl_size(data)
    limit.check(size[0] * size[1])
    pixels = imagecodecs.jpegxl_decode(data)
    # The decoder gives frames, or many channels, an axis in front. It may also turn the picture.
    still = sorted(pixels.shape[:2]) == sorted(size) and pixels.shape[2:] < (5,) and pixels.ndim < 4
    series = from_array(pixels, ("YXS" if still else "TYXS")[: pixels.ndim])
    limit.check(pixels.size // (pixels.shape[-1] if "S" in series.axes else 1))
    return series


def _jpeg_xl_size(data: bytes) -> tuple[int, int]:
    """The height and the width, from the start of the codestream (ISO/IEC 18181-1)."""
    at = 0
    while not data.startswith(b"\xff\x0a", at):
        size, kind = struct.unpack_from(">I4s", data, at)
        header = 16 if size == 1 else 8
        size = int.from_bytes(data[at + 8 : at + 16]) if size == 1 else size
        at += {b"jxlc": header, b"jxlp": header + 4}.get(kind, max(size, header))
    bits = int.from_bytes(data[at + 2 : at + 13], "little")

    def take(count: int) -> int:
        nonlocal bits
        bits, value = divmod(bits, 1 << count)
        return value

    def side() -> int:
        return 8 * (take(5) + 1) if small else take((9, 13, 18, 30)[take(2)]) + 1

    small = take(1)
    height, ratio = side(), take(3)
    across, down = _JXL_RATIOS[ratio - 1]
    return height, height * across // down if ratio else side()
