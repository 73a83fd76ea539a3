"""An array of pixels with all that is needed to interpret it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from .optics import Channel, Objective

Colour = Literal["grey", "rgb", "cmyk", "lab", "bands"]


@dataclass(frozen=True)
class Native:
    """Metadata that only the format it came from can hold, and its `names` for a notice.

    `orientation` is as in EXIF, for a format that turns its pixels in a way of its own.
    """

    format: str
    names: tuple[str, ...]
    content: Any
    orientation: int = 1


@dataclass(frozen=True, kw_only=True)
class Metadata:
    """What a file says about its pixels, in a form that passes between formats.

    Attributes
    ----------
    icc, exif, xmp, iptc, comment : bytes or None
        The blocks as they were stored. EXIF starts at its TIFF header.
    dpi : (float, float) or None
        Pixels per inch along X and Y.
    durations : tuple of float or None
        Milliseconds for each frame of an animation.
    plays : int
        How often an animation is played; 0 is for ever.
    name : str or None
        That of a microscope's scene or image.
    objective : Objective or None
    channels : tuple of Channel
        One for each index along ``C``; or one, or none.
    interval : float or None
        Seconds from one time point to the next.
    mosaic : str or None
        The colour filters of a frame that was never demosaiced, such as ``"RGGB"``.
    history : tuple of str
        A line of ASCII for each time that this package has processed the picture, oldest first.
    """

    icc: bytes | None = field(default=None, repr=False)
    exif: bytes | None = field(default=None, repr=False)
    xmp: bytes | None = field(default=None, repr=False)
    iptc: bytes | None = field(default=None, repr=False)
    comment: bytes | None = None
    dpi: tuple[float, float] | None = None
    durations: tuple[float, ...] | None = None
    plays: int = 0
    name: str | None = field(default=None, repr=False)
    objective: Objective | None = field(default=None, repr=False)
    channels: tuple[Channel, ...] = field(default=(), repr=False)
    interval: float | None = field(default=None, repr=False)
    mosaic: str | None = field(default=None, repr=False)
    history: tuple[str, ...] = field(default=(), repr=False)
    _native: Native | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Series:
    """One array of a file: a picture, a stack or an animation.

    Attributes
    ----------
    pixels : ndarray or Dask array
        In the file's order and orientation. Palettes are looked up, and 0 is always black.
    axes : str
        A letter for each axis: ``Y``, ``X``, ``Z``, ``T`` (time), ``C`` (channels that are
        separate pictures), ``S`` (the samples of one pixel), ``I`` or ``Q`` (of unknown meaning).
    colour : {"grey", "rgb", "cmyk", "lab", "bands"}
        The meaning of the samples other than alpha. Lab has its neutral a and b at mid-scale.
    alpha : int or None
        Which sample is opacity.
    premultiplied : bool
        Whether the other samples have been multiplied by it.
    maximum : int or None
        The largest value the file can hold, where that is less than the dtype's.
    key : tuple of int or None
        A colour that stands for transparency.
    nodata : float or None
        A value that stands for no measurement.
    valid : ndarray of bool or None
        A (Y, X) mask stored beside the pixels; False where there is no data.
    spacing : mapping
        Voxel size by axis letter, all in one `unit`, as far as the file gives it.
    unit : str or None
    metadata : Metadata
    recorded : ndarray of bool or None
        False on the planes that a stopped recording lacks. It broadcasts to `pixels`.
    auxiliary : bool
        Whether it holds flags, errors or a table of calibration. Such a series has no parts, so
        it is never restored, and it keeps its depth.
    """

    pixels: np.ndarray = field(repr=False)
    axes: str
    colour: Colour = "grey"
    alpha: int | None = None
    premultiplied: bool = False
    maximum: int | None = None
    key: tuple[int, ...] | None = None
    nodata: float | None = None
    valid: np.ndarray | None = field(default=None, repr=False)
    spacing: Mapping[str, float] = field(default_factory=dict)
    unit: str | None = None
    metadata: Metadata = Metadata()
    recorded: np.ndarray | None = field(default=None, repr=False)
    auxiliary: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        if self.pixels.dtype.kind not in "uif":
            raise ValueError(f"pixels must be real numbers, not {self.pixels.dtype}")
        once = all(self.axes.count(letter) == 1 for letter in "YX")
        if len(self.axes) != self.pixels.ndim or not once or self.axes.count("S") > 1:
            raise ValueError(
                f"axes {self.axes!r} do not fit shape {self.pixels.shape}; "
                "give one letter for each axis, with Y and X among them"
            )


def from_array(
    pixels: np.ndarray, axes: str | None = None, *, alpha: bool = True, **fields: Any
) -> Series:
    """Describe an array: 1 to 4 samples are grey, grey + alpha, RGB and RGBA."""
    if pixels.dtype == bool:
        pixels, fields = pixels.astype(np.uint8), {**fields, "maximum": 1}
    if axes is None:
        if pixels.ndim < 2 or pixels.size == 0:
            raise ValueError(f"an array of shape {pixels.shape} is no image; give it two axes")
        axes = guess_axes(pixels.shape)
    series = Series(pixels, axes, **fields)
    count = samples_last(series).shape[-1]
    has_alpha = alpha and count in (2, 4)
    colours: dict[int, Colour] = {1: "grey", 3: "rgb"}
    colour = colours.get(count - has_alpha, "bands")
    return replace(series, colour=colour, alpha=count - 1 if has_alpha else None)


def guess_axes(shape: tuple[int, ...]) -> str:
    """Take a short last axis for samples, and the one before Y for Z."""
    named = "ZYXS" if len(shape) > 2 and shape[-1] <= 4 else "ZYX"
    return named[-len(shape) :].rjust(len(shape), "Q")


def channel_count(series: Series) -> int:
    """Give the length of the axis ``C``, or 1 if there is none."""
    return series.pixels.shape[series.axes.index("C")] if "C" in series.axes else 1


def sample_count(series: Series) -> int:
    """Give the length of the axis ``S``, or 1 if there is none."""
    return series.pixels.shape[series.axes.index("S")] if "S" in series.axes else 1


def outer_axes(series: Series) -> str:
    """Name the axes along which a series is a stack of planes."""
    return "".join(letter for letter in series.axes if letter not in "YXS")


def samples_last(series: Series) -> np.ndarray:
    """View the pixels as (outer axes..., Y, X, S), with an S axis even for grey."""
    pixels, axes = series.pixels, series.axes
    if "S" not in axes:
        pixels, axes = pixels[..., None], axes + "S"
    return np.moveaxis(pixels, [axes.index(letter) for letter in "YXS"], [-3, -2, -1])


def laid_out(samples: np.ndarray, series: Series) -> np.ndarray:
    """Undo `samples_last`."""
    axes = series.axes if "S" in series.axes else series.axes + "S"
    pixels = np.moveaxis(samples, [-3, -2, -1], [axes.index(letter) for letter in "YXS"])
    return pixels if "S" in series.axes else pixels[..., 0]


def with_samples(series: Series, samples: np.ndarray, **changes: Any) -> Series:
    """Replace the pixels by an array that is laid out as `samples_last` lays them out."""
    outer = outer_axes(series) if samples.ndim > 3 else ""
    if samples.shape[-1] == 1:
        return replace(series, pixels=samples[..., 0], axes=outer + "YX", **changes)
    return replace(series, pixels=samples, axes=outer + "YXS", **changes)


def colour_samples(series: Series) -> slice | list[int]:
    """Index the samples that are not alpha: by a slice, which copies nothing, if possible."""
    count = sample_count(series)
    if series.alpha in (None, count - 1):
        return slice(series.alpha)
    return [sample for sample in range(count) if sample != series.alpha]


def native_content(series: Series, format: str) -> Any:
    """Get what the reader of `format` left for its writer, or None if another one read this."""
    native = series.metadata._native
    return native.content if native and native.format == format else None


def positive(sizes: dict[str, Any]) -> dict[str, float]:
    """Keep the voxel sizes that make sense."""
    return {
        a: float(s) for a, s in sizes.items() if isinstance(s, int | float) and 0 < s < math.inf
    }
