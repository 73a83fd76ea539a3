"""Blind deconvolution from coarse to fine, with a sparse prior on the latent image.

The objective is ½‖k ∗ u − f‖² + λ Σ log(1 + |∇u|/ε), which favours a sharp image over a blurred
one (Perrone and Favaro, 2016). It is not convex. Its two steps are: u by weighted TV, with the
weights of the last u, and k by `fit_kernel`. Each takes a few iterations of PADBC from a warm
start.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..forward import ForwardModel
from ..forward.convolutions import UnknownBoundary
from ..functions import L21
from ..functions.masked import masked
from ..fused import warm_start
from ..models import Regulariser, Scene, Term
from ..models.builder import ImagingProblem
from ..noise import NoiseProfile
from ..solvers.driver import run
from ..solvers.problem import Start
from . import support
from .kernel_step import fit_kernel

_ZOOM = math.sqrt(2)  # from one level to the next
_FIRST_SIDE = 5
_ROUNDS, _COARSE_ROUNDS = 7, 15  # on the two finest levels, and on the others
_IMAGE_STEPS = 3
_EDGE = 0.1  # ε: the gradient from which the prior hardly minds
_ANNEALING = 2.0  # within a level, λ falls from this many times its value to that share of it
_DATA_PENALTY = 0.25
_RIDGE = 60.0
_SPARSITY = 0.003
_RELAXATION = 1.7  # on the kernel's step, since the two steps follow each other slowly
_CUT = 0.02
_MARGIN = 4  # pixels by which the kernel may grow on a level


@dataclass(frozen=True, eq=False)
class Plane:
    """A grey window, in units that make a strong edge about 1.

    Attributes
    ----------
    known, usable
        False on missing pixels; the second also on clipped ones, which the kernel's step ignores.
    """

    data: np.ndarray
    known: np.ndarray
    usable: np.ndarray

    @classmethod
    def of(cls, grey: np.ndarray, known: np.ndarray, usable: np.ndarray) -> "Plane":
        """Scale by the edges of a coarse copy, which the blur hardly changes."""
        coarse = support.zoomed(grey, 0.2)
        edges = [np.quantile(np.abs(np.diff(coarse, axis=axis)), 0.9) for axis in (0, 1)]
        scale = max(2.5 * math.sqrt(math.prod(edges)), 0.2 * grey.std()) or 1.0
        return cls(((grey - grey.mean()) / scale).astype(np.float32), known, usable)

    def zoomed(self, factor: float) -> "Plane":
        """A smaller copy."""
        masks = (
            support.zoomed(m.astype(np.float32), factor) > 0.7 for m in (self.known, self.usable)
        )
        return Plane(support.zoomed(self.data, factor), *masks)

    def gradients(self) -> tuple[np.ndarray, np.ndarray]:
        """The differences along both axes, (2, rows, columns), and where they are usable."""
        usable = np.pad(self.usable, (0, 1))
        valid = usable[:-1, :-1] & np.stack([usable[1:, :-1], usable[:-1, 1:]])
        return valid * np.stack([np.roll(self.data, -1, a) - self.data for a in (0, 1)]), valid


@dataclass(frozen=True)
class Schedule:
    """One way to search: the largest side of the kernel, and λ at the start and at the end."""

    size: int
    first_weight: float
    last_weight: float

    @property
    def levels(self) -> int:
        """How many sizes of the picture are worked on."""
        return max(math.ceil(math.log(self.size / _FIRST_SIDE, _ZOOM)), 0) + 1


def search(plane: Plane, schedule: Schedule, advance: Callable[[float], object]) -> np.ndarray:
    """Find a kernel. `advance` is told the share of the work that each level was."""
    count = schedule.levels
    weights = np.geomspace(schedule.first_weight, schedule.last_weight, count + 1)
    kernel = ndimage.gaussian_filter(
        np.pad(np.ones((1, 1)), min(_FIRST_SIDE, schedule.size - 1) // 2), 0.6
    )
    image = None
    for level in range(count):
        factor = _ZOOM ** (level - count + 1)
        small = plane.zoomed(factor)
        if image is None:
            image = small.data
        else:
            shape = tuple(int(_ZOOM * n) | 1 for n in kernel.shape)
            kernel = support.pruned(support.zoomed(kernel, _ZOOM, shape, "grid-constant"), _CUT)
            image = support.zoomed(image, _ZOOM, small.data.shape)
            image = ndimage.shift(image, support.offset(kernel), order=0, mode="nearest")
            longest = min(max(schedule.size * factor + 2, _FIRST_SIDE), schedule.size)
            kernel = support.centred(kernel, _MARGIN, longest)
        annealed = np.geomspace(
            _ANNEALING * weights[level], weights[level + 1] / _ANNEALING, _ROUNDS
        )
        extra = _COARSE_ROUNDS - _ROUNDS if level < count - 2 else 0
        kernel, image = _alternate(small, kernel, image, np.pad(annealed, (0, extra), "edge"))
        advance(factor**2 / 2)
    return support.centred(kernel)


def _alternate(
    plane: Plane, kernel: np.ndarray, image: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A round of both steps for each λ in `weights`."""
    scene = _scene(plane, kernel)
    grid, start = scene.forward.grid, None
    u = grid.pad(image[None], "edge")
    observed, valid = (
        np.stack([grid.pad(a[None], "constant")[0] for a in pair]) for pair in plane.gradients()
    )
    for count, weight in enumerate(weights):
        scene = scene.with_forward(physics=UnknownBoundary(kernel[None]))
        for _ in range(1 if count else 2):
            u, start = _image_step(scene, u, start, float(weight))
        edges = (start[0][-1] * grid.interior_differences)[:, 0]  # type: ignore[index]  # z
        predicted = np.concatenate([scene.forward.operator.apply(part[None]) for part in edges])
        fitted = fit_kernel(edges, valid * (observed - predicted), kernel, _RIDGE, _SPARSITY)
        kernel = support.pruned(np.maximum(kernel + _RELAXATION * (fitted - kernel), 0), _CUT)
    return kernel, u[grid.window][0]


def _scene(plane: Plane, kernel: np.ndarray) -> Scene:
    forward = ForwardModel(
        shape=(1, *plane.data.shape),
        spacing=(1.0, 1.0),
        physics=UnknownBoundary(kernel[None]),
        sigma=1.0,
        profile=NoiseProfile.white(1),
        known=plane.known[None],
    )
    return Scene(data=plane.data[None], forward=forward, rgb=False, mean_gradient=1.0, scale=1.0)


def _image_step(
    scene: Scene, u: np.ndarray, start: Start | None, weight: float
) -> tuple[np.ndarray, Start]:
    """Weighted TV, whose weights make it touch the logarithmic prior at u."""
    lengths = np.sqrt(np.square(scene.gradient.apply(u)).sum(axis=0))
    norm = masked(L21(weight / (lengths + _EDGE), (0, 1)), scene.forward.grid.interior_differences)
    term = Term(norm, {"u": scene.gradient}, weight / _EDGE)
    problem = ImagingProblem(scene, Regulariser([term], u), data_penalty=_DATA_PENALTY)
    step = run(problem, start=start, tol=0, max_iter=_IMAGE_STEPS).step
    return step.x[0], warm_start(step)
