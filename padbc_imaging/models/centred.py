"""The prior of a frame whose estimate was made from the other frames."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ..functions.frame_distance import FrameDistance
from ..operators import LocalCosines
from ..operators.colour import OPPONENT, ChannelRotation
from ..solvers.splitting import Term
from .learned.thresholds import adaptive_thresholds
from .prior import Prior, Regulariser
from .scene import Scene

# In noise levels: the threshold on a cosine that is small in the residual, and the size of one
# whose threshold is half of that.
_HOLD, _HALVED = 3.0, 2.5
_PENALTY, _TOLERANCE = 1.15, 0.2  # the second is a share of the noise's level


@dataclass(frozen=True)
class Centred(Prior):
    """Σ t|W(u − c)|, with W the 8×8 local cosines and c the scene's `estimate`.

    The thresholds t hold u at c where f − c is noise, and fall where that residual has structure.
    So what the estimate has smeared or left out comes back from the data f.
    W is `halved` as for `LocalCosines`.
    """

    halved: bool = False

    name = "centred"

    def weight(self, scene: Scene) -> float:
        return scene.sigma

    def tolerance(self, scene: Scene, weight: float) -> float:
        return _TOLERANCE * weight

    def reach(self, scene: Scene, weight: float) -> float:
        return 32

    def footprint(self, scene: Scene) -> int:
        return 25 * (len(scene.axes) + 1)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        forward, centre = scene.forward, cast(np.ndarray, scene.estimate)
        cosines = LocalCosines(scene.shape, self.halved)
        frame = cosines @ ChannelRotation(OPPONENT, scene.shape) if scene.rgb else cosines
        level = (
            cosines.noise_gain * np.sqrt(forward.profile.spectrum, dtype=np.float32)[:, None, None]
        )
        if forward.profile.curves:
            factors = forward.profile.variance_factors(cosines.means(cosines.apply(centre)))
            level = level * np.sqrt(factors)[..., None, None]
        residual = frame.apply(forward.residual(scene.data, centre))
        thresholds = adaptive_thresholds(residual, level, _HOLD * weight, _HALVED * weight)
        term = Term(FrameDistance(thresholds, frame, centre), {"u": frame}, _PENALTY)
        return Regulariser([term], centre, is_centred=True)
