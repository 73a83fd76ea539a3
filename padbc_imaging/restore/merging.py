"""`merge`: one clean, sharp picture from a burst."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from ..effects.mosaic import Mosaic
from ..forward.encodings import light_to_srgb, srgb_to_light
from ..models.prior import Prior
from ..notices import Notice, once_of_each_kind, warn
from ..observation import Observation
from ..options import Options
from ..solvers import StopReason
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
    channel_axis: int | None = None,
    rgb: bool | None = None,
    encoding: str = "auto",
    model: str | Prior = "auto",
    sigma: float | None = None,
    strength: float = 1.0,
    callback: Callable[[Status], object] | None = None,
    max_memory: float | None = None,
) -> Restoration:
    """Merge several frames of one scene into a picture with less noise and less shake.

    The frames are aligned, and each counts only where it matches the base frame. So the result
    has that frame's view, moment and brightness. Frames of another size or scene are left out,
    with a warning.

    Parameters
    ----------
    frames : sequence of array_like
        Planes, each with an optional channel axis. A frame is asked for when it is needed, a few
        times in all, so the sequence may read them from files.
    base : int, optional
        The index of the base frame; by default that of the sharpest.
    scale : {1, 2}
        With 2 the result has twice the size, with detail from the frames' shifts.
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

    return merge_frames(read, names, base, scale, options)


def merge_frames(
    read: Callable[[int], Observation],
    names: Sequence[str],
    base: int | None,
    scale: int,
    options: Options,
) -> Restoration:
    """Merge the frames that `read` gives by their index. Notices call them by their `names`."""
    from .burst.frames import Burst

    count, began = len(names), time.perf_counter()
    if scale not in (1, 2):
        raise ValueError(f"scale must be 1 or 2; got {scale!r}.")
    if count < 3 - scale:
        raise ValueError(
            f"merging needs two or more frames, and got {count}; for one picture, use denoise or "
            "deblur, or a scale of 2."
        )
    if base is not None and not (isinstance(base, Integral) and -count <= int(base) < count):
        raise ValueError(f"base must be the index of one of the {count} frames; got {base!r}.")
    if Mosaic.of_frame(read(0), bool(options.mosaic)):
        # Each of the four colours is too aliased to be warped as a channel of its own.
        raise ValueError(
            "the frames are a sensor's Bayer mosaics, whose colours aligning would mix; demosaic "
            "them first, or denoise them as a film."
        )
    burst = Burst(read, count, replace(options, mosaic=False))
    try:
        burst.survey(None if base is None else int(base) % count)
        if count > 1 and not burst.others:
            raise ValueError(
                f"no other frame matches {names[burst.base]} in size and scene, so there is "
                "nothing to merge; give frames of one burst."
            )
        result = _restored(burst, int(scale))
    except Stopped:
        image = burst.frame.repeat(scale, 1).repeat(scale, 2)
        reason, burst.records = "stopped by the callback", {}
        result = Restoration(image=image, converged=False, reason=reason, stop=StopReason.CALLBACK)
    for reason in dict.fromkeys(burst.left_out.values()):
        some = ", ".join(names[k] for k in sorted(burst.left_out) if burst.left_out[k] == reason)
        warn(Notice("left out {names}: {reason}", names=some, reason=reason))
    image = result.image.astype(burst.given.result_type, copy=False)
    image *= burst.white
    given, known = burst.given, burst.known
    predicted = partial(_as_base_frame, image, int(scale), result.psf, burst.is_srgb, burst.white)
    noise = (
        known.sigma * burst.white,
        known.profile.in_units(np.zeros(len(image)), np.full(len(image), 1 / burst.white)),
    )
    return replace(
        result,
        _residual=partial(_residual, given, predicted),
        _fit=partial(_fit, given, predicted, *noise),
        image=burst.given.as_given(image),
        seconds=time.perf_counter() - began,
        error_bound=None,
        components={},
        parameters=_parameters(burst, result.parameters) | {"scale": int(scale)},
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


def _residual(base: Observation, predicted: Callable[[], np.ndarray]) -> np.ndarray:
    return base.as_given(residual_of(base.pixels, base.mask, predicted()))


def _fit(base: Observation, predicted: Callable[[], np.ndarray], sigma: float, profile: Any) -> Fit:
    return fit_of(base, predicted(), sigma, profile, base.rgb)


def _restored(burst: "Burst", scale: int) -> Restoration:
    """Take the route that suits the frames."""
    from .burst import finer, shaken, sharp

    with once_of_each_kind():
        if not burst.others:
            result = burst.solved(burst.frame)
        elif burst.is_shaken and (deblurred := shaken.merged(burst)):
            result = deblurred
        else:
            burst.take_as_sharp()
            result = sharp.merged(burst, scale)
    if scale == 2 and result.image.shape == burst.frame.shape:
        why = "the frames are shaken" if burst.others else "there is only one usable picture"
        warn(f"{why}, so it was enlarged with no detail added from other frames")
        result = replace(result, image=finer.enlarged(result.image))
    return result


def _parameters(burst: "Burst", solved: dict[str, Any]) -> dict[str, Any]:
    """Describe each frame, and restate the last solve's numbers in the frames' own units."""
    used = [burst.base, *(k for k in burst.others if "share" in burst.records.get(k, {}))]
    shares = {k: burst.records.get(k, {}).get("share", 1.0) for k in used}
    frames = []
    for index in range(burst.count):
        motion = burst.records.get(index, {}).get("alignment")
        frames.append(
            {
                "shift": motion.shift if motion else [0.0, 0.0] if index == burst.base else None,
                "degrees": (motion.degrees - 90 * (index in burst.sideways) + 180) % 360 - 180
                if motion
                else 0.0
                if index == burst.base
                else None,
                "share": round(shares.get(index, 0.0) / sum(shares.values()), 4),
                "left_out": burst.left_out.get(index),
            }
        )
    kept: dict[str, Any] = {
        name: solved[name] for name in ("model", "solver", "tiles") if name in solved
    }
    kept |= {name: burst.white * solved[name] for name in ("sigma", "weight") if solved.get(name)}
    return kept | {
        "base": burst.base,
        "frames": frames,
        "frames_used": len(used),
        "shaken": bool(burst.is_shaken),
        "encoding": "srgb" if burst.is_srgb else "linear",
    }
