"""From a burst's weighted mean to its result.

Under the frames' weights, the misfit to all of them is that to their mean plus a constant. So the
problem that is solved on the mean, with its map of noise, is the problem on all the frames.
"""

import numpy as np
from scipy import ndimage

from ...effects.blur.softness import Softness
from ...effects.clipping import find_clipping
from ...kernels import threads
from ...observation import Sample
from ...observation.levels import middle_of
from ..result import Restoration
from .frames import Burst
from .mean import Merger
from .samples import PIXEL, enlarged
from .tiles import Tile

# In the finer pixels: the width that edges have through a perfect lens, the same in one enlarged
# frame, and the widest lens that is undone. A wider blur leaves no detail that the sensor missed.
_SHARP, _ENLARGED, _SOFTEST = 0.62, 1.0, 0.9


def restored(burst: Burst, scale: int, removes: bool) -> Restoration:
    """Merge frames whose PSFs need not be known."""
    merger = Merger(burst, removes, keeps_samples=scale == 2)
    mean, noise = merger.run()
    if burst.filters and burst.choice.is_star_field:
        # Demosaicing undershoots beside a sharp star, and only dithering cancels that.
        np.maximum(mean, burst.filters.floor_of(burst.frame) - 4 * burst.sigma, out=mean)
    result = burst.solved(mean, noise, is_result=scale == 1)
    if scale == 1:
        if burst.options.strength and burst.holes is None:
            base, known = Sample(burst.observed(burst.frame)), burst.known
            if clipping := find_clipping(base, known.noise, known.profile):
                clipping.unbias(result.image)
        return result
    finer = np.empty((len(mean), *(2 * n for n in mean.shape[1:])), np.float32)

    def fit(tile: Tile) -> None:
        tile.write(tile.samples.fitted(enlarged(result.image[:, *tile.box])), finer, 2)

    threads.parallel_map(fit, merger.tiles)
    psf = ndimage.gaussian_filter(np.pad(PIXEL, 3), _lens_width(burst, finer))
    sigma = burst.settings().sigma
    sigma = sigma and sigma * (3 / (1 + len(burst.others))) ** 0.5
    return burst.solved(finer, task="deblur", psf=psf[None], encoding="linear", sigma=sigma)


def _lens_width(burst: Burst, finer: np.ndarray) -> float:
    """Measure the lens's blur on the image's edges, as the deviation of a Gaussian."""
    light = burst.light(middle_of(finer, 2048)).mean(axis=0)
    softness = min(light.shape) >= 16 and Softness.of(light, np.ones(light.shape, bool))
    # Frames that sample the same places leave the image as soft as an enlargement is.
    shifts = [(0, 0), *(burst.records[k]["shift"] for k in burst.others)]
    unseen = np.abs(np.exp(2j * np.pi * np.array(shifts)).mean(axis=0)).max() ** 2
    sharp = _SHARP + (_ENLARGED - _SHARP) * unseen
    return min(max(softness.middle**2 - sharp**2, 0) ** 0.5, _SOFTEST) if softness else 0.0
