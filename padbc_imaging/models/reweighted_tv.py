"""Total variation that is weaker where a first estimate is bright, for fluorescence."""

from dataclasses import dataclass

import numpy as np

from ..functions import Huber
from .prior import Prior, Regulariser
from .scene import Scene
from .tv import VECTORIAL_AXES, gradient_term

# On the background, in units of TV's best weight: for a blurred volume, and for anything else.
_STACK_WEIGHT, _WEIGHT = 4.5, 2.5
_FIRST_SHARE = 0.12  # of that weight, for the first estimate
_KNEE, _POWER = 0.75, 0.7
_SMOOTHING = 1.25  # pixels
# δ is the first over the PSF's RMS gain, within the others, in units of the contrast. Under a wide
# PSF the steps in u are many times those in the data.
_DELTA, _DELTA_RANGE = 0.025, (0.3, 2.0)
_STACK_PENALTY = 0.17  # a small β lets spots sharpen in few steps


@dataclass(frozen=True)
class ReweightedTV(Prior):
    """Reweighted TV: w Σ a·h(|∇u|), with h Huber's function and a = (1 + b / 0.75)^−0.7.

    b is how far a first estimate, a little smoothed, lies above the background, in units of the
    contrast. So the background is kept flat, while filaments and spots may grow thin and bright.
    This is one round of reweighted ℓ1 minimisation (Candès, Wakin and Boyd, 2008).
    """

    name = "reweighted-tv"

    def weight(self, scene: Scene) -> float:
        return (_STACK_WEIGHT if _is_stack(scene) else _WEIGHT) * super().weight(scene)

    def first_weight(self, scene: Scene, weight: float) -> float:
        return (_FIRST_SHARE if _is_stack(scene) else 1 / _WEIGHT) * weight

    def tolerance(self, scene: Scene, weight: float) -> float:
        # A stack's contrast grows several times over, and its margins never quite settle.
        return 0.06 if _is_stack(scene) else super().tolerance(scene, weight)

    def footprint(self, scene: Scene) -> int:
        return 6 * len(scene.axes) + 9

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        from scipy.ndimage import gaussian_filter

        widths = [0, *(_SMOOTHING / step for step in scene.forward.spacing)]
        light = np.maximum(scene.guess - scene.background, 0).mean(axis=0, keepdims=True)
        mode = "wrap" if scene.forward.grid.periodic else "reflect"
        light = gaussian_filter(light, widths, mode=mode, truncate=3)
        gain = np.sqrt(scene.forward.physics.power_spectrum().mean())
        delta = float(np.clip(_DELTA / gain, *_DELTA_RANGE))
        norm = Huber(weight * (1 + light / _KNEE) ** -_POWER, delta, VECTORIAL_AXES)
        typical = weight * (_STACK_PENALTY * scene.mean_gradient if _is_stack(scene) else 0.5)
        return Regulariser([gradient_term(scene, norm, typical)], scene.guess)


def _is_stack(scene: Scene) -> bool:
    return not scene.forward.direct and len(scene.axes) == 3
