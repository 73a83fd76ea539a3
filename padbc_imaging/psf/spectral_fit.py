"""How well a PSF explains a picture's power spectrum.

A blur leaves its mark as valleys in the spectrum, where K̂ is small. The gradient's periodogram is
fitted by (|K̂|² + ε²(1 − |K̂|²)) S + N, with S smooth and N from white noise, under Whittle's
likelihood. ε tells how far the valleys are filled in: by an error of the PSF, by compression, or
because the picture was not blurred in these values.
"""

from dataclasses import dataclass

import numpy as np

_ERRORS = (0.0, 0.01, 0.02, 0.03, 0.045, 0.07, 0.1, 0.14, 0.2, 0.3, 0.45, 0.7, 1.0)
_CELLS = 32  # along each axis; S is constant on a cell
_SMOOTHING = 2.0  # of S, in cells
_SCORING_STEPS = 4
_BAND = (0.003, 2.0)  # of ∇ᵀ∇'s eigenvalues; below is the window's own lobe, and above, aliasing
_MIN_SIDE = 96
_MIN_PIXELS = 500  # the tapers' energy; a bare Hann window of 96×96 has 1,300
_TIE = 0.002  # log-likelihood for each frequency, by which a larger ε must win
_SHADING = 0.05  # the eigenvalue of ∇ᵀ∇ under which a picture's power no longer counts as detail


@dataclass(frozen=True)
class SpectralFit:
    """The outcome of the fit.

    Attributes
    ----------
    error
        ε: the RMS error of K̂, from 0 for an exact PSF to 1 for a picture that is not blurred.
    detail
        The RMS of the sharp picture's detail. Times `error`, it is that of the unexplained data.
    evidence
        By how much the valleys raise the log-likelihood of each frequency.
    """

    error: float
    detail: float
    evidence: float


def spectral_fit(
    windows: np.ndarray, usable: np.ndarray, psf: np.ndarray, sigma: float
) -> SpectralFit | None:
    """Fit the `usable` pixels of (count, rows, columns), in noise of at least `sigma`.

    The sides are multiples of 32. None means that too few pixels are usable.
    """
    from scipy import fft

    shape, tapers = windows.shape[1:], _tapers(usable, max(psf.shape))
    short = any(n < max(_MIN_SIDE, 3 * k) for n, k in zip(shape, psf.shape, strict=True))
    if (energy := np.sum(tapers**2)) < _MIN_PIXELS or short:
        return None
    tapers /= np.sqrt(energy)
    gradients = [np.diff(windows, axis=a, append=windows.take([-1], a)) for a in (1, 2)]
    power = _squared(fft.fft2(tapers * np.array(gradients, np.float32))).sum(axis=(0, 1))
    # The tapers spread the valleys in the data, so they must do so in the model.
    spectra = _squared(fft.fft2(psf, shape)), _squared(fft.fft2(tapers)).sum(axis=0)
    response = fft.fft2(fft.ifft2(spectra[0]) * fft.ifft2(spectra[1])).real
    response = response.clip(0, 1).astype(np.float32)
    rows, columns = (4 * np.sin(np.pi * np.arange(n, dtype=np.float32) / n) ** 2 for n in shape)
    laplacian = rows[:, None] + columns

    fine = laplacian > _BAND[1]
    deepest = fine & (response <= np.quantile(response[fine], 0.15))
    noise = max(np.mean(power[deepest] / laplacian[deepest]), np.float32(sigma) ** 2) * laplacian
    noise += np.float32(1e-10) * power.mean() + np.float32(1e-18)
    band = (laplacian > _BAND[0]) & ~fine

    def fit(gain: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log-likelihood and S, by Fisher scoring of log S."""
        sharp = _smooth_ratio(power, gain)
        for _ in range(_SCORING_STEPS):
            signal = gain * sharp
            variance = signal + noise
            share = signal / variance
            step = _smooth_ratio(share * (power / variance - 1), share * share)
            sharp *= np.clip(1 + step, 0.1, 4)
        variance = (gain * sharp + noise)[band]
        return float(np.mean(np.log(variance) + power[band] / variance)), sharp

    fits = [fit(response + (error**2 + 1e-6) * (1 - response)) for error in _ERRORS]
    least = min(score for score, _ in fits)
    best = next(k for k, (score, _) in enumerate(fits) if score <= least + _TIE)
    detail = np.sqrt(np.mean(band * (1 - response) * fits[best][1] / (laplacian + _SHADING)))
    without_valleys, _ = fit(_smooth_ratio(response, np.ones_like(response)))
    return SpectralFit(_ERRORS[best], float(detail), without_valleys - least)


def _tapers(usable: np.ndarray, length: int) -> np.ndarray:
    """Hann windows that also fade to zero around the unusable pixels, over the PSF's length."""
    from scipy.ndimage import minimum_filter, uniform_filter

    kept = usable.astype(np.float32)
    if not usable.all():
        side = length | 1
        kept = uniform_filter(minimum_filter(kept, side + 2, axes=(1, 2)), side, axes=(1, 2)) ** 2
    return kept * np.outer(*map(np.hanning, usable.shape[1:])).astype(np.float32)


def _squared(modes: np.ndarray) -> np.ndarray:
    return modes.real**2 + modes.imag**2


def _smooth_ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The ratio of two local means."""
    from scipy.ndimage import gaussian_filter

    cell = [n // _CELLS for n in top.shape]
    sums = (
        a.reshape(_CELLS, cell[0], -1).sum(1).reshape(_CELLS, _CELLS, -1).sum(2)
        for a in (top, bottom)
    )
    top, bottom = (gaussian_filter(a, _SMOOTHING, mode="wrap") for a in sums)
    return (top / (bottom + 1e-30)).repeat(cell[0], 0).repeat(cell[1], 1)
