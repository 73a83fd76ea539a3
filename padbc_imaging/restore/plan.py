"""What is decided once for the whole image, and how any one tile becomes a problem."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..models.builder import ImagingProblem
from ..models.data import data_footprint, stiffness
from ..models.grain import Grain
from ..models.scene import Scene
from ..noise import Noise, impulses_in
from ..solvers import ADM, PADBC, Solution
from ..solvers.driver import run
from .fill import fill
from .options import Options
from .source import Source, missing_in
from .survey import Survey, Units

_FLOAT32_TOL = 1e-4  # below this tolerance the work is done in float64
_LEAST_SIGMA = 1e-4  # of the contrast; no real deconvolution is more exact than this
_MAX_ITER = 2000
# In units of the contrast. Beyond these the picture is untouched or flat, and float32 overflows.
_FAINTEST, _HEAVIEST = 1e-18, 1e6
_WILDEST = 1e9  # contrasts; a pixel that the survey has missed may lie anywhere


@dataclass(frozen=True, eq=False)
class Plan:
    """A model with every number fixed. It is small, and can be sent to other processes.

    Attributes
    ----------
    scene
        The whole image's scene, with one blank pixel for its data.
    noise
        What was estimated, in the user's units; None if there was no need.
    weight
        In the model's units, for a data term as stiff as ½‖u − f‖².
    """

    options: Options
    units: Units
    scene: Scene
    noise: Noise | None
    weight: float
    result_type: np.dtype

    @classmethod
    def of(
        cls, source: Source, survey: Survey, options: Options, psf: np.ndarray | None, exact: bool
    ) -> "Plan":
        """Estimate what the options leave open. `exact` holds u to the known pixels."""
        fit = "exact" if exact else "gaussian" if options.noise == "auto" else options.noise
        limits = options.limits_in(source.result_type)
        units = survey.units(centred=fit != "poisson", limits=limits)
        if fit == "poisson" and limits is not None and limits[1] <= units.offset[0]:
            raise ValueError(
                f"with Poisson noise the result lies above {units.offset[0]:g}, which the bounds "
                f"{options.bounds!r} rule out; raise the upper one."
            )
        if exact and options.unregularised:  # no data term competes, so any weight fills alike
            options = replace(options, strength=1.0, weight=None)
        noise, grain = None, Grain.white(len(source.pixels))
        scale = float(units.scale[0])
        sigma = (options.sigma or 0.0) / scale
        if not exact and options.sigma is None and options.weight is None:
            noise, level, grain = survey.noise(
                rgb=source.rgb, kind=options.noise, blurred=psf is not None
            )
            sigma = level / scale
            if noise.impulses:  # they are masked, which leaves no outliers
                fit = "gaussian"
            if not source.rgb:
                units, grain = _with_equal_noise(units, grain)
            grain = grain.in_units(units.offset, units.scale)

        # With tol=0 the aim is unknown, and the input's precision decides.
        tight = options.tol is not None and options.tol < _FLOAT32_TOL
        dtype = source.result_type if options.tol == 0 else np.dtype("f8" if tight else "f4")
        blank = np.zeros((len(source.pixels), *[1] * len(source.size)), dtype)
        bounds = None
        if limits is not None:
            low, high = (units.inward(np.full(blank.shape, b), dtype) for b in limits)
            bounds = low, high
        brightness, roughness = survey.texture(units)
        if fit in ("exact", "impulse"):  # errors are then of the size of the picture's own steps
            sigma = max(sigma, roughness / 2)
        unusable = _with_impulses(survey.missing, survey.pixels, noise)
        scene = Scene(
            data=blank,
            known=None,
            missing=0.0 if unusable is None else float(unusable.mean()),
            psf=psf,
            boundary=options.boundary,
            spacing=source.spacing,
            rgb=source.rgb,
            fit=fit,
            bounds=bounds,
            sigma=float(min(max(sigma, _LEAST_SIGMA), _HEAVIEST)),
            grain=grain,
            roughness=roughness,
            brightness=brightness,
            scale=scale,
        )
        if options.weight is None:
            weight = options.prior.weight(scene)
        else:
            weight = options.weight / _weight_unit(scene)
        weight = float(weight) * options.strength
        weight = weight and min(max(weight, _FAINTEST), _HEAVIEST)
        options = replace(options, callback=None, bounds=limits)
        return cls(options, units, scene, noise, weight, source.result_type)

    @property
    def tol(self) -> float:
        """The tolerance in force."""
        return (
            self.options.prior.tolerance(self.scene, self.weight)
            if self.options.tol is None
            else self.options.tol
        )

    @property
    def max_iter(self) -> int:
        """The limit on iterations in force."""
        return self.options.max_iter or _MAX_ITER

    @property
    def footprint(self) -> int:
        """How many arrays of a tile's size its solution may hold at once."""
        arrays = self.options.prior.footprint(self.scene) + data_footprint(self.scene)
        solver = self.options.solver
        # Other variants have no fused steps, and keep several copies of every row.
        return arrays if isinstance(solver, ADM) or solver in (None, PADBC()) else 4 * arrays

    def problem(self, pixels: np.ndarray, mask: np.ndarray | None) -> ImagingProblem:
        """The model on one tile, or on the whole image."""
        data = self.units.inward(pixels, self.scene.data.dtype)
        missing = _with_impulses(missing_in(pixels, mask), pixels, self.noise)
        known = None if missing is None else ~missing
        allowed = data if self.scene.bounds is None else data.clip(*self.scene.bounds)
        if self.scene.fit == "exact":  # or no image would meet both the data and the bounds
            data = allowed
        if known is not None:
            data = np.where(known, data, fill(allowed, known))
        if not max(-data.min(), data.max()) < _WILDEST:
            raise ValueError(
                f"some pixels lie over {_WILDEST:.0e} times the image's contrast from the rest. "
                "If they mark missing data, mask them or set them to NaN."
            )
        scene = replace(self.scene, data=data, known=known)
        return ImagingProblem(scene, self.options.prior.regulariser(scene, self.weight))

    def solve(self, problem: ImagingProblem, callback: Any = None) -> Solution:
        """Run the chosen solver, or the problem's own choice."""
        solver = self.options.solver or problem.default_solver
        return run(problem, solver, tol=self.tol, max_iter=self.max_iter, callback=callback)

    def image(self, problem: ImagingProblem, u: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """The block u as a picture in the user's units.

        Bounds and exact data hold on blocks of their own, which u only tends to; here they
        are made to hold on the picture.
        """
        image = self.units.outward(u[problem.scene.window], self.result_type)
        if problem.scene.fit == "exact":
            known = problem.scene.known
            np.copyto(image, pixels, "unsafe", where=True if known is None else known)
        if self.options.limits is not None:
            np.clip(image, *self.options.limits, out=image)
        return image

    def components(self, problem: ImagingProblem, solution: Solution) -> dict[str, np.ndarray]:
        """The parts of the result other than the first, in the user's units."""
        return {
            name: self.units.outward(
                solution.step.x[problem.variables.index(variable)][problem.scene.window],
                self.result_type,
                shift=False,
            )
            for name, variable in self.options.prior.parts[1:]
        }

    def parameters(self) -> dict[str, Any]:
        """The choices, in the user's units."""
        options, noise = self.options, self.noise
        chosen = {
            "model": options.prior.name,
            "noise": self.scene.fit if noise is None else noise.kind,
            "data_term": self.scene.fit,
            "sigma": options.sigma if noise is None else noise.sigma,
            "weight": self.weight * _weight_unit(self.scene),
            "tol": self.tol,
            "max_iter": self.max_iter,
        }
        if noise is not None:
            chosen |= {"noise_found": str(noise), "gain": noise.gain}
        return chosen


def _with_impulses(
    missing: np.ndarray | None, pixels: np.ndarray, noise: Noise | None
) -> np.ndarray | None:
    """The missing pixels, and any salt and pepper with them."""
    if noise is None or not noise.impulses:
        return missing
    hit = impulses_in(pixels, noise.extremes)
    return hit if missing is None else missing | hit


def _with_equal_noise(units: Units, grain: Grain) -> tuple[Units, Grain]:
    """Rescale unrelated channels so that each has the same noise, and one weight suits all."""
    variance = grain.spectrum.mean(axis=1)
    factor = np.where(variance > 0, variance / variance.mean(), 1.0)
    spectrum = grain.spectrum / factor[:, None]
    return Units(units.offset, units.scale * np.sqrt(factor)), replace(grain, spectrum=spectrum)


def _weight_unit(scene: Scene) -> float:
    """The user's weight that equals the model's weight 1.

    Against a squared error a weight has the image's units. The Poisson and ℓ1 terms scale as
    the priors do, so against them it is a pure number.
    """
    return 1 / stiffness(scene) if scene.fit in ("poisson", "impulse") else scene.scale
