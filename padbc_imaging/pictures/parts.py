"""One plane or volume of a picture through a call on arrays."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import io
from ..forward.encodings import light_to_srgb, srgb_to_light
from ..io.formats import RAW
from ..restore import Restoration, deblur, denoise, inpaint
from ..restore.preview import Preview
from ..restore.source import is_lazy
from ..restore.tasks import perform
from ..solvers import StopReason
from .optics import Optics
from .subject import Subject

TASKS: dict[str, Any] = {"denoise": denoise, "deblur": deblur, "inpaint": inpaint}
#: What is added to the name of a result.
PARTICIPLES = {"denoise": "denoised", "deblur": "deblurred", "inpaint": "inpainted"}


def restore_part(
    subject: Subject,
    part: io.Part,
    task: str,
    options: dict[str, Any],
    preview: Preview | None = None,
) -> Restoration:
    """Add to the user's `options` what the file says, and make the call."""
    keywords, raw = subject.geometry(part) | options, subject.picture.format == RAW.name
    optics = subject.psf if isinstance(subject.psf, Optics) else None
    if optics and optics.passes_over(part):
        reason = "the channel has no wavelength"
        return Restoration(
            image=part.image, converged=True, reason=reason, stop=StopReason.CONVERGED
        )
    if task == "deblur":
        psf = subject.psf_for(part)
        keywords["psf"] = "auto" if psf is None else psf
        if keywords.get("encoding", "auto") == "auto":
            likely = "prefer-srgb" if _is_photograph(subject.picture) else "auto"
            keywords["encoding"] = "linear" if optics else "srgb" if raw else likely
        if keywords.get("bounds") is None and _is_intensity_stack(part):
            keywords["bounds"] = (0.0, None)
    call = TASKS[task] if preview is None else partial(_previewed, task, preview)
    in_file_units = any(keywords.get(name) is not None for name in ("sigma", "weight", "bounds"))
    if task == "denoise" and raw and not in_file_units:
        return _denoise_light(call, part, keywords)
    is_cut = len(part.size) == 3 and part.size[1] == 1 and (optics or task != "deblur")
    outcome = (partial(_on_xz_plane, call) if is_cut else call)(part.image, **keywords)
    used = {"optics": optics.values(part)} if optics else {}
    return replace(outcome, parameters=outcome.parameters | used)


def _previewed(task: str, preview: Preview, image: np.ndarray, **keywords: Any) -> Restoration:
    if len(preview.region) > image.ndim - (keywords["channel_axis"] is not None):  # an XZ scan
        preview.region = preview.region[::2]
    return perform(task, keywords | {"image": image, "preview": preview})


def _on_xz_plane(call: Any, image: np.ndarray, **keywords: Any) -> Restoration:
    """A scan of one line at many depths is a plane, and not a volume of one row."""
    for name, cut in (("mask", np.s_[:, 0]), ("spacing", np.s_[::2])):
        keywords[name] = None if keywords[name] is None else keywords[name][cut]
    if "psf" in keywords:
        keywords["psf"] = keywords["psf"].sum(axis=1)
    outcome = call(image[:, 0], **keywords)
    parts = {name: part[:, None] for name, part in outcome.components.items()}
    return replace(outcome, image=outcome.image[:, None], components=parts)


def _denoise_light(call: Any, part: io.Part, keywords: dict[str, Any]) -> Restoration:
    """Undo the tone curve that a raw file was developed with, and apply it again afterwards."""
    white = np.float32(part.full_scale)
    outcome = call(white * srgb_to_light(part.image / white), **keywords)
    return replace(outcome, image=white * light_to_srgb(outcome.image / white))


def _is_photograph(picture: io.Picture) -> bool:
    """Whether the file is of a kind that cameras and photo editors write, with a tone curve."""
    tagged = bool(picture.metadata.icc or picture.metadata.exif)
    return picture.pixels.dtype.kind == "u" and (
        picture.format in ("JPEG", "HEIC", "AVIF") or tagged
    )


def _is_intensity_stack(part: io.Part) -> bool:
    """Whether this is a volume with no negative value.

    A microscope passes nothing of some frequencies along Z. Only the knowledge that light is not
    negative brings them back, so such stacks are deblurred with it.
    """
    image = part.image
    if len(part.size) < 3:
        return False
    return image.dtype.kind == "u" or not (is_lazy(image) or (image < 0).any())
