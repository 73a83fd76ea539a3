"""What is restored in one go, and how arrays from elsewhere are made to fit it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from .colour import to_grey_or_rgb
from .depth import ceiling
from .orientation import to_displayed, to_stored
from .series import Series, samples_last, with_samples


@dataclass(frozen=True, eq=False, kw_only=True)
class Part:
    """A plane or a Z volume of a `Picture`, without alpha, in the file's units and orientation.

    Attributes
    ----------
    image : ndarray
        Read-only, of shape ([Z,] Y, X[, channels]). RGB with three equal channels comes as grey.
        In a series that is read by chunks, this and `missing` are Dask arrays.
    channel_axis : -1 or None
    rgb : bool
        Whether the channels are red, green and blue, and not CMYK, Lab or other bands.
    spacing : tuple of float or None
        The voxel size of a volume along Z, Y and X, in units of the smallest.
    missing : ndarray of bool or None
        Of shape ([Z,] Y, X); True on transparent, nodata, NaN and infinite pixels.
    label : str
        Its place in the file, such as ``"T 3, C 2"``; empty if the file has no other part.
    """

    image: np.ndarray = field(repr=False)
    channel_axis: int | None
    rgb: bool
    spacing: tuple[float, ...] | None
    missing: np.ndarray | None = field(repr=False)
    label: str
    _series: Series = field(repr=False)
    _orientation: int = field(repr=False)
    _channel: int | None = field(repr=False)
    _place: tuple[tuple[str, int], ...] = field(repr=False, default=())
    _range: Callable[[], tuple[float, float]] = field(repr=False)

    @property
    def size(self) -> tuple[int, ...]:
        """The length of each spatial axis."""
        return self.image.shape[: self.image.ndim - (self.channel_axis is not None)]

    @property
    def full_scale(self) -> float:
        """The peak value for PSNR: the file's largest, or for floats 1, 255 or the data's range."""
        if self._series.pixels.dtype.kind == "u":
            return float(ceiling(self._series))
        low, high = self._range()
        return float(high - low)

    def as_psf(self, psf: np.ndarray, *, channel_axis: int | None = None) -> np.ndarray:
        """Turn a PSF that was made for the picture as displayed so that it fits `image`.

        `psf` has shape ([Z,] Y, X), and a last axis of channels if `channel_axis` is -1. An even
        side is padded before it is turned, so that the centre stays at ``size // 2``. A part
        that is one channel of its file gets that channel's PSF, and a grey one their mean.
        """
        if channel_axis is not None and self.channel_axis is None:
            psf = psf.mean(axis=-1) if self._channel is None else psf[..., self._channel]
            channel_axis = None
        if self._orientation == 1:
            return psf
        y = psf.ndim - (2 if channel_axis is None else 3)
        ends = [(0, int(axis in (y, y + 1) and n % 2 == 0)) for axis, n in enumerate(psf.shape)]
        return to_stored(np.pad(psf, ends), self._orientation, y)

    def as_spacing(self, spacing: tuple[float, ...]) -> tuple[float, ...]:
        """Order a voxel's sides, given as ([Z,] Y, X) of the displayed picture, to fit `image`."""
        return (*spacing[:-2], spacing[-1], spacing[-2]) if self._orientation > 4 else spacing

    def as_reference(self, other: "Part") -> np.ndarray:
        """Give a part of another file in the orientation, channels and units of `image`.

        Raises
        ------
        ValueError
            If the two differ in size as displayed, or in their channels.
        """
        samples, own = self._aligned(other, other._samples(), "reference"), self._samples()
        if other.rgb and own.shape[-1] == 1:
            samples = samples.mean(axis=-1, keepdims=True, dtype=np.float32)
        if samples.shape[:-1] != own.shape[:-1] or samples.shape[-1] not in (1, own.shape[-1]):
            raise ValueError(
                f"the reference has shape {other.image.shape} and the image "
                f"{self.image.shape}; give one of the same shape"
            )
        gain = self.full_scale / other.full_scale
        depths = all(part._series.pixels.dtype.kind == "u" for part in (self, other))
        # Floats may be counts or fractions: only a wide gap shows that the units differ.
        fractions = 1 in (self.full_scale, other.full_scale) and not 1 / 16 < gain < 16
        if gain != 1 and (depths or fractions):
            samples = samples * np.float32(gain)
        return np.broadcast_to(samples, own.shape).reshape(self.image.shape)

    def as_mask(self, other: "Part") -> np.ndarray:
        """Give a part of another file as a mask of shape ([Z,] Y, X): True where it is bright.

        Bright is over half of its largest value. If all that is visible is one colour on a
        transparent ground, that is the mask. A plane applies to every plane of a volume.

        Raises
        ------
        ValueError
            If the two differ in size as displayed.
        """
        level = other._samples().max(axis=-1)
        visible = np.ones(level.shape, bool) if other.missing is None else ~other.missing
        shown = level[visible]
        if other.missing is not None and (shown == shown[:1]).all():
            marked = visible
        else:
            marked = visible & (level > max(shown.max(), 0) / 2)
        marked = self._aligned(other, marked[..., None], "mask")[..., 0]
        shape = self._samples().shape[:-1]
        if marked.ndim == 3 and marked.shape != shape:
            raise ValueError(
                f"the mask has shape {marked.shape} and the image {shape}; "
                "give one plane, or one for each"
            )
        return np.broadcast_to(marked, shape)

    def _is_frame_beside(self, other: "Part") -> bool:
        """Tell whether two parts differ only in time."""
        alike = self._series is other._series and self.image.shape == other.image.shape
        return alike and dict(self._place) | {"T": 0} == dict(other._place) | {"T": 0}

    def preview(self, image: np.ndarray | None = None) -> np.ndarray:
        """Render `image`, or a result of its shape, as displayed: grey or RGB float32 in 0..1.

        Of a volume, this is the middle plane.
        """
        samples = self._samples(image)
        plane = samples[len(samples) // 2] if samples.ndim == 4 else samples
        low, high = self._range()
        with np.errstate(all="ignore"):  # nodata values and NaN may be anything
            shown = np.subtract(plane, low, dtype=np.result_type(plane, np.float32))
            shown /= high - low
        np.fmin(np.fmax(shown, 0, out=shown), 1, out=shown)
        if shown.shape[-1] > 1 and not self.rgb:
            bare = replace(self._series, alpha=None, maximum=None, nodata=None)
            rendered = to_grey_or_rgb(with_samples(bare, shown))
            shown = samples_last(rendered) / np.float32(ceiling(rendered))
        shown = to_displayed(shown.astype(np.float32, copy=False), self._orientation, 0)
        return shown[..., 0] if shown.shape[-1] == 1 else shown

    def _samples(self, image: np.ndarray | None = None) -> np.ndarray:
        image = self.image if image is None else image
        return image[..., None] if self.channel_axis is None else image

    def _aligned(self, other: "Part", samples: np.ndarray, role: str) -> np.ndarray:
        """Rotate or mirror samples from the stored orientation of `other` to that of this part."""
        shown = to_displayed(samples, other._orientation, -3)
        size = to_displayed(self._samples(), self._orientation, -3).shape[-3:-1]
        if shown.shape[-3:-1] != size:
            raise ValueError(
                f"the {role} is {shown.shape[-2]} x {shown.shape[-3]} pixels and the image "
                f"{size[1]} x {size[0]}; give one of the same size"
            )
        return to_stored(shown, self._orientation, -3)
