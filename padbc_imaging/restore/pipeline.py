"""The one pipeline of every task: survey the effects, make the model, and solve it in tiles."""

import math
import time
from collections import ChainMap
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..effects import EFFECTS, Effect, Survey
from ..notices import remembered
from ..observation import Observation, is_lazy
from ..observation.pixels import missing_in
from ..options import Options
from ..solvers import StopReason
from .execution import as_graph, in_memory
from .model import placed
from .modelling import make_model
from .preview import Preview
from .progress import Reporter, Stopped
from .result import Restoration
from .tiles import Tiling

_DEEPEST_HOLE = 128  # pixels; beyond this a tile's halo stops growing


def surveyed(
    observation: Observation,
    options: Options,
    effects: Sequence[Any] = EFFECTS,
    progress: Callable[[float], object] = lambda share: None,
) -> Survey:
    """Look for each of the effects in turn, until one finds that there is nothing to solve."""
    survey = Survey(observation, options, progress)
    for kind in effects:
        if survey.verdict is None and (effect := kind.find(survey)) is not None:
            survey.effects.append(effect)
    return survey


def restore(
    observation: Observation,
    options: Options,
    effects: Sequence[Any] = EFFECTS,
    preview: Preview | None = None,
) -> Restoration:
    """Restore one plane or volume, allowing for those of the effects that are found in it."""
    began, reporter = time.perf_counter(), Reporter(observation, options.callback)
    try:
        survey = remembered(
            preview.surveys if preview else {},
            (options.states_objective, options.task == "destripe" and options.strength),
            lambda: surveyed(observation, options, effects, reporter.searching),
        )
    except Stopped:
        survey = Survey(observation, options, verdict="stopped by the callback")
        result = _unsolved(survey, options)
        result = replace(result, converged=False, stop=StopReason.CALLBACK, error_bound=None)
    else:
        if survey.verdict is None:
            # A preview's region means nothing in pixels that an effect has rearranged.
            same_layout = survey.observation.size == observation.size
            result = _solved(survey, options, reporter, preview if same_layout else None)
        else:
            result = _unsolved(survey, options)

    def as_given(array: Any) -> Any:
        return placed(observation, survey.effects, array, survey.observation.whole)

    components = dict(result.components)
    for name, taken in survey.components.items():
        components[name] = taken + components[name] if name in components else taken
    psf = survey.physics.kernel
    if psf is None and options.psf is not None:
        psf = np.ones((1, 1, 1)) if isinstance(options.psf, str) else options.psf
    return replace(
        result,
        image=as_given(result.image),
        components={name: as_given(part) for name, part in components.items()},
        parameters=result.parameters | parameters_of(survey.effects),
        psf=psf if psf is None else psf[0] if len(psf) == 1 else observation.as_given(psf),
        seconds=time.perf_counter() - began,
    )


def parameters_of(effects: Sequence[Effect]) -> dict[str, Any]:
    """Join the effects' parameters. A later effect's entry replaces an earlier one's."""
    return dict(ChainMap(*(effect.parameters() for effect in reversed(effects))))


def _solved(
    survey: Survey, options: Options, reporter: Reporter, preview: Preview | None
) -> Restoration:
    observation, model = survey.observation, make_model(survey, options)
    hole = _deepest_hole(observation) if options.task == "inpaint" else 0
    tiling = Tiling.of(model, observation.size, hole)
    if preview is None and is_lazy(observation.pixels):
        result = as_graph(observation, model, tiling)
    else:
        tiling = tiling if preview is None else replace(tiling, only=preview.region)
        result = in_memory(observation, model, tiling, reporter, preview)
    return replace(result, parameters=model.parameters() | result.parameters)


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
