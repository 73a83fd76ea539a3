"""One plane or volume of a picture through a call on arrays."""

import inspect
import math
import re
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from .. import io
from ..effects.blur.streaks import Streak
from ..effects.floor import stays_above_zero
from ..io.formats import RAW
from ..io.orientation import to_displayed, turned_angle
from ..io.series import native_content
from ..notices import by_sides
from ..options import Options, degrees_of
from ..restore import Restoration, deblur, denoise, destripe, inpaint
from ..restore.dispatch import perform
from ..restore.preview import Preview
from ..restore.result import rearranged
from ..solvers import StopReason
from .inputs import Inputs
from .optics import Optics

TASKS: dict[str, Any] = {
    "denoise": denoise,
    "deblur": deblur,
    "inpaint": inpaint,
    "destripe": destripe,
}
_PROJECTION = re.compile(rb"ProjectionType\W+(equirectangular|cylindrical)")
_SEAM = 64  # columns by which a panorama is continued on each side
#: What is added to the name of a result.
PARTICIPLES = {
    "denoise": "denoised",
    "deblur": "deblurred",
    "inpaint": "inpainted",
    "destripe": "destriped",
}


def check_keywords(task: str, options: dict[str, Any]) -> None:
    """Raise TypeError for a keyword that the task's function lacks."""
    inspect.signature(TASKS[task]).bind_partial(
        **{k: options[k] for k in options if k != "callback"}
    )


def keywords_for(
    inputs: Inputs,
    part: io.Part,
    task: str,
    options: dict[str, Any],
) -> dict[str, Any]:
    """Return the user's `options`, with what the file says of a part."""
    keywords, raw = inputs.geometry(part) | options, inputs.picture.format == RAW.name
    optics = inputs.psf if isinstance(inputs.psf, Optics) else None
    for name in {"stripes", "direction"} & {name for name in options if options[name] is not None}:
        degrees = degrees_of(options[name], name)
        keywords[name] = "auto" if degrees is None else turned_angle(degrees, part._orientation)
    if task == "deblur":
        psf = inputs.psf_for(part)
        if psf is None:
            _refuse_focal_series(part)
        keywords["psf"] = _search(inputs.psf, part) if psf is None else psf
        if keywords.get("encoding", "auto") == "auto":
            likely = "prefer-srgb" if is_photograph(inputs.picture) else "auto"
            keywords["encoding"] = "linear" if optics else "srgb" if raw else likely
        if keywords.get("bounds") is None and stays_above_zero(part.image, len(part.size)):
            keywords["bounds"] = (0.0, None)
    return keywords


def restore_part(
    inputs: Inputs,
    part: io.Part,
    task: str,
    options: dict[str, Any],
    preview: Preview | None = None,
) -> Restoration:
    """Make the call on arrays for one part, with the choices of the part that it is like."""
    check_keywords(task, options)
    optics = inputs.psf if isinstance(inputs.psf, Optics) else None
    if optics and optics.passes_over(part):
        reason = "the channel has no wavelength"
        return Restoration(
            image=part.image, converged=True, reason=reason, stop=StopReason.CONVERGED
        )
    keywords = keywords_for(inputs, part, task, options)
    if like := inputs.like_for(part):
        keywords |= {"like": like.image, "like_mask": like.missing}
    call = partial(_performed, task, preview, part._series.metadata.mosaic is not None)
    if task == "denoise" and preview is None and (file := _raw_file(part, keywords)):
        from .raw import denoise_raw

        if like:
            raise ValueError("a camera's raw file takes no reference; develop both files first.")
        return denoise_raw(file, part, options)
    is_cut = len(part.size) == 3 and part.size[1] == 1 and (optics or task != "deblur")
    if preview is None and _wraps_around(part) and not isinstance(inputs.psf, Streak):
        call = partial(_around_seam, call)
    outcome = (partial(_on_xz_plane, call) if is_cut else call)(part.image, **keywords)
    used = {"optics": optics.values(part)} if optics else {}
    return replace(outcome, parameters=outcome.parameters | used)


def _wraps_around(part: io.Part) -> bool:
    """Tell whether the file says that a plane is a panorama of the full 360°."""
    xmp = part._series.metadata.xmp or b""
    if len(part.size) != 2 or part._orientation > 4 or not _PROJECTION.search(xmp):
        return False
    widths = {
        re.search(name + rb"WidthPixels\W+(\d+)", xmp)
        for name in (b"FullPano", b"CroppedAreaImage")
    }
    return len({int(found[1]) for found in widths if found}) < 2


def _around_seam(call: Any, image: np.ndarray, **keywords: Any) -> Restoration:
    """Make the call with each side continued by the opposite one, and cut that off again."""
    width, margin = image.shape[1], min(_SEAM, image.shape[1] // 4)
    columns = np.arange(-margin, width + margin) % width
    if keywords["mask"] is not None:
        keywords["mask"] = keywords["mask"][:, columns]
    if (like := keywords.get("like")) is not None and like.shape == image.shape:
        keywords |= {"like": like[:, columns], "like_mask": None}
    outcome = call(image[:, columns], **keywords)
    return rearranged(outcome, itemgetter(np.s_[:, margin : margin + width]))


def _search(given: Any, part: io.Part) -> str:
    """Describe how a part's PSF is to be found. A streak's point is turned to lie as stored."""
    if not isinstance(given, Streak):
        return given or "auto"
    size = part.size[-2:]
    rows, columns = (
        to_displayed(np.broadcast_to(a, size), part._orientation, 0)
        for a in np.ogrid[: size[0], : size[1]]
    )
    if given.y >= len(rows) or given.x >= rows.shape[1]:
        raise ValueError(
            f"the streak's point lies outside the image, which is {by_sides(rows.shape)}."
        )
    return str(Streak(int(columns[given.y, given.x]), int(rows[given.y, given.x])))


def _performed(
    task: str, preview: Preview | None, mosaic: bool, image: np.ndarray, **keywords: Any
) -> Restoration:
    if preview and len(preview.region) > image.ndim - (keywords["channel_axis"] is not None):
        preview.region = preview.region[::2]  # an XZ scan
    mosaic = mosaic and image.ndim == 2
    return perform(task, keywords | {"image": image, "preview": preview, "mosaic": mosaic})


def _on_xz_plane(call: Any, image: np.ndarray, **keywords: Any) -> Restoration:
    """Restore a scan of one line at many depths as a plane, and not as a volume of one row."""
    for name in ("mask", "like", "like_mask", "spacing"):
        if keywords.get(name) is not None:
            keywords[name] = keywords[name][np.s_[::2] if name == "spacing" else np.s_[:, 0]]
    if "psf" in keywords:
        keywords["psf"] = keywords["psf"].sum(axis=1)
    return rearranged(call(image[:, 0], **keywords), itemgetter(np.s_[:, None]))


def _raw_file(part: io.Part, keywords: dict[str, Any]) -> Any:
    """Return the raw file behind a part, unless the keywords speak of its developed pixels."""
    file, options = native_content(part._series, RAW.name), Options.among(keywords)
    stated = any(
        keywords.get(name) is not None for name in ("sigma", "weight", "bounds", "mask", "stripes")
    )
    plain = not (stated or options.unregularised or options.prior.parts)
    return file if plain and file is not None and file.pixels is part._series.pixels else None


def _refuse_focal_series(part: io.Part) -> None:
    """Refuse to search for a 2-D PSF in pages that may be a focal series, which has none."""
    series = part._series
    sizes = zip(series.axes, series.pixels.shape, strict=True)
    if len(part.size) == 2 and (pages := math.prod(n for axis, n in sizes if axis in "IQ")) > 1:
        axes = re.sub("[IQ]", "T", series.axes)
        raise ValueError(
            f"its {pages} pages may be a focal series, whose PSF cannot be found from the image. "
            "Give one: --psf widefield, --psf confocal, --psf beads:FILE, --psf gaussian:3,1,1 or "
            f"a PSF's file. If the pages are separate images, add --axes {axes}."
        )


def is_photograph(picture: io.Picture) -> bool:
    """Whether the file is of a kind that cameras and photo editors write, with a tone curve.

    So is what we made from such files, as a stack in FITS, whose record says so.
    """
    if any('"chosen_encoding": "srgb"' in line for line in picture.metadata.history):
        return True
    tagged = bool(picture.metadata.icc or picture.metadata.exif)
    return picture.pixels.dtype.kind == "u" and (
        picture.format in ("JPEG", "HEIC", "AVIF") or tagged
    )
