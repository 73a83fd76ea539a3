"""Formats of which only the pixels are read: those of imageio, JPEG 2000 and JPEG XL."""

import math
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import imageio.v3 as imageio
import numpy as np
from imageio.v2 import get_reader

from ..errors import Refusal, one_line
from ..limits import Limit
from ..series import Metadata, Series, from_array, positive
from . import by_signature, foreign, pillow

_JPEG = {"JPEG 2000": "jpeg2k_decode", "JPEG XL": "jpegxl_decode"}  # Pillow cuts colour to 8 bits
_AS_STORED = ("1", "L", "LA", "RGB", "RGBA", "P", "I", "F", "I;16", "I;16B", "I;16L")
_UNKEPT = "only the pixels were read, so any metadata or layers are not kept"


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read the first picture, or a DICOM file's frames."""
    path = Path(file.name).absolute()  # imageio would take some relative names for addresses
    format = by_signature(file.read(256), path.suffix.lower())
    if format and format.name == "DICOM":
        return _read_dicom(path, limit)
    try:
        with pillow.our_limit():
            series, count = _read_any(path, limit, _JPEG.get(format.name if format else ""))
    except (Refusal, MemoryError):
        raise
    except Exception as error:
        if format is None:
            raise foreign.refusal(path) from error
        raise
    return [series], [_UNKEPT] + [f"only the first of {count} pictures was read"] * (count > 1)


def _read_any(path: Path, limit: Limit, decoder: str | None) -> tuple[Series, int]:
    if decoder == "jpegxl_decode":
        pixels = imagecodecs.jpegxl_decode(path.read_bytes())
        limit.check(math.prod(pixels.shape[:2]))
        return from_array(pixels), 1
    with imageio.imopen(path, "r") as source:
        described = source.metadata(index=0)
        if described.get("shape"):
            limit.check(math.prod(described["shape"]))
        convert = described.get("mode", "L") not in _AS_STORED
        if decoder and not convert:
            pixels = getattr(imagecodecs, decoder)(path.read_bytes())
        else:
            pixels = np.asarray(source.read(index=0, **({"mode": "RGB"} if convert else {})))
        count = getattr(getattr(source, "_image", None), "n_frames", 1)
    limit.check(math.prod(pixels.shape[:2]))
    icc = None if convert else described.get("icc_profile")
    pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    return from_array(pixels, metadata=Metadata(icc=icc)), count


def _read_dicom(path: Path, limit: Limit) -> tuple[list[Series], list[str]]:
    try:
        reader: Any = get_reader(path, "DICOM", "i")  # type: ignore[arg-type]
        with reader:
            described = reader.get_meta_data(0)
            count = reader.get_length()
            limit.check(count * described["Rows"] * described["Columns"])
            frames = [np.asarray(reader.get_data(index)) for index in range(count)]
    except (Refusal, MemoryError):
        raise
    except Exception as error:
        raise Refusal(
            f"it is a DICOM file that cannot be read ({one_line(error)}); export it uncompressed, "
            "as with dcmdjpeg or gdcmconv --raw"
        ) from error
    if frames[0].ndim != 2:
        raise Refusal("it is a DICOM file in colour, which cannot be read; export it as TIFF")
    spacing = positive(dict(zip("YX", described.get("PixelSpacing", ()), strict=False)))
    pixels, axes = (np.stack(frames), "IYX") if count > 1 else (frames[0], "YX")
    series = from_array(pixels, axes, spacing=spacing, unit="mm" if spacing else None)
    return [series], ["of the DICOM file only the pixels and their size are kept, and no other tag"]
