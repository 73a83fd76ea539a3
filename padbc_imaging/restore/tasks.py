"""The calls that users make."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..effects.blur.effect import search_notice
from ..effects.blur.finding import find_psf
from ..effects.margins import Margins
from ..effects.noise.effect import KnownNoise
from ..models.prior import Prior
from ..noise import Noise
from ..notices import warn
from ..observation import Observation
from ..options import Bounds, Options
from ..solvers import Solver
from .dispatch import perform
from .pipeline import surveyed
from .result import Restoration, Status


def denoise(
    image: ArrayLike,
    *,
    model: str | Prior = "auto",
    noise: str = "auto",
    sigma: float | None = None,
    strength: float = 1.0,
    weight: float | None = None,
    stripes: str | float | None = None,
    preserve_flux: bool | None = None,
    like: ArrayLike | None = None,
    dark: ArrayLike | None = None,
    flat: ArrayLike | None = None,
    time_axis: int | None = None,
    align: bool = False,
    channel_axis: int | None = None,
    rgb: bool | None = None,
    spacing: Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    bounds: Bounds | None = None,
    solver: Solver | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callable[[Status], object] | None = None,
    max_memory: float | None = None,
) -> Restoration:
    """Remove noise from an image.

    Parameters
    ----------
    image : array_like or Dask array
        2-D or 3-D, plus an optional channel axis, of any real type. It is not modified.
    model : str or Prior
        "auto", "learned", "tv", "tv-aniso", "huber-tv", "reweighted-tv", "tgv", "wavelet-tv",
        "cartoon-texture", or an object from `models`. A name may be followed by settings, as in
        "wavelet-tv:frame=db4". "auto" is whichever gives the best image, and may improve between
        releases.
    noise : {"auto", "gaussian", "poisson", "impulse"}
        "auto" measures the noise at each frequency and brightness, and finds salt and pepper.
        The others choose the data term: squared error, Poisson likelihood or absolute error.
        Salt and pepper that is found is left out of the fit, like missing pixels.
    sigma : float, optional
        The standard deviation of the noise, in the image's units. The noise is then taken to
        be white.
    strength : float
        Multiplies the weight. 0 returns the input.
    weight : float, optional
        The weight of the prior, in the image's units; a pure number with Poisson or impulse
        noise. With ``model="tv"`` the result minimises ½‖u − f‖² + weight · Σ|∇u|.
    stripes : {None, "auto", "vertical", "horizontal"} or float
        Also remove stripes, as `destripe` does for this `direction`. What is left of them is then
        solved for together with the image, and all are in ``components["stripes"]``.
    preserve_flux : bool, optional
        Whether each object's flux and position are held to the data's, as a constraint of the
        problem. By default they are in quantitative data, such as fluorescence and stars, unless
        a `weight` is given. False gives the smoothest image, for display only.
    like : array_like or Dask array, optional
        A reference with the image's axes and units, such as a control. Every choice is made on it
        and applied unchanged: the noise model, the weights, and whether flux is preserved.
    dark, flat : array_like, optional
        A dark frame and a flat field, or a sequence of each to be averaged. They are planes with
        the image's size and channels. What is restored is (image − dark) / flat, with the flat
        scaled to a mean of 1.
    time_axis : int, optional
        The axis of a film's frames, each of which is a plane or a volume. Frames then help each
        other, and ``components`` has the "still" and the "changing" part. See docs/films.md.
    align : bool
        Whether to take the drift out of a series, so that every frame lies as the first does.
    channel_axis : int, optional
        The axis of the colours or other channels.
    rgb : bool, optional
        Whether the channels are red, green and blue. By default, three channels are.
    spacing : sequence of float, optional
        The size of a voxel along each spatial axis. Only the ratios matter.
    mask : array_like of bool, optional
        True on missing pixels, which are filled in. NaN and infinite pixels count as missing.
    bounds : (float or None, float or None), optional
        The least and greatest values of the result, as a constraint of the problem. A film is
        clipped to them afterwards.
    solver : PADBC or ADM, optional
    tol : float, optional
        Stop when the estimated RMS distance from the minimiser is this share of the image's
        contrast. The default depends on the model. With 0, exactly `max_iter` steps are run.
    max_iter : int, optional
        2000 by default.
    callback : callable, optional
        Called with a `Status` after each iteration. If it returns True the solver stops.
    max_memory : float, optional
        Bytes of working memory, beyond the input and the result; 1 GiB by default.

    Returns
    -------
    Restoration

    Warns
    -----
    ConvergenceWarning
        If the iterations run out and `tol` is not 0.

    Examples
    --------
    >>> import numpy as np
    >>> clean = np.kron([[0.2, 0.8], [0.8, 0.2]], np.ones((32, 32)))
    >>> noisy = clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)
    >>> result = denoise(noisy)
    >>> abs(result.parameters["sigma"] - 0.1) < 0.01, bool(np.std(result.image - clean) < 0.02)
    (True, True)
    """
    return perform("denoise", locals())


def deblur(
    image: ArrayLike,
    psf: ArrayLike | str = "auto",
    *,
    psf_size: int | None = None,
    encoding: str = "auto",
    boundary: str = "unknown",
    model: str | Prior = "auto",
    noise: str = "auto",
    sigma: float | None = None,
    strength: float = 1.0,
    weight: float | None = None,
    stripes: str | float | None = None,
    preserve_flux: bool | None = None,
    like: ArrayLike | None = None,
    dark: ArrayLike | None = None,
    flat: ArrayLike | None = None,
    time_axis: int | None = None,
    channel_axis: int | None = None,
    rgb: bool | None = None,
    spacing: Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    bounds: Bounds | None = None,
    solver: Solver | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callable[[Status], object] | None = None,
    max_memory: float | None = None,
) -> Restoration:
    """Undo a blur, and remove noise.

    Parameters
    ----------
    image : array_like or Dask array
    psf : array_like or str
        The point-spread function, or a description such as ``"gaussian:1.5"`` for `psf.parse`.
        It acts by true convolution, with its centre at index ``size // 2``, and is normalised to
        sum 1. A 2-D PSF applies to every channel and plane. With all the axes of a multichannel
        image, it holds one PSF for each channel. With "auto" it is found as by `estimate_psf`; if
        the image is sharp, or no PSF can be trusted, it comes back unchanged with a warning.
        With ``"streak:X,Y"`` it is taken from the streak of a small lamp at that column and row.
        ``"soft"`` measures a lens's mild blur, which may grow towards the corners, and takes out
        colour fringes. ``"stars"`` takes the PSF from a star field's own stars.
    psf_size : int, optional
        With "auto", the longest side that the PSF may have.
    encoding : {"auto", "linear", "srgb", "prefer-srgb"}
        "linear" if the values were blurred as they are. "srgb" if light was blurred and then put
        through a tone curve, as by a camera. "auto" decides from the image; so does
        "prefer-srgb", but it takes a close call for sRGB.
    boundary : {"unknown", "reflect", "periodic"}
        What lay outside the image. "unknown" estimates it, and is right for real captures.
    time_axis : int, optional
        The axis of a series' frames. A quantitative series with a given PSF is denoised as a
        whole and then passes through one linear filter, so that ΔF/F is kept. Any other series is
        deblurred frame by frame.

    The other parameters, and the result, are those of `denoise`.

    Notes
    -----
    Unless `weight` is given, the image is also searched for what a blur cannot explain. Clipped
    pixels count only as lower limits, hot pixels and blank margins are left out, and errors of the
    PSF and of compression count as noise. With a `weight`, none of that is done, and "auto" means
    "linear".

    Examples
    --------
    >>> import numpy as np
    >>> from padbc_imaging import degrade
    >>> sharp = np.kron([[0.2, 0.8], [0.8, 0.2]], np.ones((32, 32)))
    >>> blurred = degrade(sharp, psf="disk:3", sigma=0.005, seed=0)
    >>> result = deblur(blurred, "disk:3")
    >>> bool(np.std(result.image - sharp) < np.std(blurred - sharp) / 4)
    True
    """
    return perform("deblur", locals())


def estimate_psf(
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    size: int | None = None,
    encoding: str = "auto",
    mask: ArrayLike | None = None,
) -> np.ndarray:
    """Find the point-spread function of a shaken, defocused or soft image.

    Parameters
    ----------
    image : array_like or Dask array
        2-D, plus an optional channel axis.
    size : int, optional
        The longest side that the PSF may have. By default a quarter of the image.
    channel_axis, encoding, mask
        As for `deblur`.

    Returns
    -------
    ndarray
        2-D, summing to 1, with its centre of mass at index ``size // 2``.

    Warns
    -----
    UserWarning
        If the image is sharp or no PSF can be trusted, in which case the result is 1×1; and if
        the blur differs between regions.

    Notes
    -----
    The search alternates between the sharp edges and the PSF, with two small trained networks. It
    can fail, so a third judges whether the PSF would help.
    """
    options = Options(task="deblur", psf="auto", encoding=encoding)
    survey = surveyed(Observation.of(image, channel_axis, None, mask), options, [Margins])
    search = find_psf(survey.visible, survey.sample, encoding, size, survey.progress)
    if notice := search_notice(search, "no PSF is recommended"):
        warn(notice)
    return search.psf


def inpaint(
    image: ArrayLike,
    mask: ArrayLike | None,
    *,
    model: str | Prior = "auto",
    noise: str = "auto",
    sigma: float | None = None,
    strength: float = 1.0,
    weight: float | None = None,
    channel_axis: int | None = None,
    rgb: bool | None = None,
    spacing: Sequence[float] | None = None,
    bounds: Bounds | None = None,
    solver: Solver | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callable[[Status], object] | None = None,
    max_memory: float | None = None,
) -> Restoration:
    """Fill in missing pixels.

    The known pixels stay exactly as they are, unless `noise`, `sigma` or `weight` is given: then
    they are denoised too, unless `strength` is 0.

    Parameters
    ----------
    image : array_like or Dask array
    mask : array_like of bool or None
        True on the pixels to fill. NaN and infinite pixels are filled too.

    The other parameters, and the result, are those of `denoise`.

    Examples
    --------
    >>> import numpy as np
    >>> image = np.kron([[0.0, 1.0]], np.ones((16, 8)))
    >>> mask = np.zeros(image.shape, bool)
    >>> mask[7:9] = True
    >>> bool(np.abs(inpaint(image, mask).image - image).mean() < 0.01)
    True
    """
    return perform("inpaint", locals())


def destripe(
    image: ArrayLike,
    *,
    direction: str | float = "auto",
    strength: float = 1.0,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    max_memory: float | None = None,
) -> Restoration:
    """Remove stripes, and keep the noise.

    Their direction, length, widths and strength are read from the image. They may be offsets or
    gains, and may repeat. Dead and wild lines are filled in. An image with none comes back
    unchanged, with a warning.

    Parameters
    ----------
    image : array_like or Dask array
        2-D or 3-D, plus an optional channel axis. In a volume the stripes lie in the planes.
    direction : {"auto", "vertical", "horizontal"} or float
        The way they run, in degrees anticlockwise from the horizontal. "auto" finds rows, columns
        and one slant at once. Where a direction is named, fainter stripes count.
    strength : float
        Above 1, more of what is in doubt is taken for stripes. Below 1, only that share goes.
    channel_axis : int, optional
    mask : array_like of bool, optional
        True on pixels that are not to be looked at. They are not filled in.
    max_memory : float, optional
        Bytes of working memory, beyond the input, the result and the stripes. With little, the
        image is averaged further along its stripes.

    Returns
    -------
    Restoration
        ``components["stripes"]`` is what was taken away.

    Examples
    --------
    >>> random = np.random.default_rng(0)
    >>> scene = np.tri(128) + random.normal(0, 0.01, (128, 128))
    >>> result = destripe(scene + random.normal(0, 0.1, 128))
    >>> result.parameters["stripes_in_words"], bool(np.std(result.image - scene) < 0.02)
    ('vertical stripes', True)
    """
    return perform("destripe", locals())


def estimate_noise(
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    rgb: bool | None = None,
    mask: ArrayLike | None = None,
) -> Noise:
    """Measure an image's noise: its level in each channel, at each scale and at each brightness.

    The parameters are those of `denoise`. ``float(result)`` is the standard deviation.

    Examples
    --------
    >>> import numpy as np
    >>> noise = estimate_noise(np.random.default_rng(0).normal(100, 5, (256, 256)))
    >>> noise.kind, round(noise.sigma)
    ('gaussian', 5)
    """
    return KnownNoise.of(Observation.of(image, channel_axis, None, mask, rgb)).noise
