"""BMP."""

import struct
from typing import BinaryIO

import imageio.v3 as iio
import numpy as np
from PIL import Image
from PIL.BmpImagePlugin import BmpImageFile

from ..limits import Limit
from ..series import Metadata, Series, from_array
from . import Options, pillow

_INCH = 0.0254


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read any depth, with a palette looked up."""
    with pillow.opened(BmpImageFile, file) as image:
        limit.check(image.width * image.height)
        dpi = image.info.get("dpi")
        pixels, indexed = pillow.to_array(image), image.mode == "P"
    if indexed:
        pixels = pillow.grey_if_possible(pixels)
    metadata = Metadata(dpi=dpi if dpi and min(dpi) > 0 else None)
    notices = ["the palette was replaced by its colours"] if indexed and pixels.ndim == 3 else []
    return [from_array(pixels, "YXS"[: pixels.ndim], metadata=metadata)], notices


def write(file: BinaryIO, everything: list[Series], options: Options) -> list[str]:
    """Write 1, 8, 24 or 32 bits a pixel."""
    (series,) = everything
    dpi = series.metadata.dpi or (0, 0)
    if series.alpha is None:
        pixels = series.pixels.astype(bool) if series.maximum == 1 else series.pixels
        file.write(iio.imwrite("<bytes>", pixels, plugin="pillow", extension=".bmp", dpi=dpi))
    else:
        _write_with_alpha(file, pillow.to_images(series)[0].convert("RGBA"), dpi)
    return []


def _write_with_alpha(file: BinaryIO, image: Image.Image, dpi: tuple[float, float]) -> None:
    """Write a version 4 header. Pillow's older one cannot say that the fourth byte is alpha."""
    rows = image.tobytes("raw", "BGRA", 0, -1)
    per_metre = np.rint(np.divide(dpi, _INCH)).astype(int)
    header = struct.pack("<IiiHHIIii8x", 108, *image.size, 1, 32, 3, len(rows), *per_metre)
    header += struct.pack("<4I4s48x", 0xFF0000, 0xFF00, 0xFF, 0xFF000000, b"BGRs")
    start = 14 + len(header)
    file.write(struct.pack("<2sI4xI", b"BM", start + len(rows), start) + header)
    file.write(rows)
