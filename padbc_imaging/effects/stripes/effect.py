"""Stripes as an effect.

A learned prior would take stripes for detail. So they are estimated over the whole image and
subtracted first, and each tile solves only for what is left of them.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...models import Scene
from ...notices import LEFT_ALONE, Notice, warn
from ...options import DIRECTIONS, Options, degrees_of
from ..base import Effect, Survey
from .component import ResidualStripes
from .evidence import LEAST_SIDE
from .field import StripeField
from .measuring import find_stripes, suspected_stripes


@dataclass(frozen=True)
class Stripes(Effect):
    """The stripes that were taken from the observation. What is left of them is solved for."""

    fields: tuple[StripeField, ...]

    @classmethod
    def find(cls, survey: Survey) -> "Stripes | None":
        options, given = survey.options, survey.observation
        if options.stripes is None:
            return None
        degrees, alone = degrees_of(options.stripes, "stripes"), options.task == "destripe"
        strength = options.strength if alone else 1.0
        fields: tuple[StripeField, ...] = ()
        if strength:
            fields, without = find_stripes(given, degrees, strength, options.max_memory)
        if fields:
            survey.observe(without)
        with np.errstate(invalid="ignore"):  # missing pixels may hold anything
            taken = np.subtract(given.pixels, survey.observation.pixels, dtype=given.result_type)
        taken[~np.isfinite(taken)] = 0
        survey.components["stripes"] = taken
        small = min(given.size[-2:]) < LEAST_SIDE
        too_few = f"stripes cannot be found in fewer than {LEAST_SIDE} rows or columns"
        reason = (too_few if small else "no stripes were found") + f", so {LEFT_ALONE}" * alone
        if strength and not fields:
            hopeful = alone and degrees is None and not small
            warn(reason + "; if you see some, give their direction" * hopeful)
        if alone:
            reason = reason if strength else "the strength is 0, so nothing changes"
            survey.verdict = "the stripes were removed" if fields else reason
        return cls(fields)

    def amend(self, scene: Scene, options: Options) -> Scene:
        if not self.fields or scene.forward.likelihood.exact:
            return scene
        stated = (options.weight or 0) * options.strength / scene.weight_unit
        noise = scene.units.scale * (scene.sigma if options.weight is None else stated or 1.0)
        degrees = tuple(field.direction.degrees for field in self.fields)
        variances = tuple((field.doubt / noise) ** 2 for field in self.fields)
        components = *scene.forward.components, ResidualStripes(degrees, variances)
        return scene.with_forward(components=components)

    def parameters(self) -> dict[str, Any]:
        return _described(
            [
                {
                    "direction": field.direction.degrees,
                    "level": field.level,
                    "gain": float(field.gains.std()),
                    "dead_lines": int(field.dead.any(axis=0).sum()),
                }
                for field in self.fields
            ]
        )

    @staticmethod
    def summary(parameters: dict[str, Any]) -> list[Notice]:
        return [_in_words(parameters["stripes"])] if "stripes" in parameters else []

    @staticmethod
    def turned(parameters: dict[str, Any], angle: Callable[[float], float]) -> dict[str, Any]:
        each = [
            one | {"direction": angle(one["direction"])} for one in parameters.get("stripes", ())
        ]
        return _described(each) if each else {}


@dataclass(frozen=True)
class SuspectedStripes(Effect):
    """Stripes in this `direction` that a sharp image surely has, though nobody asked about them."""

    direction: str

    @classmethod
    def find(cls, survey: Survey) -> "SuspectedStripes | None":
        options = survey.options
        unasked = options.stripes is None and options.measures_noise and survey.physics.direct
        direction = unasked and suspected_stripes(survey.cleaned)
        return cls(direction) if direction else None

    def notices(self, counts: Counter[str]) -> list[Notice]:
        fault = f"the image has {self.direction} stripes, which denoising keeps"
        return [Notice(f"{fault}; to remove them too, add --stripes auto")]


def _described(each: list[dict[str, Any]]) -> dict[str, Any]:
    return {"stripes": each, "stripes_in_words": str(_in_words(each))}


def _in_words(each: list[dict[str, Any]]) -> Notice:
    names = {degrees: name for name, degrees in DIRECTIONS.items()}
    kinds = (names.get(one["direction"], "slanted ({slant:.1f}°)") for one in each)
    slant = next((one["direction"] for one in each if one["direction"] not in names), 0)
    dead = sum(one["dead_lines"] for one in each)
    filled = f", {{dead}} dead line{'s' * (dead > 1)} filled in" * (dead > 0)
    kind = f"{' and '.join(dict.fromkeys(kinds)) or 'no'} stripes{filled}"
    return Notice(kind, slant=slant, dead=dead)
