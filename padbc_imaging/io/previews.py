"""Taking the small copies of a picture out of its metadata, since they show what was removed."""

import re
import struct
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .picture import Picture
from .series import Metadata

_JPEG = re.compile(rb"\xff\xd8\xff[\xc4\xdb\xe0-\xee].*\xff\xd9", re.DOTALL)
_IN_XMP = re.compile(rb'<(xmp|xap):Thumbnails>.*?</\1:Thumbnails>|\sGImage:Data="[^"]*"', re.DOTALL)
_EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/\0"  # where phones keep the original
_PHOTOSHOP_THUMBNAILS = (0x0409, 0x040C)
_PHOTOSHOP_TAG, _APP13 = 34377, 0xED
_THUMBNAIL_SPANS = ((513, 514), (273, 279))  # the tags of its start and length: JPEG or plain


def without_previews(picture: Picture) -> Picture:
    """Give the picture without them, and with a notice if it had any."""
    series = tuple(replace(one, metadata=_cleaned(one.metadata)) for one in picture.series)
    if all(new.metadata == old.metadata for new, old in zip(series, picture.series, strict=True)):
        return picture
    notice = "the thumbnail was left out, since it showed what was filled in"
    return replace(picture, series=series, notices=(*picture.notices, notice))


def _cleaned(metadata: Metadata) -> Metadata:
    native = metadata._native
    return replace(
        metadata,
        exif=metadata.exif and _exif(metadata.exif),
        xmp=metadata.xmp and _IN_XMP.sub(b"", metadata.xmp),
        _native=native and replace(native, content=_native(native.format, native.content)),
    )


def _native(format: str, content: Any) -> Any:
    if format == "JPEG":
        segments = ((m, _photoshop(body) if m == _APP13 else body) for m, body in content)
        return [(m, _blanked(body)) for m, body in segments if not body.startswith(_EXTENDED_XMP)]
    if format == "PNG":  # ImageMagick's copies of the EXIF and Photoshop blocks
        stale = (b"Raw profile type exif\0", b"Raw profile type 8bim\0")
        return content[0], [chunk for chunk in content[1] if not chunk[1].startswith(stale)]
    if format == "TIFF":
        pages = (replace(page, tags=tuple(map(_tag, page.tags))) for page in content.pages)
        return replace(content, pages=tuple(pages))
    return content


def _tag(tag: Any) -> Any:
    return tag._replace(value=_photoshop(tag.value)) if tag.code == _PHOTOSHOP_TAG else tag


def _exif(block: bytes) -> bytes:
    """Nothing is moved, since a maker's note points into the block."""
    data, order = bytearray(block), "<" if block[:2] == b"II" else ">"
    with suppress(struct.error):
        (first,) = struct.unpack_from(f"{order}I", block, 4)
        link = first + 2 + 12 * struct.unpack_from(f"{order}H", block, first)[0]
        if second := struct.unpack_from(f"{order}I", block, link)[0]:
            data[link : link + 4] = bytes(4)
            (count,) = struct.unpack_from(f"{order}H", block, second)
            tags = dict(struct.iter_unpack(f"{order}H6xI", block[second + 2 :][: 12 * count]))
            for start, length in _THUMBNAIL_SPANS:
                span = slice(tags.get(start, 0), tags.get(start, 0) + tags.get(length, 0))
                if span.start > second or block[span].startswith(b"\xff\xd8"):
                    data[span] = bytes(len(data[span]))
    return _blanked(bytes(data))


def _blanked(data: bytes) -> bytes:
    """A block of metadata with each JPEG preview inside it overwritten by zeros."""
    *parts, rest = data.split(b"\xff\xd9")
    return b"".join(_JPEG.sub(lambda m: bytes(len(m[0])), p + b"\xff\xd9") for p in parts) + rest


def _photoshop(data: bytes) -> bytes:
    at = data.find(b"8BIM")
    while at >= 0 and data[at : at + 4] == b"8BIM" and len(data) > at + 6:
        body = at + 6 + (data[at + 6] + 2) // 2 * 2 + 4
        end = body + (int.from_bytes(data[body - 4 : body]) + 1) // 2 * 2
        if int.from_bytes(data[at + 4 : at + 6]) in _PHOTOSHOP_THUMBNAILS:
            data, end = data[:at] + data[end:], at
        at = end
    return data
