"""A microscope's PSF for each part of a picture, from what the file and the user say."""

import math
import re
from dataclasses import asdict, dataclass

import numpy as np

from .. import io
from ..forward.convolutions import ShortBoundary
from ..io.lengths import microns
from ..io.optics import MEDIA
from ..io.series import channel_count
from ..notices import as_spacing, warn
from ..psf import confocal, widefield
from ..psf.measured import cropped

#: The settings that each kind of microscope needs, each with an example.
_NEEDED = {"widefield": {"na": 1.4, "wavelength": 520, "immersion": 1.515}}
_NEEDED["confocal"] = _NEEDED["widefield"] | {"excitation": 488}
_OPTIONAL = {"widefield": ("sample", "depth"), "confocal": ("pinhole", "sample", "depth")}
_UNITS = {"wavelength": "nm", "excitation": "nm", "depth": "µm", "pinhole": "au"}
KINDS = tuple(_NEEDED)

_PLANE_REACH, _VOLUME_REACH = 4, 8  # a PSF's radius, in Airy disks
_AXIAL_REACH = 10  # in lengths of the axial resolution
_MIN_PLANES, _MIN_PIXELS = 20, 32  # the least reach in a volume
_LOST = 0.01  # of the light


@dataclass(frozen=True)
class Optics:
    """A `kind` of microscope, and what the user has set: one value, or one for each channel."""

    kind: str
    settings: dict[str, tuple[float, ...]]

    @classmethod
    def parse(cls, description: str) -> "Optics":
        """Read ``KIND[:SETTING=VALUE,...]``; raise ValueError if it is wrong.

        >>> Optics.parse("widefield:immersion=oil,wavelength=450/520").settings
        {'immersion': (1.515,), 'wavelength': (450.0, 520.0)}
        """
        kind, _, written = description.lower().replace(" ", "").partition(":")
        names, settings = (*_NEEDED[kind], *_OPTIONAL[kind]), {}
        # A comma before a digit is a decimal one.
        for item in filter(None, re.split(r",(?!\d)", written)):
            name, _, values = item.partition("=")
            if name not in names:
                raise ValueError(
                    f"{item!r} is no setting of a {kind} PSF; write NAME=NUMBER, with one of "
                    f"{', '.join(names)}."
                )
            settings[name] = tuple(_number(name, value) for value in values.split("/"))
        return cls(kind, settings)

    def values(self, part: io.Part) -> dict[str, float]:
        """Return the optical settings that are known for a part: the user's, or the file's."""
        metadata, index = part._series.metadata, part._channel or 0
        values = asdict(metadata.objective or io.Objective())
        values |= asdict(metadata.channels[index]) if index < len(metadata.channels) else {}
        count = channel_count(part._series)
        for name, given in self.settings.items():
            if len(given) not in (1, count):
                raise ValueError(
                    f"{name} has {len(given)} values and the image {count} channel(s); give "
                    "one, or one for each."
                )
            values[name] = given[index % len(given)]
        names = (*_NEEDED[self.kind], *_OPTIONAL[self.kind])
        return {name: values[name] for name in names if values.get(name) is not None}

    def passes_over(self, part: io.Part) -> bool:
        """Tell whether a part is left alone, as a brightfield channel with no wavelength is."""
        others = any(channel.wavelength for channel in part._series.metadata.channels)
        if "wavelength" in self.values(part) or not others:
            return False
        warn(
            f"{_name(part)} was left as it is, since the file gives no wavelength for it; if it "
            "is fluorescence, give wavelength=NM/NM/..., one for each channel"
        )
        return True

    def psf(self, part: io.Part, spacing: tuple[float, ...] | None) -> np.ndarray:
        """Compute the PSF on a part's voxels, of `spacing` µm, and say which settings were used."""
        size, values = part.size, self.values(part)
        size = (size[0], size[2], size[2]) if size[1:-1] == (1,) else size  # an XZ scan
        self._check_complete(values, spacing, len(size))
        assert spacing is not None
        make = widefield if self.kind == "widefield" else confocal
        make((1, 1), spacing[-2:], **values)  # checks the values before they are used below
        na, index, length = values["na"], values["immersion"], values["wavelength"] / 1000
        across, along = length / (2 * na), length / (index - math.sqrt(index**2 - na**2))
        _check_sampling(spacing, (along, across, across)[-len(size) :])
        radius = 2.44 * across / np.array(spacing[-2:])
        if len(size) == 2:
            reach = np.minimum(np.ceil(_PLANE_REACH * radius), np.array(size) // 2)
            psf = make(2 * reach.astype(int) + 1, spacing, **values)
        else:
            planes = max(_AXIAL_REACH * along / spacing[0], _MIN_PLANES)
            reach = np.minimum([planes, *np.maximum(_VOLUME_REACH * radius, _MIN_PIXELS)], size)
            psf = cropped(make(2 * reach.astype(int) + 1, spacing, **values), _LOST, size)
            psf = ShortBoundary.of(psf[None], size).psf[0]
        used = ",".join(f"{name}={value:.4g}" for name, value in values.items())
        warn(f"the PSF of {_name(part)} is {self.kind}:{used}, on voxels of {as_spacing(spacing)}")
        return psf

    def _check_complete(
        self, values: dict[str, float], spacing: tuple[float, ...] | None, ndim: int
    ) -> None:
        missing = {name: n for name, n in _NEEDED[self.kind].items() if name not in values}
        names, cures = list(missing), []
        if missing:
            given = {name: "/".join(f"{n:g}" for n in own) for name, own in self.settings.items()}
            example = ",".join(f"{name}={value}" for name, value in (given | missing).items())
            cures.append(f"--psf {self.kind}:{example}")
        if spacing is None:
            names.append("the voxel size in µm")
            cures.append(f"--spacing {'0.3,' * (ndim == 3)}0.1,0.1")
        if names:
            raise ValueError(
                f"the file does not give {', '.join(names)}; add yours, as in {' '.join(cures)}"
            )


def _number(name: str, text: str) -> float:
    """Read an optical setting, which may have a unit or a decimal comma, or name a medium."""
    media = MEDIA | {"dry": MEDIA["air"], "glycerin": MEDIA["glycerol"]}
    if name in ("immersion", "sample") and text in media:
        return media[text]
    if name in ("wavelength", "excitation") and re.search(r"\d\d,\d{3}", text):
        raise ValueError(f"part the channels' values of {name} by /, as in {name}=450/520.")
    found, own = (
        re.fullmatch(r"([-+]?\d*[.,]?\d+(?:e[-+]?\d+)?|nan|inf)(\D*)", text),
        _UNITS.get(name),
    )
    if found and found[2] in ("", own):
        return float(found[1].replace(",", "."))
    if found and (given := microns(found[2])) and (wanted := microns(own)):
        return float(found[1].replace(",", ".")) * given / wanted
    kind = (
        f"a number or one of {', '.join(media)}" if name in ("immersion", "sample") else "a number"
    )
    raise ValueError(f"{name} must be {kind}{f' in {own}' if own else ''}; got {text!r}.")


def _name(part: io.Part) -> str:
    channels, index = part._series.metadata.channels, part._channel
    if index is None:
        return "the image"
    name = channels[index].name if index < len(channels) else None
    return f"channel {index + 1}" + (f" ({name})" if name else "")


def _check_sampling(spacing: tuple[float, ...], resolution: tuple[float, ...]) -> None:
    """Give a notice if the voxels are over twice Nyquist's size, which leaves little to undo."""
    pairs = zip("ZYX"[-len(spacing) :], spacing, resolution, strict=True)
    if coarse := [axis for axis, step, limit in pairs if step > limit]:
        warn(
            f"the sampling along {', '.join(coarse)} is too coarse for deconvolution to gain much; "
            "record with steps of at most half of the resolution, which is about "
            + " and ".join(
                f"{limit:.1g} µm {way}"
                for limit, way in zip(resolution[::-2], ("across", "along Z"), strict=False)
            )
        )
