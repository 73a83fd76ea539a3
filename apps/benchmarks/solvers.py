"""PADBC beside ADM on the imaging models: iterations and seconds to equal accuracy.

python -m apps.benchmarks.solvers

Each solver gets its own best fixed penalty, found by a search over each row group's β. All use
exact block steps, the same kernels and the same start.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from skimage import data

import padbc_imaging as pi
from apps.simulation.steps import noisily_blurred, noisy

from .common import Row, machine, model_and_tile, photograph, race, rms, show

ACCURACY = 2e-4  # RMS distance from the minimiser, for an image in 0..1
_STEP = 2**0.5  # between the penalties that are tried
_MOST = 1500  # iterations


class Case:
    """One problem with its minimiser."""

    def __init__(self, image: np.ndarray, psf: np.ndarray | None = None, **options: object) -> None:
        model, tile = model_and_tile(image, psf, **options)
        self.problem = tile.problem
        self._scale, self._window = model.scene.scale, self.problem.scene.forward.grid.window
        self._minimiser = pi.solve(self.problem, tol=0, max_iter=_MOST).x[0][self._window]

    def iterations(
        self, solver: pi.PADBC | pi.ADM, most: int = _MOST, accuracy: float = ACCURACY
    ) -> int:
        """How many it takes to come within `accuracy`, or `most`."""

        def arrived(progress) -> bool:
            return rms(progress.step.x[0][self._window], self._minimiser) * self._scale < accuracy

        return pi.solve(self.problem, solver, tol=0, max_iter=most, callback=arrived).iterations

    def tuned(self, solver: pi.PADBC | pi.ADM, start: tuple[float, ...]) -> pi.PADBC | pi.ADM:
        """The solver at the best fixed penalties near `start`, by coordinate search."""
        best = replace(solver, penalty=start)
        count, improved = self.iterations(best), True
        moves = np.unique(np.vstack([np.eye(len(start)), np.ones(len(start))]), axis=0)
        while improved:
            improved = False
            for move in [*moves, *-moves]:
                other = replace(solver, penalty=np.multiply(best.penalty, _STEP**move))
                if (fewer := self.iterations(other, count)) < count:
                    best, count, improved = other, fewer, True
        return best

    def run(self, solver: pi.PADBC | pi.ADM, count: int) -> Callable[[], object]:
        """A call that takes `count` steps."""
        return lambda: pi.solve(self.problem, solver, tol=0, max_iter=count)


def cases() -> Iterator[tuple[str, Case]]:
    """The models, on a 192×192 crop."""
    clean = photograph()[64:256, 160:352]
    grainy, psf = noisy(clean, 0.1), pi.psf.motion(11, 30)
    shaken, _ = noisily_blurred(clean, psf, 0.01)
    yield "TV denoising", Case(grainy, model="tv", weight=0.08)
    yield "wavelet + TV, fixed", Case(grainy, model="wavelet-tv:adaptive=false", sigma=0.1)
    yield "wavelet + TV, by formula", Case(grainy, model="wavelet-tv", sigma=0.1)
    yield (
        "TV, Poisson noise",
        Case(pi.degrade(clean, gain=0.02, seed=0), model="tv", noise="poisson"),
    )
    yield "TV deblurring", Case(shaken, psf, model="tv", sigma=0.01)
    yield "TGV", Case(grainy, model="tgv", sigma=0.1)
    yield "cartoon + texture", Case(grainy, model="cartoon-texture", sigma=0.1)


def measure() -> Iterator[Row]:
    """A row for each model."""
    for name, case in cases():
        exact = ["proximal"] * len(case.problem.blocks)
        padbc = case.tuned(pi.PADBC(), tuple(case.problem.penalties(16, exact)))
        others = [pi.ADM()] + [pi.ADM(relaxation=1.8)] * case.problem.two_block
        solvers = [padbc] + [case.tuned(other, padbc.penalty) for other in others]
        counts = [case.iterations(solver) for solver in solvers]
        seconds = race(*map(case.run, solvers, counts), rounds=5)
        cells = [f"{n} in {1e3 * s:.0f} ms" for n, s in zip(counts, seconds, strict=True)]
        automatic = case.iterations(pi.PADBC())
        yield (
            name,
            f"PADBC {cells[0]}; ADM {cells[1]} (**{counts[1] / counts[0]:.2f}×, "
            f"{seconds[1] / seconds[0]:.2f}×**); "
            + "".join(f"relaxed ADM {cell}; " for cell in cells[2:])
            + f"automatic β {automatic} ({automatic / counts[0]:.2f}×)",
        )


def coupled() -> Iterator[Row]:
    """The models with really coupled blocks at 512×512, with the automatic penalties."""
    grey = data.astronaut()[..., 1] / np.float32(255)
    for model in ("tgv", "cartoon-texture"):
        for name, clean, sigma in (("camera", photograph(), 0.1), ("astronaut", grey, 0.05)):
            image, solvers = noisy(clean, sigma), (pi.PADBC(), pi.ADM())
            case = Case(image, model=model)
            counts = [case.iterations(solver, accuracy=3e-4) for solver in solvers]
            whole = partial(pi.denoise, image, model=model)
            *seconds, call = race(*map(case.run, solvers, counts), whole)
            cells = [f"{n} in {1e3 * s:.0f} ms" for n, s in zip(counts, seconds, strict=True)]
            yield (
                f"{model}, {name}, σ {sigma}",
                f"PADBC {cells[0]}; ADM {cells[1]} (**{seconds[1] / seconds[0]:.2f}×**); "
                f"`denoise` {1e3 * call:.0f} ms",
            )


if __name__ == "__main__":
    show("Automatic penalties, to 3e-4 RMS", coupled())
    show(f"Iterations to {ACCURACY:g} RMS ({machine()})", measure())
