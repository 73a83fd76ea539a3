"""The user's arrays, checked and seen with the channels first."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..notices import warn
from ..psf.checks import fitted_psf
from ..solvers.settings import is_finite

Region = tuple[slice, ...]

_WIDEST_STEP = 1e6  # times the smallest; samples this far apart no longer affect each other


def is_lazy(array: Any) -> bool:
    """Tell whether an array is a Dask array."""
    return hasattr(array, "__dask_graph__") and hasattr(array, "chunks")


@dataclass(frozen=True, eq=False)
class Observation:
    """The user's image, with its mask and its geometry. Nothing is copied until it is read.

    Attributes
    ----------
    pixels
        (channels, [planes,] rows, columns): a NumPy or Dask array.
    mask
        True on missing pixels, with one channel or all; or None.
    """

    pixels: Any
    mask: Any
    channel_axis: int | None
    spacing: tuple[float, ...]
    rgb: bool

    @classmethod
    def of(
        cls,
        image: ArrayLike,
        channel_axis: int | None = None,
        spacing: Any = None,
        mask: ArrayLike | None = None,
        rgb: bool | None = None,
    ) -> "Observation":
        """Check the arguments of a task; raise ValueError or TypeError if one is wrong."""
        array: Any = image if is_lazy(image) else np.asarray(image)
        _check_image(array, channel_axis)
        pixels = _channels_first(array, channel_axis)
        masks = [] if mask is None else [_read_mask(mask, array.shape, channel_axis)]
        if isinstance(image, np.ma.MaskedArray) and image.mask.any():
            masks.append(_channels_first(np.ma.getmaskarray(image), channel_axis))
        if rgb and len(pixels) != 3:
            raise ValueError(f"rgb=True needs three channels; the image has {len(pixels)}.")
        return cls(
            pixels,
            masks[0] | masks[1] if len(masks) == 2 else next(iter(masks), None),
            channel_axis,
            _read_spacing(spacing, pixels.ndim - 1),
            len(pixels) == 3 if rgb is None else bool(rgb),
        )

    @property
    def size(self) -> tuple[int, ...]:
        """The image's length along each spatial axis."""
        return tuple(self.pixels.shape[1:])

    @property
    def whole(self) -> Region:
        """The region that covers the whole image."""
        return tuple(slice(0, n) for n in self.size)

    @property
    def result_type(self) -> np.dtype:
        """The type of the restored image: float64 for float64 and wider, and otherwise float32."""
        wide = self.pixels.dtype.kind == "f" and self.pixels.dtype.itemsize >= 8
        return np.dtype(np.float64 if wide else np.float32)

    def read(self, region: Region) -> tuple[Any, Any]:
        """Return the pixels of a region with the channels first, and its mask or None."""
        return self.pixels[:, *region], None if self.mask is None else self.mask[:, *region]

    def read_all(self, regions: list[Region]) -> list[tuple[np.ndarray, np.ndarray | None]]:
        """Return the pixels and the mask of each region, computed if they are Dask arrays."""
        parts = [self.read(region) for region in regions]
        if is_lazy(self.pixels) or is_lazy(self.mask):
            import dask

            (parts,) = dask.compute(parts)
        return parts

    def without(self, missing: np.ndarray | None) -> "Observation":
        """Return this observation with the `missing` pixels added to its mask."""
        if missing is None:
            return self
        return replace(self, mask=missing if self.mask is None else self.mask | missing)

    def fit_psf(self, psf: ArrayLike | str) -> np.ndarray:
        """Check a user's PSF, and shape it as (1 or channels, [planes,] rows, columns)."""
        return fitted_psf(psf, self.pixels.shape, self.channel_axis)

    def as_given(self, channels: Any) -> Any:
        """View an array whose channels are first with the axes of the user's image."""
        if self.channel_axis is None:
            return channels[0]
        return np.moveaxis(channels, 0, self.channel_axis)

    def new_result(self) -> np.ndarray:
        """Allocate zeros for a result: channels first, but contiguous in the user's axis order."""
        array = np.zeros(self.as_given(self.pixels).shape, self.result_type)
        return _channels_first(array, self.channel_axis)


def missing_in(pixels: np.ndarray, mask: np.ndarray | None) -> np.ndarray | None:
    """Return a map of the pixels that are masked, NaN or infinite, or None if there are none."""
    if pixels.dtype.kind == "f" and not (finite := np.isfinite(pixels)).all():
        return ~finite if mask is None else ~finite | mask
    return np.broadcast_to(mask, pixels.shape) if mask is not None and mask.any() else None


def with_nan(pixels: np.ndarray, missing: np.ndarray | None) -> np.ndarray:
    """Return the pixels as floats, with NaN where they are missing."""
    floats = pixels.astype(np.result_type(pixels.dtype, np.float32), copy=False)
    return floats if missing is None else np.where(missing, np.nan, floats)


def _channels_first(array: Any, channel_axis: int | None) -> Any:
    return array[None] if channel_axis is None else np.moveaxis(array, channel_axis, 0)


def _check_image(array: Any, channel_axis: Any) -> None:
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"image must be an array of real numbers; got dtype {array.dtype}. "
            "To restore a file, pass io.read(path).pixels."
        )
    if channel_axis is not None and not (
        isinstance(channel_axis, Integral) and -array.ndim <= int(channel_axis) < array.ndim
    ):
        raise ValueError(
            f"channel_axis must be None or an axis of shape {array.shape}; got {channel_axis!r}."
        )
    if array.ndim - (channel_axis is not None) not in (2, 3):
        raise ValueError(
            f"image must be 2-D or 3-D, plus an optional channel_axis; got shape {array.shape} "
            f"with channel_axis={channel_axis}. Restore time points or other axes one by one."
        )
    if array.size == 0:
        raise ValueError(f"image is empty: its shape is {array.shape}.")
    if channel_axis is None and array.ndim == 3 and array.shape[-1] in (3, 4):
        warn(
            f"an image of shape {array.shape} is taken as a volume; if its last axis is colour, "
            "pass channel_axis=-1",
        )


def _read_mask(mask: Any, shape: tuple[int, ...], channel_axis: int | None) -> Any:
    mask = mask if is_lazy(mask) else np.asarray(mask)
    if mask.dtype.kind not in "biuf":
        raise TypeError(f"mask must be boolean, True on missing pixels; got dtype {mask.dtype}.")
    mask = mask if mask.dtype == bool else mask != 0
    if mask.shape == shape:
        return _channels_first(mask, channel_axis)
    if channel_axis is not None and mask.shape == tuple(np.delete(shape, channel_axis)):
        return mask[None]
    raise ValueError(
        f"mask has shape {mask.shape}; give it the image's shape {shape}, with or without the "
        "channel axis."
    )


def _read_spacing(spacing: Any, ndim: int) -> tuple[float, ...]:
    """Check a voxel's size, and divide it by its least side so that its unit does not matter."""
    if spacing is None:
        return (1.0,) * ndim
    steps = [spacing] * ndim if np.ndim(spacing) == 0 else list(spacing)
    if len(steps) != ndim or not all(is_finite(step) and step > 0 for step in steps):
        raise ValueError(
            f"spacing must be {ndim} positive numbers, one for each spatial axis; got {spacing!r}."
        )
    return tuple(min(float(step) / float(min(steps)), _WIDEST_STEP) for step in steps)
