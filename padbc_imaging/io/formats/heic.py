"""HEIC and HEIF, as phones and cameras write them, through libheif."""

from typing import BinaryIO

import numpy as np
import pi_heif

from ..depth import to_sixteen_bits
from ..limits import Limit
from ..series import Metadata, Series, from_array
from . import png_chunks
from .xmp import without_attachments


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read every picture upright, the primary one first. Over 8 bits become 16."""
    _check_length(file)
    source = pi_heif.open_heif(file, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    images = sorted(source, key=lambda image: not image.info["primary"])
    limit.check(sum(image.size[0] * image.size[1] for image in images))
    everything, notices = [], []
    for image in images:
        info, pixels = image.info, np.array(image)
        pi_heif.set_orientation(info)  # libheif has turned the pixels already
        code = info.get("nclx_profile") or {}
        metadata = Metadata(
            icc=info.get("icc_profile"),
            exif=(info.get("exif") or b"").removeprefix(b"Exif\0\0") or None,
            xmp=without_attachments(info.get("xmp")),
            _native=png_chunks.colour_code(
                code.get("color_primaries"), code.get("transfer_characteristics")
            ),
        )
        series = from_array(
            to_sixteen_bits(pixels, info["bit_depth"]),
            "YXS"[: pixels.ndim],
            premultiplied=image.premultiplied_alpha,
            metadata=metadata,
        )
        everything.append(series)
        if info.get("depth_images") or info.get("aux"):
            notices.append("the depth map, HDR gain map or other added layers were left out")
    return everything, notices


def _check_length(file: BinaryIO) -> None:
    """libheif leaves the tiles that are missing black, without a word."""
    end, at = file.seek(0, 2), 0
    while at + 8 <= end:
        file.seek(at)
        head = file.read(16)
        size = int.from_bytes(head[8:] if head[:4] == b"\0\0\0\1" else head[:4])
        if head[4:8] == b"mdat" and at + size > end:
            raise ValueError("it ends early")
        at += size or end  # a box of size 0 runs to the end
    file.seek(0)
