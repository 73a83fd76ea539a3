"""WebP, still or animated."""

from typing import Any, BinaryIO

from PIL.WebPImagePlugin import WebPImageFile

from ..limits import Limit
from ..series import Series
from . import Options, pillow


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read every frame."""
    head = file.read(30)
    if head[12:16] == b"VP8X":  # libwebp allocates this canvas on opening
        width, height = (1 + int.from_bytes(head[at : at + 3], "little") for at in (24, 27))
        limit.check(width * height)
    with pillow.opened(WebPImageFile, file) as image:
        series = pillow.still_or_animation(
            image,
            limit,
            icc=image.info.get("icc_profile"),
            exif=pillow.exif_of(image),
            xmp=image.info.get("xmp"),
            plays=image.info["loop"],
        )
    return [series], []


def write(file: BinaryIO, everything: list[Series], options: Options) -> list[str]:
    """Write losslessly, unless a quality is given."""
    (series,) = everything
    metadata, notices = series.metadata, []
    first, *others = pillow.to_images(series)
    settings: dict[str, Any] = {"exif": metadata.exif or b"", "xmp": metadata.xmp or b""}
    if metadata.icc and series.colour == "grey":
        notices.append("WebP holds no grey, so the grey ICC profile was left out")
    else:
        settings["icc_profile"] = metadata.icc
    if options.quality is None:  # here, quality and method are the effort spent
        settings.update(lossless=True, exact=True, quality=25, method=2)
    else:
        settings.update(quality=options.quality)
    if others:
        durations = [round(time) for time in metadata.durations] if metadata.durations else 100
        settings.update(save_all=True, append_images=others, duration=durations)
    first.save(file, "WEBP", loop=metadata.plays, **settings)
    return notices
