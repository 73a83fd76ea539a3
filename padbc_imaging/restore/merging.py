"""`merge`: one clean, sharp image from a burst."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from ..effects.mosaic import Mosaic
from ..forward import NoiseProfile
from ..forward.encodings import light_to_srgb, srgb_to_light
from ..models.prior import Prior
from ..multiframe.calibration import Calibration, Master
from ..multiframe.demosaicing import ColourFilters, cell_of
from ..notices import Notice, once_of_each_kind, warn
from ..observation import Observation
from ..options import Options
from ..solvers import StopReason
from ..solvers.settings import check_choice, is_finite
from .fit import Fit, fit_of, residual_of
from .progress import Stopped
from .result import Restoration, Status

if TYPE_CHECKING:
    from .burst.frames import Burst


def merge(
    frames: Sequence[Any],
    *,
    base: int | None = None,
    scale: int = 1,
    dark: Any = None,
    flat: Any = None,
    moving: str = "auto",
    best: float = 1.0,
    bayer: str | None = None,
    channel_axis: int | None = None,
    rgb: bool | None = None,
    encoding: str = "auto",
    model: str | Prior = "auto",
    sigma: float | None = None,
    strength: float = 1.0,
    preserve_flux: bool | None = None,
    callback: Callable[[Status], object] | None = None,
    max_memory: float | None = None,
) -> Restoration:
    """Stack several frames of one scene into an image with less noise and less shake.

    The frames are registered, and each counts by its variance and only where it matches. The result
    has the base frame's view and brightness. Frames of another size or scene are left out, with a
    warning.

    Parameters
    ----------
    frames : sequence of array_like
        Planes, each with an optional channel axis. A frame is asked for when it is needed, a few
        times in all, so the sequence may read them from files.
    base : int, optional
        The index of the base frame; by default that of the sharpest that is not burnt out.
    scale : {1, 2}
        With 2 the result has twice the size, with detail from the frames' shifts.
    moving : {"auto", "keep", "remove"}
        "keep" shows what moves as the base frame does, and "remove" shows what most frames do.
        "auto" removes it from a star field, and keeps it elsewhere.
    best : float
        The share of the frames that is merged, from the sharpest on.
    bayer : {"RGGB", "BGGR", "GRBG", "GBRG"}, optional
        The colours of the first 2×2 pixels, if the frames are Bayer mosaics. The result is then
        RGB, with its channels last.
    channel_axis : int, optional
        That of one frame.
    encoding : {"auto", "linear", "srgb"}
        How the values stand for light. "auto" takes 8-bit RGB with a camera's noise for sRGB.
    sigma : float, optional
        The standard deviation of one frame's noise.

    The other parameters are those of `denoise`.

    Returns
    -------
    Restoration
        ``parameters["frames"]`` has each frame's "shift" (down and right), "degrees" and "share",
        or why it was "left_out". ``parameters["base"]`` is the base frame's index.

    Examples
    --------
    >>> import numpy as np
    >>> random, scene = np.random.default_rng(0), np.kron(np.eye(4), np.ones((16, 16)))
    >>> result = merge([random.normal(scene, 0.1) for _ in range(4)])
    >>> result.parameters["frames_used"], bool(np.std(result.image - scene) < 0.02)
    (4, True)
    """
    options = Options.among(locals() | {"task": "merge"})
    if not (hasattr(frames, "__getitem__") and hasattr(frames, "__len__")):
        frames = list(frames)
    names = [f"frame {k}" for k in range(len(frames))]

    def read(index: int) -> Observation:
        return Observation.of(frames[index], channel_axis, rgb=rgb)

    plan = Plan(base, scale, moving, best, None if bayer is None else cell_of(bayer))
    calibration = None
    if len(frames):
        layout = channel_axis, np.ndim(frames[0])
        masters = Master.given(dark, "dark", *layout), Master.given(flat, "flat", *layout)
        calibration = Calibration.of(read(0), *masters, is_srgb=encoding == "srgb")
    return merge_frames(read, names, plan, options, calibration)


@dataclass(frozen=True, eq=False)
class Plan:
    """The keywords of `merge` that no other task has. `cell` holds a mosaic's colour filters."""

    base: int | None = None
    scale: int = 1
    moving: str = "auto"
    best: float = 1.0
    cell: np.ndarray | None = None

    def __post_init__(self) -> None:
        check_choice("moving", self.moving, ("auto", "keep", "remove"))
        if self.scale not in (1, 2):
            raise ValueError(f"scale must be 1 or 2; got {self.scale!r}.")
        if not (is_finite(self.best) and 0 < self.best <= 1):
            raise ValueError(f"best must be a share above 0 and up to 1; got {self.best!r}.")


def merge_frames(
    read: Callable[[int], Observation],
    names: Sequence[str],
    plan: Plan,
    options: Options,
    calibration: Calibration | None = None,
) -> Restoration:
    """Merge the frames that `read` gives by their index. Notices call them by their `names`."""
    from .burst.choosing import COPY, NOT_BEST
    from .burst.frames import Burst

    count, base, scale, began = len(names), plan.base, int(plan.scale), time.perf_counter()
    if count < 3 - scale:
        raise ValueError(
            f"merging needs two or more frames, and got {count}; for one image, use denoise or "
            "deblur, or a scale of 2."
        )
    if base is not None and not (isinstance(base, Integral) and -count <= int(base) < count):
        raise ValueError(f"base must be the index of one of the {count} frames; got {base!r}.")
    if plan.cell is None and Mosaic.of_frame(read(0)):
        raise ValueError(
            "the frames are a sensor's Bayer mosaics, and nothing says which pixel has which "
            "colour; give the pattern, as in --bayer RGGB or bayer='RGGB'."
        )
    burst = Burst(read, count, options, calibration, plan.cell)
    try:
        burst.survey(None if base is None else int(base) % count, plan.best)
        if count > 1 and not burst.others and COPY not in burst.choice.left_out.values():
            raise ValueError(
                f"no other frame matches {names[burst.base]} in size and scene, so there is "
                "nothing to merge; give frames of one burst."
            )
        result = _restored(burst, plan)
    except Stopped:
        image = burst.frame.repeat(scale, 1).repeat(scale, 2)
        reason, burst.records = "stopped by the callback", {}
        result = Restoration(image=image, converged=False, reason=reason, stop=StopReason.CALLBACK)
    left_out = burst.choice.left_out
    for reason in dict.fromkeys(reason for reason in left_out.values() if reason != NOT_BEST):
        some = ", ".join(names[k] for k in sorted(left_out) if left_out[k] == reason)
        warn(Notice("left out {names}: {reason}", names=some, reason=reason))
    given, known = burst.given, burst.known
    image = result.image.astype(given.result_type, copy=False)
    image *= burst.white
    given = burst.calibrated(given)
    predicted = partial(_as_base_frame, image, scale, result.psf, burst.is_srgb, burst.white)
    units = np.zeros(len(image)), np.full(len(image), 1 / burst.white)
    sigma, profile = known.sigma * burst.white, known.profile.in_units(*units)
    return replace(
        result,
        _residual=partial(_residual, given, predicted, burst.filters),
        _fit=partial(_fit, given, predicted, burst.filters, sigma, profile),
        image=np.moveaxis(image, 0, -1) if burst.filters else given.as_given(image),
        seconds=time.perf_counter() - began,
        error_bound=None,
        components={},
        parameters=_parameters(burst, result.parameters) | {"scale": scale},
    )


def _as_base_frame(
    image: np.ndarray, scale: int, psf: np.ndarray | None, is_srgb: bool, white: float
) -> np.ndarray:
    """Return the base frame that a merged image predicts: binned, and under that frame's PSF."""
    from scipy.signal import fftconvolve

    if scale == 2:
        image = sum(image[:, i::2, j::2] for i, j in np.ndindex(2, 2)) / 4  # type: ignore[assignment]
    if psf is None or psf.size == 1:
        return image
    light = srgb_to_light(image / white) if is_srgb else image
    light = np.pad(light, [(0, 0), *(((n - 1) // 2, n // 2) for n in psf.shape)], "edge")
    light = fftconvolve(light, psf[None].astype(light.dtype), "valid", axes=(1, 2))
    return white * light_to_srgb(light) if is_srgb else light


def _residual(
    base: Observation, predicted: Callable[[], np.ndarray], filters: ColourFilters | None
) -> np.ndarray:
    samples = filters.sampled(predicted())[None] if filters else predicted()
    return base.as_given(residual_of(base.pixels, base.mask, samples))


def _fit(
    base: Observation,
    predicted: Callable[[], np.ndarray],
    filters: ColourFilters | None,
    sigma: float,
    profile: NoiseProfile,
) -> Fit:
    image = predicted()
    if filters:  # the noise is known as it is after demosaicing
        residual = np.nan_to_num(base.pixels[0] - filters.sampled(image))
        base = replace(base, pixels=image + filters.demosaiced(residual), rgb=True)
    return fit_of(base, image, sigma, profile, base.rgb)


def _restored(burst: "Burst", plan: Plan) -> Restoration:
    """Merge under each frame's PSF if the base is shaken, and otherwise without any."""
    from .burst import finishing, samples, shaken

    choice, result = burst.choice, None
    removes = plan.moving == "remove" or (plan.moving == "auto" and choice.is_star_field)
    with once_of_each_kind():
        if not burst.others:
            result = burst.solved(burst.frame)
        elif choice.has_unequal_blurs and not (removes or choice.is_star_field):
            result = shaken.merged(burst)
        is_shaken = bool(result and burst.others)
        result = result or finishing.restored(burst, plan.scale, removes)
    if plan.scale == 2 and result.image.shape == burst.frame.shape:
        why = "the frames are shaken" if burst.others else "there is only one usable image"
        warn(f"{why}, so it was enlarged with no detail added from other frames")
        result = replace(result, image=samples.enlarged(result.image))
    found = {"shaken": is_shaken, "moving": "remove" if removes else "keep"}
    return replace(result, parameters=result.parameters | found)


def _parameters(burst: "Burst", solved: dict[str, Any]) -> dict[str, Any]:
    """Describe each frame, and restate the last solve's numbers in the frames' own units."""
    records: dict[int, dict[str, Any]] = burst.records | {
        burst.base: {"shift": [0.0, 0.0], "degrees": 0.0, "share": 1.0}
        | burst.records.get(burst.base, {})
    }
    used = [k for k in (burst.base, *burst.others) if "share" in records.get(k, {})]
    total = sum(records[k]["share"] for k in used)
    frames = [
        {"shift": None, "degrees": None}
        | records.get(k, {})
        | {"share": round(records[k]["share"] / total, 4) if k in used else 0.0}
        | {"left_out": burst.choice.left_out.get(k)}
        for k in range(burst.count)
    ]
    names = "model", "solver", "tiles", "shaken", "moving", "light_held", "for_display"
    kept: dict[str, Any] = {"shaken": False, "moving": "keep"} | {
        n: solved[n] for n in names if n in solved
    }
    kept |= {name: burst.white * solved[name] for name in ("sigma", "weight") if solved.get(name)}
    return kept | {
        "base": burst.base,
        "frames": frames,
        "frames_used": len(used),
        "encoding": "srgb" if burst.is_srgb else "linear",
    }
