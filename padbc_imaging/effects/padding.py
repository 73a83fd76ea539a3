"""Values that stand for no reading, as outside a CT's field of view or in a depth map's holes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..models import Scene
from ..notices import Notice
from ..observation.fill import fill
from ..observation.levels import fill_values, rough_sigma
from ..options import Options
from .base import Effect, Survey, Tile


@dataclass(frozen=True)
class Padding(Effect):
    """Pixels with these `values` have no say in their neighbours, and come back as they were.

    In a sharp image they get a smooth guess, and are a `guessed` share of the sample. Under a blur
    they are left out of the data term, and that share is None.
    """

    values: tuple[float, ...]
    guessed: float | None

    @classmethod
    def find(cls, survey: Survey) -> "Padding | None":
        options, sample = survey.options, survey.sample
        if options.psf is None:
            wanted = options.measures_noise and options.noise != "gaussian"
        else:  # without noise, a gap beside the ground's value may be the blur's least step
            wanted = not options.states_objective and rough_sigma(sample.floats()) > 0
        if not (wanted and (values := tuple(fill_values(sample.known_values())))):
            return None
        if options.psf is not None:
            survey.hide(np.isin(survey.visible.pixels, values))
            return cls(values, None)
        padded = np.isin(sample.floats(), values)
        survey.sample = sample.with_pixels(np.where(padded, np.nan, sample.floats()))
        return cls(values, float(padded.mean()))

    def amend(self, scene: Scene, options: Options) -> Scene:
        share = scene.forward.missing_share - (self.guessed or 0.0)
        return scene.with_forward(missing_share=max(share, 0.0))

    def prepare(self, tile: Tile) -> None:
        if not (padded := np.isin(tile.pixels, self.values)).any():
            return
        if self.guessed is None:
            tile.hide(padded)
        else:
            pixels = tile.floats()
            tile.pixels = np.where(padded, fill(pixels, ~padded & np.isfinite(pixels)), pixels)

    def finish(self, tile: Tile, image: np.ndarray) -> None:
        tile.keep(image, np.isin(tile.given, self.values))

    def parameters(self) -> dict[str, Any]:
        return {"no_reading": list(self.values)}

    @staticmethod
    def summary(parameters: dict[str, Any]) -> list[Notice]:
        values = parameters.get("no_reading", ())
        return [Notice("{value:g} kept as no reading", value=value) for value in values]
