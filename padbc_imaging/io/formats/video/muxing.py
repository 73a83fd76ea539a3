"""Writing frames into a container, beside unchanged copies of the source's other tracks."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from heapq import merge
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import av

from . import encoding
from .samples import as_yuv, converted, is_yuv
from .source import ANY_TEXT, Source, main_stream, opened

#: BT.709 in its usual range, with sRGB's tone curve.
SRGB = {"color_range": 1, "color_primaries": 1, "color_trc": 13, "colorspace": 1}
#: What a container says of all frames, which only a copy of the source's stream carries over.
SIDE_DATA = {
    "MASTERING_DISPLAY_METADATA": "the HDR mastering display",
    "CONTENT_LIGHT_LEVEL": "the HDR light levels",
    "AMBIENT_VIEWING_ENVIRONMENT": "the HDR viewing environment",
    "SPHERICAL": "the 360° projection",
    "STEREO3D": "the stereo layout",
    "ICC_PROFILE": "the ICC profile",
}


@dataclass(frozen=True)
class Output:
    """One way to write a source's frames. `tracks` are the indices of the streams to be copied."""

    source: Source
    container: str
    encoder: str
    pixel_format: str
    quality: int | None
    tracks: tuple[int, ...] = ()
    #: Whether MP4 and MOV get QuickTime's tags of any name, in the place of their standard few.
    any_tags: bool = False
    #: The second of the source at which the file starts.
    origin: float = 0.0

    def write(self, file: BinaryIO, frames: Iterable[Any], packets: int | None = None) -> None:
        """Encode planar frames as they come, with all of the tracks' packets or only so many."""
        frames, sink = map(self.fitted, frames), _Sink(file)
        first = next(frames)
        with ExitStack() as stack:
            given = self.source.path and stack.enter_context(opened(self.source.path))
            flags = {"movflags": "use_metadata_tags"} if self.any_tags else {}
            how: dict[str, Any] = {"format": self.container, "container_options": flags} | ANY_TEXT
            made = stack.enter_context(av.open(sink, "w", **how))  # type: ignore[call-overload]
            main, copies = given and main_stream(given), {}
            tracks: Any = given.streams if given else [None]
            for track in tracks:
                if track is main:
                    stream, encoder = self._video_stream(made, main, first)
                elif track.index in self.tracks and self._is_attached(track):
                    self._attach(made, track)
                elif track.index in self.tracks:
                    copies[track] = made.add_stream_from_template(track, opaque=True)
                if track is main is not None or track in copies:
                    _copy_tags(track, copies.get(track) or stream)
            if given:
                made.metadata.update(given.metadata)
                made.set_chapters(given.chapters())
            video = self._encoded(stream, encoder, first, frames)
            others = islice(_copied(given, copies), packets)
            for packet in merge(video, others, key=lambda p: (p.dts or 0) * p.time_base):
                made.mux(packet)
                sink.check()
        sink.check()

    def _is_attached(self, track: Any) -> bool:
        """Tell a cover in Matroska, which FFmpeg reads as a track but must write as a file."""
        is_cover = track.disposition & av.stream.Disposition.attached_pic
        return bool(is_cover) and self.container == "matroska"

    def _attach(self, made: Any, cover: Any) -> None:
        kind = cover.codec_context.name.replace("mjpeg", "jpeg")
        with opened(self.source.path or Path()) as again:
            image = bytes(next(again.demux(again.streams[cover.index])))
        made.add_attachment(cover.metadata.get("filename", f"cover.{kind}"), f"image/{kind}", image)

    def fitted(self, frame: Any) -> Any:
        """Convert a planar frame to the encoder's format."""
        if is_yuv(self.pixel_format) and not is_yuv(frame.format.name):
            return as_yuv(frame, self.pixel_format, SRGB)
        return converted(frame, self.pixel_format)

    def _video_stream(self, made: Any, original: Any, first: Any) -> tuple[Any, Any]:
        """Add the stream of the frames, and return it with its encoder."""
        source, kinds = self.source, {kind.name for kind in first.side_data}
        codec = av.Codec(self.encoder, "w").canonical_name
        is_same = original and (codec, self.pixel_format) == (source.codec, source.pixel_format)
        # A copy would also announce Dolby Vision, whose data for each frame is lost.
        if is_copy := is_same and kinds & SIDE_DATA.keys() and "DOVI_METADATA" not in kinds:
            stream = made.add_stream_from_template(original, opaque=True)
            encoder: Any = av.CodecContext.create(self.encoder, "w")
            encoder.flags |= av.codec.context.Flags.global_header * (self.container != "avi")
        else:
            encoder = (stream := made.add_stream(self.encoder, source.rate)).codec_context
        encoding.configure(encoder, source, first, original, self.quality, self.container == "avi")
        stream.time_base = encoder.time_base
        if is_copy:
            encoder.open()
            stream.codec_context.extradata = encoder.extradata
        elif source.matrix:
            stream.set_display_matrix(source.matrix)
        if codec == "hevc" and self.container in ("mp4", "mov"):
            stream.codec_context.codec_tag = "hvc1"  # Apple's players open no other
        return stream, encoder

    def _encoded(self, stream: Any, encoder: Any, first: Any, rest: Iterator[Any]) -> Iterator[Any]:
        """Yield the frames' packets, each with its own time and duration."""
        ticks = [
            round((t * self.source.time_base - self.origin) / encoder.time_base)
            for t in self.source.times
        ]
        for k in range(1, len(ticks)):
            ticks[k] = max(ticks[k], ticks[k - 1] + 1)
        lengths, frame = {}, first
        for k, tick in enumerate(ticks):
            if frame is not None:
                frame.pts, frame.time_base, frame.pict_type = tick, encoder.time_base, 0
                lengths[tick] = ticks[k + 1] - tick
            for packet in encoder.encode(frame):
                packet.stream, packet.time_base = stream, encoder.time_base
                packet.duration = lengths.pop(packet.pts, packet.duration)
                yield packet
            if frame is None:
                return
            frame = next(rest, None)


def _copy_tags(track: Any, copy: Any) -> None:
    copy.metadata.update(track.metadata)
    copy.disposition = track.disposition


def _copied(given: Any, copies: dict[Any, Any]) -> Iterator[Any]:
    for packet in given.demux(*copies) if copies else ():
        if packet.size:
            packet.stream = copies[packet.stream]
            yield packet


class _Sink:
    """A file that keeps its error for `check`. PyAV would print one that passed through FFmpeg."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._error = file, None

    def write(self, data: bytes) -> int:
        return self._guarded(self._file.write, data) or len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._guarded(self._file.seek, offset, whence)

    def tell(self) -> int:
        return self._guarded(self._file.tell)

    def _guarded(self, action: Any, *arguments: Any) -> int:
        try:
            return 0 if self._error else int(action(*arguments))
        except OSError as error:
            self._error = error  # type: ignore[assignment]
            return 0

    def check(self) -> None:
        if self._error:
            raise self._error
