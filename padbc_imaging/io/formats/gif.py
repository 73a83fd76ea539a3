"""GIF, still or animated."""

import struct
from typing import Any, BinaryIO

import numpy as np
from PIL import Image
from PIL.GifImagePlugin import GifImageFile, getdata, getheader

from ..limits import Limit
from ..series import Series
from . import Options, pillow

_CLEAR = 255  # the index that stands for transparency


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read every frame as it is shown."""
    width, height = struct.unpack("<6xHH", file.read(10))
    limit.check(max(width * height, 1))
    with pillow.opened(GifImageFile, file) as image:
        repeats = image.info.get("loop")
        plays = 1 if repeats is None else repeats and repeats + 1
        series = pillow.still_or_animation(
            image, limit, comment=image.info.get("comment"), plays=plays
        )
        # Pillow takes the end of the file for the end of the animation.
        file.seek(0)
        animated = image.n_frames > 1 or repeats is not None
        if animated and b"\0;" not in file.read()[-1024:]:
            raise ValueError("it ends early")
    return [series], []


def write(file: BinaryIO, everything: list[Series], options: Options) -> list[str]:
    """Write each frame whole, with a palette of its own. (`Image.save` merges equal frames.)"""
    (series,) = everything
    metadata = series.metadata
    notices: list[str] = []
    frames = [_with_palette(image, notices) for image in pillow.to_images(series)]
    animated = len(frames) > 1
    repeats = max(metadata.plays - 1, 0) if animated and metadata.plays != 1 else None
    # GIF counts hundredths of a second. Rounding each frame's end keeps the whole length.
    ends = np.rint(np.cumsum([0, *(metadata.durations or [100] * len(frames))]) / 10)
    if 10 in (durations := 10 * np.diff(ends)) and animated:
        notices.append("browsers slow down a GIF of over 50 frames a second; .webp keeps its speed")
    frames[0].info["version"] = b"89a"
    info = {"comment": metadata.comment, "loop": repeats, "optimize": False}
    file.writelines(getheader(frames[0], info=info)[0])
    for index, frame in enumerate(frames):
        settings: dict[str, Any] = {"include_color_table": index > 0}
        if animated:
            settings["duration"] = int(durations[index])
        if series.alpha is not None:
            settings.update(transparency=_CLEAR, disposal=2)  # 2 clears a frame before the next
        file.writelines(getdata(frame, **settings))
    file.write(b";")
    return notices


def _with_palette(image: Image.Image, notices: list[str]) -> Image.Image:
    """Index the colours: exactly if they are few enough."""
    rgba = np.array(image.convert("RGBA"))
    alpha, transparent = rgba[..., 3], image.has_transparency_data
    if ((alpha > 0) & (alpha < 255)).any():
        notices.append("GIF has no partial transparency; it was rounded to all or none")
    visible, room = alpha >= 128, 256 - transparent
    colours, indices = np.unique(rgba.view("<u4")[visible, 0] & 0xFFFFFF, return_inverse=True)
    palette = colours.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
    if len(colours) > room:
        notices.append("GIF holds 256 colours, so they were reduced; .png and .webp hold all")
        reduced = Image.fromarray(rgba[visible][None, :, :3]).quantize(room)
        palette, indices = bytes(reduced.getpalette() or ())[: 3 * room], np.asarray(reduced)[0]
    plane = np.full(alpha.shape, _CLEAR, np.uint8)
    plane[visible] = indices
    indexed = Image.fromarray(plane)
    indexed.putpalette(palette.ljust(768, b"\0"))
    return indexed
