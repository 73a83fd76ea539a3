"""Whether the image is quantitative data, whose objects must keep their flux and position."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..models import Scene
from ..notices import Notice
from ..observation import Sample
from ..observation.levels import block_means, middle_of
from ..options import Options
from .base import Effect, Survey
from .encoding import ToneCurve

_SIDE = 512  # pixels; of a larger plane only the middle is looked at
_TAIL = 0.004  # the share of an image from which its darkest and its brightest detail are read
# Objects on a dark background rise this many times further than it falls: in any noise, and in
# photon noise.
_SKEW = {False: 3.0, True: 2.2}
_FEW = 200  # samples of detail, which are too few to show its tails
_QUIET = 3.3  # noise levels; a background's darkest detail is no darker, and noise alone gives 2.7
_BRIGHTER = {False: 1.2, True: 2.0}  # bright detail over dark detail: in grey, and in RGB


@dataclass(frozen=True)
class Flux(Effect):
    """Quantitative data. Its flux is `preserved` unless the user has turned that off."""

    preserved: bool

    is_choice = True

    @classmethod
    def find(cls, survey: Survey) -> "Flux | None":
        options, seen = survey.options, survey.observation
        robust = options.noise == "impulse" and survey.data_term == "auto"
        if options.task not in ("denoise", "deblur", "compare") or options.unregularised:
            return None
        if options.preserve_flux and robust:
            raise ValueError(
                "preserve_flux would hold the result to the impulse noise; leave one of them out."
            )
        if options.preserve_flux:
            return cls(True)
        is_jpeg = seen.rgb and survey.profile is not None and survey.profile.compressed
        from_camera = any(
            [is_jpeg, survey.found(ToneCurve), isinstance(options.mosaic, np.ndarray)]
        )
        if robust or from_camera or options.states_objective:
            return None
        counts_photons = survey.profile is not None and any(survey.profile.slopes)
        if is_quantitative(survey.cleaned, seen.rgb, counts_photons):
            return cls(options.preserve_flux is None)
        return None

    def amend(self, scene: Scene, options: Options) -> Scene:
        return replace(scene, preserves_flux=self.preserved)

    def parameters(self) -> dict[str, Any]:
        return flux_parameters(True, self.preserved)

    @staticmethod
    def summary(parameters: dict[str, Any]) -> list[Notice]:
        if parameters.get("for_display"):
            return [Notice("for display only, since flux was not preserved")]
        return [Notice("flux preserved")] * parameters.get("light_held", False)


def flux_parameters(quantitative: bool, preserved: bool) -> dict[str, Any]:
    """Return the entries of `Restoration.parameters` that say whether a result may be measured."""
    return {"light_held": preserved, "for_display": quantitative and not preserved}


def is_quantitative(sample: Sample, rgb: bool, counts_photons: bool) -> bool:
    """Tell objects on a background, such as fluorescence and stars, from a photograph.

    A photograph has dark detail as well as bright, and a background has only noise. Noise that
    `counts_photons` is a sign of linear values, and less is then asked of the objects.
    """
    planes = sample.floats()
    planes = middle_of(planes[:, :: planes.shape[1] // 16 + 1], _SIDE)
    groups = [planes.mean(axis=0)] if rgb else planes
    return any(_has_objects_on_background(group, rgb, counts_photons) for group in groups)


@np.errstate(all="ignore")
def _has_objects_on_background(planes: np.ndarray, rgb: bool, counts_photons: bool) -> bool:
    """Judge (planes, rows, columns) by the means of 3×3 and of 9×9 pixels. NaN is missing."""
    fine = block_means(planes, 3)
    detail = _detail(fine)
    dark, low, high, bright = _quantiles(detail, _TAIL, 0.16, 0.84, 1 - _TAIL)
    noise = (high - low) / 2
    is_quiet = detail.size > _FEW and -dark < _QUIET * noise
    has_spots = bool(is_quiet and bright > -_BRIGHTER[rgb] * dark)
    if has_spots or rgb:
        return has_spots
    if not counts_photons and -dark > max(_QUIET * noise, bright / _BRIGHTER[rgb]):
        return False  # a dim photograph, however far its highlights rise
    coarse = block_means(fine, 3)
    for means in (fine, coarse):
        least, median, most = _quantiles(means, 0.01, 0.5, 1 - _TAIL / 2)
        if most - median > _SKEW[counts_photons] * (median - least):
            return True
    return bool(is_quiet and median - least < _QUIET * noise / 3)


def _detail(planes: np.ndarray) -> np.ndarray:
    """Return each pixel less the median of the four that lie two steps from it."""
    around = [planes[:, :-4, 2:-2], planes[:, 4:, 2:-2], planes[:, 2:-2, :-4], planes[:, 2:-2, 4:]]
    middle = sum(around) - np.maximum.reduce(around) - np.minimum.reduce(around)
    return planes[:, 2:-2, 2:-2] - middle / 2


def _quantiles(values: np.ndarray, *shares: float) -> np.ndarray:
    """Return quantiles of the known values, or NaN if there are too few to tell."""
    known = np.sort(values[np.isfinite(values)])
    at = (np.array(shares) * len(known)).astype(int)
    return known[at] if len(known) >= 16 else np.full(len(shares), np.nan)
