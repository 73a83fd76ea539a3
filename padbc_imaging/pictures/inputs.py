"""An input picture, with the PSF, mask and reference made to fit each of its parts."""

import itertools
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from .. import psf as makers
from ..effects.blur.finding import is_searched
from ..effects.blur.streaks import Streak
from ..io.lengths import in_microns, voxel_in_microns
from ..io.orientation import orientation_of
from ..io.series import channel_count, colour_samples, samples_last
from ..io.voxels import with_voxel_size
from ..notices import as_spacing, remembered, warn
from ..observation import is_lazy
from ..restore.scores import peak_of
from .measured import MeasuredPsf
from .optics import KINDS, Optics

Psf = str | np.ndarray | MeasuredPsf | Optics | Streak
#: A file, or a picture that has been read.
PictureLike = io.Picture | str | os.PathLike[str]


def load_psf(given: Any) -> Psf | None:
    """Read a PSF's file, or check its description, which is made anew for planes and volumes.

    None and "auto" give None.
    """
    if given is None or (isinstance(given, str) and given == "auto"):
        return None
    if isinstance(given, MeasuredPsf | Optics | Streak):
        return given
    if streak := Streak.parse(given):
        return streak
    if isinstance(given, os.PathLike):
        return MeasuredPsf.read(Path(given))
    if not isinstance(given, str):
        return np.asarray(given.pixels if isinstance(given, io.Picture) else given)
    if is_searched(given) and not Path(given).is_file():
        return given
    described = re.match(
        r"\w{2,}:|(gaussian|disk|box|motion|shake|widefield|confocal|[\d.,]+)$",
        given,
        re.IGNORECASE,
    )
    if given.isalpha() and not described and not Path(given).exists():
        makers.parse(given)  # a mistyped word, for which this lists the right ones
    if not described or os.path.isfile(given):  # noqa: PTH113
        return MeasuredPsf.read(Path(given))
    kind, _, rest = given.partition(":")
    if kind.lower() == "beads":
        return MeasuredPsf.of_beads(rest)
    if kind.lower() in KINDS:
        return Optics.parse(given)
    makers.parse(given)
    return given


@dataclass(frozen=True)
class Inputs:
    """A picture with the user's PSF and spacing, and its masks and references by part's label.

    The references are true images to score against. `like` is the picture that choices are made on.
    """

    picture: io.Picture
    psf: Psf | None
    spacing: tuple[float, ...] | None
    masks: dict[str, np.ndarray]
    references: dict[str, np.ndarray]
    like: io.Picture | None = None
    _psfs: dict = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        picture: io.Picture,
        psf: Any = None,
        spacing: Sequence[float] | None = None,
        mask: PictureLike | np.ndarray | None = None,
        reference: PictureLike | np.ndarray | None = None,
        like: PictureLike | None = None,
    ) -> "Inputs":
        """Bring the arguments together; raise ValueError if they do not fit one another."""
        psf = load_psf(psf)
        like = like if like is None or isinstance(like, io.Picture) else io.read(like)
        sides = None if spacing is None else tuple(spacing)
        if (
            len(sides or ()) == 3
            or (sides is None and isinstance(psf, Optics))
            or _is_3d(psf, picture)
        ):
            picture, like = picture.as_volume(), like and like.as_volume()
        masks = _fitted(picture, mask, "mask", io.Part.as_mask)
        references = _fitted(picture, reference, "reference", io.Part.as_reference)
        return cls(picture, psf, sides, masks, references, like)

    def like_for(self, part: io.Part) -> io.Part | None:
        """Return the reference's part of the same channel: at the same place, or else its first."""
        if self.like is None:
            return None
        by_label, by_channel = self._like_parts
        found = by_label.get(part.label) or by_channel.get(part._channel)
        if found is None or found.image.ndim != part.image.ndim or found.rgb != part.rgb:
            axes = self.picture.axes, self.like.axes
            raise ValueError(
                "its channels or axes differ from those of the file that it is to be treated like "
                "({} and {}); give a reference that was recorded in the same way".format(*axes)
            )
        if (ours := part.image.dtype) != found.image.dtype:
            raise ValueError(
                f"it is {ours} and the file that it is to be treated like {found.image.dtype}, so "
                "their units may differ; save both in one depth"
            )
        return found

    @cached_property
    def _like_parts(self) -> tuple[dict[str, io.Part], dict[int | None, io.Part]]:
        parts = list(self.like.parts() if self.like else ())
        return {part.label: part for part in parts}, {part._channel: part for part in parts[::-1]}

    @property
    def needs_floats(self) -> bool:
        """Whether this is a stack under a microscope's PSF, whose depth must be settled beforehand.

        Its peaks would pass 8 bits. If it is read by chunks, nothing tells whether they pass more.
        """
        microscope = isinstance(self.psf, Optics) or getattr(self.psf, "beads", None)
        stacks = (s.pixels for s in self.picture.series if "Z" in s.axes and s.colour == "grey")
        return bool(microscope) and any(
            pixels.itemsize == 1 or (is_lazy(pixels) and pixels.dtype.kind != "f")
            for pixels in stacks
        )

    def psf_for(self, part: io.Part) -> np.ndarray | None:
        """Return the PSF for a part, turned as that is. It is made once for each channel."""
        key = part._series, part._channel, part.channel_axis
        return remembered(self._psfs, key, lambda: self._make_psf(part))

    def _make_psf(self, part: io.Part) -> np.ndarray | None:
        if self.psf is None or isinstance(self.psf, Streak) or is_searched(self.psf):
            return None
        ndim, microns = len(part.size), self.microns(part)
        channels = _has_channels(self.psf, self.picture)
        match self.psf:
            case Optics():
                steps = tuple(microns.get(axis, 0.0) for axis in "ZYX"[-ndim:])
                return self.psf.psf(part, steps if all(steps) else None)
            case MeasuredPsf():
                kernel = self.psf.fitted(channels, part.as_spacing(part.size), microns)  # type: ignore[arg-type]
            case str():
                kernel = makers.parse(self.psf, ndim=ndim)
            case _:
                kernel = self.psf
        if channels:
            if part._channel is not None and kernel.shape[-1] != channel_count(part._series):
                raise ValueError(
                    f"the PSF has {kernel.shape[-1]} channels and the image "
                    f"{channel_count(part._series)}; give one, or one for each"
                )
            return part.as_psf(kernel[None] if kernel.ndim == ndim else kernel, channel_axis=-1)
        if kernel.ndim > ndim:
            raise ValueError("the PSF is 3-D but the image is not; for a stack, add --axes ZYX")
        return part.as_psf(kernel)

    def microns(self, part: io.Part) -> dict[str, float]:
        """Return a part's voxel size in µm by axis, as far as it is known.

        The user's `spacing` is in µm for a microscope's PSF. Otherwise it may be mere ratios.
        """
        if self.spacing is None:
            return voxel_in_microns(part._series.spacing, part._series.unit)
        if not isinstance(self.psf, Optics):
            return {}
        return dict(zip("XYZ", part.as_spacing(self.spacing)[::-1], strict=False))

    def with_given_voxel(self, result: io.Picture) -> io.Picture:
        """Return the result with the user's `spacing` in the place of its file's voxel size.

        That is in µm for a microscope's PSF, and else in the file's unit. If its least side is 1,
        it is taken for ratios, and the file's least side stays.
        """
        if self.spacing is None:
            return result
        everything = []
        for series in result.series:
            turned = orientation_of(series.metadata.exif) > 4
            given = dict(zip("YXZ" if turned else "XYZ", self.spacing[::-1], strict=False))
            given = {axis: size for axis, size in given.items() if axis in series.axes}
            sizes, unit = dict(series.spacing), series.unit
            if isinstance(self.psf, Optics):
                sizes, unit = in_microns(sizes, unit) | given, "µm"
            elif known := [sizes[axis] for axis in given if axis in sizes]:
                factor = min(known) if min(given.values()) == 1 else 1
                sizes |= {axis: factor * size for axis, size in given.items()}
            changed = (sizes, unit) != (series.spacing, series.unit)
            if changed:
                voxel = as_spacing([sizes[axis] for axis in "ZYX" if axis in sizes], unit)
                warn(f"the result has the voxel size that was given, {voxel}")
            everything.append(with_voxel_size(series, sizes, unit) if changed else series)
        return replace(result, series=tuple(everything))

    def geometry(self, part: io.Part) -> dict[str, Any]:
        """Return the keywords that describe a part to the array calls: axes, spacing and mask."""
        mask = self.masks.get(part.label)
        if part.missing is not None:
            mask = part.missing if mask is None else part.missing | mask
        spacing = part.as_spacing(self.spacing) if self.spacing else part.spacing
        return {
            "channel_axis": part.channel_axis,
            "rgb": part.rgb,
            "spacing": spacing,
            "mask": mask,
        }


def peak_for(part: io.Part, reference: np.ndarray) -> float:
    """Return PSNR's peak: the file's largest value, or for floats what the reference suggests."""
    return part.full_scale if part.image.dtype.kind == "u" else peak_of(reference)


def _is_3d(psf: Psf | None, picture: io.Picture) -> bool:
    if psf is None or isinstance(psf, Optics) or is_searched(psf):
        return False
    kernel: Any = makers.parse(psf) if isinstance(psf, str) else getattr(psf, "kernel", psf)
    return kernel.ndim - _has_channels(psf, picture) == 3


def _has_channels(psf: Psf, picture: io.Picture) -> bool:
    """Whether a PSF's last axis is one of channels. A third axis is Z unless the counts agree."""
    if isinstance(psf, str | Optics | Streak):
        return False
    psf = psf.kernel if isinstance(psf, MeasuredPsf) else psf
    series = picture.series[0]
    counts = {np.arange(samples_last(series).shape[-1])[colour_samples(series)].size}
    counts |= {
        n for letter, n in zip(series.axes, series.pixels.shape, strict=True) if letter == "C"
    }
    return psf.ndim == 4 or (psf.ndim == 3 and psf.shape[-1] in counts - {1})


def _fitted(
    picture: io.Picture,
    given: PictureLike | np.ndarray | None,
    role: str,
    fit: Callable[[io.Part, io.Part], np.ndarray],
) -> dict[str, np.ndarray]:
    """Match each part with one of another picture, whose only part may serve for all."""
    if given is None:
        return {}
    if isinstance(given, np.ndarray):
        other = _as_picture(given, picture, role)
    elif isinstance(given, io.Picture):
        other = given
    else:
        other = io.read(given)
        if other.pixels.shape == picture.pixels.shape and other.axes != picture.axes:
            other = io.read(given, axes=picture.axes)
    own = list(picture.parts())
    theirs = list((other.as_volume() if "Z" in picture.axes else other).parts())
    if len(theirs) not in (1, len(own)):
        raise ValueError(
            f"the {role} has {len(theirs)} planes or frames and the image {len(own)}; "
            "give one, or as many"
        )
    return {part.label: fit(part, match) for part, match in zip(own, itertools.cycle(theirs))}


def _as_picture(array: np.ndarray, like: io.Picture, role: str) -> io.Picture:
    """Wrap a mask or a reference that has all of the picture's axes, or is one plane."""
    array, series = array.astype(np.uint8) if array.dtype == bool else array, like.series[0]
    if array.shape == series.pixels.shape:
        same = replace(series, pixels=array, alpha=None, nodata=None, key=None, valid=None)
        return io.Picture((same,))
    axes = {2: "YX", len(like.axes.replace("S", "")): like.axes.replace("S", "")}.get(array.ndim)
    if axes is None:
        raise ValueError(
            f"the {role} has shape {array.shape} and the image {series.pixels.shape}; "
            "give the same shape, or one plane"
        )
    return io.Picture((io.Series(array, axes, metadata=series.metadata),))
