"""The error of the forward model under a blur: a PSF that is not quite right, and JPEG's losses."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...models import Scene
from ...notices import LEFT_ALONE, Notice, warn
from ...options import Options
from ..base import Effect, Survey
from ..clipping import was_jpeg
from ..encoding import ToneCurve, dark_ground
from .effect import Blur
from .trials import MIN_EVIDENCE, NEGATIVE_LIGHT, PsfTrials

_ERROR_GAIN = 0.7  # from the unexplained part of the data to white noise that does as much harm
_EXACT, _POOR_FIT, _UNBLURRED = 0.05, 0.3, 0.45  # errors of the PSF
_TURNED = 0.96  # a PSF is upside down if turning it lowers the objective to this share
# No two stars have quite the same image, least of all in a denoised image. That does as much harm
# as noise of this share of the contrast.
_STARS_ERROR = 0.04
_JPEG_ERROR = 2.3 / 255  # of white: what compression at usual qualities does to a blurred image
_JPEG_CHROMA = np.array([[1.0], [9.0], [9.0]])  # the variance of that error in luma and the chromas


@dataclass(frozen=True, kw_only=True)
class PsfError:
    """How well a PSF fits the image. The defaults say that the image cannot tell.

    Attributes
    ----------
    spectral
        The RMS error of the PSF's spectrum, from 0 to 1.
    level
        That of white noise which does as much harm, in the image's units.
    poor, too_wide
        Whether the first is large; whether the PSF calls for much light below zero.
    absent
        Whether the image shows no mark of the PSF, and has detail that it would have erased.
    turned
        Whether the PSF fits clearly better when turned by 180°.
    """

    spectral: float | None = None
    level: float = 0.0
    poor: bool = False
    too_wide: bool = False
    absent: bool = False
    turned: bool = False

    @property
    def exact(self) -> bool:
        """Whether the image shows next to no error of the PSF, and so has no sharp part."""
        return (self.spectral or 0) < _EXACT


@dataclass(frozen=True, kw_only=True)
class ModelError(Effect):
    """What the PSF and compression leave unexplained. It counts as noise, unless sigma is given.

    Attributes
    ----------
    level
        That of white noise which does as much harm, in the image's units.
    extremes
        The image's least and greatest value.
    searched
        Whether the PSF was found from the image, so that the user cannot mend it.
    """

    psf: PsfError
    level: float
    compressed: bool
    extremes: tuple[float, float]
    searched: bool

    is_choice = True

    #: Whether a PSF that does not fit the image is a reason to leave that as it is.
    refuses = True

    @classmethod
    def find(cls, survey: Survey) -> "ModelError | None":
        blur, options = survey.found(Blur), survey.options
        if blur is None or options.states_objective:
            return None
        error, jpeg = survey.once(psf_error), survey.once(was_jpeg)
        survey.compression = jpeg * _JPEG_ERROR * survey.sample.white
        level = max(error.level, survey.compression)
        if isinstance(options.psf, str) and options.psf == "stars":
            level = max(level, _STARS_ERROR * float(survey.sample.units().scale[0]))
        found = cls(
            psf=error,
            level=level if options.sigma is None else 0.0,
            compressed=jpeg,
            extremes=survey.typical.extremes or (0.0, 0.0),
            searched=blur.search is not None,
        )
        vouched_for = options.sigma is not None or (blur.search and blur.search.trusted)
        if (
            (error.absent or error.turned)
            and cls.refuses
            and not vouched_for
            and options.task == "deblur"
        ):
            fault, cure = "this PSF fits it far better when turned by 180°", "turn the PSF"
            if error.absent:
                fault = "it has detail that this PSF would have erased"
                cure = "check the PSF's size and direction"
            warn(
                f"{LEFT_ALONE}, since {found._cured(fault, cure)}, or give sigma to go ahead anyway"
            )
            survey.verdict = "the PSF does not fit the image"
        return found

    def amend(self, scene: Scene, options: Options) -> Scene:
        forward, error = scene.forward, self.level / float(scene.units.scale[0])
        sigma, profile = math.hypot(forward.sigma, error), forward.profile
        if error:
            spectrum = _JPEG_CHROMA if self.compressed and scene.rgb else 1.0
            profile = profile.mixed((error / sigma) ** 2, spectrum)
        (low, high), (least, most) = self.extremes, options.limits or (-math.inf, math.inf)
        return scene.with_forward(
            # Bounds that the data lies outside of would pass for an error of the PSF.
            doubted=least - sigma * scene.scale <= low <= high <= most + sigma * scene.scale,
            sigma=sigma,
            profile=profile,
            model_error_share=(error / sigma) ** 2,
            psf_error=self.psf.spectral,
            weighted=bool(profile.curves) and forward.likelihood.quadratic,
        )

    def parameters(self) -> dict[str, Any]:
        return {"psf_error": self.psf.spectral, "model_error": self.level}

    def notices(self, counts: Counter[str]) -> list[Notice]:
        if self.psf.too_wide:
            fault = "the PSF seems wider than the blur, so edges may get dark rims"
            return [Notice(self._cured(fault, "try a smaller one"))]
        smoothed = "is smoothed more and " * (self.level > 0)
        fault = f"the PSF fits the image poorly, so the result {smoothed}may show echoes"
        return [Notice(self._cured(fault))] * self.psf.poor

    def cause_of_stalling(self) -> str | None:
        misfits = self.psf.poor or self.psf.too_wide
        return self._cured("the PSF does not fit the image") if misfits else None

    def _cured(self, fault: str, cure: str = "check its size and direction") -> str:
        """Add to a fault of the PSF what the user can do about it."""
        return (
            f"{fault}; {'crop to the part that matters, or give a PSF' if self.searched else cure}"
        )


def psf_error(survey: Survey) -> PsfError:
    """Measure how well the PSF fits the surveyed image."""
    trials, srgb = survey.once(PsfTrials.of), survey.found(ToneCurve) is not None
    if trials is None or (plain := trials.spectrum(False)) is None:
        return PsfError()
    # Rings around bright objects on a dark ground call for negative light with any PSF.
    sparse = survey.once(dark_ground) is not None
    fit, trial = trials.spectrum(srgb) or plain, trials.deblurred(srgb)
    # The geometric mean of the detail and the contrast is steadier than the first, and unlike
    # the second it is small for a smooth image.
    harm = _ERROR_GAIN * fit.error * math.sqrt(min(plain.detail, 1.0))
    telling = trials.windows[0, trials.channel].min() >= 0 and not sparse
    negative = trial.negative_light * (telling and trial.negative_light > NEGATIVE_LIGHT)
    lopsided = np.abs(trials.kernel - np.flip(trials.kernel)).sum() > 0.5
    return PsfError(
        spectral=fit.error,
        level=max(harm, negative) * trials.white * trials.contrast,
        poor=fit.error >= _POOR_FIT,
        too_wide=negative > 2 * NEGATIVE_LIGHT,
        absent=fit.error >= _UNBLURRED and fit.evidence < MIN_EVIDENCE,
        turned=bool(
            lopsided and trials.deblurred(srgb, True).objective < _TURNED * trial.objective
        ),
    )
