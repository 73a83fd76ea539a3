"""The settings that a result's record of processing gives. They hold no path and no name."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..effects.blur.streaks import Streak
from .measured import MeasuredPsf
from .optics import Optics

#: The `parameters` that say what was done, where the user left the choice to us.
_CHOSEN = (
    "model",
    "data_term",
    "sigma",
    "weight",
    "encoding",
    "psf_description",
    "film",
    "light_held",
)
_NO_EFFECT = ("callback", "max_memory")


def settings_of(given: Mapping[str, Any], parameters: list[dict[str, Any]]) -> dict[str, Any]:
    """Flatten the user's keywords, and what was chosen for the parts, to plain JSON values.

    A choice that differs between the parts is given as its least and its greatest value.
    """
    settings = {
        name: _plain(value)
        for name, value in given.items()
        if value is not None and name not in _NO_EFFECT
    }
    for name in _CHOSEN:
        if chosen := sorted({_plain(own[name], 4) for own in parameters if own.get(name)}):
            settings[f"chosen_{name}"] = chosen[0] if len(chosen) == 1 else [chosen[0], chosen[-1]]
    return settings


def _plain(value: Any, digits: int = 15) -> Any:
    """Describe a setting. Arrays, files and a user's own objects are named only by their kind."""
    match value:
        case None | bool() | int() | str():
            return value
        case Real():
            return float(f"{value:.{digits}g}") if math.isfinite(value) else None
        case tuple() | list():
            return [_plain(item) for item in value]
        case Streak():
            return str(value)
        case Optics():
            each = (f"{k}={'/'.join(f'{n:g}' for n in own)}" for k, own in value.settings.items())
            return f"{value.kind}:{','.join(each)}".rstrip(":")
        case MeasuredPsf():
            return "beads" if value.beads else "file"
        case np.ndarray():
            return "array"
    if is_dataclass(value) and type(value).__module__.startswith(__name__.partition(".")[0]):
        each = (f"{f.name}={_plain(getattr(value, f.name))}" for f in fields(value))
        return f"{type(value).__name__}({', '.join(each)})"
    return type(value).__name__
