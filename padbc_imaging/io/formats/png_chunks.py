"""The chunks of a PNG file, and the metadata in them."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, BinaryIO

from ..history import is_record, records_in
from ..series import Metadata, Native

Chunk = tuple[bytes, bytes | memoryview]

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_INCH = 0.0254
_XMP = b"XML:com.adobe.xmp\0"
_COMMENT = b"Comment\0"
_HISTORY = b"padbc history\0"
_HEX_EXIF = b"Raw profile type exif\0"

# Chunks that stay true when the pixels change, beyond those whose name says "safe to copy".
_NAMES = {
    b"gAMA": "gamma",
    b"cHRM": "chromaticities",
    b"sRGB": "the sRGB intent",
    b"cICP": "the colour space code",
    b"mDCV": "HDR metadata",
    b"cLLI": "HDR metadata",
    b"sBIT": "significant bits",
    b"bKGD": "the background colour",
    b"pHYs": "the pixel aspect",
    b"tIME": "the time stamp",
    b"sCAL": "the scale",
    b"pCAL": "the calibration",
    b"orNT": "ImageMagick's orientation",
    b"sTER": "the stereo layout",
    b"PLTE": "a suggested palette",
    b"sPLT": "a suggested palette",
    b"tEXt": "text",
    b"zTXt": "text",
    b"iTXt": "text",
}


def split(data: bytes | bytearray | memoryview) -> Iterator[Chunk]:
    """Yield the name and body of each chunk before IEND, having checked its CRC."""
    view, start = memoryview(data), len(SIGNATURE)
    while True:
        length = int.from_bytes(view[start : start + 4])
        name, end = bytes(view[start + 4 : start + 8]), start + 8 + length
        if name == b"IEND":
            return
        if end + 4 > len(view):
            raise ValueError("it ends early")
        if zlib.crc32(view[start + 4 : end]) != int.from_bytes(view[end : end + 4]):
            raise ValueError("a checksum is wrong")
        yield name, view[start + 8 : end]
        start = end + 4


def join(file: BinaryIO, chunks: Iterable[Chunk]) -> None:
    """Write a whole file, from its signature to IEND."""
    file.write(SIGNATURE)
    for name, body in (*chunks, (b"IEND", b"")):
        file.write(len(body).to_bytes(4) + name)
        file.write(body)
        file.write(zlib.crc32(body, zlib.crc32(name)).to_bytes(4))


def to_metadata(chunks: Iterable[Chunk], layout: tuple[int, int]) -> tuple[Metadata, list[str]]:
    """Sort the chunks that do not hold pixels; `layout` is the bit depth and sample count."""
    fields: dict[str, Any] = {}
    kept, notices = [], []
    for name, view in chunks:
        body = bytes(view)
        try:
            if name == b"iCCP":
                fields["icc"] = _inflate(body.partition(b"\0")[2][1:])
            elif name == b"eXIf":
                fields["exif"] = body.removeprefix(b"Exif\0\0")
            elif name == b"pHYs" and body[8:] == b"\1":
                fields["dpi"] = tuple(count * _INCH for count in struct.unpack(">IIx", body))
            elif name == b"iTXt" and body.startswith(_XMP):
                text = body[len(_XMP) + 2 :].split(b"\0", 2)[2]
                fields["xmp"] = _inflate(text) if body[len(_XMP)] else text
            elif name == b"tEXt" and body.startswith(_COMMENT) and "comment" not in fields:
                fields["comment"] = body.removeprefix(_COMMENT)
            elif name == b"tEXt" and is_record(body.removeprefix(_HISTORY)):
                fields["history"] = records_in(body.removeprefix(_HISTORY))
            elif name in _NAMES or name[3:].islower():
                kept.append((name, body))
                if name in (b"tEXt", b"zTXt") and body.startswith(_HEX_EXIF):
                    fields.setdefault("exif", _hex_exif(name, body.removeprefix(_HEX_EXIF)))
            else:
                notices.append(
                    f"the {_spell(name)} chunk describes the old pixels and was left out"
                )
        except (zlib.error, ValueError, IndexError):
            notices.append(f"a damaged {_spell(name)} chunk was passed over")
    names = dict.fromkeys(_NAMES.get(name, f"the {_spell(name)} chunk") for name, _ in kept)
    return replace(Metadata(**fields), _native=Native("PNG", tuple(names), (layout, kept))), notices


def colour_code(primaries: int | None, transfer: int | None) -> Native | None:
    """Keep for PNG a colour space that is named by the codes of ITU-T H.273, unless it is sRGB."""
    if primaries in (None, 1, 2) and transfer in (None, 1, 2, 6, 13):  # 2 is "not stated"
        return None
    body = bytes([primaries or 1, transfer or 13, 0, 1])
    return Native("PNG", (_NAMES[b"cICP"],), (None, [(b"cICP", body)]))


def from_metadata(metadata: Metadata) -> Iterator[Chunk]:
    """Yield a PNG chunk for each field of `Metadata` that is set, such as EXIF or the profile."""
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.dpi:
        counts = (min(round(dpi / _INCH), 2**31 - 1) for dpi in metadata.dpi)
        yield b"pHYs", struct.pack(">IIB", *counts, 1)
    if metadata.xmp:
        yield b"iTXt", _XMP + bytes(4) + metadata.xmp
    if metadata.comment:
        yield b"tEXt", _COMMENT + metadata.comment.replace(b"\0", b"")
    if metadata.history:
        yield b"tEXt", _HISTORY + "\n".join(metadata.history).encode()


def _inflate(data: bytes) -> bytes:
    stream = zlib.decompressobj()
    inflated = stream.decompress(data, 2**26)
    if not stream.eof:
        raise ValueError("cut off, or implausibly large")
    return inflated


def _hex_exif(name: bytes, text: bytes) -> bytes:
    """Read EXIF as ImageMagick and GIMP store it: a title, a length and hexadecimal digits."""
    digits = (_inflate(text[1:]) if name == b"zTXt" else text).split(None, 2)[2]
    return bytes.fromhex(digits.decode()).removeprefix(b"Exif\0\0")


def _spell(name: bytes) -> str:
    return name.decode() if name.isalpha() else "unnamed"
