"""The one pipeline of every task: survey the effects, make the model, and solve it in tiles."""

import math
import time
from collections import ChainMap
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..effects import EFFECTS, Effect, Survey
from ..notices import LEFT_ALONE, remembered, warn
from ..observation import Observation, is_lazy
from ..observation.pixels import missing_in
from ..options import Options
from ..solvers import StopReason
from .execution import as_graph, in_memory
from .fit import fit_of
from .model import placed
from .modelling import make_model
from .preview import Preview
from .progress import Reporter, Stopped
from .result import Restoration, rearranged, with_residual
from .tiles import Tiling

_DEEPEST_HOLE = 128  # pixels; beyond this a tile's halo stops growing


#: The attributes of a survey that decide how an image is treated.
_CHOICES = "physics", "data_term", "prior", "sigma", "profile", "compression", "zero"


def surveyed(
    observation: Observation,
    options: Options,
    effects: Sequence[Any] = EFFECTS,
    progress: Callable[[float], object] = lambda share: None,
    like: Survey | None = None,
) -> Survey:
    """Look for each of the effects in turn, until one finds that there is nothing to solve.

    With the survey of a reference, `like`, only the image's own defects are looked for, and every
    choice is the reference's.
    """
    survey = Survey(observation, options, progress)
    for step, kind in enumerate(effects):
        if survey.verdict is not None:
            break
        effect = like.found(kind) if like and kind.is_choice else kind.find(survey)
        survey.effects.extend(filter(None, [effect]))
        if like and survey.verdict is None:
            vars(survey).update(like.choices[step])
            if like.verdict and step == len(like.choices) - 1:
                warn(f"{LEFT_ALONE}, as its reference would be")
                survey.verdict = like.verdict
        survey.choices.append({name: getattr(survey, name) for name in _CHOICES})
    if like and survey.verdict is None:
        if len(like.observation.pixels) != len(survey.observation.pixels):
            raise ValueError("one of the image and its reference is a Bayer mosaic, and one not.")
        top, usual = (max(one.cleaned.extremes or [0.0]) for one in (survey, like))
        if survey.profile and top > usual:
            survey.profile = survey.profile.extended_to(top)
        survey.typical = like.typical
    return survey


def reference_survey(
    reference: Observation, options: Options, effects: Sequence[Any] = EFFECTS
) -> Survey:
    """Make every choice on a reference, for `restore` to apply to images that are like it."""
    survey = surveyed(reference, options, effects)
    if survey.verdict is not None and not options.unregularised and options.psf is None:
        raise ValueError(f"nothing can be chosen on the reference, since {survey.verdict}.")
    return survey


def restore(
    observation: Observation,
    options: Options,
    effects: Sequence[Any] = EFFECTS,
    preview: Preview | None = None,
    like: Survey | None = None,
) -> Restoration:
    """Restore one plane or volume, allowing for those of the effects that are found in it."""
    began, reporter = time.perf_counter(), Reporter(observation, options.callback)
    try:
        survey = remembered(
            preview.surveys if preview else {},
            (options.states_objective, options.task == "destripe" and options.strength),
            lambda: surveyed(observation, options, effects, reporter.searching, like),
        )
    except Stopped:
        survey = Survey(observation, options, verdict="stopped by the callback")
        result = _unsolved(survey, options)
        result = replace(result, converged=False, stop=StopReason.CALLBACK, error_bound=None)
        predicted = result.image
    else:
        if survey.verdict is None:
            # A preview's region means nothing in pixels that an effect has rearranged.
            same_layout = survey.observation.size == observation.size
            result, predicted = _solved(survey, options, reporter, preview if same_layout else None)
        else:
            predicted = (result := _unsolved(survey, options)).image

    components = dict(result.components)
    for name, taken in survey.components.items():
        components[name] = taken + components[name] if name in components else taken
    psf = survey.physics.kernel
    if psf is None and options.psf is not None:
        psf = np.ones((1, 1, 1)) if isinstance(options.psf, str) else options.psf
    parameters = result.parameters | parameters_of(survey.effects)
    result = replace(
        result,
        components=components,
        parameters=parameters,
        psf=psf if psf is None else psf[0] if len(psf) == 1 else observation.as_given(psf),
    )
    as_given = partial(placed, observation, survey.effects, region=survey.observation.whole)
    result = rearranged(result, as_given)
    if predicted is not None and preview is None:
        result = with_residual(result, observation, as_given(predicted))
    if predicted is not None and preview is None and not is_lazy(predicted):
        data = survey.observation if survey.verdict else survey.cleaned
        sigma = options.sigma or math.hypot(survey.sigma, survey.compression)
        noise = sigma, survey.profile, survey.observation.rgb
        held = parameters.get("light_held", False)
        result = replace(result, _fit=partial(fit_of, data, predicted, *noise, held))
    return replace(result, seconds=time.perf_counter() - began)


def parameters_of(effects: Sequence[Effect]) -> dict[str, Any]:
    """Join the effects' parameters. A later effect's entry replaces an earlier one's."""
    return dict(ChainMap(*(effect.parameters() for effect in reversed(effects))))


def _solved(
    survey: Survey, options: Options, reporter: Reporter, preview: Preview | None
) -> tuple[Restoration, Any]:
    """Return the result with its channels first, and the data that it predicts if that is known."""
    observation, model = survey.observation, make_model(survey, options)
    hole = _deepest_hole(observation) if options.task == "inpaint" else 0
    tiling = Tiling.of(model, observation.size, hole)
    if preview is None and is_lazy(observation.pixels):
        result = as_graph(observation, model, tiling)
        predicted = result.image if survey.physics.direct else None
    else:
        tiling = tiling if preview is None else replace(tiling, only=preview.region)
        result, predicted = in_memory(observation, model, tiling, reporter, preview)
    return replace(result, parameters=model.parameters() | result.parameters), predicted


def _unsolved(survey: Survey, options: Options) -> Restoration:
    """Return the survey's observation as the result, with its verdict as the reason."""
    observation, solves = survey.observation, options.task != "destripe"
    image = observation.pixels.astype(observation.result_type)
    if limits := options.limits_in(observation.result_type):
        image = image.clip(*limits)
    names = [name for name, _ in options.prior.parts]
    chosen = {"model": options.prior.name, "sigma": options.sigma}
    chosen = chosen if survey.physics.direct else make_model(survey, options).parameters()
    return Restoration(
        image=image,
        converged=True,
        reason=survey.verdict or "",
        stop=StopReason.CONVERGED,
        error_bound=0.0 if survey.physics.direct and solves else None,
        parameters=chosen | {"weight": 0.0} if solves else {},
        components={name: image.copy() if name == names[0] else 0 * image for name in names},
    )


def _deepest_hole(observation: Observation) -> int:
    """Estimate how many pixels a missing pixel can lie from the nearest known one."""
    from scipy.ndimage import distance_transform_cdt

    if is_lazy(observation.pixels):
        return 0
    step = 4
    pixels, mask = observation.read(tuple(slice(None, None, step) for _ in observation.size))
    missing = missing_in(pixels, None if mask is None else np.asarray(mask))
    if missing is None:
        return 0
    depth = distance_transform_cdt(missing.any(axis=0)).max()
    return int(min(step * depth if depth >= 0 else math.inf, _DEEPEST_HOLE))
