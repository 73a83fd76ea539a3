"""Which of a picture's parts are the frames of one film, and each frame's result in its turn."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import io
from ..notices import by_sides
from ..observation import Observation, is_lazy
from ..options import Options
from ..restore import Restoration, Status
from ..restore.result import rearranged
from .inputs import Inputs
from .optics import Optics
from .parts import keywords_for


def uses_time(task: str, options: dict[str, Any], has_mask: bool) -> bool:
    """Tell whether frames help each other if the user says nothing of it.

    With a `weight` they do not, since the objective that it states is that of one frame.
    """
    if options.get("align"):
        return True
    if task not in ("denoise", "deblur") or has_mask:
        return False
    settings = Options.among(options)
    return not (settings.states_objective or settings.stripes is not None or settings.prior.parts)


def _films_in(picture: io.Picture, asked: bool) -> dict[Any, list[io.Part]]:
    """Group the parts by their series and by their place on every axis but time."""
    films: dict[Any, list[io.Part]] = {}
    for part in picture.parts():
        axes = "T" if "T" in dict(part._place) or not asked else "IQ"
        place = tuple(step for step in part._place if step[0] not in axes)
        across_series = asked and place == part._place
        is_blank = part.missing is not None and not is_lazy(part.missing) and part.missing.all()
        if not is_blank and (asked or part._series.metadata.mosaic is None):
            films.setdefault((None if across_series else part._series, place), []).append(part)
    return {key: parts for key, parts in films.items() if len(parts) > 1}


class Films:
    """The films in a picture. If they are `asked` for, unnamed pages and series count as time."""

    def __init__(self, inputs: Inputs, task: str, options: dict[str, Any], asked: bool) -> None:
        self._inputs, self._asked, films = inputs, asked, _films_in(inputs.picture, asked)
        if (asked or options.get("align")) and not films:
            raise ValueError(
                "it has no frames to take as a film; name its time axis, as with --axes TYX, or "
                "give several files"
            )
        self._films = films
        self._drifts: dict[Any, np.ndarray] = {}
        self._results: dict[str, Iterator[Restoration]] = {}
        done = [0.0] * len(films)

        def report(number: int, status: Status) -> object:
            done[number] = status.fraction
            return options["callback"](replace(status, fraction=sum(done) / len(done)))

        for number, (key, parts) in enumerate(films.items()):
            own = options | {"callback": options["callback"] and partial(report, number)}
            settings = self._for_deblurring(parts, own) if task == "deblur" else Options.among(own)
            if settings:
                results = self._restored(key, settings)
                self._results |= dict.fromkeys((part.label for part in parts), results)

    def next_result(self, part: io.Part) -> Restoration | None:
        """Return the result of a part that is a film's frame. Frames must be asked for in order."""
        return next(self._results[part.label]) if part.label in self._results else None

    def _for_deblurring(self, parts: list[io.Part], options: dict[str, Any]) -> Options | None:
        """Return the options with one filter for all frames, or None to deblur each alone."""
        from ..restore.film.deblurring import with_one_filter

        inputs, first = self._inputs, parts[0]
        passed_over = isinstance(inputs.psf, Optics) and inputs.psf.passes_over(first)
        is_line_scan = len(first.size) == 3 and first.size[1] == 1
        if passed_over or is_line_scan or inputs.psf_for(first) is None:
            return None
        settings = Options.among(
            keywords_for(inputs, first, "deblur", options) | {"task": "deblur"}
        )
        frames = _frames(parts, inputs)
        settings = replace(settings, psf=frames[0].fit_psf(settings.psf))
        return with_one_filter(self._like(parts) or frames, settings)

    def _like(self, parts: list[io.Part]) -> list[Observation] | None:
        """Return the frames of the reference's film that these parts are to be treated like."""
        inputs = self._inputs
        if inputs.like is None or (first := inputs.like_for(parts[0])) is None:
            return None
        for others in _films_in(inputs.like, self._asked).values():
            if any(other.label == first.label for other in others):
                return _frames(others, replace(inputs, masks={}))
        raise ValueError(
            "it is a series, and the file that it is to be treated like is not; give a series as "
            "the reference, or add --each-frame"
        )

    def _drift(self, key: Any) -> np.ndarray:
        """Return one drift for all of a film's channels, so that they stay in register."""
        from ..restore.film.alignment import series_drift

        def field_of_view(key: Any) -> Any:
            return key[0], tuple(step for step in key[1] if step[0] != "C"), len(self._films[key])

        if (view := field_of_view(key)) not in self._drifts:
            channels = (
                parts for other, parts in self._films.items() if field_of_view(other) == view
            )
            self._drifts[view] = series_drift([_frames(parts, self._inputs) for parts in channels])
        return self._drifts[view]

    def _restored(self, key: Any, options: Options) -> Iterator[Restoration]:
        from ..restore.film.film import restored_frames

        parts, drift = self._films[key], self._drift(key) if options.align else None
        results = restored_frames(_frames(parts, self._inputs), options, self._like(parts), drift)
        for part, result in zip(parts, results, strict=True):
            if result.image.shape != part.image.shape:
                result = rearranged(replace(result, components={}), partial(np.mean, axis=-1))
            yield result


def _frames(parts: list[io.Part], inputs: Inputs) -> list[Observation]:
    # A colour film's frame may happen to be grey, as in a fade to black.
    fullest, frames = max(parts, key=lambda part: part.image.ndim), []
    for part in parts:
        image, geometry = part.image, inputs.geometry(part)
        if fullest.rgb and part.channel_axis is None:
            image = np.broadcast_to(image[..., None], (*image.shape, 3))
            geometry |= {"channel_axis": -1, "rgb": True}
        if image.shape != fullest.image.shape or part._orientation != fullest._orientation:
            raise ValueError(
                f"a film's frames must have one size, channels and orientation, but {part.label} "
                f"({by_sides(part.size)}) differs from {fullest.label} ({by_sides(fullest.size)})"
            )
        frames.append(Observation.of(image, **geometry))
    return frames
