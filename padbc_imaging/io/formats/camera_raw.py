"""Cameras' raw files, developed by LibRaw through rawpy."""

from contextlib import suppress
from typing import BinaryIO

import numpy as np
import rawpy
from PIL import Image, ImageCms
from tifffile import TiffFile

from ...forward.encodings import light_to_srgb
from ..errors import Refusal, one_line
from ..limits import Limit
from ..orientation import TAG
from ..series import Metadata, Series, from_array
from .tiff import exif, tags

_CLIPPED = 1e-3  # share of the pixels that setting the exposure may take to white
_WHITE = 2**16 - 1


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Develop upright to 16-bit sRGB, with the camera's white balance and no other look."""
    try:
        with rawpy.imread(file) as source:
            limit.check(source.sizes.width * source.sizes.height)
            light = source.postprocess(
                use_camera_wb=True, output_bps=16, gamma=(1, 1), auto_bright_thr=_CLIPPED
            )
    except rawpy.LibRawFileUnsupportedError as error:
        raise Refusal(
            f"LibRaw does not know this camera raw file ({one_line(error)}); update rawpy, or "
            "convert the file to DNG"
        ) from error
    # The exact curve, so that it can be undone to restore the light itself.
    curve = np.rint(_WHITE * light_to_srgb(np.arange(_WHITE + 1) / _WHITE)).astype(np.uint16)
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    metadata = Metadata(icc=profile if light.shape[-1] == 3 else None, exif=_upright_exif(file))
    notices = ["the raw file was developed to 16-bit sRGB, with the camera's white balance"]
    if metadata.exif is None:
        notices.append("the EXIF of this kind of raw file is not kept")
    return [from_array(curve[light], "YXS", metadata=metadata)], notices


def _upright_exif(file: BinaryIO) -> bytes | None:
    """Most raw files are built on TIFF, and have their EXIF where a TIFF does."""
    with suppress(Exception):  # neither parser has one error type
        file.seek(0)
        with TiffFile(file, name="raw") as tiff:
            page = tiff.pages.first
            block = exif.extract(file, page, tags.describe(page, 0, []))
        if block:
            entries = Image.Exif()
            entries.load(block)
            entries[TAG] = 1
            return entries.tobytes().removeprefix(b"Exif\0\0")
    return None
