"""MP4, MOV, MKV and AVI. imageio decodes the frames; PyAV keeps their timing, tags and sound."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from heapq import merge
from pathlib import Path
from typing import Any, BinaryIO

import av
import imageio.v3 as iio
import numpy as np

from ..errors import Refusal
from ..limits import Limit
from ..series import Metadata, Native, Series, from_array, native_content, samples_last
from . import Options

_CONTAINERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska", ".avi": "avi"}
# These demuxers open no other file or address. Those of playlists do.
_LOCAL = {"format_whitelist": "mov,mp4,matroska,webm,avi", "protocol_whitelist": "none"}
# Tags that are not UTF-8 pass through unchanged. From PyAV 19 on they always do, with no argument.
_ANY_TEXT: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}
)
_ENCODERS = {"h264": "libx264", "hevc": "libx265", "prores": "prores_ks", "vp9": "libvpx-vp9"}
_KEPT_CODECS = ("ffv1", "rawvideo", "png", "huffyuv", "utvideo", "mjpeg", "mpeg4")
_TAGS = ("color_range", "color_primaries", "color_trc", "colorspace", "sample_aspect_ratio")
_LAYOUTS = ("rgb24", "gray"), ("rgb48le", "gray16le")  # by whether it is deep, and whether grey
# FFmpeg's quick conversion from YUV rounds down, which would darken a video by over a level.
_EXACT = "flags=bilinear+accurate_rnd+full_chroma_int"
# The signs of a display matrix's four upper left entries, for each of EXIF's orientations.
_SIGNS = "+00+", "-00+", "-00-", "+00-", "0++0", "0+-0", "0--0", "0-+0"
_QUALITY = 85  # H.264's constant rate factor 12, whose loss is hard to see
_EMPTY = 12  # bytes; a smaller packet may give no frame
_SHORT = 0.9  # a file with less than this share of its stated length is cut off


@dataclass(frozen=True)
class _Source:
    """How a video was stored. `times` has each frame's start, and the last one's end."""

    path: Path
    codec: str
    pixel_format: str
    time_base: Fraction
    rate: Fraction
    times: tuple[int, ...]
    matrix: tuple[int, ...] | None
    tags: dict[str, Any]
    metadata: dict[str, str]
    has_sound: bool

    @property
    def orientation(self) -> int:
        """The EXIF orientation that turns the frames as the display `matrix` does."""
        entries = [self.matrix[k] for k in (0, 1, 3, 4)] if self.matrix else []
        signs = "".join("0+-"[np.sign(entry)] for entry in entries)
        return _SIGNS.index(signs) + 1 if signs in _SIGNS else 1


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Decode the first video stream whole, as grey or RGB of 8 or 16 bits."""
    with av.open(file, "r", options=_LOCAL, **_ANY_TEXT) as container:
        if not container.streams.video:
            raise Refusal("it holds no pictures, only sound or data; give a video or an image")
        stream: Any = container.streams.video[0]
        (times, placeholders), context = _times(container, stream), stream.codec_context
        limit.check(context.width * context.height * (len(times) - 1))
        others = [s for s in container.streams if s is not stream and s.type != "audio"]
        container.seek(0)
        first = next(container.decode(stream))
        turn = first.side_data.get("DISPLAYMATRIX")
        source = _Source(
            Path(file.name).absolute(),
            context.codec.canonical_name,
            first.format.name,
            Fraction(stream.time_base),
            Fraction(stream.guessed_rate or 25),
            times,
            None if turn is None else tuple(np.frombuffer(bytes(turn), np.int32).tolist()),
            {name: getattr(context, name) for name in _TAGS},
            dict(container.metadata),
            bool(container.streams.audio),
        )
    components = first.format.components
    deep, grey = components[0].bits > 8, first.format.name.startswith("gray")
    layout = _LAYOUTS[deep][grey]
    shape = (len(times) - 1, first.height, first.width, *[3] * (not grey))
    pixels, count = np.empty(shape, np.uint16 if deep else np.uint8), 0
    file.seek(0)
    how: dict[str, Any] = {
        "format": layout,
        "filter_sequence": [("scale", _EXACT), ("format", layout)],
    }
    with iio.imopen(_KeptOpen(file), "r", plugin="pyav", **_ANY_TEXT) as video:  # type: ignore[call-overload]
        for count, frame in enumerate(video.iter(**how), 1):
            pixels[count - 1] = frame
    if count < len(pixels) - placeholders:
        raise EOFError(f"only {count} of its {len(pixels)} frames can be decoded")
    if count < len(pixels):  # each frame is shown for longer, so that the sound stays in step
        starts = np.linspace(0, len(pixels), count + 1).round().astype(int)
        pixels, times = pixels[:count], tuple(times[start] for start in starts)
        source = replace(source, times=times)

    kept = ["the sound"] * source.has_sound + ["the rotation"] * bool(source.matrix)
    durations = tuple(float(1000 * step * source.time_base) for step in np.diff(times).tolist())
    metadata = Metadata(durations=durations, _native=Native("video", tuple(kept), source))
    lost = [f"a {other.type} stream" for other in others]
    lost += ["the transparency"] * any(component.is_alpha for component in components)
    notices = [f"not read from the video: {', '.join(lost)}"] if lost else []
    return [from_array(pixels, "TYX" if grey else "TYXS", metadata=metadata)], notices


class _KeptOpen:
    """A file that imageio may close without effect."""

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.seek, self.tell = file.read, file.seek, file.tell

    def close(self) -> None:
        pass


def _times(container: Any, stream: Any) -> tuple[tuple[int, ...], int]:
    """Read the frames' times from the packets, and raise EOFError if some are missing.

    Also count the packets that are too small to hold a picture, as old MPEG-4 encoders write.
    """
    packets = [
        (
            p.dts if p.pts is None or container.format.name == "avi" else p.pts,
            p.duration,
            p.size < _EMPTY,
            p.is_corrupt,
        )
        for p in container.demux(stream)
        if p.size and not p.is_discard
    ]
    if not packets or any(corrupt for *_, corrupt in packets):
        raise EOFError("frames are missing")
    starts, lengths, empty, _ = zip(*sorted(packets), strict=True)
    end = starts[-1] + (lengths[-1] or (starts[-1] - starts[-2] if len(starts) > 1 else 1))
    stated = stream.frames if container.format.name == "avi" else stream.duration or 0
    if not stated and not container.streams.audio:
        stated = (container.duration or 0) / av.time_base / stream.time_base
    if end + 2 < _SHORT * stated:
        raise EOFError(f"it holds {end / stated:.0%} of its length")
    return (*starts, end), sum(empty)


def write(file: BinaryIO, series: list[Series], options: Options) -> list[str]:
    """Encode the frames as their source was, as far as the container allows, with its sound."""
    frames, notices = samples_last(series[0]), list[str]()
    frames = frames if frames.ndim == 4 else frames[None]
    source = native_content(series[0], "video")
    is_own = source is not None and len(source.times) == len(frames) + 1
    source = source if is_own else _plain_source(series[0], frames)
    kind = _CONTAINERS[Path(options.name).suffix]
    with ExitStack() as stack:
        container = stack.enter_context(av.open(file, "w", format=kind, **_ANY_TEXT))
        container.metadata.update(source.metadata)
        stream = _video_stream(container, source, frames, options.quality, notices)
        sound = _sound(stack, container, source, notices)
        pictures = _encoded(stream, source, frames)
        for packet in merge(pictures, sound, key=lambda p: (p.dts or 0) * p.time_base):
            container.mux(packet)
    if not is_own:
        notices.append(f"it was compressed as H.264 at {float(source.rate):g} frames a second")
    return notices


def _plain_source(series: Series, frames: np.ndarray) -> _Source:
    """Describe the usual H.264 video, for frames that came from another format."""
    step = 1000 * (series.metadata.interval or 0.04)
    durations = np.maximum(series.metadata.durations or [step] * len(frames), 1)
    times = tuple(np.rint(np.r_[0, np.cumsum(durations)]).astype(int).tolist())
    even = not (frames.shape[1] % 2 or frames.shape[2] % 2)
    layout = ("yuv420p" if even else "yuv444p") + "10le" * (frames.itemsize > 1)
    rate = Fraction(1000 / float(np.median(durations))).limit_denominator(1001)
    tags = {"color_range": 1, "color_primaries": 1, "color_trc": 13, "colorspace": 1}  # sRGB
    return _Source(Path(), "h264", layout, Fraction(1, 1000), rate, times, None, tags, {}, False)


def _video_stream(
    container: Any, source: _Source, frames: np.ndarray, quality: int | None, notices: list[str]
) -> Any:
    name = _ENCODERS.get(source.codec, source.codec if source.codec in _KEPT_CODECS else "")
    if not name or av.Codec(name, "w").canonical_name not in container.supported_codecs:
        name = "libx264"
        notices.append(f"the video was {source.codec}, and is now H.264")
    stream = container.add_stream(name, rate=source.rate)
    context = stream.codec_context
    context.height, context.width = frames.shape[1:3]
    layouts = [layout.name for layout in context.codec.video_formats or ()]
    context.pix_fmt = source.pixel_format
    if layouts and source.pixel_format not in layouts:
        wanted = "yuv444p10le" if frames.itemsize > 1 else "yuv444p"
        context.pix_fmt = wanted if wanted in layouts else layouts[0]
        notices.append(f"its pixels were {source.pixel_format}, and are now {context.pix_fmt}")
    coarseness = 100 - (quality or _QUALITY)
    step = str(1 + coarseness // 10)
    context.options = {
        "libx264": {"crf": f"{min(0.8 * coarseness, 51):.0f}"},
        "libx265": {"crf": f"{min(0.8 * coarseness, 51):.0f}", "x265-params": "log-level=none"},
        "libvpx-vp9": {"crf": f"{min(coarseness, 63)}", "b": "0"},
        "mpeg4": {"qmin": step, "qmax": step},
        "mjpeg": {"qmin": step, "qmax": step},
    }.get(name, {})
    is_avi = container.format.name == "avi"  # whose frames each take one tick
    coarse = is_avi or name == "mpeg4"
    stream.time_base = context.time_base = 1 / source.rate if coarse else source.time_base
    if is_avi:
        context.max_b_frames = 0
    for tag, value in source.tags.items():
        if value is not None:
            setattr(context, tag, value)
    if source.matrix and is_avi:
        notices.append("not kept in AVI: the rotation")
    elif source.matrix:
        stream.set_display_matrix(source.matrix)
    return stream


def _encoded(stream: Any, source: _Source, frames: np.ndarray) -> Any:
    """Yield the frames' packets, each with its own time and duration."""
    context, tags = stream.codec_context, source.tags
    layout = _LAYOUTS[frames.itemsize > 1][frames.shape[3] == 1]
    ticks = [round(time * source.time_base / context.time_base) for time in source.times]
    for k in range(1, len(ticks)):
        ticks[k] = max(ticks[k], ticks[k - 1] + 1)
    lengths = dict(zip(ticks, np.diff(ticks).tolist(), strict=False))
    colours = {"dst_colorspace": tags["colorspace"], "dst_color_range": tags["color_range"]}
    if not context.pix_fmt.startswith("yuv"):
        colours = {}
    for pixels, tick in zip([*frames, None], ticks, strict=True):
        frame = None
        if pixels is not None:
            pixels = np.ascontiguousarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
            frame = av.VideoFrame.from_ndarray(pixels, layout)
            frame = frame.reformat(format=context.pix_fmt, **colours)
            frame.pts, frame.time_base = tick, context.time_base
        for packet in stream.encode(frame):
            packet.duration = lengths.get(packet.pts, packet.duration)
            yield packet


def _sound(stack: ExitStack, container: Any, source: _Source, notices: list[str]) -> Any:
    """Add the source's sound streams to the container, and return their packets, unchanged."""
    if not source.has_sound:
        return ()
    try:
        file = stack.enter_context(source.path.open("rb"))
        original = av.open(file, "r", options=_LOCAL, **_ANY_TEXT)
    except (OSError, av.FFmpegError):
        notices.append(f"the sound was not kept, since {source.path.name} can no longer be read")
        return ()
    stack.enter_context(original)
    copies = {}
    for stream in original.streams.audio:
        if (name := stream.codec_context.codec.canonical_name) in container.supported_codecs:
            copies[stream] = container.add_stream_from_template(stream)
            copies[stream].metadata.update(stream.metadata)
        else:
            notices.append(f"the sound, in {name}, does not fit this container; .mkv holds it")

    def packets() -> Any:
        for packet in original.demux(*copies) if copies else ():
            if packet.size:
                packet.stream = copies[packet.stream]
                yield packet

    return packets()
