"""What a microscope's file says about how its light was gathered."""

import math
import re
from dataclasses import dataclass
from typing import Any

#: The refractive index of each immersion medium.
MEDIA = {"air": 1.0, "water": 1.333, "silicone": 1.406, "glycerol": 1.46, "oil": 1.515}
_SECONDS = {
    "[uµμ]s(ec)?|microseconds?": 1e-6,
    "ms(ec)?|milliseconds?": 1e-3,
    "s(ecs?|econds?)?": 1,
    "min(utes?)?": 60,
    "h(rs?|ours?)?": 3600,
    "d(ays?)?": 86400,
}


@dataclass(frozen=True)
class Objective:
    """`na` is the numerical aperture, and `immersion` the medium's refractive index."""

    name: str | None = None
    na: float | None = None
    immersion: float | None = None
    magnification: float | None = None

    def airy_unit(self, wavelength: float | None) -> float | None:
        """The Airy disk's diameter at the pinhole in µm, if only the objective magnifies it."""
        if not (wavelength and self.na and self.magnification):
            return None
        return 1.22e-3 * wavelength / self.na * self.magnification


@dataclass(frozen=True)
class Channel:
    """The emitted `wavelength` and the `excitation` are in nm, and the `pinhole` in Airy units."""

    name: str | None = None
    wavelength: float | None = None
    excitation: float | None = None
    pinhole: float | None = None


def number(value: Any) -> float | None:
    """Read a positive number. Files write 0, -1 or nothing for what they do not know."""
    try:
        return float(value) if 0 < float(value) < math.inf else None
    except (TypeError, ValueError):
        return None


def pinhole_of(diameter: Any, wavelength: float | None, objective: Objective) -> float | None:
    """Turn a pinhole's diameter in µm into Airy units."""
    size, unit = number(diameter), objective.airy_unit(wavelength)
    return size / unit if size and unit and 0.1 <= size / unit <= 20 else None


def in_seconds(step: float | None, unit: str) -> float | None:
    """Convert a time step from a unit as OME, ImageJ or FITS spell it; None if that is unknown."""
    factors = (
        factor for names, factor in _SECONDS.items() if re.fullmatch(names, unit.strip(), re.I)
    )
    return number((step or 0) * next(factors, 0))
