"""From a task's arguments to the pipeline: as one image, or as a series."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..effects.blur.finding import is_searched
from ..multiframe.calibration import Calibration, Master
from ..observation import Observation
from ..options import Options, degrees_of
from .pipeline import reference_survey, restore
from .preview import Preview
from .result import Restoration, Status
from .soft import deblur_soft


def perform(task: str, arguments: dict[str, Any]) -> Restoration:
    """Do the task of this name, given its arguments by name and perhaps a `preview`."""
    if task == "destripe":
        degrees_of(direction := arguments.get("direction", "auto"), "direction")
        arguments = arguments | {"stripes": direction}
    options = Options.among(arguments | {"task": task})
    image, like, time_axis = arguments["image"], arguments.get("like"), arguments.get("time_axis")
    channel_axis, spacing, mask, rgb = map(
        arguments.get, ("channel_axis", "spacing", "mask", "rgb")
    )
    if like is not None and np.ndim(like) != np.ndim(image):
        raise ValueError(
            f"like must have the image's axes; got shape {np.shape(like)} for {np.shape(image)}."
        )
    if time_axis is not None:
        from ..multiframe.sequence import frames_of

        frames = frames_of(image, time_axis, channel_axis, spacing, mask, rgb)
        frames = [*map(calibrated := _calibration(frames[0], arguments), frames)]
        if like is not None:
            like = [*map(calibrated, frames_of(like, time_axis, channel_axis, spacing, None, rgb))]
            check_alike(frames[0], like[0])
        return _on_series(frames, time_axis, _with_fitted_psf(options, frames[0]), like)
    if options.align:
        raise ValueError("align takes the drift out of a series; give its time_axis.")
    observation = Observation.of(image, channel_axis, spacing, mask, rgb)
    observation = (calibrated := _calibration(observation, arguments))(observation)
    if like is not None:
        like = Observation.of(like, channel_axis, spacing, arguments.get("like_mask"), rgb)
        like = calibrated(like)
        check_alike(observation, like)
    options = _with_fitted_psf(options, observation)
    return _on_image(observation, options, like, arguments.get("preview"))


def _calibration(
    frame: Observation, arguments: dict[str, Any]
) -> Callable[[Observation], Observation]:
    """Return what applies the arguments `dark` and `flat` to frames like this one."""
    layout = arguments.get("channel_axis"), np.ndim(arguments["image"])
    masters = (Master.given(arguments.get(kind), kind, *layout) for kind in ("dark", "flat"))
    is_srgb = arguments.get("encoding") == "srgb"
    return Calibration.of(frame, next(masters), next(masters), is_srgb) or (lambda same: same)


def check_alike(image: Observation, reference: Observation) -> None:
    """Raise ValueError unless choices that are made on the reference can apply to the image."""
    if (len(image.pixels), len(image.size)) != (len(reference.pixels), len(reference.size)):
        kinds = (
            f"{len(one.size)}-D with {len(one.pixels)} channel(s)" for one in (image, reference)
        )
        raise ValueError(
            "the image is {}, but its reference is {}; they must be alike.".format(*kinds)
        )


def _with_fitted_psf(options: Options, observation: Observation) -> Options:
    """Check a PSF that is given, and shape it for the observation."""
    psf = options.psf
    if isinstance(psf, str) and psf in ("soft", "stars") and options.psf_size is not None:
        raise ValueError(f"the PSF {psf!r} takes its size from the image; leave psf_size out.")
    if options.task != "deblur" or (isinstance(psf, str) and (psf == "soft" or is_searched(psf))):
        return options
    if options.psf_size is not None:
        raise ValueError("psf_size limits the search for a PSF; leave it out if you give the PSF.")
    return replace(options, psf=observation.fit_psf(psf))


def _on_image(
    image: Observation, options: Options, like: Observation | None, preview: Preview | None = None
) -> Restoration:
    if isinstance(options.psf, str) and options.psf == "soft":
        return deblur_soft(image, options, preview, like)
    chosen = reference_survey(like, options) if like else None
    return restore(image, options, preview=preview, like=chosen)


def _on_series(
    frames: list[Observation], time_axis: int, options: Options, like: list[Observation] | None
) -> Restoration:
    from .film.alignment import series_drift
    from .film.deblurring import with_one_filter
    from .film.film import restored_frames
    from .film.gathering import gathered

    together = options if options.task == "denoise" else with_one_filter(like or frames, options)
    if together:
        drift = series_drift([frames]) if options.align else None
        return gathered(restored_frames(frames, together, like, drift), frames, time_axis)

    def alone(t: int) -> Restoration:
        def report(status: Status) -> object:
            share = (t + status.fraction) / len(frames)
            return options.callback and options.callback(replace(status, fraction=share))

        own = replace(options, callback=options.callback and report)
        return _on_image(frames[t], own, like[min(t, len(like) - 1)] if like else None)

    return gathered(map(alone, range(len(frames))), frames, time_axis)
