"""The steps that recipes share."""

import math
from dataclasses import replace

import numpy as np

from ..estimate import Findings
from ..forward import (
    BOUNDARIES,
    SRGB,
    Encoding,
    Exact,
    ForwardModel,
    Gaussian,
    Laplace,
    Physics,
    Poisson,
    Stripes,
)
from ..models.builder import Bounds
from ..models.prior import Prior
from ..models.scene import Scene
from ..models.units import Units
from ..options import Options
from .model import Model, weight_unit

_FLOAT32_TOL = 1e-4  # below this tolerance the work is done in float64
_MIN_SIGMA = 1e-4  # of the contrast; no real deconvolution is more exact than this
# In units of the contrast. Beyond these the picture is untouched or flat, and float32 overflows.
_MIN_WEIGHT, _MAX_WEIGHT = 1e-18, 1e6
_JPEG_ERROR = 2.3 / 255  # of white: what compression at usual qualities does to a blurred picture
_JPEG_CHROMA = 9.0  # the variance of that error in the chromas, over that in the luma


def plain_scene(findings: Findings, options: Options, noise: str) -> Scene:
    """The blur, the encoding and this kind of noise, with one blank pixel for the data."""
    units, shrinking = _units(findings, options, counted=noise == "poisson")
    mean = float(np.mean((findings.units.offset - units.offset) / units.scale))
    likelihood = {"poisson": Poisson(mean), "impulse": Laplace(), "exact": Exact()}.get(noise)
    scale, mean_gradient = findings.contrast * shrinking, findings.mean_gradient / shrinking
    sigma, mean_gradient = (options.sigma or findings.sigma) / scale, max(mean_gradient, 1e-3)
    if noise in ("impulse", "exact"):  # errors are then as large as the picture's steps
        sigma = max(sigma, mean_gradient / 2)
    # With tol=0 the aim is unknown, and the input's precision decides.
    tight = options.tol is not None and options.tol < _FLOAT32_TOL
    dtype = findings.result_type if options.tol == 0 else np.dtype("f8" if tight else "f4")
    blank, white = np.zeros((len(units.scale), *[1] * len(findings.size)), dtype), findings.white
    forward = ForwardModel(
        shape=blank.shape,
        spacing=findings.spacing,
        physics=Physics() if findings.psf is None else BOUNDARIES[options.boundary](findings.psf),
        encoding=SRGB(units.offset / white, units.scale / white) if findings.srgb else Encoding(),
        likelihood=likelihood or Gaussian(),
        sigma=_as_sigma(sigma),
        profile=findings.profile.in_units(units.offset, units.scale),
        missing_share=findings.missing_share,
    )
    return Scene(
        data=blank,
        forward=forward,
        rgb=findings.rgb,
        mean_gradient=mean_gradient,
        scale=scale,
        units=units,
    )


def with_camera(scene: Scene, findings: Findings, options: Options) -> Scene:
    """Allow for saturation and photon noise, and count the errors of the PSF and JPEG as noise."""
    forward, saturation = scene.forward, None
    if findings.saturation is not None:
        # A little lower, so that rounding cannot put a clipped sample under it.
        saturation = scene.units.inward(np.full(forward.shape, findings.saturation), np.float64)
        saturation -= 1e-5 * (1 + np.abs(saturation))
    error = max(findings.psf_error.level, findings.compressed * _JPEG_ERROR * findings.white)
    error = error / float(scene.units.scale[0]) if options.sigma is None else 0.0
    sigma, profile = math.hypot(forward.sigma, error), forward.profile
    if error:
        chroma = np.array([[1.0], [_JPEG_CHROMA], [_JPEG_CHROMA]])
        spectrum = chroma if findings.compressed and findings.rgb else 1.0
        profile = profile.mixed((error / sigma) ** 2, spectrum)
    (low, high), limits = findings.extremes, options.limits
    return scene.with_forward(
        # Bounds that the data lies outside of would pass for an error of the PSF.
        doubted=limits is None
        or limits[0] - sigma * scene.scale <= low <= high <= limits[1] + sigma * scene.scale,
        saturation=saturation,
        sigma=sigma,
        profile=profile,
        model_error_share=(error / sigma) ** 2,
        psf_error=findings.psf_error.spectral,
        weighted=bool(profile.curves) and forward.likelihood.quadratic,
    )


def with_prior(scene: Scene, findings: Findings, options: Options, prior: Prior) -> Model:
    """Add the bounds, the prior and its weight."""
    if prior.first_weight(scene, 1.0) is not None:
        scene = scene.with_forward(physics=scene.forward.physics.unwrapped())
    decode, limits = scene.forward.encoding.decode, options.limits_in(findings.result_type)
    bounds = None
    if limits is not None:
        bounds = Bounds(decode(scene.by_channel(limits[0])), decode(scene.by_channel(limits[1])))
    haze = findings.floor.black if findings.floor and findings.fluorescence else None
    least = findings.extremes[0] if haze is None else haze
    scene = replace(scene, background=decode(scene.by_channel(least)))
    if options.weight is None:
        weight = prior.weight(scene)
    else:
        weight = options.weight / weight_unit(scene)
        if not scene.forward.uniform:  # the first estimate needs a level of noise; none was read
            scene = scene.with_forward(sigma=_as_sigma(weight))
    weight = float(weight) * options.strength
    if findings.stripes and not scene.forward.likelihood.exact:
        noise = scene.units.scale * (scene.sigma if options.weight is None else weight or 1.0)
        degrees = tuple(field.direction.degrees for field in findings.stripes)
        variances = tuple((field.doubt / noise) ** 2 for field in findings.stripes)
        scene = scene.with_forward(components=(Stripes(degrees, variances),))
    return Model(
        findings=findings,
        options=replace(options, callback=None, bounds=limits),
        scene=scene,
        prior=prior,
        weight=weight and min(max(weight, _MIN_WEIGHT), _MAX_WEIGHT),
        bounds=bounds,
        floor=findings.floor if options.leaves_floor_free else None,
    )


def _units(findings: Findings, options: Options, counted: bool) -> tuple[Units, float]:
    """The model's units, and how much larger they are for bounds that lie far from the data.

    Photons are `counted` from zero, or from the least value if that is negative.
    """
    (low, high), limits = findings.extremes, options.limits_in(findings.result_type)
    pushed = 0.0 if limits is None else max(limits[0] - high, low - limits[1])
    offset, shrinking = findings.units.offset, max(pushed / 10 / findings.contrast, 1.0)
    if counted:
        offset = np.full(len(offset), min(low, 0.0)) if findings.zero is None else findings.zero
        if limits is not None and limits[1] <= offset[0]:
            raise ValueError(
                f"with Poisson noise the result lies above {offset[0]:g}, which the bounds "
                f"{options.bounds!r} rule out; raise the upper one."
            )
    return Units(offset, findings.units.scale * shrinking), shrinking


def _as_sigma(level: float) -> float:
    return float(min(max(level, _MIN_SIGMA), _MAX_WEIGHT))
