"""GIF, still or animated."""

import struct
from typing import Any, BinaryIO

import numpy as np
from PIL import Image
from PIL.GifImagePlugin import GifImageFile

from ..limits import Limit
from ..series import Series
from . import Options, pillow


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
        if image.n_frames > 1 and b"\0;" not in file.read()[-1024:]:
            raise ValueError("it ends early")
    return [series], []


def write(file: BinaryIO, everything: list[Series], options: Options) -> list[str]:
    """Write each frame with a palette of its own."""
    (series,) = everything
    metadata = series.metadata
    notices: list[str] = []
    first, *others = (_with_palette(image, notices) for image in pillow.to_images(series))
    settings: dict[str, Any] = {"comment": metadata.comment or b"", "optimize": False}
    if others:
        settings.update(
            save_all=True,
            append_images=others,
            duration=list(metadata.durations) if metadata.durations else 100,
            disposal=1 if series.alpha is None else 2,  # 2 clears a frame before the next
        )
        if metadata.plays != 1:
            settings["loop"] = max(metadata.plays - 1, 0)
    first.save(file, "GIF", **settings)
    return notices


def _with_palette(image: Image.Image, notices: list[str]) -> Image.Image:
    """Index the colours: exactly if they are few enough. Index 255 is for transparency."""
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
    plane = np.full(alpha.shape, 255, np.uint8)
    plane[visible] = indices
    indexed = Image.fromarray(plane)
    indexed.putpalette(palette.ljust(768, b"\0"))
    if transparent:
        indexed.info["transparency"] = 255
    return indexed
