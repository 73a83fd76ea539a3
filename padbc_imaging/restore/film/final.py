"""The last step of a series: each frame is solved against its own data, around its estimate."""

from dataclasses import replace

import numpy as np

from ...models.centred import Centred
from ..averaged import checked
from ..result import without_arrays
from .clip import Clip, Still
from .steady import excess_of_noisy_pixels


def against_data(clip: Clip, estimates: np.ndarray, still: Still, preserve_flux: bool) -> None:
    """Replace each frame's estimate by the result that is `checked` against that frame."""
    pairs = zip(clip.frames, estimates, strict=True)
    variance = sum((frame - own) ** 2 / clip.noise.variance(own) for frame, own in pairs)
    trust = 1 / excess_of_noisy_pixels(np.asarray(variance) / len(estimates))
    noise, options = (
        (clip.noise.sigma, clip.profile),
        replace(clip.options, model=Centred(), preserve_flux=preserve_flux, strength=1),
    )

    def solve(t: int) -> None:
        # The estimate stands in for missing data, and in part for a pixel that flickers.
        share = trust if clip.missing is None else trust * ~clip.missing[t]
        frame = clip.observed(estimates[t] + share * (clip.frames[t] - estimates[t]))
        result = checked(frame, estimates[t], still(t), *noise, options)
        clip.solves.append(without_arrays(result, keep_fit=False))
        estimates[t] = result.image

    clip.each(solve)
