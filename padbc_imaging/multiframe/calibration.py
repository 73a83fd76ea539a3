"""Dark frames and flat fields: their masters, and a frame corrected by them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..forward.encodings import full_scale, light_to_srgb, srgb_to_light
from ..notices import by_sides
from ..observation import Observation
from .flow import despeckled

# A flat under this share of its mean has no light to divide by, and the pixel counts as missing.
_UNLIT = 0.05
# Where the pixels of a flat's repeating cell differ by this share, they lie under colour filters.
_TINTED = 0.05


class Master(NamedTuple):
    """Darks or flats combined into (channels, rows, columns), and the `dtype` that they had."""

    pixels: np.ndarray
    dtype: np.dtype

    @classmethod
    def of(cls, frames: Iterable[np.ndarray], kind: str) -> "Master":
        """Average frames without each pixel's least and greatest value, such as a cosmic ray."""
        if (first := next(frames := iter(frames), None)) is None:
            raise ValueError(f"there is no {kind} frame.")
        (total, low, high), count = np.array([first] * 3, np.float32), 1
        for frame in frames:
            if (frame.shape, frame.dtype) != (first.shape, first.dtype):
                kinds = (f"{_in_words(one.shape)} of {one.dtype}" for one in (first, frame))
                raise ValueError(f"the {kind}s differ: " + "one is {}, and one {}.".format(*kinds))
            total, count = np.add(total, frame, out=total), count + 1
            np.minimum(low, frame, out=low)
            np.maximum(high, frame, out=high)
        return cls(total / count if count < 3 else (total - low - high) / (count - 2), first.dtype)

    @classmethod
    def given(cls, frames: Any, kind: str, channel_axis: int | None, ndim: int) -> "Master | None":
        """Read the keyword `dark` or `flat`, which is None, a plane or a sequence of planes.

        They have their channels as an image with `ndim` axes and this `channel_axis` has.
        """
        if frames is None:
            return None
        axis = None if channel_axis is None else max(channel_axis % ndim - ndim, -3)
        if not hasattr(frames, "__len__") or isinstance(frames, str | bytes):
            raise TypeError(f"{kind} must be an array or a sequence of arrays; got {frames!r}.")
        if len(frames) and np.ndim(frames[0]) < 2 + (axis is not None):
            frames = [frames]
        return cls.of((np.asarray(Observation.of(one, axis).pixels) for one in frames), kind)


@dataclass(frozen=True, eq=False)
class Calibration:
    """A `dark` in the units of frames of this `dtype`, and a `flat` whose mean is 1 in each colour.

    Both are (channels, rows, columns). If the frames are sRGB with a given `white`, both are in
    linear intensity instead.
    """

    dark: np.ndarray | None
    flat: np.ndarray | None
    dtype: np.dtype
    white: float | None

    @classmethod
    def of(
        cls,
        frame: Observation,
        dark: Master | None,
        flat: Master | None,
        is_srgb: bool = False,
        period: int = 2,
    ) -> "Calibration | None":
        """Prepare masters for frames like this one; raise ValueError if they do not fit.

        `period` is that of the sensor's colour filters, if it has any.
        """
        if not (dark or flat):
            return None
        shape = len(frame.pixels), *frame.size[-2:]
        for kind, master in (("dark", dark), ("flat", flat)):
            if master and master.pixels.shape not in (shape, (1, *shape[1:])):
                own, usual = _in_words(master.pixels.shape), _in_words(shape)
                raise ValueError(f"the {kind} is {own}, but the frames are {usual}.")
        step = max(shape) // 256 | 1
        some = np.asarray(frame.pixels[..., ::step, ::step])
        top, level = float(np.nanmax(some)), float(np.nanmean(some))
        white, offset, response = full_scale(some.dtype, 0, top) if is_srgb else None, None, None
        if dark:
            offset = _in_units(dark, some.dtype, top)
            if (own_level := float(np.nanmean(offset))) > level + 0.1 * abs(level):
                raise ValueError(
                    f"the dark's mean is {own_level:.4g} and the frames' only {level:.4g}, so it "
                    "is not theirs; it may be a flat, or the frames may be calibrated already."
                )
        if flat and white:
            response = _decoded(flat.pixels, full_scale(flat.dtype, 0, np.nanmax(flat.pixels)))
        elif flat:
            is_raw = dark and flat.dtype == dark.dtype and np.nanmedian(flat.pixels[:, ::9]) > 2
            response = flat.pixels - (_dark_in(flat.pixels, dark.pixels) if dark and is_raw else 0)
        return cls(
            None if offset is None else _decoded(offset, white),
            None if response is None else _normalised(response, period),
            some.dtype,
            white,
        )

    def __call__(self, frame: Observation) -> Observation:
        """Return (frame − dark) / flat as floats. Every plane of a volume gets the same."""
        if self.dark is not None and frame.pixels.dtype != self.dtype:
            raise ValueError(
                f"the frames are {self.dtype} and {frame.pixels.dtype}, so one dark cannot fit all."
            )
        planes: Any = np.s_[:, *[None] * (len(frame.size) - 2)]
        light = _decoded(frame.pixels.astype(frame.result_type), self.white)
        light = light if self.dark is None else light - self.dark[planes]
        light = light if self.flat is None else light / self.flat[planes]
        return replace(frame, pixels=self.white * light_to_srgb(light) if self.white else light)

    def fits(self, frame: Observation) -> bool:
        """Tell whether a frame has the masters' size."""
        masters = (one for one in (self.dark, self.flat) if one is not None)
        return all(one.shape[1:] == frame.size[-2:] for one in masters)


def _in_words(shape: tuple[int, ...]) -> str:
    return by_sides(shape[1:]) + f" with {shape[0]} channels" * (shape[0] > 1)


def _in_units(dark: Master, dtype: np.dtype, top: float) -> np.ndarray:
    """Bring a dark into the units of frames of this type. Stackers save masters as 0..1."""
    if dark.dtype.kind == "f" and dtype.kind != "f" and np.nanmax(dark.pixels) <= 1 < top:
        return dark.pixels * np.float32(np.iinfo(dtype).max)
    if "f" not in (dark.dtype.kind, dtype.kind) and dark.dtype.itemsize != dtype.itemsize:
        raise ValueError(f"the dark is {dark.dtype}, but the frames are {dtype}.")
    return dark.pixels


def _dark_in(flat: np.ndarray, dark: np.ndarray) -> np.ndarray:
    """Return the camera's offset, and as much dark current as the flat's hot pixels show."""
    offset = np.float32(np.nanquantile(dark[:, ::3, ::3], 0.1))
    if np.nanmedian(flat[:, ::3, ::3]) < 2 * offset:
        raise ValueError(
            f"the flat is hardly brighter than the dark, whose level is {offset:.4g}, so it is no "
            "image of even light."
        )
    # Pixels that lie two apart are under the same colour filter.
    hot, seen = (own[:, ::2, ::2] - despeckled(own[:, ::2, ::2]) for own in (dark, flat))
    share = np.nansum(hot * seen, dtype=float) / (np.nansum(hot * hot, dtype=float) or 1)
    return offset + np.float32(np.clip(share, 0, 1)) * (dark - offset)


def _normalised(flat: np.ndarray, period: int) -> np.ndarray:
    """Divide each channel, or each colour of a mosaic, by its mean. So the lamp leaves no tint."""
    cell = [flat[:, i::period, j::period] for i, j in np.ndindex(period, period)]
    means = np.array([np.nanmean(own, axis=(1, 2), keepdims=True, dtype=float) for own in cell])
    if not (means > 0).all():
        raise ValueError("the flat is black, so nothing can be divided by it.")
    is_tinted = np.ptp(means, axis=0) > _TINTED * means.mean(axis=0)
    for own, mean in zip(cell, np.where(is_tinted, means, means.mean(axis=0)), strict=True):
        own /= mean
    return np.where(flat > _UNLIT, flat, np.nan)


def _decoded(values: Any, white: float | None) -> Any:
    """Decode sRGB with this `white` to linear intensity. With None the values are linear."""
    return srgb_to_light(values / white) if white else values
