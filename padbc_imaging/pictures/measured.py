"""A PSF that was measured, or stored in a file, made to fit each part of a picture."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import io
from ..io.lengths import in_microns
from ..io.psf import read_psf_and_spacing
from ..notices import as_spacing, by_sides, warn
from ..psf import measured
from ..psf.beads import measure_beads

_SAME_SIZE = 0.02  # voxels that differ by less than this share are not resampled
_MAX_FACTOR = 20
_LOST = 1e-3  # of the light
_OFF_CENTRE = 1.0  # voxels


@dataclass(frozen=True, eq=False)
class MeasuredPsf:
    """A PSF from a file or from beads: `kernel` is ([Z,] Y, X[, channels]), `spacing` in µm.

    `beads` says how it was made, if that was from beads.
    """

    kernel: np.ndarray
    spacing: dict[str, float]
    beads: str | None = None

    @classmethod
    def read(cls, path: Path) -> "MeasuredPsf":
        """Read the PSF itself from a picture or a table."""
        return cls(*read_psf_and_spacing(path))

    @classmethod
    def of_beads(cls, description: str) -> "MeasuredPsf":
        """Measure each channel's PSF on the first field of beads in ``FILE[,diameter=UM]``."""
        name, _, written = description.partition(",diameter=")
        try:
            diameter = float(written) if written else None
        except ValueError:
            raise ValueError(f"diameter must be in µm, such as 0.2; got {written!r}.") from None
        picture = io.read(name).as_volume()
        series = picture.series[0]
        spacing = in_microns(series.spacing, series.unit)
        fields: dict[int | None, np.ndarray] = {}
        for part in io.Picture((series,)).parts():
            fields.setdefault(
                part._channel, part.image.mean(-1) if part.channel_axis else part.image
            )
        found = []
        for field in fields.values():
            steps = [spacing.get(axis, 0.0) for axis in "ZYX"[-field.ndim :]]
            try:
                found.append(measure_beads(field, steps if all(steps) else None, diameter))
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from error
        kernels, used, seen = zip(*found, strict=True)
        shape = np.max([kernel.shape for kernel in kernels], axis=0)
        padded = [np.pad(k, [[n // 2] * 2 for n in shape - k.shape]) for k in kernels]
        kernel = padded[0] if len(padded) == 1 else np.stack(padded, axis=-1)
        return cls(kernel, spacing, f"the PSF is the mean of {sum(used)} of {sum(seen)} beads")

    def fitted(
        self, channels: bool, size: tuple[int, ...], spacing: dict[str, float]
    ) -> np.ndarray:
        """Resample and crop the PSF for a picture of this size and voxel, in µm by axis."""
        kernels = np.moveaxis(self.kernel, -1, 0) if channels else self.kernel[None]
        if self.beads:
            warn(self.beads)
            if kernels.ndim - 1 > len(size):
                kernels = kernels[:, kernels.shape[1] // 2]
        elif np.isfinite(kernels).all() and kernels.ndim in (3, 4):
            kernels = np.stack([_without_background(kernel) for kernel in kernels])
        if np.isfinite(kernels).all() and 2 <= kernels.ndim - 1 <= len(size) and kernels.max() > 0:
            kernels = _cropped(self._resampled(kernels, spacing), size[1 - kernels.ndim :])
            _check_centre(kernels.sum(axis=0))
        return np.moveaxis(kernels, 0, -1) if channels else kernels[0]

    def _resampled(self, kernels: np.ndarray, spacing: dict[str, float]) -> np.ndarray:
        axes = "ZYX"[1 - kernels.ndim :]
        ratios = [
            spacing[a] / self.spacing[a] if a in spacing and a in self.spacing else 1 for a in axes
        ]
        factors = [1 if abs(ratio - 1) < _SAME_SIZE else ratio for ratio in ratios]
        if set(factors) == {1}:
            return kernels
        old, new = (
            as_spacing([own.get(axis, 0) for axis in axes]) for own in (self.spacing, spacing)
        )
        if not all(1 / _MAX_FACTOR < factor < _MAX_FACTOR for factor in factors):
            warn(
                f"the PSF's voxel, {old}, is too far from the image's, {new}, to be true, "
                "so it was used as it is; check the units of both"
            )
            return kernels
        warn(f"the PSF was resampled from its voxel of {old} to the image's, {new}")
        return np.stack([measured.resampled(kernel, factors) for kernel in kernels])


def _without_background(kernel: np.ndarray) -> np.ndarray:
    level, noise = measured.background(kernel)
    if not level:
        return kernel
    warn(f"the PSF stood on a background of {level:.4g}, which was removed")
    return measured.without_background(kernel, level, noise)


def _cropped(kernels: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """Crop PSFs to what a picture needs, but only if that saves much, so that tidy ones stay."""
    sides = np.array(kernels.shape[1:])
    needed = np.array(measured.cropped(np.abs(kernels).sum(axis=0), _LOST, size).shape)
    if needed.prod() > sides.prod() / 2 and np.all(sides <= 2 * np.array(size) + 1):
        return kernels
    old, new = by_sides(sides.tolist()), by_sides(needed.tolist())
    warn(f"the PSF was cropped from {old} to {new}, which is all that is needed")
    starts = sides // 2 - needed // 2
    return kernels[:, *map(slice, starts, starts + needed)]


def _check_centre(kernel: np.ndarray) -> None:
    shift = measured.offset(kernel)
    if np.abs(shift).max() > _OFF_CENTRE:
        axes = zip("XYZ", shift[::-1], strict=False)
        moves = ", ".join(f"{-step:+.1f} along {axis}" for axis, step in axes if abs(step) >= 0.05)
        warn(
            f"the PSF is off centre, which shifts the result by {moves}, in pixels; to avoid "
            "that, crop it with its centre in the middle"
        )
