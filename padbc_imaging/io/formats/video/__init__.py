"""MP4, MOV, MKV, AVI and SER, through PyAV's FFmpeg.

`read` and `write` go by way of grey or RGB pixels. `pictures/video.py` restores a video on its own
planes, as a stream, with the modules of this package.
"""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import av
import numpy as np

from ...chunks import has_extra, opened
from ...limits import Limit
from ...series import Metadata, Native, Series, from_array, native_content, samples_last
from .. import Options
from .muxing import SRGB
from .planning import planned
from .samples import as_pixels, from_pixels, mosaic_of, planar
from .source import Frames, Source, scan

_CHUNK = 8  # frames
_BT_2020, _HDR = 9, (16, 18)  # the codes of those primaries, and of the curves PQ and HLG


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Decode the frames as grey or RGB of 8 or 16 bits."""
    source = scan(Path(file.name))
    pixels: Any = _Pixels(source)
    axes = "TYXS"[: pixels.ndim]
    if np.prod(pixels.shape) * pixels.dtype.itemsize > limit.memory and has_extra():
        pixels = opened(pixels, (_CHUNK, *pixels.shape[1:]), axes)
    else:
        limit.check(int(np.prod(pixels.shape[:3])))
        pixels = pixels[:,]
    has_alpha = any(c.is_alpha for c in planar(Frames(source)(0)).format.components)
    notices = [*source.notices, *["not read from the video: the transparency"] * has_alpha]
    return [from_array(pixels, axes, metadata=metadata_of(source))], notices


def metadata_of(source: Source) -> Metadata:
    """Describe a video as a series' metadata."""
    kept = ("the sound",) * source.has_sound + ("the rotation",) * bool(source.matrix)
    kept += ("the pixels' aspect ratio",) * (not source.has_square_pixels)
    is_wide = source.colours["color_primaries"] == _BT_2020 or source.colours["color_trc"] in _HDR
    kept += ("the HDR or BT.2020 colour space, so viewers will show its colours pale",) * is_wide
    steps = np.diff(source.times) * float(1000 * source.time_base)
    return Metadata(
        durations=tuple(steps.tolist()),
        mosaic=mosaic_of(source.pixel_format),
        _native=Native("video", kept, source, source.orientation),
    )


class _Pixels:
    """A video as an array whose frames are decoded when it is sliced."""

    def __init__(self, source: Source) -> None:
        first = as_pixels(Frames(source)(0))
        self._source, self.shape = source, (len(source), *first.shape)
        self.dtype, self.ndim = first.dtype, first.ndim + 1

    def __getitem__(self, region: tuple[Any, ...]) -> np.ndarray:
        frames, indices = Frames(self._source), np.arange(self.shape[0])[region[0]]
        pixels = np.empty((indices.size, *self.shape[1:]), self.dtype)
        for own, index in zip(pixels, indices.ravel().tolist(), strict=True):
            own[...] = as_pixels(frames(index))
        return pixels[slice(None) if indices.ndim else 0, *region[1:]]


def write(file: BinaryIO, series: list[Series], options: Options) -> list[str]:
    """Encode the frames as their source was, as far as the container allows, with its tracks."""
    pixels, notices = samples_last(series[0]), list[str]()
    pixels = pixels if pixels.ndim == 4 else pixels[None]
    source = native_content(series[0], "video")
    if source is None or (len(source), *source.size) != pixels.shape[:3]:
        source = _plain_source(series[0], pixels)
        notices.append(f"it was compressed as H.264 at {float(source.rate):g} frames a second")
    elif not source.path.is_file():
        notices.append(f"its tracks and tags were not kept, since {source.path.name} is gone")
        source = replace(source, path=None)
    layout = planar(av.VideoFrame(4, 4, source.pixel_format)).format.name

    def frame(t: int) -> Any:
        return from_pixels(np.asarray(pixels[t]), layout, source.colours)

    output, losses = planned(source, frame(0), options.name, options.quality)
    output.write(file, map(frame, range(len(pixels))))
    return notices + losses


def _plain_source(series: Series, pixels: np.ndarray) -> Source:
    """Describe the usual H.264 video, for frames that came from another format."""
    step = 1000 * (series.metadata.interval or 0.04)
    durations = np.maximum(series.metadata.durations or [step] * len(pixels), 1)
    times = tuple(np.rint(np.r_[0, np.cumsum(durations)]).astype(int).tolist())
    size = pixels.shape[1], pixels.shape[2]
    layout = ("yuv444p" if size[0] % 2 or size[1] % 2 else "yuv420p") + "10le" * (
        pixels.itemsize > 1
    )
    rate = Fraction(1000 / float(np.median(durations))).limit_denominator(1001)
    return Source(None, "h264", layout, size, Fraction(1, 1000), rate, times, SRGB)
