"""What a blurred picture tells about the camera: its encoding, its saturation and its errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..forward.encodings import full_scale, srgb_to_light
from ..noise import Noise
from ..noise.jpeg import has_block_grid
from ..psf.spectral_fit import spectral_fit
from ..psf.trial import TRIAL_WEIGHT, try_psf
from .regions import Window, informative_windows
from .source import Source, is_lazy
from .survey import Survey

_AUTOMATIC = ("auto", "prefer-srgb")
ENCODINGS = (*_AUTOMATIC, "linear", "srgb")

_WINDOWS, _WINDOW_SIDE, _MIN_TRIAL_SIDE = 4, 256, 32
# sRGB is chosen if the blur's mark in light exceeds a multiple of that in the values, plus a
# margin.
_SRGB_IF_LIKELY, _SRGB_OTHERWISE = (0.8, 0.0), (0.95, 0.008)
_MIN_EVIDENCE = 0.005  # under this, the picture shows no mark of the blur at all
JPEG_LUMA = (0.299, 0.587, 0.114)
_JPEG_ERROR = 2.3 / 255  # of white: what compression at usual qualities does to a blurred picture
_JPEG_SCATTER = 9 / 255  # of white: how far below it compression moves clipped pixels
_ERROR_GAIN = 0.7  # from the unexplained part of the data to white noise that does as much harm
_POOR_FIT, _UNBLURRED = 0.3, 0.45  # errors of the PSF
_SRGB_VETO = (1.03, 1.1)  # on the trials' objectives; the second if sRGB is likely
_NEGATIVE_LIGHT = 0.035  # an exact PSF leaves less than this
_TURNED = 0.96  # on the objective; the right way round is usually 5 to 40% better
_MIN_CLIPPED = 4  # samples


@dataclass(frozen=True, kw_only=True)
class Camera:
    """How the picture was recorded, in its own units. The defaults are a simulation's.

    Attributes
    ----------
    white
        The value of full scale, if the values are sRGB; None if they are linear.
    saturation
        The value from which samples are clipped, or None if none is.
    compressed
        Whether it bears the marks of JPEG.
    psf_error
        The RMS error of the PSF's spectrum, from 0 to 1, or None if the picture cannot tell.
    model_error
        The level of white noise that stands for that error and for compression.
    unblurred
        Whether the picture shows no mark of the PSF, and has detail that it would have erased.
    negative_light
        How much light below zero the PSF calls for, in units of the contrast.
    turned
        Whether the PSF fits clearly better when turned by 180°.
    blind
        Whether the PSF was found from the picture, so that the user cannot mend it.
    """

    white: float | None = None
    saturation: float | None = None
    compressed: bool = False
    psf_error: float | None = None
    model_error: float = 0.0
    unblurred: bool = False
    negative_light: float = 0.0
    turned: bool = False
    blind: bool = False

    @classmethod
    def stated(cls, source: Source, survey: Survey, encoding: str) -> "Camera":
        """Only what the user has said."""
        return cls(white=white_of(source, survey) if encoding == "srgb" else None)

    @classmethod
    def inspected(
        cls, source: Source, survey: Survey, encoding: str, noise: Noise | None
    ) -> "Camera":
        """All that can be told without the PSF."""
        white, compressed = white_of(source, survey), is_compressed(survey)
        likely = encoding == "prefer-srgb" or (encoding == "auto" and compressed)
        saturation = _saturation(source, survey, white, compressed)
        # Salt is not clipping, and in a picture without noise a flat top is just a flat object.
        if saturation is not None and noise is not None:
            noise_free = noise.sigma <= 1e-4 * abs(saturation)
            if saturation in noise.extremes or (noise_free and not compressed):
                saturation = None
        elif saturation is not None and saturation < white * (1 - _JPEG_SCATTER):
            saturation = None
        return cls(
            white=white
            if encoding == "srgb" or (likely and _may_be_srgb(source, survey))
            else None,
            saturation=saturation,
            compressed=compressed,
            model_error=compressed * _JPEG_ERROR * white,
        )

    def under(
        self,
        psf: np.ndarray,
        source: Source,
        survey: Survey,
        encoding: str,
        sigma: float,
        mend: Callable[[Window], Window],
        sparse: bool,
    ) -> "Camera":
        """The same, with the encoding and the PSF's error as the picture's spectrum shows them.

        `mend` deals with the outliers in a window. `sparse` is for bright objects on a dark ground,
        whose rings would call for negative light under any PSF.
        """
        if len(source.size) > 2 or psf[0].size == 1:
            return self
        size = _window_size(source.size, psf.shape[1:])
        found = list(map(mend, informative_windows(source, size, _WINDOWS, self.saturation)))
        white, kernel = white_of(source, survey), psf.mean(axis=0)
        windows = np.stack([window.pixels for window in found]) / white
        usable = np.stack([window.usable for window in found])
        contrast = math.sqrt(windows.var(axis=(2, 3)).mean())
        if min(size) < _MIN_TRIAL_SIDE or contrast == 0:
            return self
        noise, harm = sigma / white / contrast, 0.0
        srgb, free = self.white is not None, encoding in _AUTOMATIC

        fit = spectral_fit(windows.mean(axis=1) / contrast, usable, kernel, noise / len(windows[0]))
        if fit is not None:
            detail = min(fit.detail, 1.0)
            if encoding == "srgb" or (free and _may_be_srgb(source, survey)):
                light = srgb_to_light(windows).mean(axis=1)
                decoded = spectral_fit(light / contrast, usable, kernel, 0.0) or fit
                if free and max(fit.evidence, decoded.evidence) > _MIN_EVIDENCE:
                    ratio, margin = _SRGB_IF_LIKELY if srgb else _SRGB_OTHERWISE
                    srgb = decoded.evidence > ratio * fit.evidence + margin
                fit = decoded if srgb else fit
            # The geometric mean of the detail and the contrast is steadier than the first, and
            # unlike the second it is small for a smooth picture.
            harm = _ERROR_GAIN * fit.error * math.sqrt(detail)

        channel = len(windows[0]) // 2
        window, kernel = windows[0, channel], psf[channel % len(psf)]
        attempt = partial(try_psf, window, usable[0], weight=max(TRIAL_WEIGHT, noise / 2))
        trial = attempt(kernel, srgb=srgb)
        if srgb and free:
            # A smooth PSF has no valleys to go by, and a wrong curve shows only in the result.
            linear = attempt(kernel, srgb=False)
            worse = trial.objective > _SRGB_VETO[self.white is not None] * linear.objective
            crushed = trial.negative_light > 2 * max(linear.negative_light, _NEGATIVE_LIGHT)
            if worse or (crushed and not sparse):
                trial, srgb = linear, False
        negative = trial.negative_light if fit and window.min() >= 0 and not sparse else 0.0
        if negative > _NEGATIVE_LIGHT:
            harm = max(harm, negative)
        turned = kernel[::-1, ::-1]
        is_turned = (
            fit
            and np.abs(kernel - turned).sum() > 0.5
            and (attempt(turned, srgb=srgb).objective < _TURNED * trial.objective)
        )
        return replace(
            self,
            white=white if srgb else None,
            psf_error=None if fit is None else fit.error,
            model_error=max(harm * white * contrast, self.model_error),
            unblurred=bool(fit and fit.error >= _UNBLURRED and fit.evidence < _MIN_EVIDENCE),
            negative_light=negative,
            turned=bool(is_turned),
        )

    def objection(self) -> str | None:
        """Why deblurring with this PSF would make the picture worse, if it would."""
        if self.unblurred:
            return self.with_cure(
                "it has detail that this PSF would have erased",
                "check the PSF's size and direction",
            )
        if self.turned:
            return self.with_cure("this PSF fits it far better when turned by 180°", "turn the PSF")
        return None

    def doubt(self) -> str | None:
        """Why the result may disappoint, if the PSF seems to be the cause."""
        if self.negative_light > 2 * _NEGATIVE_LIGHT:
            return self.with_cure(
                "the PSF seems wider than the blur, so edges may get dark rims", "try a smaller one"
            )
        if (self.psf_error or 0.0) >= _POOR_FIT:
            return self.with_cure(
                "the PSF fits the picture poorly, so the result is smoothed more and may show "
                "echoes"
            )
        return None

    def with_cure(self, fault: str, cure: str = "check its size and direction") -> str:
        """A fault of the PSF, and what the user can do about it."""
        return f"{fault}; {'crop to the part that matters, or give a PSF' if self.blind else cure}"


def white_of(source: Source, survey: Survey) -> float:
    """The value of full scale."""
    return full_scale(source.pixels.dtype, *survey.extremes or (0.0, 1.0))


def _may_be_srgb(source: Source, survey: Survey) -> bool:
    low, high = survey.extremes or (0.0, 0.0)
    return len(source.size) == 2 and low > -0.1 * high


def is_compressed(survey: Survey) -> bool:
    if survey.extremes is None or survey.pixels.ndim > 4:
        return False
    low, high = survey.extremes
    with np.errstate(all="ignore"):  # missing pixels may hold anything
        weights = JPEG_LUMA if len(survey.pixels) == 3 else None
        luma = (np.average(survey.pixels, 0, weights) - low) / (high - low or 1.0)
        if survey.missing is not None:
            luma[survey.missing.any(axis=0)] = np.nan
        return has_block_grid(luma[:: 1 + len(luma) // 16, :512, :512].astype(np.float32))


def _saturation(source: Source, survey: Survey, white: float, compressed: bool) -> float | None:
    """The top of the file's or the sensor's range, if samples pile up there."""
    values = survey.pixels if survey.missing is None else survey.pixels[~survey.missing]
    if source.mask is None and source.pixels.dtype.kind != "f" and not is_lazy(source.pixels):
        values = source.pixels  # a few lamps can lie between the survey's windows
    if values.size == 0:
        return None
    top = float(values.max())
    if compressed and white * (1 - _JPEG_SCATTER) <= top <= white:
        level = white * (1 - _JPEG_SCATTER)
        return level if np.count_nonzero(values >= level) >= _MIN_CLIPPED else None
    count = np.count_nonzero(values == top)
    if count < _MIN_CLIPPED or count > 0.9 * values.size:
        return None
    _, below = np.unique(survey.pixels[survey.pixels < top], return_counts=True)
    expected = np.median(below[-8:]) * values.size / survey.pixels.size if below.size else 0
    return top if top == white or count > 3 * expected else None


def _window_size(size: tuple[int, ...], psf: tuple[int, ...]) -> tuple[int, ...]:
    """Windows long enough to resolve the valleys of the PSF's spectrum, if the picture is."""
    wanted = math.ceil(max(_WINDOW_SIDE, 4 * max(psf)) / 32)
    return tuple(32 * min(n // 32, wanted) or n for n in size)
