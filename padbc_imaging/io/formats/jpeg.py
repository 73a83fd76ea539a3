"""JPEG, and MPO: several JPEG pictures in one file."""

import os
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from itertools import accumulate
from typing import Any, BinaryIO

import numpy as np
from PIL import JpegImagePlugin

from ..errors import Refusal
from ..history import is_record, records_in
from ..limits import Limit
from ..series import Metadata, Native, Series, from_array, native_content
from . import Options, pillow
from .xmp import without_attachments

_QUALITY = 95
_SEGMENT = 65533  # the most bytes in one
_START, _END, _APP2, _APP13, _COMMENT = 0xD8, 0xD9, 0xE2, 0xED, 0xFE
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")
_PHOTOSHOP = b"Photoshop 3.0\0"
_GAIN_MAP = b"urn:iso:std:iso:ts:21496"
_IPTC = 0x0404  # its number among the Photoshop resources

# Segments that Pillow writes anew, by their first bytes.
_REWRITTEN = (
    b"JFIF\0",
    b"JFXX\0",
    b"Exif\0",
    b"http://ns.adobe.com/xap/1.0/\0",
    b"ICC_PROFILE\0",
    b"MPF\0",
    b"Adobe\0",
)


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read the main picture, and the others of a stereo pair or a burst."""
    with pillow.opened(_open, file) as image:
        count = getattr(image, "n_frames", 1)
        everything, pixels, notices = [], 0, []
        for index in range(count):
            if index and "Thumbnail" in image.mpinfo[0xB002][index]["Attribute"]["MPType"]:
                notices.append("an embedded preview frame was left out")
                continue
            image.seek(index)
            limit.check(pixels := pixels + image.width * image.height)
            if pixels > 2048 * os.fstat(file.fileno()).st_size:  # libjpeg would pad with grey
                raise ValueError("it is too short for its stated size")
            everything.append(_read_frame(image))
        if count == 1 and any(body.startswith(b"MPF\0") for _, body in image.applist):
            notices.append("the frames after the first, such as an HDR gain map, were left out")
        elif b"MotionPhoto" in image.info.get("xmp", b""):
            notices.append("the video of this motion photo was left out")
        elif size := _trailer(file, count):
            notices.append(f"{size:,} bytes after the image, such as a video, were left out")
    if len(everything) == 1:
        everything = [_without_attachments(everything[0])]
    return everything, notices


def _without_attachments(series: Series) -> Series:
    """A viewer that is told of a gain map or a video would look for it in vain."""
    metadata, kept = series.metadata, native_content(series, "JPEG")
    native = _native([segment for segment in kept if not segment[1].startswith(_GAIN_MAP)])
    xmp = without_attachments(metadata.xmp)
    return replace(series, metadata=replace(metadata, xmp=xmp, _native=native))


def _native(kept: list[tuple[int, bytes]]) -> Native:
    names = ["Photoshop resources" if marker == _APP13 else "other segments" for marker, _ in kept]
    return Native("JPEG", tuple(dict.fromkeys(names)), kept)


def _trailer(file: BinaryIO, frames: int) -> int:
    """Count the bytes after the last frame's end, unless they are only padding."""
    file.seek(0)
    data, at = file.read(), 0
    while frames and (found := _MARKER.search(data, at)):
        at, marker = found.end(), found[0][1]
        frames -= marker == _END
        at += 0 if marker in (_START, _END) else int.from_bytes(data[at : at + 2])
    return 0 if frames else len(data[at:].strip(b"\0\xff\r\n "))


def _open(file: BinaryIO) -> Any:
    try:
        return JpegImagePlugin.jpeg_factory(file)
    except SyntaxError as error:
        if "-bit layers" in str(error):
            raise Refusal("it is a JPEG of more than 8 bits; convert it to TIFF") from error
        raise


def _read_frame(image: Any) -> Series:
    comments = [body for name, body in image.applist if name == "COM"]
    records = [*filter(is_record, comments)]
    comment = next((body for body in reversed(comments) if body not in records), None)
    kept = [
        (_COMMENT if name == "COM" else 0xE0 + int(name[3:]), body)
        for name, body in image.applist
        if not body.startswith(_REWRITTEN) and body not in (comment, *records)
    ]
    stated = image.info.get("jfif_unit") in (1, 2) or 282 in image.getexif()  # else Pillow says 72
    dpi = tuple(map(float, image.info.get("dpi", ())))
    metadata = Metadata(
        icc=image.info.get("icc_profile"),
        exif=pillow.exif_of(image),
        xmp=image.info.get("xmp"),
        iptc=image.info.get("photoshop", {}).get(_IPTC),
        comment=comment,
        history=records_in(b"\n".join(records)),
        dpi=(dpi[0], dpi[1]) if stated and dpi and min(dpi) > 0 else None,
        _native=_native(kept),
    )
    pixels = np.array(image)
    if image.mode == "CMYK":
        return Series(pixels, "YXS", "cmyk", metadata=metadata)
    return from_array(pixels, "YXS"[: pixels.ndim], metadata=metadata)


def write(file: BinaryIO, everything: list[Series], options: Options) -> list[str]:
    """Write without chroma subsampling."""
    notices: list[str] = []
    index = _index([0] * len(everything), 0) if len(everything) > 1 else b""
    encoded: list[bytes] = []
    for series in everything:
        settings = _settings(series, options, notices)
        settings["extra"] = (b"" if encoded else index) + settings["extra"]
        pillow.to_images(series)[0].save(buffer := BytesIO(), "JPEG", **settings)
        encoded.append(buffer.getvalue())
    if index:  # Pillow's own MPO writer drops the first frame's other segments
        filled = _index([len(frame) for frame in encoded], encoded[0].index(index))
        encoded[0] = encoded[0].replace(index, filled, 1)
    file.writelines(encoded)
    return notices


def _index(sizes: list[int], place: int) -> bytes:
    """Make the MPO segment, to stand at `place`, that lists frames of these sizes."""
    entries = struct.pack("<IIII", 0x030000, sizes[0], 0, 0)  # the primary picture
    for size, start in zip(sizes[1:], accumulate(sizes), strict=False):
        entries += struct.pack("<IIII", 0, size, max(start - place - 8, 0), 0)
    directory = struct.pack("<HHHI4s", 3, 0xB000, 7, 4, b"0100")
    directory += struct.pack("<HHII", 0xB001, 4, 1, len(sizes))
    directory += struct.pack("<HHII4x", 0xB002, 7, len(entries), 50)
    return _segment(_APP2, b"MPF\0II*\0\x08\0\0\0" + directory + entries)


def _segment(marker: int, body: bytes) -> bytes:
    return bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2) + body


def _settings(series: Series, options: Options, notices: list[str]) -> dict[str, Any]:
    metadata = series.metadata
    blocks = {
        "exif": b"Exif\0\0" + metadata.exif if metadata.exif else b"",
        "xmp": metadata.xmp or b"",
        "comment": metadata.comment or b"",
    }
    for name, room in (("exif", _SEGMENT), ("xmp", _SEGMENT - 29), ("comment", _SEGMENT)):
        if len(blocks[name]) > room:
            notices.append(f"the {name} block is too large for JPEG and was left out")
            blocks[name] = b""
    dpi = metadata.dpi if metadata.dpi and max(metadata.dpi) < 2**16 - 1 else None
    if metadata.dpi and not dpi:
        notices.append("the resolution is too high for JPEG and was left out")
    # A program that shows only one comment shows the last, which stays the user's.
    segments = [
        *(native_content(series, "JPEG") or _iptc_segments(metadata.iptc)),
        *((_COMMENT, line.encode()[:_SEGMENT]) for line in metadata.history),
    ]
    return {
        **blocks,
        "quality": int(options.quality or _QUALITY),
        "subsampling": "4:4:4",
        "icc_profile": metadata.icc,
        "dpi": dpi or (0, 0),
        "extra": b"".join(_segment(marker, body) for marker, body in segments),
    }


def _iptc_segments(iptc: bytes | None) -> Iterator[tuple[int, bytes]]:
    if iptc:
        head = b"8BIM" + _IPTC.to_bytes(2) + bytes(2) + len(iptc).to_bytes(4)
        resource, room = head + iptc + bytes(len(iptc) % 2), _SEGMENT - len(_PHOTOSHOP)
        for start in range(0, len(resource), room):
            yield _APP13, _PHOTOSHOP + resource[start : start + room]
