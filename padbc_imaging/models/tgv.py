"""Total generalised variation of second order (Bredies, Kunisch and Pock, 2010)."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..functions import L21
from ..operators import Identity, Operator, Stack
from .masked import masked
from .prior import Prior, Regulariser, check_positive
from .rules import norm_term
from .scene import Scene
from .tv import COUPLED


@dataclass(frozen=True)
class TGV(Prior):
    """min over p of w Σ|∇u − p| + ratio · w Σ|Ep|, with E the symmetrised gradient.

    The field p takes up smooth slopes, so ramps stay ramps. Each of its components is a block
    of its own, which one transform solves exactly.

    Parameters
    ----------
    ratio
        The weight of the second-order term against that of the first.
    """

    ratio: float = 2.0

    name = "tgv"

    def __post_init__(self) -> None:
        check_positive(ratio=self.ratio)

    def weight(self, scene: Scene) -> float:
        return 0.95 * super().weight(scene)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        partials: Any = scene.gradient.operators
        axes = range(len(partials))
        pairs = list(combinations_with_replacement(axes, 2))
        first: dict[str, Operator] = {"u": scene.gradient}
        second: dict[str, Operator] = {}
        for i in axes:
            first[f"p{i}"] = Stack([-Identity(scene.shape) if k == i else None for k in axes])
            # Ep lists ∂_a p_a, and (∂_b p_a + ∂_a p_b) / √2 for the two entries off the diagonal.
            second[f"p{i}"] = Stack(
                [
                    (1.0 if a == b else 0.5**0.5) * partials[a + b - i] if i in (a, b) else None
                    for a, b in pairs
                ]
            )
        inside = scene.inside
        both = None if inside is None else np.stack([inside[a] & inside[b] for a, b in pairs])
        edges = masked(L21(weight, COUPLED), inside)
        bends = masked(L21(self.ratio * weight, COUPLED), both)
        return Regulariser(
            [
                norm_term(scene, edges, first, weight),
                # Slopes change far less from pixel to pixel than the data does.
                norm_term(scene, bends, second, 8 * self.ratio * weight),
            ]
        )
