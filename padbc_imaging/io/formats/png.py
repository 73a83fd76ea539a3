"""PNG and animated PNG. libpng codes the pixels, at any depth; the chunks around them are ours."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from itertools import count, pairwise
from typing import BinaryIO

import imagecodecs
import numpy as np

from ..colour import with_alpha
from ..depth import change_depth
from ..limits import Limit
from ..series import Series, from_array, native_content, samples_last
from . import Options, png_chunks
from .png_chunks import Chunk

_GREY, _PALETTE = 0, 3  # colour types
_PIXELS = (b"IHDR", b"IDAT", b"tRNS", b"hIST", b"acTL", b"fcTL", b"fdAT")
_DATA = (b"IDAT", b"fdAT")
_PREVIOUS = 2  # the disposal that brings back what lay under a frame
_LEVEL = 4  # on photographs, higher levels take thrice the time to save a few percent


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read a still or an animation."""
    data = file.read()
    width, height, depth, kind = struct.unpack_from(">IIBB", data, 16)
    limit.check(width * height)
    chunks = list(png_chunks.split(data))
    bodies = dict(chunks)
    timing = [struct.unpack_from(">HH", body, 20) for name, body in chunks if name == b"fcTL"]
    animated = b"acTL" in bodies and len(timing) > 1
    if animated:
        limit.check(width * height * len(timing))
        series = from_array(pixels := _decode_frames(chunks, depth, kind), "TYXS"[: pixels.ndim])
        depth = max(depth, 8)
    else:
        series = _decode_still(chunks, depth, kind)
    samples = samples_last(series).shape[-1]
    others = [chunk for chunk in chunks if chunk[0] not in _PIXELS]
    if kind == _PALETTE:
        others, depth = list(_without_palette(others, bodies[b"PLTE"], samples)), 8
    metadata, notices = png_chunks.to_metadata(others, (depth, samples))
    if animated:
        durations = tuple(1000 * delay / (unit or 100) for delay, unit in timing)
        metadata = replace(metadata, durations=durations, plays=int.from_bytes(bodies[b"acTL"][4:]))
        if next(name for name, _ in chunks if name in (b"fcTL", b"IDAT")) == b"IDAT":
            notices.append("the still image that stands in for the animation was left out")
    if data[8 + sum(12 + len(body) for _, body in chunks) + 12 :].strip(b"\0\r\n "):
        notices.append("the data after the end of the image was left out")
    if kind == _PALETTE:
        notices.append("the palette was replaced by its colours")
    return [replace(series, metadata=metadata)], notices


def _decode_still(chunks: list[Chunk], depth: int, kind: int) -> Series:
    needed = (b"IHDR", b"IDAT", b"PLTE", b"tRNS") if kind == _PALETTE else (b"IHDR", b"IDAT")
    bare = BytesIO()
    png_chunks.join(bare, (chunk for chunk in chunks if chunk[0] in needed))
    pixels = imagecodecs.png_decode(bare.getvalue())
    series = from_array(pixels, "YXS"[: pixels.ndim])
    if kind == _GREY and depth < 8:
        pixels >>= 8 - depth  # libpng has stretched them to 8 bits
        series = replace(series, maximum=2**depth - 1)
    key = dict(chunks).get(b"tRNS", b"")
    if kind != _PALETTE and series.alpha is None and len(key) == 2 * pixels[0, 0].size:
        series = replace(series, key=tuple((np.frombuffer(key, ">u2") & (2**depth - 1)).tolist()))
    return series


def _decode_frames(chunks: list[Chunk], depth: int, kind: int) -> np.ndarray:
    """Give each frame as it is shown: with alpha only if some pixel is not opaque.

    `imagecodecs.apng_decode` blends alpha wrongly: half-clear blue over opaque red gets alpha 191.
    """
    header, shown, canvas = bytes(dict(chunks)[b"IHDR"]), [], None
    shared = [chunk for chunk in chunks if chunk[0] in (b"PLTE", b"tRNS")]
    starts = [at for at, (name, _) in enumerate(chunks) if name == b"fcTL"]
    for start, stop in pairwise([*starts, len(chunks)]):
        control = bytes(chunks[start][1])
        width, height, left, top, disposal, blends = struct.unpack(">4x4I4xBB", control)
        data = [(b"IDAT", b[4 * (n == b"fdAT") :]) for n, b in chunks[start:stop] if n in _DATA]
        frame = _with_opacity(
            _decode_still([(b"IHDR", control[4:12] + header[8:]), *shared, *data], depth, kind)
        )
        if canvas is None:
            canvas = np.zeros(
                (*struct.unpack(">II", header[:8])[::-1], frame.shape[-1]), frame.dtype
            )
        region = canvas[top : top + height, left : left + width]
        before = region.copy()
        region[...] = _over(frame, before) if blends else frame
        shown.append(canvas.copy())
        if disposal:
            region[...] = before if disposal == _PREVIOUS else 0
    frames = np.stack(shown)
    if frames[..., -1].min() < np.iinfo(frames.dtype).max:
        return frames
    return frames[..., 0] if frames.shape[-1] == 2 else frames[..., :-1]


def _with_opacity(series: Series) -> np.ndarray:
    series = change_depth(series, series.pixels.dtype)[0]
    samples = samples_last(series if series.key is None else with_alpha(series))
    if samples.shape[-1] % 2 == 0:
        return samples
    return np.dstack([samples, np.full_like(samples[..., 0], np.iinfo(samples.dtype).max)])


def _over(front: np.ndarray, back: np.ndarray) -> np.ndarray:
    """Porter and Duff's operator, on samples whose last is a straight alpha."""
    opacity = front[..., -1:] / np.iinfo(front.dtype).max
    near, far = front[..., -1:].astype(float), back[..., -1:] * (1 - opacity)
    colour = (near * front[..., :-1] + far * back[..., :-1]) / np.maximum(near + far, 1e-9)
    return np.rint(np.dstack([colour, near + far]))


def _without_palette(
    chunks: list[Chunk], palette: bytes | memoryview, samples: int
) -> Iterator[Chunk]:
    """Restate for true colour the chunks that refer to a palette."""
    for name, body in chunks:
        if name == b"bKGD":
            yield name, struct.pack(">3H", *palette[3 * body[0] :][:3])
        elif name == b"sBIT":
            yield name, bytes(body).ljust(samples, b"\x08")
        elif name != b"PLTE":
            yield name, body


def write(file: BinaryIO, everything: list[Series], options: Options) -> list[str]:
    """Write a still or an animation."""
    (series,) = everything
    samples = samples_last(series)
    height, width, channels = samples.shape[-3:]
    depth = series.maximum.bit_length() if series.maximum else 8 * samples.itemsize
    kind = {1: 0, 2: 4, 3: 2, 4: 6}[channels]
    chunks: list[Chunk] = [(b"IHDR", struct.pack(">IIBB3x", width, height, depth, kind))]
    chunks += png_chunks.from_metadata(series.metadata)
    layout, kept = native_content(series, "PNG") or (None, [])
    stale = () if layout == (depth, channels) else (b"sBIT", b"bKGD", b"pCAL")
    chunks += [chunk for chunk in kept if chunk[0] not in stale]
    if series.key is not None:
        chunks.append((b"tRNS", np.array(series.key, ">u2").tobytes()))
    if samples.ndim == 4:
        chunks += _animation(samples, series)
    else:
        chunks += [(b"IDAT", body) for body in _encode(samples, depth)]
    png_chunks.join(file, chunks)
    lost = [name.decode() for name, _ in kept if name in stale]
    return [f"not kept at the new depth: the chunks {', '.join(lost)}"] if lost else []


def _encode(plane: np.ndarray, depth: int) -> list[bytes | memoryview]:
    """Give the bodies of the IDAT chunks."""
    if depth < 8:  # packed rows are filtered exactly as if they were 8-bit grey
        bits = np.unpackbits(plane, axis=-1)[..., -depth:]
        plane = np.packbits(bits.reshape(len(plane), -1), axis=-1)[..., None]
    plane = np.ascontiguousarray(plane, plane.dtype.newbyteorder("="))
    room = plane.nbytes + plane.nbytes // 64 + 2 * len(plane) + 4096  # noise does not compress
    data = imagecodecs.png_encode(
        plane[..., 0] if plane.shape[-1] == 1 else plane, _LEVEL, out=room
    )
    return [body for name, body in png_chunks.split(data) if name == b"IDAT"]


def _animation(frames: np.ndarray, series: Series) -> Iterator[Chunk]:
    """Yield an animation's chunks. `imagecodecs.apng_encode` gives all frames one duration."""
    yield b"acTL", struct.pack(">II", len(frames), series.metadata.plays)
    height, width = frames.shape[1:3]
    sequence = count()
    for index, frame in enumerate(frames):
        duration = series.metadata.durations[index] if series.metadata.durations else 100
        delay = (round(duration), 1000) if duration < 2**16 - 1 else (round(duration / 1000), 1)
        yield b"fcTL", struct.pack(">III8xHH2x", next(sequence), width, height, *delay)
        for body in _encode(frame, 8 * frames.itemsize):
            yield (b"fdAT", next(sequence).to_bytes(4) + body) if index else (b"IDAT", body)
