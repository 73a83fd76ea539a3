"""Carrying out a model: tile by tile in memory, or as a Dask graph."""

import itertools
import uuid
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..estimate.observation import Observation, Region
from ..kernels import threads
from ..models.builder import ImagingProblem
from ..notices import warn
from ..recipes import Model
from ..solvers import ConvergenceWarning, Solution, StopReason
from ..solvers.driver import run
from . import reporting
from .preview import Preview
from .progress import TileReporter
from .result import Restoration, Status
from .tiles import Tile, Tiling


def in_memory(
    observation: Observation,
    model: Model,
    tiling: Tiling,
    callback: Callable[[Status], object] | None,
    preview: Preview | None = None,
) -> Restoration:
    """Restore every tile now, as many at once as the cores and the budget allow."""
    tiles, names = tiling.tiles(), [name for name, _ in model.prior.parts]
    image = observation.new_result()
    extras = [component.name for component in model.scene.forward.components]
    components = {name: observation.new_result() for name in names[1:] + extras}
    reporter = callback and TileReporter(callback, model, len(tiles))

    hot_pixels: list[int] = []

    def restore(tile: Tile) -> Restoration:
        pixels, mask = observation.read(tile.outer)
        pixels, mask = np.asarray(pixels), None if mask is None else np.asarray(mask)
        problem = model.problem(pixels, mask, tile.outer)
        if (outliers := problem.scene.forward.outliers) is not None:
            if (details := problem.fine_details) is not None:
                outliers = outliers & ~details
            hot_pixels.append(int(outliers[:, *tile.inner].any(axis=0).sum()))

        def picture(point: Any) -> np.ndarray:
            return model.image(problem, point.step.x[0], pixels, mask)[:, *tile.inner]

        watcher = reporter and reporter.follow(tile, lambda p: observation.as_given(picture(p)))
        solution = _solve(model, problem, watcher, preview and preview.start(tile.outer, problem))
        if tile.core == observation.whole:
            model.image(problem, solution.step.x[0], pixels, mask, out=image)
        else:
            image[:, *tile.core] = picture(solution)
        for name, part in model.components(problem, solution).items():
            components[name][:, *tile.core] = part[:, *tile.inner]
        bound = problem.error_bound(solution.step) if len(tiles) == 1 and not preview else None
        if preview:
            preview.keep(tile.outer, solution.step)
        return _outcome(model, problem, solution, bound)

    with threads.limit(
        threads.count() if len(tiles) == 1 else min(threads.count(), tiling.at_once)
    ):
        outcomes = threads.parallel_map(restore, tiles)
    worst = max(outcomes, key=lambda outcome: (not outcome.converged, outcome.iterations))
    _report(model, worst.stop, worst.reason)
    if count := sum(hot_pixels):
        warn(reporting.outliers_notice(count))
    if names:
        components = {names[0]: image - sum(components[name] for name in names[1:])} | components
    return replace(
        worst,
        image=observation.as_given(image),
        components={name: observation.as_given(part) for name, part in components.items()},
        parameters=reporting.parameters(model) | worst.parameters | {"tiles": len(tiles)},
    )


def as_whole(
    observation: Observation,
    model: Model,
    problem: ImagingProblem,
    callback: Callable[[Status], object] | None,
) -> Restoration:
    """Solve a problem whose data is not the observation's pixels. The result has their shape."""

    def picture(point: Any) -> np.ndarray:
        return observation.as_given(model.image(problem, point.step.x[0], observation.pixels, None))

    tile = Tile(observation.whole, observation.whole)
    solution = _solve(
        model, problem, callback and TileReporter(callback, model, 1).follow(tile, picture)
    )
    _report(model, solution.stop, solution.reason)
    outcome, image = _outcome(model, problem, solution, None), picture(solution)
    parts = {
        name: observation.as_given(part)
        for name, part in model.components(problem, solution).items()
    }
    if model.prior.parts:
        parts = {model.prior.parts[0][0]: image - sum(parts.values())} | parts
    parameters = reporting.parameters(model) | outcome.parameters
    return replace(outcome, image=image, components=parts, parameters=parameters)


def _outcome(
    model: Model, problem: ImagingProblem, solution: Solution, bound: float | None
) -> Restoration:
    return Restoration(
        image=None,
        converged=solution.converged,
        reason=solution.reason,
        stop=solution.stop,
        iterations=solution.iterations,
        history=solution.history,
        error_bound=bound and _in_users_units(bound, model),
        parameters={
            "solver": (model.options.solver or problem.default_solver).label,
            "penalty": list(solution.step.penalty),
        },
    )


def _solve(
    model: Model, problem: ImagingProblem, callback: Any = None, start: Any = None
) -> Solution:
    solver, tol = model.options.solver or problem.default_solver, model.tol
    return run(problem, solver, start=start, tol=tol, max_iter=model.max_iter, callback=callback)


def _report(model: Model, stop: StopReason | None, reason: str) -> None:
    """Warn if the solver fell short. Under limits of our own, name the likely cause instead."""
    if model.tol and stop in (StopReason.MAX_ITER, StopReason.DIVERGED):
        own_limits = model.options.tol is None and model.options.max_iter is None
        cause = reporting.cause_of_stalling(model.findings) if own_limits else None
        warn(cause or reason, ConvergenceWarning)


def _in_users_units(bound: float, model: Model) -> float:
    """Scale an RMS error, and add what changing units there and back can round away."""
    bound += 4 * float(np.finfo(model.scene.data.dtype).eps)
    rounding = (
        float(np.finfo(model.findings.result_type).eps) * np.abs(model.scene.units.offset).max()
    )
    return float(bound * model.scene.units.scale.max() + rounding)


def as_graph(observation: Observation, model: Model, tiling: Tiling) -> Restoration:
    """Describe the work as a Dask array with one chunk for each tile."""
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    arrays = [da.asarray(a) for a in (observation.pixels, observation.mask) if a is not None]
    name, tiles = f"restore-{uuid.uuid4().hex}", tiling.tiles()
    cores = [
        tuple(min(core, n - at) for at in range(0, n, core))
        for n, core in zip(tiling.size, tiling.core, strict=True)
    ]
    # One task a tile. `map_overlap` would add twenty small ones, which swamp a scheduler.
    tasks: dict[Any, Any] = {
        (name, 0, *index): (
            partial(_restore_tile, model, tile),
            *(_window(array, tile.outer) for array in arrays),
        )
        for index, tile in zip(np.ndindex(*map(len, cores)), tiles, strict=True)
    }
    graph = HighLevelGraph.from_collections(name, tasks, arrays)
    image = da.Array(
        graph, name, ((len(observation.pixels),), *cores), dtype=model.findings.result_type
    )
    return Restoration(
        image=observation.as_given(image),
        converged=False,
        reason="not solved yet: compute or store the Dask array",
        parameters=reporting.parameters(model) | {"tiles": image.npartitions},
    )


def _window(array: Any, region: Region) -> tuple:
    """The task that joins a region from the chunks of a Dask array that it touches."""
    axes = []
    for sizes, part in zip(array.chunks, (slice(0, len(array)), *region), strict=True):
        spans = enumerate(itertools.pairwise(itertools.accumulate(sizes, initial=0)))
        axes.append(
            {
                number: slice(max(part.start - start, 0), part.stop - start)
                for number, (start, stop) in spans
                if start < part.stop and part.start < stop
            }
        )
    keys = [(array.name, *index) for index in itertools.product(*axes)]
    return partial(_joined, [list(cuts.values()) for cuts in axes]), keys


def _joined(cuts: list[list[slice]], chunks: list[np.ndarray]) -> np.ndarray:
    pieces = [chunk[cut] for chunk, cut in zip(chunks, itertools.product(*cuts), strict=True)]
    for axis in reversed(range(len(cuts))):
        run = len(cuts[axis])
        if run > 1:
            pieces = [np.concatenate(pieces[i : i + run], axis) for i in range(0, len(pieces), run)]
    return pieces[0]


def _restore_tile(
    model: Model, tile: Tile, pixels: np.ndarray, mask: np.ndarray | None = None
) -> np.ndarray:
    with threads.limit(1):  # Dask has given the other cores to other chunks
        problem = model.problem(pixels, mask, tile.outer)
        solution = _solve(model, problem)
        _report(model, solution.stop, solution.reason)
        return model.image(problem, solution.step.x[0], pixels, mask)[:, *tile.inner]
