"""Choosing how a video is written, by writing one frame in memory and reading it back.

Which codecs, tracks and tags a container holds is known only to FFmpeg. So the trial finds out
before any work starts, and whatever does not come back from it is named in a notice.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import av
import numpy as np

from ...errors import Refusal, one_line
from . import encoding
from .muxing import SIDE_DATA, Output
from .samples import depth_of, mosaic_of, planar, planes_of
from .source import ANY_TEXT, Source, main_stream, opened

_CONTAINERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska", ".avi": "avi"}
_PACKETS = 200  # of the other tracks, in a trial
_FAILURES = (av.FFmpegError, ValueError, StopIteration)
_DYNAMIC = {"DOVI_METADATA": "Dolby Vision", "DYNAMIC_HDR_PLUS": "HDR10+", "A53_CC": "the captions"}
# Tags that describe one encoding or one container, and not the recording.
_TECHNICAL = re.compile(
    r"encoder|software|.*brands?|minor_version|handler_name|vendor_id|duration|bps|number_of_|_stat",
    re.IGNORECASE,
)
_TRACKS = {"audio": "sound", "video": "a further image", "attachment": "an attached file"}


def planned(source: Source, first: Any, name: str, quality: int | None) -> tuple[Output, list[str]]:
    """Return the way to write frames like the planar `first` to a file so named, and notices."""
    container = _CONTAINERS[Path(name).suffix.lower()]
    for encoder, layout in encoding.candidates(source, first, container):
        output = Output(source, container, encoder, layout, quality)
        try:
            _tried(output, first)
            break
        except _FAILURES as error:
            failure = error
    else:
        raise Refusal(f"its frames cannot be encoded ({one_line(failure)}); write .mkv or .tif")
    if source.path is None:
        return output, []

    notices, codec = [], av.Codec(output.encoder, "w").canonical_name
    if codec != source.codec:
        notices.append(f"the video was {source.codec}, and is now {codec.replace('h2', 'H.2')}")
    if planar(output.fitted(first)).format.name != first.format.name:
        notices.append(f"its pixels were {source.pixel_format}, and are now {output.pixel_format}")
    with opened(source.path) as given:
        for track in _other_tracks(given):
            try:
                _tried(more := replace(output, tracks=(*output.tracks, track.index)), first)
                output = more
            except _FAILURES:
                notices.append(_left_out(track, container))
        starts = [float((track.start_time or 0) * track.time_base) for track in given.streams.audio]
        if container == "avi":  # whose sound starts with the file
            first_frame = float(source.times[0] * source.time_base)
            output = replace(output, origin=min([first_frame, *starts]))
            if (late := max(starts, default=0) - output.origin) > 1 / source.rate:
                notices.append(f"AVI cannot delay a track, so the sound comes {late:.2f} s early")
        before = _facts(given, output.tracks)

    def losses(way: Output) -> tuple[Output, list[str]]:
        after = _tried(way, first).values()
        return way, [name for name, value in before.items() if value and value not in after]

    output, lost = losses(output)
    if lost and container in ("mp4", "mov"):
        with suppress(*_FAILURES):  # a cover goes only with the standard tags
            output, lost = min(
                (output, lost), losses(replace(output, any_tags=True)), key=lambda way: len(way[1])
            )
    lost += ["the pattern of the colour filters"] * bool(mosaic_of(source.pixel_format))
    return output, notices + [f"not kept in {Path(name).suffix}: {', '.join(lost)}"] * bool(lost)


def _tried(output: Output, first: Any) -> dict[str, Any]:
    """Write one frame, and return the facts that come back. Raise if anything else does not."""
    short = replace(output.source, times=output.source.times[:2])
    replace(output, source=short).write(memory := BytesIO(), [first], _PACKETS)
    memory.seek(0)
    with av.open(memory, "r", **ANY_TEXT) as made:
        if len(made.streams) <= len(output.tracks):
            raise ValueError("a track is lost")
        sent, back = planar(output.fitted(first)), planar(next(made.decode(main_stream(made))))
        pairs = zip(planes_of(sent), planes_of(back), strict=True)
        codec = av.Codec(output.encoder, "w")
        is_alike = depth_of(sent.format.name) <= depth_of(back.format.name)
        if not is_alike or not (codec.lossy or all(np.array_equal(*pair) for pair in pairs)):
            raise ValueError("the samples change")
    memory.seek(0)
    with av.open(memory, "r", **ANY_TEXT) as made:
        return _facts(made, range(len(made.streams)))


def _other_tracks(given: Any) -> Iterator[Any]:
    """Yield the streams to be copied. FFmpeg makes those of chapters and of a timecode anew."""
    for track in given.streams:
        is_timecode = track.type == "data" and "timecode" in track.metadata
        is_chapters = track.discard == av.stream.Discard.all
        if not (track is main_stream(given) or is_timecode or is_chapters):
            yield track


def _left_out(track: Any, container: str) -> str:
    codec = track.codec_context.codec.canonical_name if track.codec_context else "an unknown codec"
    cure = "; .mkv may hold it" * bool(track.codec_context and container != "matroska")
    kind = _TRACKS.get(track.type, track.type)
    return f"track {track.index + 1} ({kind}, in {codec}) cannot be copied to this file{cure}"


def _facts(container: Any, tracks: Any) -> dict[str, Any]:
    """Return what a container says of its frames and these `tracks`, by each thing's name.

    A value names its kind too, since a tag may come back under another name or on another track.
    """
    main = main_stream(container)
    frame, aspect = next(container.decode(main)), main.sample_aspect_ratio
    kinds = {kind.name for kind in frame.side_data}
    facts: dict[str, Any] = {
        name: kind for kind, name in (SIDE_DATA | _DYNAMIC).items() if kind in kinds
    }
    is_interlaced = frame.interlaced_frame or main.codec_context.field_order > 1
    facts |= {
        "the chapters": container.chapters() and ("chapters", len(container.chapters())),
        "the rotation": frame.rotation and ("rotation", frame.rotation),
        "the pixels' aspect ratio": aspect not in (None, 0, 1) and ("aspect", aspect),
        "the field order": is_interlaced and "interlaced",
        "the tone curve's tag": frame.color_trc != 2 and ("curve", frame.color_trc),
        "the primaries' tag": frame.color_primaries != 2 and ("primaries", frame.color_primaries),
    }
    if len(frame.format.components) > 2 and not frame.format.is_rgb:
        facts["the colour matrix's tag"] = frame.colorspace in (1, 9) and ("m", frame.colorspace)
        facts["the tag of full range"] = frame.color_range == 2 and "full range"
    streams = [main, *(container.streams[index] for index in tracks)]
    for stream in streams:
        for flag in av.stream.Disposition:
            if flag in stream.disposition and flag.name != "default":
                facts[f"a track's mark as {flag.name}"] = flag.name, stream.type
    for tags in (container.metadata, *(stream.metadata for stream in streams)):
        for key, value in tags.items():
            if not _TECHNICAL.match(key) and value != "und":
                value = value.replace(".000000Z", "Z")  # a time comes back with microseconds
                name = f"the tag {one_line(key)}"
                facts[name + " of another track" * (facts.get(name, value) != value)] = value
    return facts
