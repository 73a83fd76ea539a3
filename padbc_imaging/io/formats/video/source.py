"""A video file as it was stored, and its frames, which are decoded when they are asked for."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any

import av
import numpy as np

from ...errors import Refusal, one_line

# These demuxers open no other file or address. Those of playlists do.
_LOCAL = {"format_whitelist": "mov,mp4,matroska,webm,avi,ser", "protocol_whitelist": "none"}
#: Tags that are not UTF-8 pass through unchanged. From PyAV 19 on they always do, with no argument.
ANY_TEXT: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}
)
# The signs of a display matrix's four upper left entries, for each of EXIF's orientations.
_SIGNS = "+00+", "-00+", "-00-", "+00-", "0++0", "0+-0", "0--0", "0-+0"
_EMPTY = 12  # bytes; a smaller packet may give no frame
_SHORT = 0.9  # a file with less than this share of its frames or its length is refused
_SLACK = 0.04  # seconds by which a whole file may fall short of its stated length
_NEAR = 32  # frames; one that lies further ahead is reached by seeking


@dataclass(frozen=True)
class Source:
    """How a video's frames were stored. Frames that come from another format have no `path`.

    `times` has each frame's start and the last one's end, in units of the `time_base`. `stamps` are
    the times by which frames can be sought, or empty. `notices` tell of any damage.
    """

    path: Path | None
    codec: str
    pixel_format: str
    size: tuple[int, int]
    time_base: Fraction
    rate: Fraction
    times: tuple[int, ...]
    colours: dict[str, int]
    lossless: bool = False
    stamps: tuple[int, ...] = ()
    matrix: tuple[int, ...] | None = None
    has_sound: bool = False
    notices: tuple[str, ...] = ()
    has_square_pixels: bool = True

    def __len__(self) -> int:
        return len(self.times) - 1

    @property
    def orientation(self) -> int:
        """The EXIF orientation that turns the frames as the display `matrix` does."""
        entries = [self.matrix[k] for k in (0, 1, 3, 4)] if self.matrix else []
        signs = "".join("0+-"[np.sign(entry)] for entry in entries)
        return _SIGNS.index(signs) + 1 if signs in _SIGNS else 1


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Open a local file's container."""
    with path.open("rb") as file, av.open(file, "r", options=_LOCAL, **ANY_TEXT) as container:
        yield container


def main_stream(container: Any) -> Any:
    """Return the first video stream that is not a cover."""
    for stream in container.streams.video:
        if not stream.disposition & av.stream.Disposition.attached_pic:
            stream.codec_context.thread_count = 1  # decoding is a small part of the work
            return stream
    raise Refusal("it holds no images, only sound or data; give a video or an image")


def _decoded(packet: Any) -> list[Any]:
    try:
        return list(packet.decode())
    except av.InvalidDataError:  # `scan` counts the frames that are lost so
        return []


def scan(path: Path) -> Source:
    """Decode a file once, so that its damage is known before any work starts."""
    with opened(path) as container, _logged_errors() as errors:
        stream, is_avi = main_stream(container), container.format.name == "avi"
        packets, stamps, first, patched = [], list[Any](), None, 0
        start = end = 0.0
        for packet in container.demux():
            time = packet.dts if packet.pts is None or is_avi else packet.pts
            if time is not None:
                start = min(start, float(time * packet.time_base))  # sound may start before 0
                end = max(end, float((time + (packet.duration or 0)) * packet.time_base))
            if packet.stream is not stream:
                continue
            if packet.size and not packet.is_discard:
                packets.append((time, packet.duration, packet.size >= _EMPTY))
            if first is None and packet.size:
                head = bytes(packet)[:2000] + (stream.codec_context.extradata or b"")
            for frame in _decoded(packet):
                first = first or frame
                _check_alike(frame, first, len(stamps))
                stamps.append(frame.pts)
                patched += frame.is_corrupt or packet.is_corrupt
        if first is None:
            raise EOFError("no frame can be decoded")
        rate, codec = Fraction(stream.guessed_rate or 25), stream.codec_context.codec
        stated = (container.duration or 0) / av.time_base
        stated = float(stream.frames * stream.time_base) if is_avi else stated
        lost = max(sum(full for *_, full in packets) - len(stamps), 0)
        lost += max(int((stated - (end - start) - _SLACK) * rate + 0.5), 0)
        if len(stamps) < _SHORT * (len(stamps) + lost):
            raise EOFError(f"only {len(stamps)} of about {len(stamps) + lost} frames can be read")
        count = len(stamps)
        stamps = stamps if None not in stamps and all(a < b for a, b in pairwise(stamps)) else []
        turn = first.side_data.get("DISPLAYMATRIX")
        tags = "color_range", "color_primaries", "color_trc", "colorspace"
        # x264 and x265 write their settings into the stream.
        lossless = (codec.lossless and not codec.lossy) or re.search(rb" qp=0\b| lossless ", head)
        return Source(
            path.absolute(),
            codec.canonical_name,
            first.format.name,
            (first.height, first.width),
            Fraction(stream.time_base),
            rate,
            _times(sorted(packets), stamps, count),
            {name: int(getattr(first, name)) for name in tags},
            bool(lossless),
            tuple(stamps),
            None if turn is None else tuple(np.frombuffer(bytes(turn), np.int32).tolist()),
            bool(container.streams.audio),
            _damage(lost, patched, errors),
            stream.sample_aspect_ratio in (None, 0, 1),
        )


@contextmanager
def _logged_errors() -> Iterator[list]:
    """Collect FFmpeg's errors, which are its only word of a stretch that it has skipped."""
    level = av.logging.get_level()
    av.logging.set_level(av.logging.ERROR)
    av.logging.set_skip_repeated(False)
    try:
        with av.logging.Capture() as errors:
            yield errors
    finally:
        av.logging.set_level(level)


def _check_alike(frame: Any, first: Any, index: int) -> None:
    now, before = (f"{f.width} x {f.height} in {f.format.name}" for f in (frame, first))
    if now != before:
        raise Refusal(f"it changes from {before} to {now} at frame {index + 1}; cut it there")


def _damage(lost: int, patched: int, errors: list) -> tuple[str, ...]:
    found = [f"about {lost} frames are missing"] * bool(lost)
    found += [f"{patched} frames were patched by the decoder"] * bool(patched)
    if errors and not found:
        found = [f"frames may be missing or wrong, since FFmpeg says: {one_line(errors[0][2])}"]
    return (f"the video is damaged: {', and '.join(found)}",) if found else ()


def _times(packets: list[tuple], stamps: list[int], count: int) -> tuple[int, ...]:
    """Return the frames' starts and the end. A frame before a lost one is shown for longer."""
    starts = [start for start, *_ in packets]
    end = starts[-1] + (packets[-1][1] or (starts[-1] - starts[-2] if len(starts) > 1 else 1))
    if count != len(starts):
        starts = stamps or [starts[k * len(starts) // count] for k in range(count)]
    return (*starts, max(end, starts[-1] + 1))


class Frames:
    """A source's frames by their index. They come quickest in order."""

    def __init__(self, source: Source) -> None:
        self._source, self._index, self._frame = source, -1, None
        self._cursor = self._from(0)

    def __call__(self, index: int) -> Any:
        is_far = index > self._index + _NEAR and self._source.stamps
        if index < self._index or is_far:
            self._index, self._cursor = index - 1, self._from(index)
        for frame in islice(self._cursor, index - self._index):
            self._index, self._frame = self._index + 1, frame
        if self._index != index:
            raise Refusal("the video has changed since it was opened; try again")
        return self._frame

    def _from(self, index: int) -> Iterator[Any]:
        path, stamps = self._source.path, self._source.stamps
        with opened(path or Path()) as container:
            stream = main_stream(container)
            if seeks := bool(index and stamps):
                container.seek(stamps[index], stream=stream)
            frames = chain.from_iterable(map(_decoded, container.demux(stream)))
            first = next(frames, None)
            at = bisect_left(stamps, first.pts) if seeks and first else 0 if first else index + 1
            if at <= index:
                yield from islice(chain([first], frames), index - at, None)
            elif seeks:  # the frame depends on one before the key frame that was found
                yield from islice(
                    self._from(max(index - 8 * _NEAR, 0)), min(index, 8 * _NEAR), None
                )
