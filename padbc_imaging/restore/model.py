"""A model with every number fixed, and how any one tile becomes a problem and then an image."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..effects import Effect, Tile
from ..fused import is_exact
from ..models import Prior, Scene
from ..models.builder import Bounds, ImagingProblem
from ..models.flux import with_flux_preserved
from ..models.reweighting import tv_estimate
from ..observation import Observation, Region
from ..observation.fill import fill
from ..observation.pixels import missing_in
from ..options import Options
from ..solvers import Solution

_MAX_ITER = 2000
# Arrays of the image's size for the constraint on flux: for its block, and for each spline of the
# background that covers a pixel.
_FLUX_FOOTPRINT, _SPLINE_FOOTPRINT = 6, 10
_MAX_DEVIATION = 1e9  # contrasts; a pixel that the sample has missed may lie anywhere


def placed(given: Observation, effects: Sequence[Effect], array: Any, region: Region) -> Any:
    """Lay a region's result, which has its channels first, out as the user's array is."""
    for effect in reversed(effects):
        array, region = effect.placed(array, region), effect.covered(region)
    return given.as_given(array)


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """What all tiles of an image share. It is small, so that Dask can send it to other processes.

    Attributes
    ----------
    scene
        The whole image's scene, with one blank pixel for its data.
    weight, bounds
        In the scene's units. The weight is for a normalised data term.
    """

    effects: tuple[Effect, ...]
    options: Options
    scene: Scene
    prior: Prior
    weight: float
    bounds: Bounds | None
    result_type: np.dtype

    @property
    def tol(self) -> float:
        """The tolerance in force: the user's, or else the prior's own."""
        given = self.options.tol
        return self.prior.tolerance(self.scene, self.weight) if given is None else given

    @property
    def max_iter(self) -> int:
        """The limit on iterations in force."""
        return self.options.max_iter or _MAX_ITER

    @property
    def footprint(self) -> int:
        """How many arrays of a tile's size its solution may hold at once."""
        arrays = self.prior.footprint(self.scene) + self.scene.forward.footprint
        constrained = any(type(e).constrain is not Effect.constrain for e in self.effects)
        arrays += 5 * (constrained or self.bounds is not None)
        if self.scene.preserves_flux:
            splines = 2 ** len(self.scene.axes) * self.scene.forward.direct
            arrays += _FLUX_FOOTPRINT + _SPLINE_FOOTPRINT * splines
        solver = self.options.solver
        # Other variants have no fused steps, and keep several copies of every row.
        return arrays if solver is None or is_exact(solver) else 4 * arrays

    def parameters(self) -> dict[str, Any]:
        """Return the model's own entries of `Restoration.parameters`, in the user's units."""
        return {
            "model": self.prior.name,
            **self.prior.parameters(),
            "noise": None,
            "data_term": self.scene.forward.likelihood.name,
            "sigma": self.options.sigma,
            "weight": self.weight * self.scene.weight_unit,
            "tol": self.tol,
            "max_iter": self.max_iter,
            "light_held": self.scene.preserves_flux,
        }

    def tile(self, pixels: np.ndarray, mask: np.ndarray | None, region: Region) -> Tile:
        """Take a region's pixels and mask through the effects, as far as its scene and bounds."""
        tile, forward = Tile(region, pixels, mask), self.scene.forward
        for effect in self.effects:
            effect.prepare(tile)
        missing = missing_in(tile.pixels, tile.mask)
        data = self.scene.units.inward(tile.pixels, self.scene.data.dtype)
        tile.pixels, known = pixels, None if missing is None else ~missing  # frees a copy
        allowed = data if self.bounds is None else data.clip(*self.bounds[:2])
        if forward.likelihood.exact:  # or no image would meet both data and bounds
            data = allowed
        if known is not None:
            data = np.where(known, data, fill(allowed, known))
        if not max(-data.min(), data.max()) < _MAX_DEVIATION:
            raise ValueError(
                f"some pixels lie over {_MAX_DEVIATION:.0e} times the image's contrast from the "
                "rest. If they mark missing data, mask them or set them to NaN."
            )
        origin = tuple(part.start for part in region)
        profile = forward.profile.seen_from(origin)
        forward = replace(forward, shape=data.shape, origin=origin, known=known, profile=profile)
        tile.scene, tile.bounds = replace(self.scene, data=data, forward=forward), self.bounds
        for effect in self.effects:
            effect.constrain(tile)
        return tile

    def started(self, tile: Tile) -> Scene:
        """Return a tile's scene, with a first estimate by TV if the prior needs one."""
        if (weight := self.prior.first_weight(tile.scene, self.weight)) is None:
            return tile.scene
        return replace(tile.scene, estimate=tv_estimate(tile.scene, weight, tile.bounds))

    def posed(self, pixels: np.ndarray, mask: np.ndarray | None, region: Region) -> Tile:
        """Return the tile of a region, which may be the whole image, with its `problem`."""
        scene = self.started(tile := self.tile(pixels, mask, region))
        regulariser = self.prior.regulariser(scene, self.weight)
        if scene.preserves_flux:
            regulariser = with_flux_preserved(scene, regulariser, tile.bounds)
        tile.problem = ImagingProblem(scene, regulariser, tile.bounds)
        return tile

    def image(self, tile: Tile, u: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Turn a tile's block u into its result in the user's units, with the channels first.

        Bounds and exact data hold on blocks of their own, which u only tends to; here they
        are made to hold on the result.
        """
        forward = tile.scene.forward
        light = forward.picture(u)
        if tile.bounds is not None and tile.bounds.automatic:
            light = np.maximum(light, forward.picture(np.broadcast_to(tile.bounds.lower, u.shape)))
        image = self._finished(tile, light, out)
        if forward.likelihood.exact:
            tile.keep(image, np.ones(1, bool) if forward.known is None else forward.known)
        if self.options.limits is not None:
            np.clip(image, *self.options.limits, out=image)
        return image

    def predicted(self, tile: Tile, u: np.ndarray) -> np.ndarray:
        """Return the data that a tile's block u would give without noise, in the user's units."""
        forward = tile.scene.forward
        return self._finished(tile, forward.visible(forward.observed(forward.operator.apply(u))))

    def _finished(self, tile: Tile, light: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        values = tile.scene.forward.encoding.encode(light)
        image = self.scene.units.outward(values, self.result_type, out=out)
        for effect in reversed(self.effects):
            effect.finish(tile, image)
        return image

    def components(self, tile: Tile, solution: Solution) -> dict[str, np.ndarray]:
        """Return the prior's parts other than the first, and the data's further components."""
        problem, forward, x = tile.problem, tile.scene.forward, solution.step.x
        light, encode, parts = forward.picture(x[0]), forward.encoding.encode, {}
        for name, variable in self.prior.parts[1:]:
            part = forward.picture(np.broadcast_to(problem.variable(variable, x), x[0].shape))
            parts[name] = part if forward.encoding.linear else encode(light) - encode(light - part)
        for component in forward.components:
            parts[component.name] = forward.observed(problem.variable(component.name, x))
        outward = self.scene.units.outward
        return {name: outward(part, self.result_type, shift=False) for name, part in parts.items()}
