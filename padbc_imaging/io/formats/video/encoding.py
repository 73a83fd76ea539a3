"""The encoders that may take a video's frames, with their settings."""

import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av

from ....kernels import threads
from .samples import depth_of, is_yuv
from .source import Source

_ENCODERS = {"h264": "libx264", "hevc": "libx265", "prores": "prores_ks", "vp9": "libvpx-vp9"}
# Other lossy encoders need a bit rate, or print to the terminal.
_BY_STEP, _FIXED_RATE = ("mpeg4", "mjpeg", "mpeg2video"), ("dnxhd", "dvvideo", "cfhd")
_QUALITY = 85  # H.264's constant rate factor 12, whose loss is hard to see
_AHEAD = 10  # frames that H.264 and HEVC hold; their own 40 would fill the memory at 1080p
_THREADS = 2  # encoding is a small part of the work, and each thread holds frames of its own
_PRORES = "Proxy", "LT", "Standard", "HQ", "4444", "XQ"


def candidates(source: Source, first: Any, container: str) -> Iterator[tuple[str, str]]:
    """Yield pairs of an encoder and a pixel format, from the source's own to H.264.

    `first` is a planar frame of the result. A lossless source is kept lossless if that can be done.
    """
    name, planar = _ENCODERS.get(source.codec, source.codec), first.format.name
    is_rgb = first.format.is_rgb
    own = "libx264rgb" if name == "libx264" and is_rgb else name
    is_kept = source.lossless or source.codec in (*_ENCODERS, *_BY_STEP, *_FIXED_RATE)
    takes_ffv1 = source.lossless and container in ("matroska", "avi")  # no player expects it in MP4
    for encoder in [own] * is_kept + ["ffv1"] * takes_ffv1 + ["libx264"]:
        try:
            layouts = [layout.name for layout in av.Codec(encoder, "w").video_formats or ()]
        except ValueError:  # FFmpeg only decodes it
            continue
        stored = source.pixel_format
        is_exact = not (av.VideoFormat(stored).has_palette or av.VideoFormat(stored).is_bayer)
        for layout in dict.fromkeys([stored] * is_exact + [planar]):
            if layout in layouts or not layouts:
                yield encoder, layout
        if layouts and planar not in layouts:
            nearest: Any = av.codec.find_best_pix_fmt_of_list(layouts, planar, True)[0]
            yield encoder, nearest.name
    yield "libx264", "yuv444p" + "10le" * (depth_of(planar) > 8)  # whose sides may be odd


def configure(
    encoder: Any, source: Source, first: Any, original: Any, quality: int | None, is_avi: bool
) -> None:
    """Set an encoder up for frames like the `first`. `original` is the source's stream, or None."""
    name, context = encoder.name, original and original.codec_context
    encoder.height, encoder.width = source.size
    encoder.pix_fmt, encoder.framerate = first.format.name, source.rate
    encoder.time_base = 1 / source.rate if is_avi or name in _BY_STEP else source.time_base
    encoder.thread_count = min(threads.count(), _THREADS)
    for tag in source.colours:
        setattr(encoder, tag, getattr(first, tag))
    if not is_yuv(first.format.name):  # RGB has the matrix 0, and grey has none
        encoder.colorspace = 0 if first.format.is_rgb else source.colours["colorspace"] or 2
        if name.startswith("libx26"):  # whose samples would be taken to end at 235
            encoder.color_range = first.color_range or 2
    if is_avi or len(source) < 3:  # AVI has no times, and x265 gives wrong ones to so few frames
        encoder.max_b_frames = 0
    stays_lossless = source.lossless and encoder.codec.canonical_name == source.codec
    options = _options(name, 100 - (quality or (100 if stays_lossless else _QUALITY)), first)
    if context:
        encoder.sample_aspect_ratio = original.sample_aspect_ratio or Fraction(0)
        encoder.field_order = context.field_order
        if first.interlaced_frame and name != "libx265":
            options["flags"] = "+ildct" + "+ilme" * (name in ("mpeg4", "mpeg2video"))
        if name == "prores_ks" and context.profile in _PRORES:
            options["profile"] = str(_PRORES.index(context.profile))
        if name == "dnxhd" and (profile := context.profile or "").startswith("DNXHR"):
            options["profile"] = profile.lower().replace(" ", "_")
        elif name == "dnxhd":
            encoder.bit_rate = context.bit_rate or 0
    encoder.options = options


def _options(name: str, coarseness: int, first: Any) -> dict[str, str]:
    """Return an encoder's options, for 100 less the quality. A `coarseness` of 0 is lossless."""
    rate_factor = f"crf={min(0.8 * coarseness, 51):.0f}"
    if name.startswith("libx264"):
        settings = [rate_factor if coarseness else "qp=0", *_hdr(first, "mastering-display", "cll")]
        return {"preset": "faster", "x264-params": ":".join([*settings, f"rc-lookahead={_AHEAD}"])}
    if name == "libx265":
        settings = [rate_factor if coarseness else "lossless=1", "log-level=none"]
        settings += [
            *_hdr(first, "master-display", "max-cll"),
            f"pools={min(threads.count(), _THREADS)}",
        ]
        return {"x265-params": ":".join([*settings, f"rc-lookahead={_AHEAD}"])}
    if name == "libvpx-vp9":
        return {"crf": str(min(coarseness, 63)), "b": "0", "lag-in-frames": str(_AHEAD)}
    step = str(1 + coarseness // 10)
    return {"qmin": step, "qmax": step} if name in _BY_STEP else {}


def _hdr(frame: Any, display_name: str, level_name: str) -> Iterator[str]:
    """Yield the settings of x264 or x265 that state a frame's mastering display and light level."""
    if display := frame.side_data.get("MASTERING_DISPLAY_METADATA"):
        numbers = struct.unpack_from("20i", bytes(display))
        *xy, low, high = (a / (b or 1) for a, b in zip(numbers[::2], numbers[1::2], strict=True))
        red, green, blue, white = (
            f"({xy[k] * 5e4:.0f},{xy[k + 1] * 5e4:.0f})" for k in (0, 2, 4, 6)
        )
        yield f"{display_name}=G{green}B{blue}R{red}WP{white}L({high * 1e4:.0f},{low * 1e4:.0f})"
    if levels := frame.side_data.get("CONTENT_LIGHT_LEVEL"):
        yield "{}={},{}".format(level_name, *struct.unpack_from("2I", bytes(levels)))
