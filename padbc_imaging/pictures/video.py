"""A video restored on its own planes, one frame after another, in memory that does not grow."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from ..io.errors import hushed, naming
from ..io.formats.video import metadata_of
from ..io.formats.video.planning import planned
from ..io.formats.video.samples import depth_of, is_yuv, planar, planes_of
from ..io.formats.video.source import Frames, Source
from ..io.placing import replacing
from ..io.series import from_array
from ..multiframe.sequence import Mapped
from ..notices import Notice, collected, printed
from ..observation import Observation
from ..operators.colour import OPPONENT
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

_RECENT = 32  # decoded frames that are kept, which is further than luma and chroma are read ahead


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
    planes, outcomes, said = _Planes(source), [], dict[str, list[Notice]]()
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
                    check_denoised(part, outcome, None)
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


class _Planes:
    """A video's frames as a main image, which is grey, luma or RGB, and perhaps as chroma.

    Samples of 9 to 15 bits are shifted up to 16, so that a `sigma` or a `weight` means what it does
    for the pixels that `io.read` gives.
    """

    def __init__(self, source: Source) -> None:
        self.source, self._frames, self._recent = source, Frames(source), dict[int, Any]()
        layout = self.frame(0).format
        self._shift = -depth_of(layout.name) % 8
        self._count, self.has_chroma = 3 if layout.is_rgb else 1, is_yuv(layout.name)

    def frame(self, t: int) -> Any:
        """Return the frame itself, planar."""
        if t not in self._recent:
            self._recent[t] = planar(self._frames(t))
            self._recent.pop(t - _RECENT, None)
        return self._recent[t]

    def main(self, t: int) -> np.ndarray:
        """Return the main image, with any channels last."""
        planes = planes_of(self.frame(t))[: self._count]
        return (np.stack(planes, axis=-1) if len(planes) > 1 else planes[0]) << self._shift

    def picture(self, t: int) -> io.Picture:
        """Return the main image as a picture that is turned as the video is."""
        image, metadata = self.main(t), metadata_of(self.source)
        return io.Picture((from_array(image, "YXS"[: image.ndim], metadata=metadata),), "video")

    def chroma(self, t: int) -> np.ndarray:
        """Return Cb and Cr with the luma at their size, turned so that they pass for RGB.

        The solver turns RGB into luma and chroma by the inverse rotation. So it works on Cb and Cr
        themselves, and lets the luma guide it.
        """
        luma, blue, red, *_ = (plane << self._shift for plane in planes_of(self.frame(t)))
        middle = np.float32(1 << 8 * luma.itemsize - 1)
        luma = _reduced(luma, blue.shape) * np.float32(3**0.5)
        return np.stack([luma, blue - middle, red - middle], axis=-1) @ np.float32(OPPONENT)

    def replaced(self, t: int, main: np.ndarray, chroma: np.ndarray | None) -> Any:
        """Return a frame with new samples, and with its own tags and alpha."""
        frame = self.frame(t)
        del self._recent[t]
        frame.make_writable()
        planes, new = planes_of(frame), [*np.moveaxis(np.atleast_3d(main), 2, 0)]
        levels = 1 << 8 * planes[0].itemsize
        if chroma is not None:
            new += [chroma @ np.float32(row) + levels // 2 for row in OPPONENT[1:]]
        for plane, samples in zip(planes, new, strict=False):
            plane[...] = np.rint(samples / 2**self._shift).clip(0, (levels >> self._shift) - 1)
        return frame


def _reduced(plane: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """Average a plane over the pixels that share a sample of chroma."""
    down, across = (round(a / b) for a, b in zip(plane.shape, size, strict=True))
    padded = np.pad(plane.astype(np.float32), [(0, down), (0, across)], "edge")[
        : down * size[0], : across * size[1]
    ]
    return sum(padded[i::down, j::across] for i, j in np.ndindex(down, across)) / (down * across)


def _results(
    planes: _Planes, inputs: Inputs, task: str, options: dict[str, Any]
) -> Iterator[tuple[io.Part, Restoration, np.ndarray | None]]:
    """Yield each frame's main part, the result for that, and the restored chroma if it has any."""
    film, first = options.pop("film", None), next(inputs.picture.parts())
    if inputs.picture.axes == "YXS":  # the first frame may happen to be grey
        first = replace(first, image=inputs.picture.pixels, channel_axis=-1, rgb=True)

    count, settings = len(planes.source), Options.among(options | {"task": task})
    parts = Mapped(lambda t: replace(first, image=planes.main(t)), count)
    together = count > 1 and (
        uses_time(task, options, bool(inputs.masks)) if film is None else film
    )
    frames = Mapped(partial(_as_frame, inputs, parts), count)
    has_colour = planes.has_chroma and any(
        np.ptp(planes.chroma(t), axis=-1).max() > 1 for t in (count // 2, 0)
    )
    if is_camera := has_colour and settings.preserve_flux is None and task in ("denoise", "deblur"):
        options["preserve_flux"] = False  # its luma alone might pass for quantitative data
    along = partial(along_motion, is_coded=not planes.source.lossless)
    layout, stream, films, chromas = frames[0], None, None, None
    if together and not inputs.picture.metadata.mosaic and is_footage(frames, settings, has_colour):
        stream = along(frames, settings)
    elif together:
        films = Films(inputs, task, options, {(None, ()): Film(parts, [first.label], first)})
    if together and planes.has_chroma and task == "denoise" and not settings.unregularised:
        level = settings.sigma if settings.weight is None else settings.weight
        own = replace(settings, model=settings.prior, sigma=level, weight=None, bounds=None)
        images = map(planes.chroma, range(count))
        chromas = along((Observation.of(image, -1, rgb=True) for image in images), own)

    for t, part in enumerate(parts):
        outcome = rearranged(next(stream), layout.as_given) if stream else None
        outcome = outcome or (films.next_result(part) if films else None)
        outcome = outcome or restore_part(inputs, part, task, options)
        if is_camera:
            outcome = replace(outcome, parameters=outcome.parameters | {"for_display": False})
        chroma = None
        with collected():  # the main image has said it already
            if chromas:
                chroma = np.moveaxis(next(chromas).image, 0, -1)
            elif planes.has_chroma:
                keywords = keywords_for(inputs, part, task, options)
                chroma = _chroma_alone(planes.chroma(t), task, keywords, outcome.psf, part.size)
        if chroma is not None and settings.align:
            shift = np.multiply(outcome.parameters["drift"], chroma.shape[:2]) / part.size
            chroma = np.moveaxis(moved_back(np.moveaxis(chroma, 2, 0), shift), 0, 2)
        yield part, outcome, chroma


def _as_frame(inputs: Inputs, parts: Sequence[io.Part], t: int) -> Observation:
    part = parts[t]
    return Observation.of(np.float32(part.image), **inputs.geometry(part))


def _chroma_alone(
    image: np.ndarray, task: str, keywords: dict[str, Any], psf: Any, size: tuple[int, ...]
) -> np.ndarray:
    """Restore one frame's chroma, with the mask and the PSF of a luma of this `size`."""
    own = {"image": image, "channel_axis": -1, "rgb": True, "bounds": None, "align": False}
    if keywords["mask"] is not None:
        own["mask"] = _reduced(keywords["mask"], image.shape[:2]) > 0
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
