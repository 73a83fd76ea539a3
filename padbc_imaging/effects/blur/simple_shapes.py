"""Whether a disk, a line or a Gaussian explains an image as well as a free kernel does."""

import math
from collections.abc import Callable

import numpy as np

from ...psf.shapes import parse
from . import support

_LIKE = 0.8  # the similarity to the free kernel from which a shape is tried
_GAUSSIAN_LIKE = 0.975  # enough for a Gaussian, which has no valleys to give evidence
_MIN_EVIDENCE, _CLEARLY = 0.03, 1.3
_JPEG = 0.1  # the evidence that its loss of fine detail can give to a small disk

#: The form of a description, its numbers, and a first step for each.
Shape = tuple[str, list[float], list[float]]


def describe(
    kernel: np.ndarray, evidence: Callable[[np.ndarray], float], period: tuple[int, int]
) -> str | None:
    """Find a disk, line or Gaussian that may replace the kernel, as text for `psf.parse`.

    Each shape starts from the kernel's second moments, and moves to where its `evidence` is most.
    It must then be as good as the free kernel. The `period` of the spectrum's valleys gives two
    more, which must be clearly better, since the search has seen nothing like them.
    """
    (narrow, wide), axes = np.linalg.eigh(support.covariance(kernel))
    radius, length = math.sqrt(2 * (wide + narrow)), math.sqrt(12 * (wide - narrow))
    shapes: list[Shape] = []
    if wide < 2 * narrow:
        shapes = [_disk(radius), ("gaussian:{:.2f}", [radius / 2], [0.03 * radius])]
    elif length > 3:
        shapes = [_line(*length * axes[:, 1])]
    least = max(evidence(kernel), _MIN_EVIDENCE)
    shapes = [shape for shape in shapes if support.similarity(kernel, _start(shape)) > _LIKE]
    others = _line(*period), _disk(math.hypot(*period) / 2)
    shapes += [shape for shape in others if evidence(_start(shape)) > _CLEARLY * max(least, _JPEG)]
    fits = [_climb(*shape, evidence) for shape in shapes]
    if fits and max(fits)[0] >= least:
        return max(fits)[1]
    description = f"gaussian:{math.sqrt((wide + narrow) / 2) or 0.01:.2f}"
    return description if support.similarity(kernel, parse(description)) > _GAUSSIAN_LIKE else None


def _disk(radius: float) -> Shape:
    return "disk:{:.2f}", [radius], [0.08 * radius]


def _line(down: float, across: float) -> Shape:
    length, angle = math.hypot(down, across), math.degrees(math.atan2(-down, across)) % 180
    return "motion:{:.1f},{:.1f}", [length, angle], [0.06 * length, 40 / length]


def _start(shape: Shape) -> np.ndarray:
    return parse(shape[0].format(*shape[1]))


def _climb(
    form: str, values: list[float], steps: list[float], evidence: Callable[[np.ndarray], float]
) -> tuple[float, str]:
    """Maximise a shape's evidence by coordinate search. Return that and its description."""
    scores: dict[str, float] = {}

    def score(point: np.ndarray) -> float:
        if (description := form.format(*point)) not in scores:
            scores[description] = evidence(parse(description))
        return scores[description]

    best = np.array(values)
    for reach, scale in ((3, 1.0), (1, 0.5), (1, 0.25)):
        for step in scale * np.diag(steps):
            best = max((best + k * step for k in range(-reach, reach + 1)), key=score)
    return score(best), form.format(*best)
