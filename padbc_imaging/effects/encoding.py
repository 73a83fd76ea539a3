"""Whether the values are light, or light behind a camera's tone curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..forward import SRGB
from ..kernels.threads import parallel_map
from ..models import Scene
from ..notices import Notice
from ..observation import Sample
from ..observation.fill import fill
from ..observation.levels import smoothed
from ..options import Options
from .base import Effect, Survey
from .blur.trials import MIN_EVIDENCE, NEGATIVE_LIGHT, PsfTrials
from .clipping import was_jpeg

_MIN_SKEW = 8.0  # how much further a dark ground's objects rise above the median than it falls
# sRGB is chosen if the blur's mark in light exceeds a multiple of that in the values, plus a
# margin. Here and below, the second entry holds if sRGB is likely beforehand.
_MARK = ((0.95, 0.008), (0.8, 0.0))
_VETO = (1.03, 1.2)  # sRGB's objective over linear's that rules sRGB out: if unlikely, if likely


@dataclass(frozen=True)
class ToneCurve(Effect):
    """The sRGB curve, which a camera applied after the light was blurred. `white` is full scale."""

    white: float

    is_choice = True

    @classmethod
    def find(cls, survey: Survey) -> "ToneCurve | None":
        options, sample = survey.options, survey.sample
        srgb = options.encoding == "srgb" and not survey.physics.direct
        if not srgb and survey.psf is not None and options.noise != "poisson":
            trials = survey.once(PsfTrials.of)
            sparse = trials is not None and survey.once(dark_ground) is not None
            srgb = is_srgb(sample, options.encoding, survey.once(was_jpeg), trials, sparse)
        return cls(sample.white) if srgb else None

    def amend(self, scene: Scene, options: Options) -> Scene:
        units = scene.units
        return scene.with_forward(
            encoding=SRGB(units.offset / self.white, units.scale / self.white)
        )

    def parameters(self) -> dict[str, Any]:
        return {"encoding": SRGB.name}

    @staticmethod
    def summary(parameters: dict[str, Any]) -> list[Notice]:
        name = {"srgb": "sRGB", "linear": "linear"}.get(parameters.get("encoding", ""))
        return [Notice(f"deblurred as {name}")] if name and parameters["weight"] else []


def dark_ground(survey: Survey) -> np.ndarray | None:
    """Return the most that each channel's ground may be, if bright objects lie on a dark one."""
    sample = survey.cleaned
    units = sample.units()
    values = units.inward(sample.pixels, np.float32)
    values = values if sample.missing is None else fill(values, ~sample.missing)
    smooth = smoothed(values).reshape(len(values), -1)
    low, median, high = np.quantile(
        smooth[:, :: 1 + smooth.size // 400_000], [0.005, 0.5, 0.9995], axis=1
    )
    if not np.all(high - median > _MIN_SKEW * (median - low)):
        return None
    return units.outward(2 * median - low, np.dtype(np.float64))


def is_srgb(
    sample: Sample,
    stated: str,
    compressed: bool,
    trials: PsfTrials | None = None,
    sparse: bool = False,
) -> bool:
    """Decide whether a blurred image is behind the sRGB curve, from what was `stated` and trials.

    `sparse` is for bright objects on a dark ground, whose rings call for negative light anyway.
    """
    low, high = sample.extremes or (0.0, 0.0)
    if stated in ("linear", "srgb") or sample.pixels.ndim > 4 or low <= -0.1 * high:
        return stated == "srgb"
    srgb = likely = stated == "prefer-srgb" or compressed
    if trials is None:
        return srgb
    plain, decoded = parallel_map(trials.spectrum, [False, True])
    if plain and decoded and max(plain.evidence, decoded.evidence) > MIN_EVIDENCE:
        ratio, margin = _MARK[likely]
        srgb = decoded.evidence > ratio * plain.evidence + margin
    if not srgb:
        return False
    # A smooth PSF has no valleys to go by, and a wrong curve shows only in the result.
    linear, curved = parallel_map(trials.deblurred, [False, True])
    crushed = curved.negative_light > 2 * max(linear.negative_light, NEGATIVE_LIGHT)
    return not (curved.objective > _VETO[likely] * linear.objective or (crushed and not sparse))
