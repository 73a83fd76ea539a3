"""The noise as an effect: its level and profile go to the model, and its description to users."""

from dataclasses import dataclass
from typing import Any

from ...noise import Noise
from ...notices import Notice
from ...observation import Observation
from ...options import Options
from ..base import Effect, Survey
from ..outliers.effect import Outliers
from .measuring import find_noise


@dataclass(frozen=True)
class MeasuredNoise(Effect):
    """The `noise` that was read from an image whose values span this `extent`."""

    noise: Noise
    extent: float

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
        return cls(noise, max(high - low, float(survey.typical.units().scale[0])))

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


def noise_in(observation: Observation) -> Noise:
    """Measure the noise of a sharp image, leaving its outliers out."""
    survey = Survey(observation, Options())
    survey.effects.extend(filter(None, [Outliers.find(survey)]))
    measured = MeasuredNoise.find(survey)
    assert measured is not None
    return measured.noise
