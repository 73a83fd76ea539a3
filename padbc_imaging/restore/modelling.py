"""From a survey to a model: the units, the data term, the prior and its weight."""

from dataclasses import replace

import numpy as np

from ..effects import Survey
from ..effects.noise.effect import MeasuredNoise
from ..forward import Exact, ForwardModel, Gaussian, Laplace, NoiseProfile, Poisson
from ..models import Scene
from ..models.builder import Bounds
from ..models.units import Units
from ..options import Options
from .model import Model

_FLOAT32_TOL = 1e-4  # below this tolerance the work is done in float64
_MIN_SIGMA = 1e-4  # of the contrast; no real deconvolution is more exact than this
# A channel's mean gradient in noise levels, which noise alone makes 1.8; and the weight's factor.
_CAUTION = (2.0, 3.3), (1.0, 0.75)
# In units of the contrast. Beyond these the image is untouched or flat, and float32 overflows.
_MIN_WEIGHT, _MAX_WEIGHT = 1e-18, 1e6


def make_model(survey: Survey, options: Options) -> Model:
    """Fix every number of the problem. The options may differ from the survey's in strength."""
    result_type, scene = survey.observation.result_type, _plain_scene(survey, options)
    if options.keeps_known_pixels and options.unregularised:  # any weight then fills alike
        options = replace(options, strength=1.0, weight=None)
    for effect in reversed(survey.effects):
        scene = effect.amend(scene, options)
    prior = survey.prior if survey.prior and options.model == "auto" else options.prior
    if prior.first_weight(scene, 1.0) is not None:
        scene = scene.with_forward(physics=scene.forward.physics.unwrapped())

    def as_light(value: np.ndarray | float) -> np.ndarray:
        return scene.forward.encoding.decode(scene.by_channel(value))

    limits, least = options.limits_in(result_type), (survey.typical.extremes or (0.0,))[0]
    background = as_light(least if survey.background is None else survey.background)
    scene = replace(scene, background=background)
    weight = prior.weight(scene) if options.weight is None else options.weight / scene.weight_unit
    unmeasured = not scene.forward.uniform or (
        options.sigma is None and not scene.forward.physics.diagonalisable
    )
    if options.weight is not None and unmeasured:  # a first estimate needs some level of noise
        scene = scene.with_forward(sigma=_as_sigma(weight))
    is_colour_jpeg = scene.rgb and scene.forward.profile.compressed
    if survey.found(MeasuredNoise) and scene.forward.direct and not is_colour_jpeg:
        # Among much detail, some of what was measured may be texture, so less of it is removed.
        # The errors of a JPEG's colours grow with its detail.
        detail = scene.mean_gradient / scene.sigma / len(scene.data) ** 0.5
        weight *= np.interp(detail, *_CAUTION)
    weight = float(weight) * options.strength
    return Model(
        effects=tuple(survey.effects),
        options=replace(options, callback=None, bounds=limits),
        scene=scene,
        prior=prior,
        weight=weight and min(max(weight, _MIN_WEIGHT), _MAX_WEIGHT),
        bounds=limits and Bounds(as_light(limits[0]), as_light(limits[1])),
        result_type=result_type,
    )


def _plain_scene(survey: Survey, options: Options) -> Scene:
    """Return a scene with the survey's operator and noise, and one blank pixel for its data."""
    seen, sample, missing = survey.observation, survey.typical, survey.cleaned.missing
    noise = options.noise if survey.data_term == "auto" else survey.data_term
    noise = "exact" if options.keeps_known_pixels else noise
    natural, profile = sample.units(), survey.profile or NoiseProfile.white(len(seen.pixels))
    contrast = float(natural.scale[0])
    if not seen.rgb:  # unrelated channels get the same noise, so that one weight suits all
        variance = profile.spectrum.mean(axis=1)
        factor = np.where(variance > 0, variance / variance.mean(), 1.0)
        natural = Units(natural.offset, natural.scale * np.sqrt(factor))
        profile = replace(profile, spectrum=profile.spectrum / factor[:, None])
    (low, high), limits = sample.extremes or (0.0, 0.0), options.limits_in(seen.result_type)
    # Bounds far from the data make the units larger.
    pushed = 0.0 if limits is None else max(limits[0] - high, low - limits[1])
    offset, shrinking = natural.offset, max(pushed / 10 / contrast, 1.0)
    if noise == "poisson":  # photons are counted from zero, or from a least value below it
        offset = np.full(len(offset), min(low, 0.0)) if survey.zero is None else survey.zero
        if limits is not None and limits[1] <= offset[0]:
            raise ValueError(
                f"with Poisson noise the result lies above {offset[0]:g}, which the bounds "
                f"{options.bounds!r} rule out; raise the upper one."
            )
    units, scale = Units(offset, natural.scale * shrinking), contrast * shrinking
    mean = float(np.mean((natural.offset - units.offset) / units.scale))
    likelihood = {"poisson": Poisson(mean), "impulse": Laplace(), "exact": Exact()}.get(noise)
    mean_gradient = max(sample.mean_gradient(natural) / shrinking, 1e-3)
    sigma = (options.sigma or survey.sigma) / scale
    if noise in ("impulse", "exact"):  # errors are then as large as the image's steps
        sigma = max(sigma, mean_gradient / 2)
    # With tol=0 the aim is unknown, and the input's precision decides.
    tight = options.tol is not None and options.tol < _FLOAT32_TOL
    dtype = seen.result_type if options.tol == 0 else np.dtype("f8" if tight else "f4")
    blank = np.zeros((len(units.scale), *[1] * len(seen.size)), dtype)
    forward = ForwardModel(
        shape=blank.shape,
        spacing=seen.spacing,
        physics=survey.physics,
        likelihood=likelihood or Gaussian(),
        sigma=_as_sigma(sigma),
        profile=profile.in_units(units.offset, units.scale),
        missing_share=0.0 if missing is None else float(missing.mean()),
    )
    numbers = {"mean_gradient": mean_gradient, "scale": scale}
    return Scene(data=blank, forward=forward, rgb=seen.rgb, units=units, **numbers)  # type: ignore[arg-type]


def _as_sigma(level: float) -> float:
    return float(min(max(level, _MIN_SIGMA), _MAX_WEIGHT))
