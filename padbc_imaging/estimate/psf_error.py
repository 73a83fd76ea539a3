"""How well a PSF fits the picture, from its spectrum and from short trial deblurrings."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..forward.encodings import srgb_to_light
from ..psf.spectral_fit import SpectralFit, spectral_fit
from ..psf.trial import TRIAL_WEIGHT, Trial, try_psf
from .fill import fill
from .observation import Observation
from .outliers import Outliers
from .windows import Window, informative_windows

MIN_EVIDENCE = 0.005  # under this, the picture shows no mark of the blur at all
NEGATIVE_LIGHT = 0.035  # an exact PSF leaves less than this

_WINDOWS, _WINDOW_SIDE, _MIN_TRIAL_SIDE = 4, 256, 32
_ERROR_GAIN = 0.7  # from the unexplained part of the data to white noise that does as much harm
_POOR_FIT, _UNBLURRED = 0.3, 0.45  # errors of the PSF
_TURNED = 0.96  # on the objective; the right way round is usually 5 to 40% better


@dataclass(frozen=True, kw_only=True)
class PsfError:
    """The default stands for a PSF of which the picture cannot tell.

    Attributes
    ----------
    spectral
        The RMS error of the PSF's spectrum, from 0 to 1.
    level
        That of white noise which does as much harm, in the picture's units.
    poor, too_wide
        Whether the first is large; whether the PSF calls for much light below zero.
    absent
        Whether the picture shows no mark of the PSF, and has detail that it would have erased.
    turned
        Whether the PSF fits clearly better when turned by 180°.
    """

    spectral: float | None = None
    level: float = 0.0
    poor: bool = False
    too_wide: bool = False
    absent: bool = False
    turned: bool = False


@dataclass(frozen=True, eq=False)
class PsfTrials:
    """A PSF tried on a few windows, in either encoding. Each trial is run once.

    The `windows` are in shares of `white`, and `noise` in units of their `contrast`.
    """

    psf: np.ndarray
    windows: np.ndarray
    usable: np.ndarray
    white: float
    contrast: float
    noise: float
    _spectra: dict[bool, SpectralFit | None] = field(default_factory=dict)
    _trials: dict[tuple[bool, bool], Trial] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        observation: Observation,
        psf: np.ndarray,
        white: float,
        sigma: float,
        saturation: float | None,
        outliers: Outliers | None,
    ) -> "PsfTrials | None":
        """None for a volume, and for a picture that is too small or too plain."""
        if len(observation.size) > 2 or psf[0].size == 1:
            return None
        # Windows are long enough to resolve the valleys of the PSF's spectrum, if the picture is.
        wanted = math.ceil(max(_WINDOW_SIDE, 4 * max(psf.shape[1:])) / 32)
        size = tuple(32 * min(n // 32, wanted) or n for n in observation.size)
        found = informative_windows(observation, size, _WINDOWS, saturation)
        pixels, usable = zip(*(_without(window, outliers) for window in found), strict=True)
        windows = np.stack(pixels) / white
        contrast = math.sqrt(windows.var(axis=(2, 3)).mean())
        if min(size) < _MIN_TRIAL_SIDE or contrast == 0:
            return None
        return cls(psf, windows, np.stack(usable), white, contrast, sigma / white / contrast)

    @property
    def channel(self) -> int:
        """The one that is deblurred."""
        return len(self.windows[0]) // 2

    @property
    def kernel(self) -> np.ndarray:
        """That channel's PSF."""
        return self.psf[self.channel % len(self.psf)]

    def spectrum(self, srgb: bool) -> SpectralFit | None:
        """How the PSF's spectrum shows in that of the light."""
        if srgb not in self._spectra:
            light = (srgb_to_light(self.windows) if srgb else self.windows).mean(axis=1)
            noise = 0.0 if srgb else self.noise / len(self.windows[0])
            kernel = self.psf.mean(axis=0)
            self._spectra[srgb] = spectral_fit(light / self.contrast, self.usable, kernel, noise)
        return self._spectra[srgb]

    def deblurred(self, srgb: bool, turned: bool = False) -> Trial:
        """What a short deblurring of the best window comes to."""
        if (srgb, turned) not in self._trials:
            self._trials[srgb, turned] = try_psf(
                self.windows[0, self.channel],
                self.usable[0],
                np.flip(self.kernel) if turned else self.kernel,
                srgb=srgb,
                weight=max(TRIAL_WEIGHT, self.noise / 2),
            )
        return self._trials[srgb, turned]


def find_psf_error(trials: PsfTrials, srgb: bool, sparse: bool) -> PsfError:
    """`sparse` is for bright objects on a dark ground, whose rings call for negative light."""
    if (plain := trials.spectrum(False)) is None:
        return PsfError()
    fit, trial = trials.spectrum(srgb) or plain, trials.deblurred(srgb)
    # The geometric mean of the detail and the contrast is steadier than the first, and unlike
    # the second it is small for a smooth picture.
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


def _without(window: Window, outliers: Outliers | None) -> tuple[np.ndarray, np.ndarray]:
    """A window's pixels with its outliers filled in, and which are usable."""
    if outliers is None:
        return window.pixels, window.usable
    pixels = outliers.removed(window.pixels)[0]
    known = np.isfinite(pixels)
    return pixels if known.all() else fill(pixels, known), window.usable & known.all(axis=0)
