"""Carrying out a model: tile by tile in memory, or as a Dask graph."""

import itertools
import uuid
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..effects import Tile
from ..kernels import threads
from ..notices import Notice, warn
from ..observation import Observation, Region
from ..solvers import ConvergenceWarning, Solution, StopReason
from ..solvers.driver import run
from .model import Model
from .preview import Preview
from .progress import Reporter
from .result import Restoration
from .tiles import Cut, Tiling


def in_memory(
    observation: Observation,
    model: Model,
    tiling: Tiling,
    reporter: Reporter,
    preview: Preview | None = None,
) -> tuple[Restoration, np.ndarray]:
    """Solve every tile now, as many at once as fit.

    Return the result and the data that it predicts, both with their channels first.
    """
    cuts, names = tiling.cuts(), [name for name, _ in model.prior.parts]
    image = observation.new_result()
    is_blurred = model.scene.forward.physics.kernel is not None
    predicted = observation.new_result() if is_blurred else image
    extras = [component.name for component in model.scene.forward.components]
    components = {name: observation.new_result() for name in names[1:] + extras}
    counts: list[dict[str, int]] = []

    def restore(cut: Cut) -> Restoration:
        pixels, mask = observation.read(cut.outer)
        tile = model.posed(
            np.asarray(pixels), mask if mask is None else np.asarray(mask), cut.outer
        )

        def picture(point: Any) -> np.ndarray:
            return model.image(tile, point.step.x[0])[:, *cut.inner]

        watcher = reporter.follow(model, cut.core, len(cuts), picture)
        solution = _solve(model, tile, watcher, preview and preview.start(cut.outer, tile.problem))
        if cut.core == observation.whole:
            model.image(tile, solution.step.x[0], out=image)
        else:
            image[:, *cut.core] = picture(solution)
        if is_blurred:
            predicted[:, *cut.core] = model.predicted(tile, solution.step.x[0])[:, *cut.inner]
        for name, part in model.components(tile, solution).items():
            components[name][:, *cut.core] = part[:, *cut.inner]
        counts.extend([effect.count(tile, cut.inner) for effect in model.effects])
        bound = tile.problem.error_bound(solution.step) if len(cuts) == 1 and not preview else None
        if preview:
            preview.keep(cut.outer, solution.step)
        solver = model.options.solver or tile.problem.default_solver
        return Restoration(
            image=None,
            converged=solution.converged,
            reason=solution.reason,
            stop=solution.stop,
            iterations=solution.iterations,
            history=solution.history,
            error_bound=bound and _in_users_units(bound, model),
            parameters={"solver": solver.label, "penalty": list(solution.step.penalty)},
        )

    with threads.limit(threads.count() if len(cuts) == 1 else min(threads.count(), tiling.at_once)):
        outcomes = threads.parallel_map(restore, cuts)
    worst = max(outcomes, key=lambda outcome: (not outcome.converged, outcome.iterations))
    _give_notices(model, sum(map(Counter, counts), Counter[str]()))
    _warn_if_stalled(model, worst)
    if names:
        components = {names[0]: image - sum(components[name] for name in names[1:])} | components
    parameters = worst.parameters | {"tiles": len(cuts)}
    return replace(worst, image=image, components=components, parameters=parameters), predicted


def _solve(model: Model, tile: Tile, callback: Any = None, start: Any = None) -> Solution:
    solver = model.options.solver or tile.problem.default_solver
    return run(
        tile.problem, solver, start=start, tol=model.tol, max_iter=model.max_iter, callback=callback
    )


def _give_notices(model: Model, counts: Counter[str]) -> None:
    for effect in model.effects:
        for notice in effect.notices(counts):
            warn(notice)


def _warn_if_stalled(model: Model, outcome: Restoration | Solution) -> None:
    """Warn if the solver fell short. Under limits of our own, name the likely cause instead."""
    if not (model.tol and outcome.stop in (StopReason.MAX_ITER, StopReason.DIVERGED)):
        return
    cause = next(filter(None, (effect.cause_of_stalling() for effect in model.effects)), None)
    notice = Notice(outcome.reason)
    if cause and model.options.tol is None and model.options.max_iter is None:
        notice = Notice(f"the result did not settle, probably because {cause}")
    elif outcome.stop is StopReason.MAX_ITER:
        kind = "reached max_iter={most} with a residual of {residual:.2g}, above tol={tol:g}"
        numbers = {"most": model.max_iter, "residual": outcome.history["residual"][-1]}
        notice = Notice(f"{kind}; raise max_iter or tol", tol=model.tol, **numbers)
    warn(notice, ConvergenceWarning)


def _in_users_units(bound: float, model: Model) -> float:
    """Scale an RMS error, and add what changing units there and back can round away."""
    bound += 4 * float(np.finfo(model.scene.data.dtype).eps)
    rounding = float(np.finfo(model.result_type).eps) * np.abs(model.scene.units.offset).max()
    return float(bound * model.scene.units.scale.max() + rounding)


def as_graph(observation: Observation, model: Model, tiling: Tiling) -> Restoration:
    """Describe the work as a Dask array with its channels first, and one chunk for each tile."""
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    arrays = [da.asarray(a) for a in (observation.pixels, observation.mask) if a is not None]
    name = f"restore-{uuid.uuid4().hex}"
    cores = [
        tuple(min(core, n - at) for at in range(0, n, core))
        for n, core in zip(tiling.size, tiling.core, strict=True)
    ]
    # One task a tile. `map_overlap` would add twenty small ones, which swamp a scheduler.
    tasks: dict[Any, Any] = {
        (name, 0, *index): (
            partial(_restore_tile, model, cut),
            *(_window(array, cut.outer) for array in arrays),
        )
        for index, cut in zip(np.ndindex(*map(len, cores)), tiling.cuts(), strict=True)
    }
    graph = HighLevelGraph.from_collections(name, tasks, arrays)
    image = da.Array(graph, name, ((len(observation.pixels),), *cores), dtype=model.result_type)
    _give_notices(model, Counter())
    reason, parameters = "not solved yet: compute or store the Dask array", {"tiles": len(tasks)}
    return Restoration(image=image, converged=False, reason=reason, parameters=parameters)


def _window(array: Any, region: Region) -> tuple:
    """Return the Dask task that joins a region from the chunks of an array that it touches."""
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
    model: Model, cut: Cut, pixels: np.ndarray, mask: np.ndarray | None = None
) -> np.ndarray:
    with threads.limit(1):  # Dask has given the other cores to other chunks
        solution = _solve(model, tile := model.posed(pixels, mask, cut.outer))
        _warn_if_stalled(model, solution)
        return model.image(tile, solution.step.x[0])[:, *cut.inner]
