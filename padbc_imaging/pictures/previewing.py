"""A part of what `restore_picture` would give, quickly enough to follow a slider."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import io
from ..io.cutting import units
from ..notices import collected, printed
from ..observation import Observation, Region
from ..options import Options
from ..restore import Restoration
from ..restore.preview import Preview
from ..restore.result import without_arrays
from .films import uses_time
from .inputs import Inputs
from .parts import restore_part
from .turning import as_displayed

_NEIGHBOURS, _HALO = 6, 16  # frames, and pixels, on each side of the part of a film that is in view


class Previewer:
    """Takes the arguments of `restore_picture`, for a picture of one series.

    The noise and the PSF are found once, from the whole plane or volume that is in view.
    A film's frame is denoised with its nearest neighbours, so it is close to the full result.
    """

    def __init__(
        self, picture: io.Picture, task: str, *, psf: Any = None, mask: Any = None, **options: Any
    ) -> None:
        self._inputs = Inputs.of(picture, psf, mask=mask)
        self._task, self._options = task, options
        #: That of the last call, without its pixels.
        self.outcome: Restoration | None = None
        self._held: tuple[list, io.Part, Preview] | None = None

    def __call__(self, view: tuple[slice, ...], **options: Any) -> tuple[np.ndarray, list[str]]:
        """Restore the part in view, and return floats without alpha, and the warnings' texts.

        `view` has a slice for each axis but ``S``. Except along Z, Y and X it covers one index.
        """
        axes = self._inputs.picture.axes.replace("S", "")
        part, preview = self._part_at(axes, view)
        spatial = [axes.index(letter) for letter in "ZYX"[-len(part.size) :]]
        preview.region = region = tuple(view[axis] for axis in spatial)
        options = self._options | options
        with collected() as notices:
            in_time = "T" in dict(part._place) and self._task == "denoise"
            if in_time and uses_time(self._task, options, bool(self._inputs.masks)):
                outcome, region = self._in_film(part, region, Options.among(options))
            else:
                outcome = restore_part(self._inputs, part, self._task, options, preview)
        self.outcome = as_displayed(without_arrays(outcome, keep_fit=False), part)
        image = np.asarray(outcome.image[region], np.float32)
        others = [axis for axis in range(len(axes)) if axis not in spatial]
        image = np.moveaxis(image[*[None] * len(others)], range(len(axes)), others + spatial)
        return image, printed(notices)

    def _in_film(
        self, part: io.Part, region: Region, options: Options
    ) -> tuple[Restoration, Region]:
        """Denoise a region of a frame with its neighbours in time. Return where it then lies."""
        from ..restore.film.film import restored_frames

        outer = tuple(slice(max(side.start - _HALO, 0), side.stop + _HALO) for side in region)
        place, frames, at = dict(part._place), [], 0
        for other in self._inputs.picture.parts():
            theirs = dict(other._place)
            if theirs | {"T": place["T"]} == place and abs(theirs["T"] - place["T"]) <= _NEIGHBOURS:
                whole = Observation.of(other.image, **self._inputs.geometry(other))
                pixels, mask = whole.read(outer)
                frames.append(replace(whole, pixels=pixels, mask=mask))
                at += theirs["T"] < place["T"]
        inner = (
            slice(a.start - b.start, a.stop - b.start) for a, b in zip(region, outer, strict=True)
        )
        return list(restored_frames(frames, options))[at], tuple(inner)

    def _part_at(self, axes: str, view: tuple[slice, ...]) -> tuple[io.Part, Preview]:
        picture = self._inputs.picture
        sizes = (
            n for axis, n in zip(picture.axes, picture.pixels.shape, strict=True) if axis != "S"
        )
        along = zip(axes, view, sizes, strict=True)
        place = [(axis, part.start) for axis, part, n in along if axis not in "ZYX" and n > 1]
        if self._held is None or self._held[0] != place:
            pairs = zip(units(picture.series[0]), picture.parts(), strict=False)
            self._held = place, next(part for (at, _), part in pairs if at == place), Preview()
        return self._held[1:]
