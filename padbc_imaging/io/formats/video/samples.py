"""A decoded frame's samples: as its own planes, or as grey or RGB pixels."""

import re
from typing import Any

import av
import numpy as np
from av.video.reformatter import Interpolation

# FFmpeg's quick conversion from YUV rounds down, which would darken a video by over a level.
_EXACT = Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT | Interpolation.FULL_CHR_H_INP
_SUBSAMPLING = {(1, 1): 444, (1, 2): 422, (2, 2): 420, (2, 1): 440, (1, 4): 411, (4, 4): 410}


def converted(frame: Any, pixel_format: str, **colours: Any) -> Any:
    """Convert a frame, keeping its tags. Between two layouts of the same samples, this is exact."""
    how = Interpolation.BICUBIC | _EXACT
    return frame.reformat(format=pixel_format, interpolation=how, threads=1, **colours)


def mosaic_of(pixel_format: str) -> str | None:
    """Return the colour filters of a format that was never demosaiced, such as "RGGB"."""
    return pixel_format[6:10].upper() if pixel_format.startswith("bayer_") else None


def depth_of(pixel_format: str) -> int:
    """Return the bits in a sample."""
    if mosaic_of(pixel_format):
        return 16 if "16" in pixel_format else 8
    return int(np.clip(av.VideoFormat(pixel_format).components[0].bits, 8, 16))


def planar(frame: Any) -> Any:
    """Return a frame with the same samples, each component in a little-endian plane of its own.

    A grey palette gives grey, and so does a mosaic.
    """
    layout, bits = av.VideoFormat(frame.format.name, 4, 4), depth_of(frame.format.name)
    alpha = any(component.is_alpha for component in layout.components)
    depth = f"{bits}le" if bits > 8 else ""
    if layout.is_bayer:
        samples = _view(frame.planes[0], ">" if layout.is_big_endian else "<", bits)
        return _grey_frame(samples.astype(samples.dtype.newbyteorder("=")))
    if layout.has_palette:
        palette = np.frombuffer(frame.planes[1], np.uint8).reshape(-1, 4)
        if not np.ptp(palette[:, :3], axis=1).any():
            return _grey_frame(palette[:, 0][_view(frame.planes[0], "<", 8)])
        return converted(frame, "gbrp")
    if len(layout.components) == 1:
        return converted(frame, f"gray{depth}")
    if layout.is_rgb or len(layout.components) == 2:
        return converted(frame, f"gbr{'a' * alpha}p{depth}")
    subsampling = _SUBSAMPLING[4 // layout.chroma_height(), 4 // layout.chroma_width()]
    is_jpeg = layout.name.startswith("yuvj")
    return converted(frame, f"yuv{'j' * is_jpeg}{'a' * alpha}{subsampling}p{depth}")


def planes_of(frame: Any) -> list[np.ndarray]:
    """View a `planar` frame's planes: grey, or Y, Cb and Cr, or R, G and B; and then any alpha."""
    planes = [_view(plane, "<", depth_of(frame.format.name)) for plane in frame.planes]
    return [planes[component.plane] for component in frame.format.components]


def _view(plane: Any, order: str, bits: int) -> np.ndarray:
    samples = np.frombuffer(plane, f"{order}u{1 if bits == 8 else 2}")
    rows = samples.reshape(plane.height, -1)[:, : plane.width]
    return rows[::-1] if plane.line_size < 0 else rows


def _grey_frame(samples: np.ndarray) -> Any:
    frame = av.VideoFrame.from_ndarray(samples, "gray" if samples.itemsize == 1 else "gray16le")
    frame.color_range = av.video.reformatter.ColorRange.JPEG
    return frame


def is_yuv(pixel_format: str) -> bool:
    """Tell luma and chroma from grey and RGB."""
    layout = av.VideoFormat(pixel_format)
    return len(layout.components) > 2 and not layout.is_rgb


def as_pixels(frame: Any) -> np.ndarray:
    """Return grey or RGB of 8 or 16 bits, with any channels last."""
    frame = planar(frame)
    depth, is_grey = "16le" * (depth_of(frame.format.name) > 8), len(frame.planes) == 1
    planes = planes_of(converted(frame, ("gray" if is_grey else "gbrp") + depth))
    return planes[0].copy() if is_grey else np.stack(planes, axis=-1)


def from_pixels(pixels: np.ndarray, pixel_format: str, colours: dict[str, int]) -> Any:
    """Make a `planar` frame of (rows, columns, 1 or 3), as near to a format as it can be."""
    if pixels.shape[2] == 1:
        frame = _grey_frame(np.ascontiguousarray(pixels[..., 0]))
    else:
        frame = av.VideoFrame(pixels.shape[1], len(pixels), "gbrp" + "16le" * (pixels.itemsize > 1))
        for plane, samples in zip(planes_of(frame), np.moveaxis(pixels, 2, 0), strict=True):
            plane[...] = samples
    frame.color_primaries, frame.color_trc = colours["color_primaries"], colours["color_trc"]
    if is_yuv(pixel_format):
        return as_yuv(frame, pixel_format, colours)
    return converted(frame, pixel_format) if re.match("gray|gbrp", pixel_format) else frame


def as_yuv(frame: Any, pixel_format: str, colours: dict[str, int]) -> Any:
    """Convert grey or RGB by the matrix and to the range that the `colours` name."""
    frame.colorspace = colours["colorspace"]  # the result takes its matrix from here
    limits = colours["color_range"] or (2 if pixel_format.startswith("yuvj") else 1)
    result = converted(frame, pixel_format, src_color_range=2, dst_color_range=limits)
    result.color_range = colours["color_range"]
    return result
