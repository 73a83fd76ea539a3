"""What the formats that go through Pillow share."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageSequence

from .. import limits
from ..colour import is_grey
from ..series import Metadata, Series, from_array, samples_last

_guard = threading.RLock()


@contextmanager
def our_limit() -> Iterator[None]:
    """Put our limit in the place of Pillow's, which is global and ends at 179 megapixels."""
    with _guard:
        usual = Image.MAX_IMAGE_PIXELS
        Image.MAX_IMAGE_PIXELS = limits.PICTURE.pixels // 2  # it raises at twice this
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS = usual


@contextmanager
def opened(plugin: Callable[[BinaryIO], Any], file: BinaryIO) -> Iterator[Any]:
    """Open a file with one plugin, so that no other is imported or tried."""
    file.seek(0)
    with our_limit(), plugin(file) as image:
        yield image


def to_array(image: Image.Image) -> np.ndarray:
    """Decode the current frame, with a palette looked up."""
    if image.mode in ("P", "PA") or "transparency" in image.info:
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    return np.array(image)


def frames(image: Any) -> tuple[np.ndarray, tuple[float, ...]]:
    """Decode every frame as it is shown, to RGB or (if it is needed) RGBA; give the durations."""
    stack = np.empty((image.n_frames, image.height, image.width, 4), np.uint8)
    durations = []
    for index, frame in enumerate(ImageSequence.Iterator(image)):
        stack[index] = frame.convert("RGBA")
        durations.append(frame.info.get("duration", 0))
    if len(durations) < len(stack):
        raise ValueError("frames are missing")
    return stack[..., :3] if stack[..., 3].min() == 255 else stack, tuple(durations)


def still_or_animation(image: Any, limit: limits.Limit, **fields: Any) -> Series:
    """Read all frames; `fields` go to the metadata."""
    limit.check(image.width * image.height * image.n_frames)
    if image.n_frames == 1:
        pixels = to_array(image)
        return from_array(pixels, "YXS"[: pixels.ndim], metadata=Metadata(**fields))
    pixels, durations = frames(image)
    return from_array(pixels, "TYXS", metadata=Metadata(durations=durations, **fields))


def grey_if_possible(pixels: np.ndarray) -> np.ndarray:
    """Reduce the colours of a grey palette to one sample."""
    return pixels[..., 0].copy() if pixels.shape[2:] == (3,) and is_grey(pixels) else pixels


def to_images(series: Series) -> list[Image.Image]:
    """Make an image of each frame of an 8-bit series."""
    samples = samples_last(series)
    height, width, count = samples.shape[-3:]
    mode = "CMYK" if series.colour == "cmyk" else ("L", "LA", "RGB", "RGBA")[count - 1]
    planes = samples if samples.ndim == 4 else samples[None]
    return [Image.frombytes(mode, (width, height), np.ascontiguousarray(p).data) for p in planes]


def exif_of(image: Image.Image) -> bytes | None:
    """Give the EXIF block, from its TIFF header on."""
    return image.info.get("exif", b"").removeprefix(b"Exif\0\0") or None
