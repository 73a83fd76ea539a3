"""Trying a PSF on a few windows of the image: by their spectrum, and by short deblurrings."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...forward.encodings import srgb_to_light
from ...observation.fill import fill
from ...observation.windows import Window, informative_windows
from ..base import Survey
from ..clipping import Saturation
from ..outliers.effect import Outliers
from .spectral_fit import SpectralFit, spectral_fit
from .trial import TRIAL_WEIGHT, Trial, try_psf

MIN_EVIDENCE = 0.005  # under this, the image shows no mark of the blur at all
NEGATIVE_LIGHT = 0.035  # an exact PSF leaves less than this
_WINDOWS, _WINDOW_SIDE, _MIN_TRIAL_SIDE = 4, 256, 32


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
    def of(cls, survey: Survey) -> "PsfTrials | None":
        """Choose the windows. Return None for a volume, or an image too small or too plain."""
        observation, psf, options = survey.visible, survey.psf, survey.options
        outliers, clipped = survey.found(Outliers), survey.found(Saturation)
        if psf is None or len(observation.size) > 2 or psf[0].size == 1:
            return None
        if options.noise == "impulse" and not outliers:  # those that stay hide the blur's mark
            return None
        white, sigma = survey.sample.white, options.sigma or survey.sigma
        # Windows are long enough to resolve the valleys of the PSF's spectrum, if the image is.
        wanted = math.ceil(max(_WINDOW_SIDE, 4 * max(psf.shape[1:])) / 32)
        size = tuple(32 * min(n // 32, wanted) or n for n in observation.size)
        found = informative_windows(observation, size, _WINDOWS, clipped.level if clipped else None)
        pixels, usable = zip(*(_without(window, outliers) for window in found), strict=True)
        windows = np.stack(pixels) / white
        contrast = math.sqrt(windows.var(axis=(2, 3)).mean())
        if min(size) < _MIN_TRIAL_SIDE or contrast == 0:
            return None
        return cls(psf, windows, np.stack(usable), white, contrast, sigma / white / contrast)

    @property
    def channel(self) -> int:
        """The index of the middle channel, which is the one that the trials deblur."""
        return len(self.windows[0]) // 2

    @property
    def kernel(self) -> np.ndarray:
        """The PSF of the channel that the trials deblur."""
        return self.psf[self.channel % len(self.psf)]

    def spectrum(self, srgb: bool) -> SpectralFit | None:
        """Fit the PSF to the windows' power spectrum, after decoding them if they are `srgb`."""
        if srgb not in self._spectra:
            light = (srgb_to_light(self.windows) if srgb else self.windows).mean(axis=1)
            noise = 0.0 if srgb else self.noise / len(self.windows[0])
            kernel = self.psf.mean(axis=0)
            self._spectra[srgb] = spectral_fit(light / self.contrast, self.usable, kernel, noise)
        return self._spectra[srgb]

    def deblurred(self, srgb: bool, turned: bool = False) -> Trial:
        """Deblur the best window briefly with the PSF, or with the PSF `turned` by 180°."""
        if (srgb, turned) not in self._trials:
            self._trials[srgb, turned] = try_psf(
                self.windows[0, self.channel],
                self.usable[0],
                np.flip(self.kernel) if turned else self.kernel,
                srgb=srgb,
                weight=max(TRIAL_WEIGHT, self.noise / 2),
            )
        return self._trials[srgb, turned]


def _without(window: Window, outliers: Outliers | None) -> tuple[np.ndarray, np.ndarray]:
    """Return a window's pixels with its outliers filled in, and the map of the usable ones."""
    if outliers is None:
        return window.pixels, window.usable
    pixels = outliers.removed(window.pixels)[0]
    known = np.isfinite(pixels)
    return pixels if known.all() else fill(pixels, known), window.usable & known.all(axis=0)
