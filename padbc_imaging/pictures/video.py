"""A video restored on its own planes, one frame after another, in memory that does not grow."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from ..io.errors import hushed, naming
from ..io.formats.video.planning import planned
from ..io.formats.video.source import Source
from ..io.placing import replacing
from ..multiframe.sequence import Mapped
from ..notices import Notice, collected, printed
from ..observation import Observation
from ..options import Options
from ..restore import Restoration
from ..restore.dispatch import perform
from ..restore.film.alignment import moved_back
from ..restore.film.film import is_footage
from ..restore.film.moving import along_motion
from ..restore.result import rearranged, without_arrays
from .checks import check_deblurred, check_denoised
from .films import Film, Films, uses_time
from .inputs import Inputs
from .parts import keywords_for, restore_part
from .restoring import RestoredPicture
from .summing_up import summed_up
from .turning import as_displayed
from .video_planes import Planes, reduced


def restore_video(
    source: Source,
    target: Path,
    task: str,
    options: dict[str, Any],
    *,
    fitted: Callable[[io.Picture], Inputs],
    quality: int | None,
    overwrite: bool,
    progress: Callable[[float], object],
) -> RestoredPicture:
    """Restore a video into another, and return the record of that, whose picture is a blank.

    `options` are the keywords of `restore_picture`, and `fitted` gives a frame its PSF and mask.
    """
    planes, outcomes, said = Planes(source), [], dict[str, list[Notice]]()
    with collected() as notices:
        inputs = fitted(planes.picture(0))
    with naming(target, "write"), hushed():
        output, losses = planned(source, planes.frame(0), target.name, quality)

    def frames() -> Iterator[Any]:
        results = _results(planes, inputs, task, options | {"callback": None})
        for t in range(len(source)):
            with collected() as said[f"T {t + 1}"]:
                part, outcome, chroma = next(results)
                if task == "deblur":
                    check_deblurred(part, outcome)
                if task == "denoise":
                    check_denoised(part, outcome)
            outcomes.append(replace(without_arrays(as_displayed(outcome, part)), history={}))
            yield planes.replaced(t, outcome.image, chroma)
            progress((t + 1) / len(source))

    with naming(target, "write"), replacing(target, overwrite) as file:
        output.write(file, frames())
    blank = io.Picture((io.Series(np.zeros((len(source), 1, 1), np.uint8), "TYX"),))
    everything = [*source.notices, *printed([*notices, *summed_up(said, blank)]), *losses]
    return RestoredPicture(
        picture=blank,
        parts=tuple(outcomes),
        labels=tuple(said),
        notices=tuple(everything),
        components={},
    )


def _results(
    planes: Planes, inputs: Inputs, task: str, options: dict[str, Any]
) -> Iterator[tuple[io.Part, Restoration, np.ndarray | None]]:
    """Yield each frame's main part, the result for that, and the restored chroma if it has any."""
    film, settings = options.pop("film", None), Options.among(options | {"task": task})
    wanted = uses_time(task, options, bool(inputs.masks)) if film is None else film
    together = wanted and len(planes.source) > 1
    # A camera's luma alone might pass for quantitative data.
    is_camera = planes.has_colour and settings.preserve_flux is None
    if is_camera and task in ("denoise", "deblur"):
        options["preserve_flux"] = False
    denoises = together and task == "denoise" and not settings.unregularised
    chromas = _chroma_along_motion(planes, settings) if denoises and planes.has_chroma else None

    for t, (part, outcome) in enumerate(_main_results(planes, inputs, task, options, together)):
        if is_camera:
            outcome = replace(outcome, parameters=outcome.parameters | {"for_display": False})
        chroma = None
        with collected():  # the main image has said it already
            if chromas:
                chroma = next(chromas)
            elif planes.has_chroma:
                keywords = keywords_for(inputs, part, task, options)
                chroma = _chroma_alone(planes.chroma(t), task, keywords, outcome.psf, part.size)
        if chroma is not None and settings.align:
            shift = np.multiply(outcome.parameters["drift"], chroma.shape[:2]) / part.size
            chroma = np.moveaxis(moved_back(np.moveaxis(chroma, 2, 0), shift), 0, 2)
        yield part, outcome, chroma


def _main_results(
    planes: Planes, inputs: Inputs, task: str, options: dict[str, Any], together: bool
) -> Iterator[tuple[io.Part, Restoration]]:
    """Restore the main images: as a stream of footage, in segments as a series, or each alone."""
    first, count = next(inputs.picture.parts()), len(planes.source)
    if inputs.picture.axes == "YXS":  # the first frame may happen to be grey
        first = replace(first, image=inputs.picture.pixels, channel_axis=-1, rgb=True)
    parts = Mapped(lambda t: replace(first, image=planes.main(t)), count)
    geometry, settings = inputs.geometry(first), Options.among(options | {"task": task})
    frames = Mapped(lambda t: Observation.of(planes.main(t).astype(np.float32), **geometry), count)

    if together and not inputs.picture.metadata.mosaic and is_footage(frames, settings):
        stream = along_motion(frames, settings, is_coded=not planes.source.lossless)
        as_given = frames[0].as_given
        yield from zip(parts, (rearranged(result, as_given) for result in stream), strict=True)
        return
    found = {(None, ()): Film(parts, [first.label], first)} if together else {}
    films = Films(inputs, task, options, found)
    for part in parts:
        yield part, films.next_result(part) or restore_part(inputs, part, task, options)


def _chroma_along_motion(planes: Planes, options: Options) -> Iterator[np.ndarray]:
    """Denoise the chroma as footage. A `weight` is taken for the level of its noise."""
    level = options.sigma if options.weight is None else options.weight
    options = replace(options, model=options.prior, sigma=level, weight=None, bounds=None)
    frames = (Observation.of(planes.chroma(t), -1, rgb=True) for t in range(len(planes.source)))
    for result in along_motion(frames, options, is_coded=not planes.source.lossless):
        yield np.moveaxis(result.image, 0, -1)


def _chroma_alone(
    image: np.ndarray, task: str, keywords: dict[str, Any], psf: Any, size: tuple[int, ...]
) -> np.ndarray:
    """Restore one frame's chroma, with the mask and the PSF of a luma of this `size`."""
    own = {"image": image, "channel_axis": -1, "rgb": True, "bounds": None, "align": False}
    if keywords["mask"] is not None:
        own["mask"] = reduced(keywords["mask"], image.shape[:2]) > 0
    if task == "deblur":
        if psf is None or psf.size == 1:
            return image
        down, across = map(_shrinking, psf.shape, np.divide(size, image.shape[:2]))
        own |= {"psf": down @ psf @ across.T, "psf_size": None, "encoding": "linear"}
    return perform(task, keywords | own).image


def _shrinking(length: int, factor: float) -> np.ndarray:
    """Return the matrix that shares each tap of a PSF among those of a grid that is coarser."""
    places = (np.arange(length) - length // 2) / factor
    reach = int(np.ceil(np.abs(places).max()))
    return np.maximum(1 - np.abs(np.arange(-reach, reach + 1)[:, None] - places), 0)
