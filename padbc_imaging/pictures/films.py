"""Which of a picture's parts are the frames of one series, and each frame's result in its turn."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import io
from ..multiframe.sequence import Mapped
from ..notices import by_sides, collected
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


class Film(NamedTuple):
    """The frames of one series, which may be read on demand, and the `labels` that they go by.

    All are brought to the channels and the units of the `fullest`.
    """

    parts: Sequence[io.Part]
    labels: Sequence[str]
    fullest: io.Part


def is_blank(part: io.Part) -> bool:
    """Tell whether all of a part's pixels are missing."""
    return part.missing is not None and not is_lazy(part.missing) and bool(part.missing.all())


def fullest_of(parts: Sequence[io.Part]) -> io.Part:
    """Return the first part with colour and with the greatest depth. A fade to black is grey."""
    return max(parts, key=lambda part: (part.image.ndim, part.image.dtype.itemsize))


def films_in(picture: io.Picture, asked: bool) -> dict[Any, Film]:
    """Group the parts by their series and by their place on every axis but time.

    If films are `asked` for, unnamed pages and series count as time.
    """
    films: dict[Any, list[io.Part]] = {}
    for part in picture.parts():
        axes = "T" if "T" in dict(part._place) or not asked else "IQ"
        place = tuple(step for step in part._place if step[0] not in axes)
        across_series = asked and place == part._place
        if not is_blank(part):
            films.setdefault((None if across_series else part._series, place), []).append(part)
    return {
        key: Film(parts, [part.label for part in parts], fullest_of(parts))
        for key, parts in films.items()
        if len(parts) > 1
    }


class Films:
    """The results of some `films`, which go by their series and their place in it."""

    def __init__(
        self,
        inputs: Inputs,
        task: str,
        options: dict[str, Any],
        films: dict[Any, Film],
        asked: bool = False,
    ) -> None:
        if (asked or options.get("align")) and not films:
            raise ValueError(
                "it has no frames to take as a series; name its time axis, as with --axes TYX, or "
                "give several files"
            )
        self._inputs, self._asked, self._films = inputs, asked, films
        self._drifts: dict[Any, np.ndarray] = {}
        self._results: dict[str, Iterator[Restoration]] = {}
        done = [0.0] * len(films)

        def report(number: int, status: Status) -> object:
            done[number] = status.fraction
            return options["callback"](replace(status, fraction=sum(done) / len(done)))

        for number, (key, film) in enumerate(films.items()):
            own = options | {"callback": options["callback"] and partial(report, number)}
            own["mosaic"] = film.fullest._series.metadata.mosaic is not None
            settings = self._for_deblurring(film, own) if task == "deblur" else Options.among(own)
            if settings:
                self._results |= dict.fromkeys(film.labels, self._restored(key, settings))

    def skip(self) -> None:
        """Pass over the next frame of every film."""
        with collected():
            for results in set(self._results.values()):
                next(results)

    def next_result(self, part: io.Part) -> Restoration | None:
        """Return the result of a frame of a series. Frames must be asked for in order."""
        return next(self._results[part.label]) if part.label in self._results else None

    def _for_deblurring(self, film: Film, options: dict[str, Any]) -> Options | None:
        """Return the options with one filter for all frames, or None to deblur each alone."""
        from ..restore.film.deblurring import with_one_filter

        inputs, first = self._inputs, film.parts[0]
        passed_over = isinstance(inputs.psf, Optics) and inputs.psf.passes_over(first)
        is_line_scan = len(first.size) == 3 and first.size[1] == 1
        if passed_over or is_line_scan or options["mosaic"] or inputs.psf_for(first) is None:
            return None
        settings = Options.among(
            keywords_for(inputs, first, "deblur", options) | {"task": "deblur"}
        )
        frames = _frames(film, inputs)
        settings = replace(settings, psf=frames[0].fit_psf(settings.psf))
        return with_one_filter(self._like(film) or frames, settings)

    def _like(self, film: Film) -> Sequence[Observation] | None:
        """Return the frames of the reference's film that this one is to be treated like."""
        inputs = self._inputs
        if inputs.like is None or (first := inputs.like_for(film.parts[0])) is None:
            return None
        for other in films_in(inputs.like, self._asked).values():
            if first.label in other.labels:
                return _frames(other, replace(inputs, masks={}))
        raise ValueError(
            "it is a series, and the file that it is to be treated like is not; give a series as "
            "the reference, or add --each-frame"
        )

    def _drift(self, key: Any) -> np.ndarray:
        """Return one drift for all of a series' channels, so that they stay in register."""
        from ..restore.film.alignment import series_drift

        def field_of_view(key: Any) -> Any:
            place = tuple(step for step in key[1] if step[0] != "C")
            return key[0], place, len(self._films[key].parts)

        if (view := field_of_view(key)) not in self._drifts:
            channels = (film for k, film in self._films.items() if field_of_view(k) == view)
            self._drifts[view] = series_drift([_frames(film, self._inputs) for film in channels])
        return self._drifts[view]

    def _restored(self, key: Any, options: Options) -> Iterator[Restoration]:
        from ..restore.film.film import restored_frames

        film, drift = self._films[key], self._drift(key) if options.align else None
        results = restored_frames(_frames(film, self._inputs), options, self._like(film), drift)
        for part, result in zip(film.parts, results, strict=True):
            if result.image.shape != part.image.shape:
                result = rearranged(replace(result, components={}), partial(np.mean, axis=-1))
            if (gain := _gain(part, film)) != 1:
                result = rearranged(result, partial(np.multiply, 1 / gain))
            yield result


def _gain(part: io.Part, film: Film) -> float:
    """Return the factor that takes a frame to the series' units."""
    same_depth = part.image.dtype == film.fullest.image.dtype
    return 1.0 if same_depth else film.fullest.full_scale / part.full_scale


def _frames(film: Film, inputs: Inputs) -> Sequence[Observation]:
    fullest = film.fullest

    def frame(t: int) -> Observation:
        part = film.parts[t]
        image, geometry = part.image, inputs.geometry(part)
        if part.image.dtype != fullest.image.dtype:
            image = image * np.float32(_gain(part, film))
        if fullest.rgb and part.channel_axis is None:
            image = np.broadcast_to(image[..., None], (*image.shape, 3))
            geometry |= {"channel_axis": -1, "rgb": True}
        if image.shape != fullest.image.shape or part._orientation != fullest._orientation:
            raise ValueError(
                f"a series' frames must have one size, channels and orientation, but {part.label} "
                f"({by_sides(part.size)}) differs from {fullest.label} ({by_sides(fullest.size)})"
            )
        return Observation.of(image, **geometry)

    frames = Mapped(frame, len(film.parts))
    return list(frames) if isinstance(film.parts, list) else frames
