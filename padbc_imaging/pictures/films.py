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
from .inputs import Inputs


def uses_time(task: str, options: dict[str, Any], has_mask: bool) -> bool:
    """Tell whether frames help each other if the user says nothing of it.

    With a `weight` they do not, since the objective that it states is that of one frame.
    """
    if task != "denoise" or has_mask:
        return False
    settings = Options.among(options)
    return not (settings.states_objective or settings.stripes is not None or settings.prior.parts)


class Films:
    """The films in a picture. If they are `asked` for, unnamed pages and series count as time."""

    def __init__(self, inputs: Inputs, options: dict[str, Any], asked: bool) -> None:
        films: dict[Any, list[io.Part]] = {}
        for part in inputs.picture.parts():
            axes = "T" if "T" in dict(part._place) or not asked else "IQ"
            place = tuple(step for step in part._place if step[0] not in axes)
            across_series = asked and place == part._place
            is_blank = part.missing is not None and not is_lazy(part.missing) and part.missing.all()
            if not is_blank and (asked or part._series.metadata.mosaic is None):
                films.setdefault((None if across_series else part._series, place), []).append(part)
        films = {key: parts for key, parts in films.items() if len(parts) > 1}
        if asked and not films:
            raise ValueError(
                "it has no frames to take as a film; name its time axis, as with --axes TYX, or "
                "give several files"
            )
        settings, done = Options.among(options), [0.0] * len(films)

        def report(number: int, status: Status) -> object:
            done[number] = status.fraction
            return options["callback"](replace(status, fraction=sum(done) / len(done)))

        self._results: dict[str, Iterator[Restoration]] = {}
        for number, parts in enumerate(films.values()):
            own = replace(settings, callback=settings.callback and partial(report, number))
            results = _restored(parts, inputs, own)
            self._results |= dict.fromkeys((part.label for part in parts), results)

    def next_result(self, part: io.Part) -> Restoration | None:
        """Return the result of a part that is a film's frame. Frames must be asked for in order."""
        return next(self._results[part.label]) if part.label in self._results else None


def _restored(parts: list[io.Part], inputs: Inputs, options: Options) -> Iterator[Restoration]:
    from ..restore.film.film import restored_frames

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
    for part, result in zip(parts, restored_frames(frames, options), strict=True):
        if result.image.shape != part.image.shape:
            result = replace(result, image=result.image.mean(axis=-1), components={})
        yield result
