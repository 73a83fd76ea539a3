"""Carrying out a plan: tile by tile in memory, or as a Dask graph."""

import itertools
import math
import threading
import uuid
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..kernels import threads
from ..notices import warn
from ..solvers import ConvergenceWarning, Progress, StopReason
from ..solvers.driver import asks_to_stop
from .plan import Plan
from .preview import Preview
from .result import Restoration, Status
from .source import Region, Source
from .tiles import Tile, Tiling


class _Reporter:
    """Turns the progress of all tiles into one stream of `Status`."""

    def __init__(self, callback: Callable[[Status], object], plan: Plan, count: int) -> None:
        self._callback, self._plan, self._count = callback, plan, count
        self._lock = threading.Lock()
        self._done = 0.0
        self._stopped = False

    def follow(self, tile: Tile, picture: Callable[[Progress], np.ndarray]) -> Any:
        """A callback for the solver of one tile."""
        worst, share = 0.0, 0.0

        def report(progress: Progress) -> bool:
            nonlocal worst, share
            worst, tol = max(worst, progress.residual), self._plan.tol
            now = progress.iteration / self._plan.max_iter
            if tol and progress.residual <= tol:
                now = 1.0
            elif tol:  # the residual falls about as a power of the count
                now = max(now, (math.log(worst / progress.residual) / math.log(worst / tol)) ** 2)
            with self._lock:
                self._done, share = self._done + max(now - share, 0), max(now, share)
                if not self._stopped:
                    status = Status(
                        iteration=progress.iteration,
                        residual=progress.residual,
                        seconds=progress.seconds,
                        fraction=min(self._done / self._count, 1.0),
                        region=tile.core,
                        _image=lambda: picture(progress),
                    )
                    answer = self._callback(status)
                    self._stopped = asks_to_stop(answer)
                return self._stopped

        return report


def in_memory(
    source: Source,
    plan: Plan,
    tiling: Tiling,
    callback: Callable[[Status], object] | None,
    preview: Preview | None = None,
) -> Restoration:
    """Restore every tile now, as many at once as the cores and the budget allow."""
    tiles, names = tiling.tiles(), [name for name, _ in plan.options.prior.parts]
    image = source.new_result()
    components = {name: source.new_result() for name in names[1:]}
    reporter = callback and _Reporter(callback, plan, len(tiles))

    hot_pixels: list[int] = []

    def restore(tile: Tile) -> Restoration:
        pixels, mask = source.read(tile.outer)
        pixels = np.asarray(pixels)
        problem = plan.problem(pixels, None if mask is None else np.asarray(mask))
        if (outliers := problem.scene.forward.outliers) is not None:
            hot_pixels.append(int(outliers[:, *tile.inner].any(axis=0).sum()))

        def picture(point: Any) -> np.ndarray:
            return plan.image(problem, point.step.x[0], pixels)[:, *tile.inner]

        watcher = reporter and reporter.follow(tile, lambda p: source.as_given(picture(p)))
        solution = plan.solve(problem, watcher, preview and preview.start(tile.outer, problem))
        if tile.core == source.whole:
            plan.image(problem, solution.step.x[0], pixels, out=image)
        else:
            image[:, *tile.core] = picture(solution)
        for name, part in plan.components(problem, solution).items():
            components[name][:, *tile.core] = part[:, *tile.inner]
        bound = problem.error_bound(solution.step) if len(tiles) == 1 and not preview else None
        if preview:
            preview.keep(tile.outer, solution.step)
        return Restoration(
            image=None,
            converged=solution.converged,
            reason=solution.reason,
            stop=solution.stop,
            iterations=solution.iterations,
            history=solution.history,
            error_bound=bound and _in_users_units(bound, plan),
            parameters={
                "solver": (plan.options.solver or problem.default_solver).label,
                "penalty": list(solution.step.penalty),
            },
        )

    with threads.limit(
        threads.count() if len(tiles) == 1 else min(threads.count(), tiling.at_once)
    ):
        outcomes = threads.parallel_map(restore, tiles)
    worst = max(outcomes, key=lambda outcome: (not outcome.converged, outcome.iterations))
    _report(plan, worst.stop, worst.reason)
    if doubt := plan.deblurring.doubt():
        warn(doubt)
    if count := sum(hot_pixels):
        warn(f"{count} hot or dead pixel{'s were' if count > 1 else ' was'} left out and filled in")
    if names:
        components = {names[0]: image - sum(components.values())} | components
    return replace(
        worst,
        image=source.as_given(image),
        components={name: source.as_given(part) for name, part in components.items()},
        parameters=plan.parameters() | worst.parameters | {"tiles": len(tiles)},
    )


def _report(plan: Plan, stop: StopReason | None, reason: str) -> None:
    """Warn if the solver fell short. Under limits of our own, name the likely cause instead."""
    if plan.tol and stop in (StopReason.MAX_ITER, StopReason.DIVERGED):
        own_limits = plan.options.tol is None and plan.options.max_iter is None
        cause = plan.deblurring.cause_of_stalling() if own_limits else None
        warn(cause or reason, ConvergenceWarning)


def _in_users_units(bound: float, plan: Plan) -> float:
    """Scale an RMS error, and add what changing units there and back can round away."""
    bound += 4 * float(np.finfo(plan.scene.data.dtype).eps)
    rounding = float(np.finfo(plan.result_type).eps) * np.abs(plan.units.offset).max()
    return float(bound * plan.units.scale.max() + rounding)


def as_graph(source: Source, plan: Plan, tiling: Tiling) -> Restoration:
    """Describe the work as a Dask array with one chunk for each tile."""
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    arrays = [da.asarray(a) for a in (source.pixels, source.mask) if a is not None]
    name, tiles = f"restore-{uuid.uuid4().hex}", tiling.tiles()
    cores = [
        tuple(min(core, n - at) for at in range(0, n, core))
        for n, core in zip(tiling.size, tiling.core, strict=True)
    ]
    # One task a tile. `map_overlap` would add twenty small ones, which swamp a scheduler.
    tasks: dict[Any, Any] = {
        (name, 0, *index): (
            partial(_restore_tile, plan, tile),
            *(_window(array, tile.outer) for array in arrays),
        )
        for index, tile in zip(np.ndindex(*map(len, cores)), tiles, strict=True)
    }
    graph = HighLevelGraph.from_collections(name, tasks, arrays)
    image = da.Array(graph, name, ((len(source.pixels),), *cores), dtype=plan.result_type)
    return Restoration(
        image=source.as_given(image),
        converged=False,
        reason="not solved yet: compute or store the Dask array",
        parameters=plan.parameters() | {"tiles": image.npartitions},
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
    plan: Plan, tile: Tile, pixels: np.ndarray, mask: np.ndarray | None = None
) -> np.ndarray:
    with threads.limit(1):  # Dask has given the other cores to other chunks
        problem = plan.problem(pixels, mask)
        solution = plan.solve(problem)
        _report(plan, solution.stop, solution.reason)
        return plan.image(problem, solution.step.x[0], pixels)[:, *tile.inner]
