"""How well a PSF explains an image's power spectrum.

A blur leaves its mark as valleys in the spectrum, where K̂ is small. The gradient's periodogram is
fitted by (|K̂|² + ε²(1 − |K̂|²)) S + N, with S smooth and N from white noise, under Whittle's
likelihood. ε tells how far the valleys are filled in: by an error of the PSF, by compression, or
because the image was not blurred in these values.
"""

from dataclasses import dataclass

import numpy as np

from .directions import sector_ratio, sectors

_ERRORS = (0.0, 0.01, 0.02, 0.03, 0.045, 0.07, 0.1, 0.14, 0.2, 0.3, 0.45, 0.7, 1.0)
_CELLS = 32  # along each axis; S is constant on a cell
_SMOOTHING = 2.0  # of S, in cells
_SCORING_STEPS = 4
_BAND = (0.003, 2.0)  # of ∇ᵀ∇'s eigenvalues; below is the window's own lobe, and above, aliasing
_MIN_SIDE = 96
_MIN_PIXELS = 500  # the tapers' energy; a bare Hann window of 96×96 has 1,300
_TIE = 0.002  # log-likelihood for each frequency, by which a larger ε must win
_SHADING = 0.05  # the eigenvalue of ∇ᵀ∇ under which an image's power no longer counts as detail


@dataclass(frozen=True)
class SpectralFit:
    """How well a PSF's transfer function explains an image's power spectrum.

    Attributes
    ----------
    error
        ε: the RMS error of K̂, from 0 for an exact PSF to 1 for an image that is not blurred.
    detail
        The RMS of the sharp image's detail. Times `error`, it is that of the unexplained data.
    evidence
        By how much the valleys raise the log-likelihood of each frequency.
    """

    error: float
    detail: float
    evidence: float


class Periodogram:
    """The power spectrum of the gradient of some windows, against which PSFs are tried.

    Parameters
    ----------
    windows, usable
        (count, rows, columns), with sides that are multiples of 32.
    length
        About that of the PSFs.
    sigma
        A lower limit on the noise.
    ridges
        Whether S also has a factor for each direction. A kernel that was fitted to the same
        image then earns nothing by imitating its straight edges.
    """

    def __init__(
        self,
        windows: np.ndarray,
        usable: np.ndarray,
        length: int,
        sigma: float,
        ridges: bool = False,
    ) -> None:
        from scipy import fft

        self._ridges = ridges
        self._shape, self._sigma, tapers = windows.shape[1:], sigma, _tapers(usable, length)
        self._energy = float(np.sum(tapers**2))
        tapers /= np.float32(self._energy**0.5 or 1.0)
        gradients = [np.diff(windows, axis=a, append=windows.take([-1], a)) for a in (1, 2)]
        self._power = _squared(fft.fft2(tapers * np.array(gradients, np.float32))).sum(axis=(0, 1))
        self._lag_window = fft.ifft2(_squared(fft.fft2(tapers)).sum(axis=0))
        waves = (np.sin(np.pi * np.arange(n, dtype=np.float32) / n) for n in self._shape)
        self._laplacian = np.add.outer(*(4 * wave**2 for wave in waves))
        self._band = (self._laplacian > _BAND[0]) & (self._laplacian <= _BAND[1])

    def fit(self, psf: np.ndarray, errors: tuple[float, ...] = _ERRORS) -> SpectralFit | None:
        """Find the best of these values of ε; None if the windows are too small to tell."""
        from scipy import fft

        short = any(n < max(_MIN_SIDE, 3 * k) for n, k in zip(self._shape, psf.shape, strict=True))
        if short or self._energy < _MIN_PIXELS:
            return None
        # The tapers spread the valleys in the data, so they must do so in the model.
        autocorrelation = fft.ifft2(_squared(fft.fft2(psf.astype(np.float32), self._shape)))
        response = fft.fft2(autocorrelation * self._lag_window).real.clip(0, 1)
        noise = self._noise(response)
        fits = [self._score(response + (e**2 + 1e-6) * (1 - response), noise) for e in errors]
        least = min(score for score, _ in fits)
        best = next(k for k, (score, _) in enumerate(fits) if score <= least + _TIE)
        lost = self._band * (1 - response) * fits[best][1] / (self._laplacian + _SHADING)
        without_valleys, _ = self._score(_smooth_ratio(response, np.ones_like(response)), noise)
        return SpectralFit(errors[best], float(np.sqrt(lost.mean())), without_valleys - least)

    def period(self, longest: int) -> tuple[int, int]:
        """Return the lag of the cepstrum's deepest point: a motion's extent or a disk's width."""
        from scipy import fft

        ratio = self._power / (_smooth_ratio(self._power, np.ones_like(self._power)) + 1e-30)
        cepstrum = fft.ifft2(np.log(ratio + 0.05) / (1 + self._laplacian)).real
        lags = np.meshgrid(*(np.rint(fft.fftfreq(n, 1 / n)) for n in self._shape), indexing="ij")
        length = np.hypot(*lags)
        deepest = np.where((length > 3) & (length <= max(longest, 4)), cepstrum, np.inf).argmin()
        return int(lags[0].flat[deepest]), int(lags[1].flat[deepest])

    def _noise(self, response: np.ndarray) -> np.ndarray:
        """Estimate the noise's spectrum N from the finest frequencies that the PSF passes least."""
        fine = self._laplacian > _BAND[1]
        deepest = fine & (response <= np.quantile(response[fine][::7], 0.15))
        variance = max(
            float(np.mean(self._power[deepest] / self._laplacian[deepest])), self._sigma**2
        )
        return variance * self._laplacian + (1e-10 * float(self._power.mean()) + 1e-18)

    def _score(self, gain: np.ndarray, noise: np.ndarray) -> tuple[float, np.ndarray]:
        """Fit the sharp spectrum S by Fisher scoring. Return the negative log-likelihood, and S."""
        power, sharp = self._power, _smooth_ratio(self._power, gain)
        for _ in range(_SCORING_STEPS):
            signal = gain * sharp
            variance = signal + noise
            share = signal / variance
            sharp *= np.clip(1 + _smooth_ratio(share * (power / variance - 1), share**2), 0.1, 4)
        if self._ridges:
            for _ in range(2):
                signal = gain * sharp
                variance = signal + noise
                share, numbers = (
                    self._band * signal / variance,
                    sectors(self._shape, self._shape[1]),
                )
                step = sector_ratio(share * (power / variance - 1), share**2, numbers)
                sharp *= np.clip(1 + step, 0.3, 4)[numbers]
        variance = (gain * sharp + noise)[self._band]
        return float(np.mean(np.log(variance) + power[self._band] / variance)), sharp


def spectral_fit(
    windows: np.ndarray, usable: np.ndarray, psf: np.ndarray, sigma: float
) -> SpectralFit | None:
    """Fit one PSF to some windows; see `Periodogram`."""
    return Periodogram(windows, usable, max(psf.shape), sigma).fit(psf)


def _tapers(usable: np.ndarray, length: int) -> np.ndarray:
    """Return Hann windows that also fade to zero around unusable pixels, over the PSF's length."""
    from scipy.ndimage import minimum_filter, uniform_filter

    kept = usable.astype(np.float32)
    if not usable.all():
        side = length | 1
        kept = uniform_filter(minimum_filter(kept, side + 2, axes=(1, 2)), side, axes=(1, 2)) ** 2
    return kept * np.outer(*map(np.hanning, usable.shape[1:])).astype(np.float32)


def _squared(modes: np.ndarray) -> np.ndarray:
    return modes.real**2 + modes.imag**2


def _smooth_ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide the local mean of one spectrum by that of another."""
    from scipy.ndimage import gaussian_filter

    cell = [n // _CELLS for n in top.shape]
    sums = (
        a.reshape(_CELLS, cell[0], -1).sum(1).reshape(_CELLS, _CELLS, -1).sum(2)
        for a in (top, bottom)
    )
    top, bottom = (gaussian_filter(a, _SMOOTHING, mode="wrap") for a in sums)
    return (top / (bottom + 1e-30)).repeat(cell[0], 0).repeat(cell[1], 1)
