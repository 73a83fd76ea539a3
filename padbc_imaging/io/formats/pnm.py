"""PBM, PGM and PPM, with any maximum value.

imagecodecs has no codec for these. Pillow rescales their values, and cuts colour to 8 bits.
"""

import math
import re
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ..colour import is_grey
from ..depth import ceiling
from ..errors import Refusal
from ..limits import Limit
from ..series import Metadata, Series, from_array, samples_last
from . import Options, raw

_COMMENT = re.compile(rb"#([^\r\n]*+)")
_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,18})"


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read the binary or the plain form."""
    head = file.read(2**16)
    kind = int(head[1:2])
    bitmap, samples = kind in (1, 4), 3 if kind in (3, 6) else 1
    header = re.match(rb"P." + _NUMBER * (2 if bitmap else 3) + rb"(?:#[^\r\n]*+)?\s", head)
    if header is None:
        raise ValueError("its header is incomplete")
    width, height, maximum = (*map(int, header.groups()), 1)[:3]
    limit.check(width * height)
    if not 0 < maximum < 2**16:
        raise ValueError(f"its maximum value is {maximum}")
    shape = (height, width, 3) if samples == 3 else (height, width)
    dtype = np.dtype(np.uint8 if maximum < 256 else np.uint16)
    file.seek(header.end())
    if kind <= 3:
        pixels = _read_plain(file.read(), shape, bitmap)
    elif bitmap:
        packed = raw.read_array(file, (height, (width + 7) // 8), np.uint8)
        pixels = np.unpackbits(packed, axis=1, count=width)
    else:
        pixels = raw.read_array(file, shape, dtype.newbyteorder(">"))
    if pixels.min() < 0 or pixels.max() > maximum:
        raise ValueError("a value is beyond its stated maximum")
    pixels = (1 - pixels if bitmap else pixels).astype(dtype, copy=False)
    metadata = Metadata(comment=b"\n".join(_COMMENT.findall(header[0])) or None)
    series = from_array(pixels, "YXS"[: pixels.ndim], metadata=metadata)
    if maximum != ceiling(series):
        series = replace(series, maximum=maximum)
    more = re.match(rb"\s*P[1-6]", file.read(8))
    return [series], ["the images after the first were left out"] if more else []


def _read_plain(text: bytes, shape: tuple[int, ...], bitmap: bool) -> np.ndarray:
    text = _COMMENT.sub(b"", text)
    if bitmap:  # its digits need no space between them
        values = np.frombuffer(text.translate(None, b" \t\r\n"), np.uint8) - ord("0")
    else:
        values = np.fromstring(text, np.int64, sep=" ")
    if values.size < math.prod(shape):
        raise ValueError("it ends early")
    return values[: math.prod(shape)].reshape(shape)


def write(file: BinaryIO, everything: list[Series], options: Options) -> list[str]:
    """Write the binary form of the kind that the extension names, or that suits the picture."""
    (series,) = everything
    samples, maximum = samples_last(series), int(ceiling(series))
    height, width, count = samples.shape
    if options.name.endswith(".ppm"):
        samples = np.broadcast_to(samples, (height, width, 3))
    elif options.name.endswith((".pgm", ".pbm")) and count == 3:
        if not is_grey(samples):
            raise Refusal("PGM and PBM hold no colour; use .ppm")
        samples = samples[..., :1]
    bitmap = maximum == 1 and samples.shape[-1] == 1 and not options.name.endswith(".pgm")
    if options.name.endswith(".pbm") and not bitmap:
        raise Refusal("PBM holds one bit a pixel; use .pgm")
    file.write(b"P4\n" if bitmap else b"P5\n" if samples.shape[-1] == 1 else b"P6\n")
    file.writelines(b"#%b\n" % line for line in (series.metadata.comment or b"").splitlines())
    file.write(b"%d %d\n" % (width, height))
    if bitmap:
        file.write(np.packbits(samples[..., 0] == 0, axis=1).tobytes())
    else:
        file.write(b"%d\n" % maximum)
        raw.write_samples(file, samples, "u1" if maximum < 256 else ">u2")
    return []
