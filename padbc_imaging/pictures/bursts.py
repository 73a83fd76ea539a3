"""A burst in files, a stack or a video, merged into a picture with the base frame's metadata."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .. import io
from ..io.history import with_record
from ..io.orientation import to_displayed, to_stored
from ..io.series import channel_count, native_content, outer_axes, samples_last, with_samples
from ..notices import collected, printed, warn
from ..observation import Observation
from ..options import Options
from ..restore.merging import merge_frames
from ..restore.result import without_arrays
from .parts import is_photograph
from .record import settings_of
from .restoring import RestoredPicture


class Frames:
    """The frames of several files, each of which is read when needed, or of one stack or video."""

    def __init__(self, sources: Sequence[Path] | io.Picture, axes: str | None = None) -> None:
        self._axes, self._planes = axes, list[io.Picture]()
        self._files = [] if isinstance(sources, io.Picture) else list(sources)
        if len(self._files) > 1:
            self.names = [path.name for path in self._files]
            return
        picture = sources if isinstance(sources, io.Picture) else io.read(sources[0], axes=axes)
        self._planes = _planes(picture)
        self.names = [f"frame {number + 1}" for number in range(len(self._planes))]

    def picture(self, index: int) -> io.Picture:
        """Return one frame, as a picture with one part."""
        if self._planes:
            return self._planes[index]
        first, *more = _planes(io.read(self._files[index], axes=self._axes))
        if more:
            raise ValueError(
                f"{self.names[index]} holds {len(more) + 1} frames; give files of one frame each, "
                "or that file alone"
            )
        return first

    def observation(self, index: int) -> Observation:
        """Return one frame's pixels, turned as they are displayed."""
        part = next(self.picture(index).parts())
        image, missing = (
            None if array is None else to_displayed(array, part._orientation, 0)
            for array in (part.image, part.missing)
        )
        return Observation.of(image, part.channel_axis, None, missing, part.rgb)  # type: ignore[arg-type]


def merge_picture(
    frames: Frames,
    *,
    base: int | None = None,
    scale: int = 1,
    dtype: DTypeLike | None = None,
    record: bool = True,
    residual: bool = False,
    **options: Any,
) -> RestoredPicture:
    """Merge a burst as ``padbc merge`` does. The keywords are those of `merge`.

    With `residual`, the base frame's residual is kept as the component of that name.
    """
    first = frames.picture(0)
    is_mosaic = any(series.metadata.mosaic is not None for series in first.series)
    settings = Options(task="merge", mosaic=is_mosaic, **options)
    is_encoded = is_photograph(first) or first.format in ("camera raw", "video")
    if settings.encoding == "auto" and is_encoded:
        settings = replace(settings, encoding="srgb")
    del first
    with collected() as notices:
        outcome = merge_frames(frames.observation, frames.names, base, scale, settings)
        picture = frames.picture(outcome.parameters["base"])
        components = {}
        if residual:
            components["residual"] = picture.map(
                lambda part: to_stored(outcome.residual, part._orientation, 0), dtype="float32"
            )
        picture = _doubled(picture) if scale == 2 else picture
        picture = picture.map(
            lambda part: to_stored(outcome.image, part._orientation, 0), dtype=dtype
        )
    each = zip(frames.names, outcome.parameters["frames"], strict=True)
    parameters = outcome.parameters | {"frames": [{"name": name} | own for name, own in each]}
    if record:
        used = {"frames": parameters["frames_used"], "scale": scale}
        picture = with_record(picture, "merge", settings_of(options | used, [parameters]))
    return RestoredPicture(
        picture=picture,
        parts=(replace(without_arrays(outcome), parameters=parameters),),
        labels=("",),
        notices=tuple(printed(notices)),
        components=components,
    )


def _planes(picture: io.Picture) -> list[io.Picture]:
    """Split a picture into its planes. One that has only one stays whole, with its other series."""
    shown = [series for series in picture.series if not series.auxiliary]
    if any(channel_count(series) > 1 for series in shown):
        raise ValueError(
            "its channels are separate pictures, which are not merged together; save each "
            "channel's frames as a file, or if they are frames, say so with --axes TYX"
        )
    places = [(s, at) for s in shown for at in np.ndindex(samples_last(s).shape[:-3])]
    if len(places) == 1:
        return [picture]
    planes = []
    for series, at in places:
        kept = replace(series.metadata, durations=None, interval=None)
        if outer_axes(series):  # what only its format holds describes the whole stack
            kept = replace(kept, _native=None)
        spacing = {axis: size for axis, size in series.spacing.items() if axis in "YX"}
        changes = {"metadata": kept, "spacing": spacing, "recorded": None}
        samples = samples_last(series)[at]
        if video := native_content(series, "video"):  # a still picture cannot hold its rotation
            samples = to_displayed(samples, video.orientation, 0)
        plane = with_samples(series, samples, **changes)
        planes.append(io.Picture((plane,), picture.format))
    return planes


def _doubled(picture: io.Picture) -> io.Picture:
    """Return a one-part picture with each pixel repeated, and with its scale corrected."""
    series = next(series for series in picture.series if not series.auxiliary)
    metadata, samples = series.metadata, samples_last(series)
    if lost := [*(metadata._native.names if metadata._native else ())]:
        warn(f"not kept at twice the size: {', '.join(lost)}")
    dpi = metadata.dpi and (2 * metadata.dpi[0], 2 * metadata.dpi[1])
    doubled = with_samples(
        series,
        samples.reshape(samples.shape[-3:]).repeat(2, 0).repeat(2, 1),
        valid=None if series.valid is None else series.valid.repeat(2, 0).repeat(2, 1),
        spacing={axis: size / 2 for axis, size in series.spacing.items() if axis in "YX"},
        metadata=replace(metadata, dpi=dpi, _native=None),
        recorded=None,
    )
    return replace(picture, series=(doubled,))
