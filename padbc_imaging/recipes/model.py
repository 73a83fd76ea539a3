"""A model with every number fixed, and how any one tile becomes a problem and then a picture."""

from dataclasses import dataclass, replace

import numpy as np

from ..estimate import Findings
from ..estimate.fill import fill
from ..estimate.floor import Floor
from ..estimate.observation import Region, missing_in, with_nan
from ..fused import is_exact
from ..models.builder import Bounds, ImagingProblem
from ..models.prior import Prior
from ..models.reweighting import tv_estimate
from ..models.scene import Scene
from ..options import Options
from ..solvers import Solution

_MAX_ITER = 2000
_MAX_DEVIATION = 1e9  # contrasts; a pixel that the sample has missed may lie anywhere


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """What all tiles share. For a Dask array it is small, and is sent to other processes.

    Attributes
    ----------
    scene
        The whole image's scene, with one blank pixel for its data.
    weight, bounds
        In the scene's units. The weight is for a normalised data term.
    """

    findings: Findings
    options: Options
    scene: Scene
    prior: Prior
    weight: float
    bounds: Bounds | None
    floor: Floor | None

    @property
    def tol(self) -> float:
        """The tolerance in force."""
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
        arrays += 0 if self.bounds is None and self.floor is None else 5
        solver = self.options.solver
        # Other variants have no fused steps, and keep several copies of every row.
        return arrays if solver is None or is_exact(solver) else 4 * arrays

    def problem(
        self, pixels: np.ndarray, mask: np.ndarray | None, region: Region
    ) -> ImagingProblem:
        """The model on the pixels of a region, which may be the whole image."""
        scene, bounds = self.started(pixels, mask, region)
        return ImagingProblem(scene, self.prior.regulariser(scene, self.weight), bounds)

    def started(
        self, pixels: np.ndarray, mask: np.ndarray | None, region: Region
    ) -> tuple[Scene, Bounds | None]:
        """The region's scene, with a first estimate if the prior needs one; and its bounds."""
        scene, bounds = self.tile(pixels, mask, region), self.bounds
        if self.floor is not None:
            low, high = bounds[:2] if bounds else (np.float32(-np.inf), np.array(np.inf))
            bounds = Bounds(np.maximum(self.floor.under(scene), low), high, automatic=True)
        if (first_weight := self.prior.first_weight(scene, self.weight)) is not None:
            scene = replace(scene, estimate=tv_estimate(scene, first_weight, bounds))
        return scene, bounds

    def tile(self, pixels: np.ndarray, mask: np.ndarray | None, region: Region) -> Scene:
        """The region's data without its outliers, with a guess on the missing pixels."""
        findings, forward, specks = self.findings, self.scene.forward, None
        if findings.margins is not None:
            mask = findings.margins[:, *region] | (False if mask is None else mask)
        if findings.blank is not None:
            mask = findings.blank[:, region[0]] | (False if mask is None else mask)
        if findings.padding and (padded := np.isin(pixels, findings.padding)).any():
            if forward.direct:  # a smooth guess leaves no step that would draw its neighbours
                known = ~padded & np.isfinite(pixels) & (True if mask is None else ~mask)
                pixels = with_nan(pixels, None)
                pixels = np.where(padded, fill(pixels, known), pixels)
            else:
                mask = padded | (False if mask is None else mask)
        missing = missing_in(pixels, mask)
        if findings.outliers is not None:
            pixels, specks = findings.outliers.removed(with_nan(pixels, missing))
            missing = missing_in(pixels, None if forward.direct else specks)
        if findings.clipping is not None:
            pixels = findings.clipping.undone(with_nan(pixels, missing))
        if findings.bleaching is not None:
            pixels = findings.bleaching.applied(pixels, region[0], -1)
        data = self.scene.units.inward(pixels, self.scene.data.dtype)
        known = None if missing is None else ~missing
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
        tile = replace(forward, shape=data.shape, origin=origin, known=known, outliers=specks)
        tile = replace(tile, profile=forward.profile.seen_from(origin))
        return replace(self.scene, data=data, forward=tile)

    def image(
        self,
        problem: ImagingProblem,
        u: np.ndarray,
        pixels: np.ndarray,
        mask: np.ndarray | None,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """The block u as a picture in the user's units, given the tile's own pixels and mask.

        Bounds and exact data hold on blocks of their own, which u only tends to; here they
        are made to hold on the picture. Margins, padding and the dots of a sharp subject come back
        as they were.
        """
        forward, findings = problem.scene.forward, self.findings
        light = forward.picture(u)
        if problem.bounds is not None and problem.bounds.automatic:
            floor = np.broadcast_to(problem.bounds.lower, u.shape)
            light = np.maximum(light, forward.picture(floor))
        values = forward.encoding.encode(light)
        image = self.scene.units.outward(values, findings.result_type, out=out)
        if findings.bleaching is not None:
            image[...] = findings.bleaching.applied(image, forward.region[0], 1)
        if findings.clipping is not None:
            np.clip(image, *findings.clipping.limits, out=image)
        if findings.padding or findings.margins is not None:
            kept = np.isin(pixels, findings.padding)
            if findings.margins is not None:
                kept |= findings.margins[:, *forward.region] & np.isfinite(pixels)
            np.copyto(image, pixels, "unsafe", where=kept if mask is None else kept & ~mask)
        if (details := problem.fine_details) is not None:
            np.copyto(image, pixels, "unsafe", where=details)
        if forward.likelihood.exact:
            known = forward.known
            np.copyto(image, pixels, "unsafe", where=True if known is None else known)
        if self.options.limits is not None:
            np.clip(image, *self.options.limits, out=image)
        return image

    def components(self, problem: ImagingProblem, solution: Solution) -> dict[str, np.ndarray]:
        """The prior's parts other than the first, and what the data holds beside the picture."""
        forward, x = problem.scene.forward, solution.step.x
        light, encode, parts = forward.picture(x[0]), forward.encoding.encode, {}
        for name, variable in self.prior.parts[1:]:
            part = forward.picture(problem.variable(variable, x))
            parts[name] = part if forward.encoding.linear else encode(light) - encode(light - part)
        for component in forward.components:
            parts[component.name] = forward.observed(problem.variable(component.name, x))
        outward, dtype = self.scene.units.outward, self.findings.result_type
        return {name: outward(part, dtype, shift=False) for name, part in parts.items()}


def weight_unit(scene: Scene) -> float:
    """The user's weight that equals the model's weight 1.

    Against a squared error a weight has the image's units. The Poisson and ℓ1 terms scale as
    the priors do, so against them it is a pure number.
    """
    forward = scene.forward
    return 1 / forward.normalisation if forward.likelihood.one_homogeneous else scene.scale
