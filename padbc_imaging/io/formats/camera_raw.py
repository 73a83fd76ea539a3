"""Cameras' raw files, developed by LibRaw through rawpy."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import rawpy
from PIL import Image, ImageCms
from tifffile import TiffFile

from ...forward.encodings import light_to_srgb
from ..errors import Refusal, one_line
from ..limits import Limit
from ..orientation import TAG
from ..series import Metadata, Native, Series, from_array
from . import RAW
from .dng import GainMap, lens_shading
from .tiff import exif, tags

_CLIPPED = 1e-3  # share of the pixels that setting the exposure may take to white
_WHITE = 2**16 - 1
_PILE = 16  # samples; fewer at the top of the range may be hot pixels


class Frame(NamedTuple):
    """What a sensor counted, before anything is clipped or mixed.

    Attributes
    ----------
    counts
        (rows, columns, planes): one plane, or three in a file that was demosaiced already.
    colours, black
        The pattern that repeats over those: 0, 1 or 2 for red, green and blue; and the count of no
        light. A sensor without those colours has None.
    """

    counts: np.ndarray
    colours: np.ndarray | None
    black: np.ndarray

    @property
    def pedestal(self) -> np.ndarray:
        """The count of no light at each sample."""
        return tiled(self.black, self.counts.shape)


@dataclass(frozen=True, eq=False)
class RawFile:
    """The file's bytes, and the `pixels` that they were developed to.

    The counts were first `calibrated` by a function, if there is one. After a flat field they
    `are_even`, and the file's own correction of lens shading is left out.
    """

    content: bytes
    pixels: np.ndarray
    calibrated: Callable[[Frame], Frame] = lambda frame: frame
    are_even: bool = False

    def develop(self, clean: Callable[[Frame], np.ndarray]) -> np.ndarray:
        """Develop the raw file again, from the counts that a function makes of the sensor's."""
        return _develop(self.content, None, lambda own: clean(self.calibrated(own)), self.are_even)


def sensor_of(content: bytes) -> Frame:
    """Return what the sensor counted, without developing it."""
    with rawpy.RawPy() as source, ThreadPoolExecutor(1) as apart:
        source.open_buffer(BytesIO(content))
        apart.submit(source.unpack).result()
        frame = _frame(source)
        return frame._replace(counts=frame.counts.copy())


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Develop upright to 16-bit sRGB, with the camera's white balance and no other look."""
    try:
        pixels = _develop(content := file.read(), limit, None)
    except rawpy.LibRawFileUnsupportedError as error:
        raise Refusal(
            f"LibRaw does not know this camera raw file ({one_line(error)}); update rawpy, or "
            "convert the file to DNG"
        ) from error
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    metadata = Metadata(
        icc=profile if pixels.shape[-1] == 3 else None,
        exif=_upright_exif(file),
        _native=Native(RAW.name, (), RawFile(content, pixels)),
    )
    notices = ["the raw file was developed to 16-bit sRGB, with the camera's white balance"]
    if metadata.exif is None:
        notices.append("the EXIF of this kind of raw file is not kept")
    if lens_shading(content)[1]:
        notices.append("some of its lens shading could not be corrected, so corners may be dark")
    return [from_array(pixels, "YXS", metadata=metadata)], notices


def _develop(
    content: bytes,
    limit: Limit | None,
    clean: Callable[[Frame], np.ndarray] | None,
    is_even: bool = False,
) -> np.ndarray:
    # LibRaw uses GNU OpenMP, whose pool belongs to the calling thread and hangs after a fork.
    # So LibRaw works on a thread that ends here, and the pool with it.
    with rawpy.RawPy() as source, ThreadPoolExecutor(1) as apart:
        source.open_buffer(BytesIO(content))
        if limit is not None:
            limit.check(source.sizes.width * source.sizes.height)
        apart.submit(source.unpack).result()
        if (maps := [] if is_even else lens_shading(content)[0]) or clean:
            _correct(_frame(source), clean, maps, source.white_level)
        linear: dict[str, Any] = {"use_camera_wb": True, "output_bps": 16, "gamma": (1, 1)}
        light = apart.submit(source.postprocess, auto_bright_thr=_CLIPPED, **linear).result()
    # The exact curve, so that it can be undone to restore the light itself.
    return np.rint(_WHITE * light_to_srgb(np.arange(_WHITE + 1) / _WHITE)).astype(np.uint16)[light]


def _frame(source: rawpy.RawPy) -> Frame:
    """Describe an open raw file's sensor. Its `counts` are LibRaw's own array."""
    counts, black = (
        np.atleast_3d(source.raw_image_visible),
        np.array(source.black_level_per_channel, np.float32),
    )
    if counts.shape[2] > 1:
        planes = source.num_colors
        colours = np.arange(3).reshape(1, 1, 3) if planes == 3 else None
        return Frame(counts[..., :planes], colours, black[:planes].reshape(1, 1, -1))
    if source.num_colors == 1 or source.raw_pattern is None:
        return Frame(counts, None, black[:1].reshape(1, 1, 1))
    corner = -source.sizes.top_margin, -source.sizes.left_margin
    pattern = np.roll(source.raw_pattern, corner, (0, 1))[..., None]
    colours = np.array([b"RGB".find(letter) for letter in source.color_desc])[pattern]
    return Frame(counts, colours if colours.min() >= 0 else None, black[pattern])


def _correct(
    frame: Frame, clean: Callable[[Frame], np.ndarray] | None, maps: list[GainMap], white: int
) -> None:
    """Clean the counts, and then undo the lens's shading, which would make their noise uneven."""
    burnt_out, white = _saturation(frame.counts, white)
    light = frame.counts.astype(np.float32) if clean is None else clean(frame)
    # A burnt-out sample must stay so, or highlights would take on a colour; but not a stuck one.
    changed = (frame.counts < burnt_out) | (light < 0.75 * white)
    black = tiled(frame.black, light.shape) if maps else frame.black
    for gain_map in maps:
        part, dark = light[gain_map.where], black[gain_map.where]
        part[...] = dark + (part - dark) * gain_map.over(light.shape)
    np.copyto(frame.counts, np.rint(light.clip(0, white)), "unsafe", where=changed)


def _saturation(counts: np.ndarray, stated: int) -> tuple[int, int]:
    """Return the count from which samples are burnt out, and the count that develops to white.

    Many sensors saturate below their `stated` level, and their samples pile up there. LibRaw
    then takes the greatest count for white, if that is over three quarters of the stated one.
    """
    high = np.sort(counts[counts > 0.75 * stated])
    if len(high) < _PILE:
        return stated, stated
    top, band = min(int(high[-_PILE]), stated), stated // 500
    lower, upper = np.searchsorted(high, [top - 2 * band, top - band])
    piled_up = len(high) - upper > 4 * (upper - lower + _PILE)
    return (top - band, top) if piled_up and top < stated else (stated, stated)


def tiled(pattern: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """One of a `Frame`'s patterns, over all its counts."""
    margins = [(0, max(n - k, 0)) for n, k in zip(shape, pattern.shape, strict=True)]
    return np.pad(pattern, margins, "wrap")[: shape[0], : shape[1]]


def _upright_exif(file: BinaryIO) -> bytes | None:
    """Most raw files are built on TIFF, and have their EXIF where a TIFF does."""
    with suppress(Exception):  # neither parser has one error type
        file.seek(0)
        with TiffFile(file, name="raw") as tiff:
            page = tiff.pages.first
            block = exif.extract(file, page, tags.describe(page, 0, []))
        if block:
            entries = Image.Exif()
            entries.load(block)
            entries[TAG] = 1
            return entries.tobytes().removeprefix(b"Exif\0\0")
    return None
