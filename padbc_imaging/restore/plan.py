"""What is decided once for the whole image, and how any one tile becomes a problem."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..forward import (
    BOUNDARIES,
    BlurModel,
    Exact,
    ForwardModel,
    Gaussian,
    Laplace,
    Likelihood,
    Poisson,
)
from ..forward.blurs import ShortBoundary
from ..fused import is_exact
from ..models.builder import Bounds, ImagingProblem
from ..models.reweighting import tv_estimate
from ..models.scene import Scene
from ..models.units import Units
from ..noise import Noise, NoiseProfile, impulse_mask
from ..solvers import Solution
from ..solvers.driver import run
from .deblurring import Deblurring
from .fill import fill
from .options import Options
from .repairs import Repairs
from .source import Source, missing_in
from .stacks import Stack
from .survey import Survey

_FLOAT32_TOL = 1e-4  # below this tolerance the work is done in float64
_MIN_SIGMA = 1e-4  # of the contrast; no real deconvolution is more exact than this
_MAX_ITER = 2000
# In units of the contrast. Beyond these the picture is untouched or flat, and float32 overflows.
_MIN_WEIGHT, _MAX_WEIGHT = 1e-18, 1e6
_MAX_DEVIATION = 1e9  # contrasts; a pixel that the survey has missed may lie anywhere


@dataclass(frozen=True, eq=False)
class Plan:
    """A model with every number fixed. It is small, and can be sent to other processes.

    Attributes
    ----------
    scene
        The whole image's scene, with one blank pixel for its data.
    noise
        What was estimated, in the user's units; None if there was no need.
    bounds, weight
        In the model's units. The weight is for a normalised data term.
    deblurring, repairs
        What was found out about a blurred picture, or about a sharp one.
    """

    options: Options
    scene: Scene
    noise: Noise | None
    bounds: Bounds | None
    weight: float
    result_type: np.dtype
    deblurring: Deblurring = field(default_factory=Deblurring)
    repairs: Repairs = field(default_factory=Repairs)

    @classmethod
    def of(
        cls, source: Source, survey: Survey, options: Options, psf: np.ndarray | None, exact: bool
    ) -> "Plan":
        """Estimate what the options leave open. `exact` holds u to the known pixels."""
        kind = "exact" if exact else "gaussian" if options.noise == "auto" else options.noise
        limits = options.limits_in(source.result_type)
        measured = not exact and options.sigma is None and options.weight is None
        repairs = Repairs()
        if measured and psf is None and options.noise != "gaussian" and survey.extremes:
            repairs, survey = Repairs.of(survey, expected=options.noise == "impulse")
        units = survey.units(centred=kind != "poisson", limits=limits)
        if kind == "poisson" and limits is not None and limits[1] <= units.offset[0]:
            raise ValueError(
                f"with Poisson noise the result lies above {units.offset[0]:g}, which the bounds "
                f"{options.bounds!r} rule out; raise the upper one."
            )
        if exact and options.unregularised:  # no data term competes, so any weight fills alike
            options = replace(options, strength=1.0, weight=None)
        noise, profile = None, NoiseProfile.white(len(source.pixels))
        scale = float(units.scale[0])
        sigma = (options.sigma or 0.0) / scale
        if measured:
            noise, level, profile = survey.noise(
                rgb=source.rgb, kind=options.noise, blurred=psf is not None
            )
            sigma = level / scale
            if psf is None and kind == "gaussian":
                repairs = repairs.with_clipping(survey, noise)
            if noise.impulses:  # they are masked, which leaves no outliers
                kind = "gaussian"
            if not source.rgb:
                units, profile = _with_equal_noise(units, profile)
        if stack := Stack.of(survey, psf, options, profile):
            options = options.for_stack()
            if stack.zero is not None:
                kind, units = "poisson", Units(stack.zero, units.scale)
        profile = profile.in_units(units.offset, units.scale)

        # With tol=0 the aim is unknown, and the input's precision decides.
        tight = options.tol is not None and options.tol < _FLOAT32_TOL
        dtype = source.result_type if options.tol == 0 else np.dtype("f8" if tight else "f4")
        blank = np.zeros((len(source.pixels), *[1] * len(source.size)), dtype)
        bounds = None
        if limits is not None:
            low, high = (units.inward(np.full(blank.shape, b), dtype) for b in limits)
            bounds = Bounds(low, high)
        brightness, mean_gradient = survey.mean_and_gradient(units)
        likelihood = _likelihood(kind, brightness)
        if likelihood.exact or likelihood.robust:  # errors are then as large as the picture's steps
            sigma = max(sigma, mean_gradient / 2)
        unusable = _with_impulses(survey.missing, survey.pixels, noise)
        forward = ForwardModel(
            shape=blank.shape,
            spacing=source.spacing,
            blur=_blur(psf, options.boundary, source.size, short=stack is not None),
            likelihood=likelihood,
            sigma=float(min(max(sigma, _MIN_SIGMA), _MAX_WEIGHT)),
            profile=profile,
            missing_share=0.0 if unusable is None else float(unusable.mean()),
        )
        deblurring = Deblurring()
        if psf is not None:
            deblurring, forward = Deblurring.of(
                source, survey, options, psf, units, forward, noise, stack
            )
        if bounds is not None:
            bounds = _as_light(bounds, forward)
        scene = Scene(
            data=blank,
            forward=forward,
            rgb=source.rgb,
            mean_gradient=mean_gradient,
            scale=scale,
            units=units,
            background=_background(survey, stack, units, forward, dtype),
        )
        if options.weight is None:
            weight = options.prior.weight(scene)
        else:
            weight = options.weight / _weight_unit(scene)
            if not forward.uniform:  # the first estimate needs a level of noise, and none was read
                scene = scene.with_forward(sigma=min(max(weight, _MIN_SIGMA), _MAX_WEIGHT))
        weight = float(weight) * options.strength
        weight = weight and min(max(weight, _MIN_WEIGHT), _MAX_WEIGHT)
        options = replace(options, callback=None, preview=None, bounds=limits)
        return cls(options, scene, noise, bounds, weight, source.result_type, deblurring, repairs)

    def with_strength(self, strength: float) -> "Plan":
        """The plan that another `strength` would have given, if neither is 0."""
        weight = self.weight * strength / self.options.strength
        return replace(self, weight=weight, options=replace(self.options, strength=strength))

    @property
    def units(self) -> Units:
        """The change from the user's units to the model's."""
        return self.scene.units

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
        arrays = self.options.prior.footprint(self.scene) + self.scene.forward.footprint
        arrays += 0 if self.bounds is None and not self.deblurring.has_floor else 5
        solver = self.options.solver
        # Other variants have no fused steps, and keep several copies of every row.
        return arrays if solver is None or is_exact(solver) else 4 * arrays

    def problem(self, pixels: np.ndarray, mask: np.ndarray | None) -> ImagingProblem:
        """The model on one tile, or on the whole image."""
        missing = missing_in(pixels, mask)
        pixels, outliers = self.repairs.apply(pixels, missing)
        data = self.units.inward(pixels, self.scene.data.dtype)
        missing = _with_impulses(missing, pixels, self.noise)
        known = None if missing is None else ~missing
        allowed = data if self.bounds is None else data.clip(*self.bounds[:2])
        if self.scene.forward.likelihood.exact:  # or no image would meet both data and bounds
            data = allowed
        if known is not None:
            data = np.where(known, data, fill(allowed, known))
        if not max(-data.min(), data.max()) < _MAX_DEVIATION:
            raise ValueError(
                f"some pixels lie over {_MAX_DEVIATION:.0e} times the image's contrast from the "
                "rest. If they mark missing data, mask them or set them to NaN."
            )
        if self.deblurring.hot_pixels is not None:
            data, outliers = self.deblurring.hot_pixels.removed(data, known)
            if outliers is not None:
                known = ~outliers if known is None else known & ~outliers
        scene = replace(self.scene, data=data)
        scene = scene.with_forward(shape=data.shape, known=known, outliers=outliers)
        prior, bounds = self.options.prior, self.deblurring.bounds(scene, self.bounds)
        if (first_weight := prior.first_weight(scene, self.weight)) is not None:
            scene = replace(scene, estimate=tv_estimate(scene, first_weight, bounds))
        return ImagingProblem(scene, prior.regulariser(scene, self.weight), bounds)

    def solve(self, problem: ImagingProblem, callback: Any = None, start: Any = None) -> Solution:
        """Run the chosen solver, or the problem's own choice."""
        solver = self.options.solver or problem.default_solver
        return run(
            problem, solver, start=start, tol=self.tol, max_iter=self.max_iter, callback=callback
        )

    def image(
        self,
        problem: ImagingProblem,
        u: np.ndarray,
        pixels: np.ndarray,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """The block u as a picture in the user's units.

        Bounds and exact data hold on blocks of their own, which u only tends to; here they
        are made to hold on the picture.
        """
        forward = problem.scene.forward
        light = u[forward.grid.window]
        if problem.bounds is not None and problem.bounds.automatic:
            floor = np.broadcast_to(problem.bounds.lower, u.shape)
            light = np.maximum(light, floor[forward.grid.window])
        image = self.units.outward(forward.encoding.encode(light), self.result_type, out=out)
        self.repairs.finish(image, pixels)
        if forward.likelihood.exact:
            known = forward.known
            np.copyto(image, pixels, "unsafe", where=True if known is None else known)
        if self.options.limits is not None:
            np.clip(image, *self.options.limits, out=image)
        return image

    def components(self, problem: ImagingProblem, solution: Solution) -> dict[str, np.ndarray]:
        """The parts of the result other than the first, in the user's units."""
        forward, x = problem.scene.forward, solution.step.x
        light, encode, parts = x[0][forward.grid.window], forward.encoding.encode, {}
        for name, variable in self.options.prior.parts[1:]:
            part = problem.variable(variable, x)[forward.grid.window]
            if not forward.encoding.linear:
                part = encode(light) - encode(light - part)
            parts[name] = self.units.outward(part, self.result_type, shift=False)
        return parts

    def parameters(self) -> dict[str, Any]:
        """The choices, in the user's units."""
        options, noise, data_term = self.options, self.noise, self.scene.forward.likelihood.name
        chosen = {
            "model": options.prior.name,
            "noise": data_term if noise is None else noise.kind,
            "data_term": data_term,
            "sigma": options.sigma if noise is None else noise.sigma,
            "weight": self.weight * _weight_unit(self.scene),
            "tol": self.tol,
            "max_iter": self.max_iter,
        }
        if noise is not None:
            chosen |= {"noise_found": str(noise), "gain": noise.gain}
        return chosen | self.deblurring.parameters()


def _blur(psf: np.ndarray | None, boundary: str, size: tuple[int, ...], short: bool) -> BlurModel:
    if psf is None:
        return BlurModel()
    return (
        ShortBoundary.of(psf, size)
        if short and boundary == "unknown"
        else BOUNDARIES[boundary](psf)
    )


def _background(
    survey: Survey, stack: Stack | None, units: Units, forward: ForwardModel, dtype: np.dtype
) -> np.ndarray:
    least = stack.floor if stack else np.full(forward.shape[0], (survey.extremes or [0])[0])
    return forward.encoding.decode(units.inward(least.reshape(forward.shape), dtype))


def _as_light(bounds: Bounds, forward: ForwardModel) -> Bounds:
    return Bounds(forward.encoding.decode(bounds.lower), forward.encoding.decode(bounds.upper))


def _likelihood(kind: str, mean: float) -> Likelihood:
    kinds = Gaussian(), Poisson(mean), Laplace(), Exact()
    return next(likelihood for likelihood in kinds if likelihood.name == kind)


def _with_impulses(
    missing: np.ndarray | None, pixels: np.ndarray, noise: Noise | None
) -> np.ndarray | None:
    """The missing pixels, and any salt and pepper with them."""
    if noise is None or not noise.impulses:
        return missing
    hit = impulse_mask(pixels, noise.extremes)
    return hit if missing is None else missing | hit


def _with_equal_noise(units: Units, profile: NoiseProfile) -> tuple[Units, NoiseProfile]:
    """Rescale unrelated channels so that each has the same noise, and one weight suits all."""
    variance = profile.spectrum.mean(axis=1)
    factor = np.where(variance > 0, variance / variance.mean(), 1.0)
    spectrum = profile.spectrum / factor[:, None]
    return Units(units.offset, units.scale * np.sqrt(factor)), replace(profile, spectrum=spectrum)


def _weight_unit(scene: Scene) -> float:
    """The user's weight that equals the model's weight 1.

    Against a squared error a weight has the image's units. The Poisson and ℓ1 terms scale as
    the priors do, so against them it is a pure number.
    """
    forward = scene.forward
    return 1 / forward.normalisation if forward.likelihood.one_homogeneous else scene.scale
