"""Whether the values are light, or light behind a camera's tone curve."""

from .psf_error import MIN_EVIDENCE, NEGATIVE_LIGHT, PsfTrials
from .sample import Sample

# sRGB is chosen if the blur's mark in light exceeds a multiple of that in the values, plus a
# margin. Here and below, the second entry holds if sRGB is likely beforehand.
_MARK = ((0.95, 0.008), (0.8, 0.0))
_VETO = (1.03, 1.2)  # on the trials' objectives


def is_srgb(
    sample: Sample,
    stated: str,
    compressed: bool,
    trials: PsfTrials | None = None,
    sparse: bool = False,
) -> bool:
    """Decide from what the user or the file has `stated`, and from any trials of the PSF.

    `sparse` is for bright objects on a dark ground, whose rings call for negative light anyway.
    """
    low, high = sample.extremes or (0.0, 0.0)
    if stated in ("linear", "srgb") or sample.pixels.ndim > 4 or low <= -0.1 * high:
        return stated == "srgb"
    srgb = likely = stated == "prefer-srgb" or compressed
    if trials is None:
        return srgb
    plain, decoded = trials.spectrum(False), trials.spectrum(True)
    if plain and decoded and max(plain.evidence, decoded.evidence) > MIN_EVIDENCE:
        ratio, margin = _MARK[likely]
        srgb = decoded.evidence > ratio * plain.evidence + margin
    if not srgb:
        return False
    # A smooth PSF has no valleys to go by, and a wrong curve shows only in the result.
    linear, curved = trials.deblurred(False), trials.deblurred(True)
    crushed = curved.negative_light > 2 * max(linear.negative_light, NEGATIVE_LIGHT)
    return not (curved.objective > _VETO[likely] * linear.objective or (crushed and not sparse))
