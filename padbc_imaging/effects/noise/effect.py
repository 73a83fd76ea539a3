"""The noise as an effect: its level and profile go to the model, and its description to users."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ...forward.noise import NoiseMap, NoiseProfile
from ...noise import Noise
from ...notices import Notice
from ...observation import Observation
from ...options import Options
from ..base import Effect, Survey
from ..mosaic import Mosaic
from ..outliers.effect import Outliers
from .measuring import find_noise

_MAP_STEP = 4  # pixels


@dataclass(frozen=True)
class MeasuredNoise(Effect):
    """The `noise` that was read from an image that is shown over this `extent` of values."""

    noise: Noise
    extent: float

    is_choice = True

    @classmethod
    def find(cls, survey: Survey) -> "MeasuredNoise | None":
        if not survey.options.measures_noise:
            return None
        noise, survey.sigma, survey.profile = find_noise(
            survey.cleaned,
            survey.found(Outliers),
            rgb=survey.observation.rgb,
            kind=survey.options.noise,
            blurred=not survey.physics.direct,
        )
        low, high = survey.typical.extremes or (0.0, 0.0)
        extent = max(high - low, float(survey.typical.units().scale[0]))
        # Stars and beads are shown with their peaks cut off, and their noise is seen that way.
        values = survey.typical.known_values()
        some = np.sort(values[:: values.size // 20_000 | 1])
        bulk = (
            float(some[-1 - len(some) // 100]) - float(some[len(some) // 100]) if len(some) else 0
        )
        return cls(noise, min(extent, 3 * bulk or extent))

    def parameters(self) -> dict[str, Any]:
        return noise_parameters(self.noise, self.extent)

    @staticmethod
    def summary(parameters: dict[str, Any]) -> list[Notice]:
        if "noise_in_words" not in parameters:
            return []
        share = parameters["impulses"]
        kind = parameters["noise_in_words"].replace(f"{share:.1%}", "{share:.1%}")
        return [Notice(kind, share=share)]


def noise_parameters(noise: Noise, extent: float) -> dict[str, Any]:
    """Return the noise's entries of `Restoration.parameters`. The image's range is `extent`."""
    numbers = {"sigma": noise.sigma, "gain": noise.gain, "impulses": noise.impulses}
    words = {"noise_found": str(noise), "noise_in_words": noise.in_words(extent)}
    return {"noise": noise.kind} | numbers | words


@dataclass(frozen=True, eq=False)
class KnownNoise(Effect):
    """Noise that was measured on one frame, for use on a mean of such frames.

    The mean itself misleads: its noise is too faint and too smooth to be told from texture.
    """

    noise: Noise
    sigma: float
    profile: NoiseProfile

    @classmethod
    def of(cls, observation: Observation) -> "KnownNoise":
        """Measure the noise of a sharp image, leaving its outliers out."""
        survey = Survey(observation, Options())
        survey.effects.extend(filter(None, [Outliers.find(survey)]))
        survey.effects.extend(filter(None, [MeasuredNoise.find(survey)]))
        return cls.found_by(survey)

    @classmethod
    def found_by(cls, survey: Survey) -> "KnownNoise":
        """Return the noise that a survey has measured."""
        measured = cast(MeasuredNoise, survey.found(MeasuredNoise))
        return cls(measured.noise, survey.sigma, cast(NoiseProfile, survey.profile))

    def white(self, sigma: float) -> "KnownNoise":
        """Return white noise of this level in its place."""
        return replace(self, sigma=sigma, profile=NoiseProfile.white(len(self.profile.spectrum)))

    def averaged(self, count: float, factors: np.ndarray | None = None) -> "KnownNoise":
        """Return the noise of a mean of `count` frames, with `factors` on each pixel's variance."""
        profile = self.profile
        if factors is not None:
            places = (np.arange(0, n, _MAP_STEP) + 0.5 for n in factors.shape)
            each = [factors[::_MAP_STEP, ::_MAP_STEP]] * len(profile.spectrum)
            profile = replace(profile, map=NoiseMap(np.array(each), *places))
        return replace(self, sigma=self.sigma / count**0.5, profile=profile)

    def among(self, effects: Sequence[Any]) -> list[Any]:
        """Return the effects with this one in the place of a measurement.

        `Mosaic` is left out, since the noise is known only for the channels that it was read in.
        """
        return [self if kind is MeasuredNoise else kind for kind in effects if kind is not Mosaic]

    def find(self, survey: Survey) -> "KnownNoise":  # type: ignore[override]
        survey.sigma, survey.profile = self.sigma, self.profile
        return self
