"""Whether a disk, a line or a Gaussian explains a picture as well as a free kernel does."""

import math
from collections.abc import Callable

import numpy as np

from . import support
from .shapes import parse

_LIKE = 0.8  # the similarity to the free kernel from which a shape is tried
_GAUSSIAN_LIKE = 0.975  # enough for a Gaussian, which has no valleys to give evidence
_MIN_EVIDENCE = 0.03


def describe(kernel: np.ndarray, evidence: Callable[[np.ndarray], float]) -> str | None:
    """A description for `parse` that may replace the kernel, or None.

    Each shape starts from the kernel's second moments, and moves to where its `evidence` is most.
    It must then be as good as the free kernel.
    """
    (narrow, wide), axes = np.linalg.eigh(support.covariance(kernel))
    row, column = axes[:, 1]
    angle, length = math.degrees(math.atan2(-row, column)) % 180, math.sqrt(12 * (wide - narrow))
    shapes: list[tuple[str, list[float], list[float]]] = []
    if wide < 2 * narrow:
        radius = math.sqrt(2 * (wide + narrow))
        shapes.append(("disk:{:.2f}", [radius], [0.08 * radius]))
        shapes.append(("gaussian:{:.2f}", [radius / 2], [0.03 * radius]))
    elif length > 3:
        shapes.append(("motion:{:.1f},{:.1f}", [length, angle], [0.06 * length, 40 / length]))

    fits = [
        _climb(form, values, steps, evidence)
        for form, values, steps in shapes
        if support.similarity(kernel, parse(form.format(*values))) > _LIKE
    ]
    if fits and max(fits)[0] >= max(evidence(kernel), _MIN_EVIDENCE):
        return max(fits)[1]
    description = f"gaussian:{math.sqrt((wide + narrow) / 2) or 0.01:.2f}"
    return description if support.similarity(kernel, parse(description)) > _GAUSSIAN_LIKE else None


def _climb(
    form: str, values: list[float], steps: list[float], evidence: Callable[[np.ndarray], float]
) -> tuple[float, str]:
    """Coordinate search, with steps that halve twice."""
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
